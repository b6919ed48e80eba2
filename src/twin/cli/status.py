"""The status line of a running plant."""

import asyncio

from plc.common.logs import Terminal
from twin.runtime.frame import Frame, Frames

_REDRAW_S, _REPRINT_S = 0.25, 10.0


def status_line(frame: Frame) -> str:
    """Fits 80 columns, unless something is wrong."""
    minutes, seconds = divmod(int(frame.number("Sim.Time")), 60)
    speed = frame.number("Sim.AchievedSpeed") or frame.number("Sim.Speed")
    state = {
        "running": f"x{speed:.0f}" if speed >= 10 else f"x{speed:.2g}",
        "paused": "PAUSED",
        "waiting": "WAITING for a controller",
    }[frame.choice("Sim.State")]
    control = {
        "attached": frame.choice("TIC.Mode"),
        "none": "no controller",
        "lost": "CONTROLLER LOST",
    }[frame.choice("TIC.ControllerState")]
    parts = [
        f"{minutes // 60}:{minutes % 60:02}:{seconds:02} {state}",
        control,
        f"{frame.choice('TIC.Location')} {frame.number('TIC.Measurement'):.2f} °C "
        f"(set {frame.number('TIC.Setpoint'):.2f})",
        f"trim {frame.number('Feed.Trim'):+z.1f} K",
        f"X {frame.number('Reactor.Conversion'):.1f}%",
    ]
    if overruns := frame.number("Sim.Overruns"):
        parts.append(f"{overruns} overruns")
    return " | ".join(parts)


async def show_status(frames: Frames, terminal: Terminal) -> None:
    """Redraw the line in a terminal, or print it now and then to a file, until cancelled."""
    try:
        while True:
            show = terminal.show_status if terminal.interactive else terminal.print
            show(status_line(frames.latest))
            await asyncio.sleep(_REDRAW_S if terminal.interactive else _REPRINT_S)
    finally:
        terminal.show_status("")
