"""The method table: what can be called, with what, and by whom."""

from dataclasses import dataclass, replace

from twin.plant.roles import Role
from twin.plant.tags import TAGS, Kind, Tag


@dataclass(frozen=True)
class Method:
    name: str
    description: str
    caller: Role
    inputs: tuple[Tag, ...] = ()
    outputs: tuple[Tag, ...] = ()


_TABLE = (
    Method(
        "Sim.Advance",
        "Moves a paused plant on by exactly this time, with its inputs held",
        Role.INSTRUCTOR,
        (Tag("seconds", "Simulated time to move on", unit="s", span=(0, 30 * 86400)),),
        (Tag("time", "The new Sim.Time, which every tag now shows", unit="s"),),
    ),
    Method(
        "Sim.Exchange",
        "Lockstep in one call: answers a step, and returns the next. Counts as a heartbeat",
        Role.CONTROLLER,
        (
            Tag("answered_step", "The step that this answers; 0 for none", kind=Kind.UINT32),
            replace(TAGS["Feed.Trim"], name="trim"),
        ),
        (
            Tag("step", "The step to answer next; 0 if there is none yet", kind=Kind.UINT32),
            Tag("values", "The tags that Sim.ExchangeTags names; NaN stands for Bad", length=0),
        ),
    ),
    Method(
        "OpcUa.DropSessions",
        "Ends every session and connection, the caller's too, as a restart of the server would",
        Role.INSTRUCTOR,
    ),
)

METHODS = {method.name: method for method in _TABLE}
