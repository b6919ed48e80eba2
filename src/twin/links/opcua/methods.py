"""The methods of the address space, each declared once."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from twin.plant.tags import ADVANCE_SECONDS, ANSWERED_STEP, NUMERIC_TAGS, TAGS, Kind, Tag, Value
from twin.runtime.commands import Commands
from twin.runtime.ownership import Actor


@dataclass(frozen=True)
class Method:
    name: str
    description: str
    inputs: tuple[Tag, ...]
    outputs: tuple[Tag, ...]
    run: Callable[..., Awaitable[Sequence[Value]]]  # given the commands, the actor and the inputs


async def _advance(commands: Commands, actor: Actor, seconds: Any) -> Sequence[Value]:
    return [await commands.advance(actor, seconds)]


async def _exchange(commands: Commands, actor: Actor, step: Any, trim_k: Any) -> Sequence[Value]:
    frame = await commands.exchange(actor, step, trim_k)
    if frame is None:
        return [0, ()]
    return [frame.values["Sim.Step"], tuple(float(frame.number(name)) for name in NUMERIC_TAGS)]


METHODS = (
    Method(
        "Sim.Advance",
        "Moves a paused plant on by exactly this time, with its inputs held",
        (ADVANCE_SECONDS,),
        (Tag("time", "The new Sim.Time", unit="s"),),
        _advance,
    ),
    Method(
        "Sim.Exchange",
        "Lockstep in one call: answers a step, and returns the next. Counts as a heartbeat",
        (ANSWERED_STEP, replace(TAGS["Feed.Trim"], name="trim")),
        (
            Tag("step", "The step to answer next; 0 if there is none yet", kind=Kind.UINT32),
            Tag("values", "The tags that Sim.ExchangeTags names; NaN stands for Bad", length=0),
        ),
        _exchange,
    ),
)
