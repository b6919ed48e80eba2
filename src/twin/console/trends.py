"""The last simulated day of the operator's trends, to fill a page that has just opened."""

import asyncio
from bisect import bisect_left
from typing import Any

from twin.console.wire import finite
from twin.runtime.engine import Engine

COLUMNS = (
    "Sim.Time",
    "Reactor.TempBottom",
    "Reactor.TempMiddle",
    "Reactor.TempTop",
    "TIC.Setpoint",
    "Feed.Temperature",
    "Feed.Trim",
    "Feed.TrimApplied",
    "Reactor.Conversion",
)
LONGEST_MIN = 1440
_EVERY_S = 5.0
_MOST_KEPT = round(60 * LONGEST_MIN / _EVERY_S)
_MOST_SENT = 600


class Trends:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._rows: list[list[Any]] = []
        self._restores, self._oldest_point = 0.0, engine.backtrack_points[0]

    async def record(self) -> None:
        """Until cancelled."""
        async for _ in self._engine.frames:
            self._sample()
            await asyncio.sleep(0.05)

    def last(self, minutes: float) -> dict[str, Any]:
        self._sample()
        rows = self._rows[self._first_from(self._rows[-1][0] - 60 * minutes) :]
        return {"columns": COLUMNS, "rows": rows[:: -(-len(rows) // _MOST_SENT)]}

    def _first_from(self, time_s: float) -> int:
        return bisect_left(self._rows, time_s, key=lambda row: row[0])

    def _sample(self) -> None:
        frame, oldest_point = self._engine.frames.latest, self._engine.backtrack_points[0]
        time_s, rows = frame.number("Sim.Time"), self._rows
        if frame.number("Sim.Restores") != self._restores:
            # Only a backtrack keeps its past, and with it the oldest point to go back to.
            del rows[self._first_from(time_s) if oldest_point is self._oldest_point else 0 :]
        self._restores, self._oldest_point = frame.number("Sim.Restores"), oldest_point
        if not rows or time_s >= rows[-1][0] + _EVERY_S:
            rows.append([finite(round(frame.number(name), 3)) for name in COLUMNS])
            del rows[:-_MOST_KEPT]
