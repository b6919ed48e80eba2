"""The one path by which any protocol changes the plant: check, apply between steps, log."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from plc.common.logs import THIN
from twin.plant.plant import NS_PER_S
from twin.plant.refusal import Reason, RefusedError
from twin.plant.tags import ADVANCE_SECONDS, ANSWERED_STEP, LARGEST_UINT32, TAGS, Role
from twin.runtime.engine import Engine, now
from twin.runtime.frame import Frame
from twin.runtime.ownership import Actor

log = logging.getLogger(__name__)


# Short, because a connection's other requests wait behind the call.
_EXCHANGE_WAIT_S = 0.25


class Commands:
    """Each command either takes effect whole, or raises `RefusedError` and changes nothing."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turn = asyncio.Lock()  # commands wait while Sim.Advance holds the inputs
        self.refusals = Counter(dict.fromkeys(Reason, 0))

    async def write(self, actor: Actor, name: str, value: object) -> None:
        async with self._turn:
            with self.attempt(actor, f"write to {name}"):
                if (tag := TAGS.get(name)) is None:
                    raise RefusedError(Reason.UNKNOWN_TAG, "there is no such tag")
                if tag.writer is None:
                    raise RefusedError(Reason.READ_ONLY, f"{name} is read-only")
                checked = tag.checked(value)
                if tag.writer is Role.CONTROLLER:
                    self._engine.ownership.check(actor, name)
                before = self._engine.frames.latest.values[name]
                self._apply(actor, name, checked)
            # A controller's every scan would bury the rest.
            by_hand = tag.writer is not Role.CONTROLLER or (
                name == "Feed.Trim" and self._engine.ownership.owner is None
            )
            if by_hand and checked != before:
                log.info("%s set %s to %s", actor.name, name, f"{checked} {tag.unit}".rstrip())
            self._engine.changed()

    async def advance(self, actor: Actor, seconds: object) -> float:
        """Move a paused plant by exactly that time, and return the new `Sim.Time`."""
        async with self._turn:
            with self.attempt(actor, "call of Sim.Advance"):
                duration_ns = round(ADVANCE_SECONDS.checked(seconds) * NS_PER_S)
                if not self._engine.paused:
                    raise RefusedError(Reason.WRONG_STATE, "the plant must be paused first")
            await self._engine.advance(duration_ns)
            return self._engine.frames.latest.number("Sim.Time")

    async def exchange(self, actor: Actor, answered_step: object, trim_k: object) -> Frame | None:
        """Answer a lockstep step and get the next, or None if there is none soon.

        Each call is a heartbeat. The trim is used only if `answered_step` is the open step.
        """
        engine = self._engine
        async with self._turn:
            with self.attempt(actor, "call of Sim.Exchange"):
                step, trim_k = (
                    int(ANSWERED_STEP.checked(answered_step)),
                    TAGS["Feed.Trim"].checked(trim_k),
                )
                if not engine.lockstep:
                    raise RefusedError(Reason.WRONG_STATE, "the plant is not in lockstep")
                engine.ownership.check(actor, "Feed.Trim")
            self._apply(
                actor, "TIC.Heartbeat", (engine.echoed["TIC.Heartbeat"] + 1) & LARGEST_UINT32
            )
            if engine.handshake.answer(step):
                engine.plant.set("Feed.Trim", trim_k)
                engine.echoed["Sim.StepAck"] = step
            engine.changed()
        with suppress(TimeoutError):
            async with asyncio.timeout(_EXCHANGE_WAIT_S):
                while not engine.handshake.open:
                    await engine.frames.changed()
                return engine.offered_frame
        return None

    def disconnect(self, actor: Actor) -> None:
        self._engine.ownership.disconnect(actor)
        self._engine.changed()

    @contextmanager
    def attempt(self, actor: Actor, what: str) -> Iterator[None]:
        """Count and log a refusal. Links use it for those that only their protocol has."""
        try:
            yield
        except RefusedError as refusal:
            self.refusals[refusal.reason] += 1
            log.warning("refused a %s from %s: %s", what, actor.name, refusal, extra=THIN)
            raise

    def _apply(self, actor: Actor, name: str, value: float) -> None:
        engine = self._engine
        match name:
            case "Sim.Speed":
                engine.clock.set_speed(value, now())
            case "Sim.Paused":
                engine.set_paused(bool(value))
            case "Sim.PauseAt":
                at_ns = round(value * NS_PER_S)
                if 0 < at_ns <= engine.plant.time_ns:
                    raise RefusedError(Reason.OUT_OF_RANGE, f"{value:g} s is not in the future")
                engine.pause_at_ns = at_ns
            case "TIC.Heartbeat":
                if value != engine.echoed[name]:
                    self._beat(actor)
                engine.echoed[name] = int(value)
            case "Sim.StepAck":
                if engine.handshake.answer(int(value)):
                    self._beat(actor)
                engine.echoed[name] = int(value)
            case _:
                engine.plant.set(name, value)

    def _beat(self, actor: Actor) -> None:
        engine = self._engine
        if engine.ownership.owner is None:  # a new controller starts from the settings as they are
            engine.offered_frame = engine.frames.latest
        engine.ownership.beat(actor, now())
