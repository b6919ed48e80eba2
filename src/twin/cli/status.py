"""The status line of a running plant."""

from twin.runtime.frame import Frame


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
