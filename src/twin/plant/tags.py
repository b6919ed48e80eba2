"""The tag table. The address space, the metrics, the command line and the docs derive from it."""

import math
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum

from plc.image import MAX_SPEED
from plc.temperature import TRIM_HIGH_K, TRIM_LOW_K
from twin.model.parameters import Operation, limits
from twin.plant.config import LARGEST_DISTURBANCE_K, LOCATIONS, MODES, Controller
from twin.plant.refusal import Reason, RefusedError
from twin.plant.roles import Role

Value = float | int | bool | str | tuple[float, ...] | tuple[str, ...]

SPEED_SPAN = (0.01, MAX_SPEED)
LARGEST_UINT32 = 2**32 - 1
THERMOMETERS = ("Reactor.TempBottom", "Reactor.TempMiddle", "Reactor.TempTop")
CAN_BE_BAD = (*THERMOMETERS, "TIC.Measurement")  # and are NaN when they are
SENSOR_FAILURES = tuple(f"Fault.{location.title()}SensorFailed" for location in LOCATIONS)
CONTROLLER_STATES = ("none", "attached", "lost")
SIM_STATES = ("running", "paused", "waiting")


class Kind(StrEnum):
    """Data types, by their OPC UA names."""

    DOUBLE = "Double"
    INT32 = "Int32"
    UINT32 = "UInt32"
    BOOLEAN = "Boolean"
    STRING = "String"


@dataclass(frozen=True)
class Tag:
    """A named value, or a method's argument.

    For a tag that nobody writes, `span` is the range of a display; values are never clipped to it.
    """

    name: str
    description: str
    _: KW_ONLY
    kind: Kind = Kind.DOUBLE
    unit: str = ""
    span: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()  # the names of 0, 1, 2...
    length: int | None = None  # of an array; 0 if it is not fixed
    writer: Role | None = None

    @property
    def limits(self) -> tuple[float, float] | None:
        if self.choices:
            return 0, len(self.choices) - 1
        return (0, LARGEST_UINT32) if self.kind is Kind.UINT32 else self.span

    @property
    def range_text(self) -> str:
        if self.choices:
            return ", ".join(f"{number} {name}" for number, name in enumerate(self.choices))
        if self.kind is Kind.BOOLEAN:
            return "true or false"
        return "{:.10g} to {:.10g}".format(*self.limits) if self.limits else ""

    @property
    def type_text(self) -> str:
        return self.kind if self.length is None else f"{self.kind}[{self.length or ''}]"

    @property
    def full_description(self) -> str:
        return f"{self.description} ({self.range_text})" if self.choices else self.description

    def checked(self, value: object) -> float:
        """`value` in this tag's type. Whole numbers pass as Doubles; nothing else is converted."""
        types = {Kind.DOUBLE: (float, int), Kind.BOOLEAN: (bool,)}.get(self.kind, (int,))
        if not isinstance(value, int | float) or type(value) not in types:
            raise RefusedError(Reason.WRONG_TYPE, f"{self.name} takes a single {self.kind}")
        if self.limits and not self.limits[0] <= value <= self.limits[1]:
            finite = isinstance(value, int) or math.isfinite(value)
            raise RefusedError(
                Reason.OUT_OF_RANGE if finite else Reason.NOT_FINITE,
                f"{self.name} cannot be {value}; it takes {self.range_text} {self.unit}".rstrip(),
            )
        return float(value) if self.kind is Kind.DOUBLE else value


_BED_C = (0.0, 800.0)
_TRIM_K = (TRIM_LOW_K, TRIM_HIGH_K)
_TIME_S = (0.0, 1e12)

# New tags go at the end: Modbus addresses follow this order, and never move.
_TABLE = (
    Tag("Reactor.TempBottom", "Measured temperature at 5% of the height", unit="°C", span=_BED_C),
    Tag("Reactor.TempMiddle", "Measured temperature at 50% of the height", unit="°C", span=_BED_C),
    Tag("Reactor.TempTop", "Measured temperature at 95% of the height", unit="°C", span=_BED_C),
    Tag("Reactor.Conversion", "Conversion at the outlet", unit="%", span=(0, 100)),
    Tag(
        "Reactor.TempProfile",
        "True temperatures from the inlet to the outlet",
        unit="°C",
        span=_BED_C,
        length=21,
    ),
    Tag(
        "Feed.Temperature",
        "Feed temperature upstream of the trim, disturbance included",
        unit="°C",
        span=(0, 700),
    ),
    Tag(
        "Feed.Trim",
        "Heating or cooling asked of the trim exchanger: the manipulated variable",
        unit="K",
        span=_TRIM_K,
        writer=Role.CONTROLLER,
    ),
    Tag("Feed.TrimApplied", "What the trim exchanger delivers", unit="K", span=_TRIM_K),
    Tag(
        "Feed.Rate",
        "Fresh feed flow, as a share of design",
        unit="%",
        span=limits(Operation, "feed_rate_pct"),
        writer=Role.OPERATOR,
    ),
    Tag(
        "Hydrogen.Pressure",
        "Hydrogen pressure, as a share of design",
        unit="%",
        span=limits(Operation, "hydrogen_pressure_pct"),
        writer=Role.OPERATOR,
    ),
    Tag(
        "Recycle.Ratio",
        "Recycle flow, as a multiple of the design feed flow",
        span=limits(Operation, "recycle_ratio"),
        writer=Role.OPERATOR,
    ),
    Tag("TIC.Measurement", "Measured temperature at the control point", unit="°C", span=_BED_C),
    Tag(
        "TIC.Setpoint",
        "Temperature wanted at the control point",
        unit="°C",
        span=limits(Controller, "setpoint_c"),
        writer=Role.OPERATOR,
    ),
    Tag("TIC.Mode", "Controller mode", kind=Kind.INT32, choices=MODES, writer=Role.OPERATOR),
    Tag(
        "TIC.ManualOutput",
        "The controller's output in manual. A switch to manual sets it to the present trim",
        unit="K",
        span=_TRIM_K,
        writer=Role.OPERATOR,
    ),
    Tag(
        "TIC.Location",
        "Control point. A change moves the setpoint along the starting profile",
        kind=Kind.INT32,
        choices=LOCATIONS,
        writer=Role.OPERATOR,
    ),
    Tag(
        "TIC.Gain",
        "Proportional gain",
        unit="K/K",
        span=limits(Controller, "gain"),
        writer=Role.OPERATOR,
    ),
    Tag(
        "TIC.IntegralTime",
        "Integral time, on the simulated clock; 0 means P only",
        unit="min",
        span=limits(Controller, "integral_time_min"),
        writer=Role.OPERATOR,
    ),
    Tag(
        "TIC.Heartbeat",
        "The controller changes this every scan, and owns the output while it does",
        kind=Kind.UINT32,
        writer=Role.CONTROLLER,
    ),
    Tag(
        "TIC.ControllerState",
        "Whether a controller's heartbeat is arriving",
        kind=Kind.INT32,
        choices=CONTROLLER_STATES,
    ),
    Tag("TIC.Owner", "The client that owns the output, or empty", kind=Kind.STRING),
    Tag(
        "Disturbance.FeedTemperature",
        "Added to the feed temperature",
        unit="K",
        span=(-LARGEST_DISTURBANCE_K, LARGEST_DISTURBANCE_K),
        writer=Role.INSTRUCTOR,
    ),
    Tag("Sim.Time", "Simulated time", unit="s", span=_TIME_S),
    Tag(
        "Sim.Speed",
        "Simulated seconds per wall second; the top of the range means max",
        span=SPEED_SPAN,
        writer=Role.INSTRUCTOR,
    ),
    Tag("Sim.Paused", "Stops the simulated clock", kind=Kind.BOOLEAN, writer=Role.INSTRUCTOR),
    Tag(
        "Sim.PauseAt",
        "The plant pauses itself at this simulated time; 0 means never",
        unit="s",
        span=_TIME_S,
        writer=Role.INSTRUCTOR,
    ),
    Tag(
        "Sim.State",
        "What the clock is doing; it waits only for a controller, in lockstep",
        kind=Kind.INT32,
        choices=SIM_STATES,
    ),
    Tag("Sim.AchievedSpeed", "The speed measured over about a second", span=(0, MAX_SPEED)),
    Tag("Sim.Overruns", "Ticks that came a whole tick late or more", kind=Kind.UINT32),
    Tag("Sim.Suspensions", "Times that the computer slept or froze", kind=Kind.UINT32),
    Tag("Sim.Lockstep", "Whether each step waits for the controller", kind=Kind.BOOLEAN),
    Tag("Sim.Step", "Lockstep: the number of the step to answer, from 1", kind=Kind.UINT32),
    Tag(
        "Sim.StepAck",
        "Lockstep: the controller copies Sim.Step here once it has written its output",
        kind=Kind.UINT32,
        writer=Role.CONTROLLER,
    ),
    Tag(
        "Sim.ExchangeTags",
        "Lockstep: the tags whose values Sim.Exchange returns, in order",
        kind=Kind.STRING,
        length=0,
    ),
    Tag(
        "OpcUa.ResponseDelay",
        "Wall time by which the server holds back every response, to test clients",
        unit="s",
        span=(0, 60),
        writer=Role.INSTRUCTOR,
    ),
    Tag(
        "OpcUa.PublishingStalled",
        "Stops notifications and keep-alives, to test clients",
        kind=Kind.BOOLEAN,
        writer=Role.INSTRUCTOR,
    ),
    Tag(
        "TIC.WallIntegralTime",
        "The integral time for a controller on its own clock: TIC.IntegralTime over Sim.Speed",
        unit="s",
        span=(0, 10000),
    ),
    Tag(
        "TIC.Updates", "Counts the controller's scans, or else writes to the trim", kind=Kind.UINT32
    ),
    Tag("TIC.Complaints", "Counts the controller's refused or suspect writes", kind=Kind.UINT32),
    Tag("TIC.Complaint", "What was wrong with the latest of those", kind=Kind.STRING),
    *(
        Tag(f"{name}Bad", f"The quality of {name}, for links that carry none", kind=Kind.BOOLEAN)
        for name in CAN_BE_BAD
    ),
    *(
        Tag(
            name,
            f"The {location} thermometer has failed",
            kind=Kind.BOOLEAN,
            writer=Role.INSTRUCTOR,
        )
        for name, location in zip(SENSOR_FAILURES, LOCATIONS, strict=True)
    ),
    Tag(
        "Fault.ControllerLinkLost",
        "Cuts the controller's connection, and refuses its writes for as long as it is set",
        kind=Kind.BOOLEAN,
        writer=Role.INSTRUCTOR,
    ),
)

TAGS = {tag.name: tag for tag in _TABLE}

NUMERIC_TAGS = tuple(
    tag.name for tag in _TABLE if tag.length is None and tag.kind is not Kind.STRING
)
"""The tags that are one number or truth value."""
