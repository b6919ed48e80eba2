"""Puts the engine and its links together, and runs them."""

import asyncio
import gc
import logging
import os
from collections.abc import Mapping
from contextlib import AsyncExitStack

from plc.common.address import DEFAULT_URL, Port
from plc.common.logs import Terminal
from plc.image import MAX_SPEED
from twin.cli.status import status_line
from twin.cli.supervisor import PlcProcess
from twin.links.http import serve_http
from twin.links.metrics import plant_registry
from twin.links.opcua.server import OpcUaLink
from twin.plant.config import Watchdog
from twin.plant.plant import Plant
from twin.runtime.advice import warn_about_timing
from twin.runtime.clock import ClockOptions
from twin.runtime.commands import Commands
from twin.runtime.engine import Engine, now

log = logging.getLogger(__name__)

_PLC_START_S = 10.0


async def run(
    plant: Plant,
    clock: ClockOptions,
    watchdog: Watchdog,
    opcua_port: Port,
    http_port: Port,
    plc: PlcProcess | None,
    terminal: Terminal,
    addresses: Mapping[str, str],
) -> None:
    """Serve until cancelled."""
    engine = Engine(plant, clock, watchdog)
    commands = Commands(engine)
    ready = asyncio.Event()
    opcua = OpcUaLink(engine.frames, commands, opcua_port)
    registry = plant_registry(engine, commands, lambda: opcua.session_count)

    async with AsyncExitStack() as stack:
        await stack.enter_async_context(opcua)
        await stack.enter_async_context(serve_http(http_port.listen(), registry, ready.is_set))
        # What exists now stays for good. Left to the collector, it would stall a tick for 200 ms.
        gc.freeze()
        gc.enable()
        if plc:
            stack.push_async_callback(asyncio.to_thread, plc.stop)  # before its link closes
            await _wait_for_plc(plc, engine)
        stack.callback(logging.disable, logging.WARNING)  # the PLC's leaving is no loss

        terminal.print(_banner(clock, addresses))
        if not opcua_port.is_loopback:
            log.warning("anyone who can reach this machine can write every tag")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(engine.run(), name="engine")
            tasks.create_task(opcua.notify_subscribers(), name="subscriptions")
            tasks.create_task(warn_about_timing(engine), name="advice")
            status = terminal.keep_showing(lambda: status_line(engine.frames.latest))
            tasks.create_task(status, name="status")
            if plc:
                tasks.create_task(plc.keep_running(), name="soft-PLC")
            ready.set()


async def _wait_for_plc(plc: PlcProcess, engine: Engine) -> None:
    """Hold the clock until the PLC is in control, so that every run starts alike."""
    deadline = now() + _PLC_START_S
    while plc.running and engine.ownership.owner is None and now() < deadline:
        await asyncio.sleep(0.02)
    await plc.check_input()


def _banner(clock: ClockOptions, addresses: Mapping[str, str]) -> str:
    speed = "max" if clock.speed >= MAX_SPEED else f"{clock.speed:g}"
    mode = f" in lockstep, {clock.step_s:g} s a step," if clock.lockstep else ""
    command = os.environ.get("TWIN_COMMAND", "twin")  # run.py names itself here
    url = addresses["OPC UA"]
    flag = "" if url == DEFAULT_URL else f" --url {url}"
    return "\n".join(
        [
            f"ebullated-twin is up{mode} at speed {speed}. Ctrl-C stops it.",
            *(f"  {name:12} {address}" for name, address in addresses.items()),
            f"In another terminal, try: {command} set Disturbance.FeedTemperature 70{flag}",
        ]
    )
