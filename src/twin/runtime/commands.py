"""The one path by which any protocol changes the plant: check, apply between steps, journal."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from plc.common.logs import THIN
from twin.plant.methods import METHODS
from twin.plant.plant import NS_PER_S
from twin.plant.refusal import Reason, RefusedError
from twin.plant.roles import Role
from twin.plant.tags import LARGEST_UINT32, NUMERIC_TAGS, TAGS, Value
from twin.runtime.actor import Actor
from twin.runtime.engine import Engine, now
from twin.runtime.journal import ACCEPTED, Entry

log = logging.getLogger(__name__)

# Short, because a connection's other requests wait behind the call.
_EXCHANGE_WAIT_S = 0.25


class Commands:
    """Each command either takes effect whole, or raises `RefusedError` and changes nothing."""

    def __init__(self, engine: Engine, record: Callable[[Entry], None]) -> None:
        self._engine = engine
        self._record = record
        self._turn = asyncio.Lock()  # commands wait while Sim.Advance holds the inputs
        self.refusals = Counter(dict.fromkeys(Reason, 0))
        self.handlers: dict[str, Callable[..., Awaitable[Sequence[Value]]]] = {
            "Sim.Advance": self._advance,
            "Sim.Exchange": self._answer,
        }
        """What each method does, given the actor and the checked arguments. Links add theirs."""

    async def write(self, actor: Actor, name: str, value: object) -> None:
        engine = self._engine
        async with self._turn:
            tag = TAGS.get(name)
            by_hand = name == "Feed.Trim" and engine.ownership.owner is None
            scan = tag is not None and tag.writer is Role.CONTROLLER and not by_hand
            with self._journalled(actor, name, value, scan=scan or actor is engine.ownership.owner):
                if tag is None:
                    raise RefusedError(Reason.UNKNOWN_TAG, "there is no such tag")
                if tag.writer is None:
                    raise RefusedError(Reason.READ_ONLY, "it is read-only")
                _require(actor, tag.writer)
                checked = tag.checked(value)
                if tag.writer is Role.CONTROLLER:
                    engine.ownership.check(actor, name)
                self._apply(actor, name, checked)
            if not scan and checked != engine.frames.latest.values[name]:
                log.info("%s set %s to %s", actor.name, name, f"{checked} {tag.unit}".rstrip())
            engine.changed()

    async def call(self, actor: Actor, name: str, arguments: Sequence[object]) -> Sequence[Value]:
        """Call one of `METHODS`, and return its outputs."""
        method = METHODS[name]
        async with self._turn:
            with self._journalled(
                actor, name, tuple(arguments), scan=method.caller is Role.CONTROLLER
            ):
                _require(actor, method.caller)
                if len(arguments) != len(method.inputs):
                    few = len(arguments) < len(method.inputs)
                    raise RefusedError(
                        Reason.TOO_FEW_ARGUMENTS if few else Reason.TOO_MANY_ARGUMENTS,
                        f"it takes {len(method.inputs)} arguments",
                    )
                checked = [
                    tag.checked(each) for tag, each in zip(method.inputs, arguments, strict=True)
                ]
                outputs = await self.handlers[name](actor, *checked)
        # The wait for the next step comes after the turn, so that it holds up no other command.
        return await self._next_step() if name == "Sim.Exchange" else outputs

    def refuse(self, actor: Actor, target: str, value: object, refusal: RefusedError) -> None:
        """Count, log and journal a refusal. Links call it for those that only they can make."""
        self.refusals[refusal.reason] += 1
        log.warning("refused %s from %s: %s", target, actor.name, refusal, extra=THIN)
        self._record(self._entry(actor, target, value, "refusal", refusal.reason.value))

    def disconnect(self, actor: Actor) -> None:
        if actor is self._engine.ownership.owner:
            self._engine.ownership.disconnect(actor)
            self._engine.changed()

    @contextmanager
    def _journalled(
        self, actor: Actor, target: str, value: object, *, scan: bool
    ) -> Iterator[None]:
        entry = self._entry(actor, target, value, "scan" if scan else "action", ACCEPTED)
        try:
            yield
        except RefusedError as refusal:
            self.refuse(actor, target, value, refusal)
            raise
        self._record(entry)

    def _entry(self, actor: Actor, target: str, value: object, kind: str, result: str) -> Entry:
        time_s = self._engine.plant.time_ns / NS_PER_S
        return Entry(
            datetime.now(UTC), time_s, kind, actor.user, actor.client, target, value, result
        )

    async def _advance(self, _: Actor, seconds: float) -> Sequence[Value]:
        if not self._engine.paused:
            raise RefusedError(Reason.WRONG_STATE, "the plant must be paused first")
        await self._engine.advance(round(seconds * NS_PER_S))
        return [self._engine.frames.latest.values["Sim.Time"]]

    async def _answer(self, actor: Actor, step: int, trim_k: float) -> Sequence[Value]:
        """A heartbeat. The trim is used only if `step` is the open one."""
        engine = self._engine
        if not engine.lockstep:
            raise RefusedError(Reason.WRONG_STATE, "the plant is not in lockstep")
        engine.ownership.check(actor, "Feed.Trim")
        self._apply(
            actor, "TIC.Heartbeat", (int(engine.held["TIC.Heartbeat"]) + 1) & LARGEST_UINT32
        )
        if engine.handshake.answer(step):
            engine.plant.set("Feed.Trim", trim_k)
            engine.held["Sim.StepAck"] = step
        engine.changed()
        return []

    async def _next_step(self) -> Sequence[Value]:
        engine = self._engine
        with suppress(TimeoutError):
            async with asyncio.timeout(_EXCHANGE_WAIT_S):
                while not engine.handshake.open:
                    await engine.frames.changed()
                frame = engine.offered_frame
                return [
                    frame.values["Sim.Step"],
                    tuple(float(frame.number(n)) for n in NUMERIC_TAGS),
                ]
        return [0, ()]

    def _apply(self, actor: Actor, name: str, value: float) -> None:
        engine = self._engine
        if name == "Sim.Speed":
            engine.clock.set_speed(value, now())
        elif name == "Sim.Paused":
            engine.set_paused(bool(value))
        elif name == "Sim.PauseAt":
            at_ns = round(value * NS_PER_S)
            if 0 < at_ns <= engine.plant.time_ns:
                raise RefusedError(Reason.OUT_OF_RANGE, f"{value:g} s is not in the future")
            engine.pause_at_ns = at_ns
        elif name in engine.held:
            new_heartbeat = name == "TIC.Heartbeat" and value != engine.held[name]
            if new_heartbeat or (name == "Sim.StepAck" and engine.handshake.answer(int(value))):
                self._beat(actor)
            engine.held[name] = value
        else:
            engine.plant.set(name, value)

    def _beat(self, actor: Actor) -> None:
        engine = self._engine
        if engine.ownership.owner is None:  # a new controller starts from the settings as they are
            engine.offered_frame = engine.frames.latest
        engine.ownership.beat(actor, now())


def _require(actor: Actor, role: Role) -> None:
    if role not in actor.rights:
        raise RefusedError(Reason.NOT_ALLOWED, f"that needs the role {role}")
