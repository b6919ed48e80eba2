"""Warnings about real-time health, with what to do."""

import asyncio
import logging

from plc.common.logs import THIN
from twin.runtime.engine import Engine

log = logging.getLogger(__name__)

_PERIOD_S = 2.0
_SLOWEST_SCAN_MIN = 5.0  # simulated; beyond it the default tuning's response changes visibly


async def warn_about_timing(engine: Engine) -> None:
    """Report overruns, and a controller that the plant outruns, until cancelled."""
    clock, ownership = engine.clock, engine.ownership
    while True:
        overruns, beats, owner = clock.overruns, ownership.beats, ownership.owner
        await asyncio.sleep(_PERIOD_S)
        if clock.overruns > overruns:
            log.warning(
                "ticks came late (Sim.Overruns counts them); "
                "if this goes on, lengthen --tick-ms or lower the speed",
                extra=THIN,
            )
        if owner and owner is ownership.owner and not (engine.lockstep or engine.paused):
            scan_s = clock.achieved_speed * _PERIOD_S / max(ownership.beats - beats, 1)
            if max(scan_s, clock.step_s) > 60 * _SLOWEST_SCAN_MIN:
                log.warning(
                    "at this speed the controller acts less often than every %g simulated minutes, "
                    "which spoils its tuning; lower the speed or use --lockstep",
                    _SLOWEST_SCAN_MIN,
                    extra=THIN,
                )
