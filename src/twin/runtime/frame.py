"""Frames: what the plant shows at one moment, and how links get them."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from types import MappingProxyType
from typing import cast

from twin.plant.tags import TAGS, Value

_MEASUREMENTS = tuple(name for name, tag in TAGS.items() if tag.span and not tag.writer)


@dataclass(frozen=True, slots=True)
class Frame:
    """The value of every tag, between two steps."""

    values: Mapping[str, Value]
    source_times: Mapping[str, datetime]
    """The wall time of each value's last change or, for a measurement, of the last step."""

    def number(self, name: str) -> float:
        return cast(float, self.values[name])

    def choice(self, name: str) -> str:
        return TAGS[name].choices[int(self.number(name))]


def differs(value: object, other: object) -> bool:
    """Bad values are all the one `math.nan`, which does not equal itself."""
    return value is not other and value != other


class Frames:
    """Holds the latest frame. A slow reader misses frames, and never holds up the writer."""

    def __init__(self, values: dict[str, Value]) -> None:
        self.latest = Frame(MappingProxyType(values), dict.fromkeys(values, datetime.now(UTC)))
        self._changed = asyncio.Event()

    def publish(self, values: dict[str, Value]) -> None:
        now, before = datetime.now(UTC), self.latest
        old = before.values
        times = dict(before.source_times)
        times.update((name, now) for name, value in values.items() if differs(value, old[name]))
        if values["Sim.Time"] != old["Sim.Time"]:
            times.update(dict.fromkeys(_MEASUREMENTS, now))
        self.latest = Frame(MappingProxyType(values), times)
        self._changed.set()
        self._changed.clear()

    async def changed(self) -> None:
        await self._changed.wait()

    async def __aiter__(self) -> AsyncIterator[Frame]:
        """The latest frame, and again whenever there is a newer one."""
        while True:
            frame = self.latest
            yield frame
            if self.latest is frame:
                await self.changed()
