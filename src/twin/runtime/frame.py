"""Frames: what the plant shows at one moment, and how links get them."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from types import MappingProxyType
from typing import cast

from twin.plant.tags import TAGS, Value

_WRITABLE = tuple(name for name, tag in TAGS.items() if tag.writer)


@dataclass(frozen=True, slots=True)
class Frame:
    """The value of every tag, between two steps."""

    values: Mapping[str, Value]
    taken_at: datetime
    changed_at: Mapping[str, datetime]  # of the writable tags

    def number(self, name: str) -> float:
        return cast(float, self.values[name])

    def choice(self, name: str) -> str:
        return TAGS[name].choices[int(self.number(name))]

    def source_time(self, name: str) -> datetime:
        """The wall time at which a setting last changed, or any other value was sampled."""
        return self.changed_at.get(name, self.taken_at)


class Frames:
    """Holds the latest frame. A slow reader misses frames, and never holds up the writer."""

    def __init__(self, values: dict[str, Value]) -> None:
        now = datetime.now(UTC)
        self.latest = Frame(MappingProxyType(values), now, dict.fromkeys(_WRITABLE, now))
        self._changed = asyncio.Event()

    def publish(self, values: dict[str, Value]) -> None:
        now, before = datetime.now(UTC), self.latest
        changed = {name: now for name in _WRITABLE if values[name] != before.values[name]}
        self.latest = Frame(MappingProxyType(values), now, {**before.changed_at, **changed})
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
