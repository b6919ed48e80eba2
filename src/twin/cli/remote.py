"""Commands that reach a running plant over OPC UA."""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from plc.common.address import TOOLS_URI
from plc.common.command import number_option, run_until_stopped, with_option_groups
from plc.common.credentials import ConnectOptions
from plc.common.errors import CommandError, InputError, LinkError
from plc.common.logs import quiet_libraries
from twin.cli.values import find_tags, parse_value, shown
from twin.plant.methods import METHODS, Method
from twin.plant.tags import TAGS

if TYPE_CHECKING:
    from plc.common.client import TagClient

T = TypeVar("T")

_WATCHED = ("Sim.Time", "Reactor.TempMiddle", "Reactor.TempTop", "Feed.Trim", "Reactor.Conversion")

TagsArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[TAG]...", help="Tag names, or a prefix such as TIC.", show_default=False
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Write JSON, with every digit.")]


@with_option_groups
def get(
    plant_options: ConnectOptions, names: TagsArgument = None, as_json: JsonOption = False
) -> None:
    """Read tags once; with no names, all of them."""
    wanted = find_tags(names) if names else [name for name in TAGS if TAGS[name].length is None]
    values = _once(plant_options, "twin get", lambda plant: plant.read(wanted))
    if as_json:
        print(json.dumps(values))
        return
    width = max(map(len, wanted))
    for name, value in values.items():
        print(f"{name:{width}}  {shown(TAGS[name], value)}")


@with_option_groups
def set_(
    plant_options: ConnectOptions,
    name: Annotated[str, typer.Argument(metavar="TAG")],
    text: Annotated[
        str, typer.Argument(metavar="VALUE", help="A number, or a word such as manual.")
    ],
) -> None:
    """Write one tag."""
    tag = TAGS[find_tags([name], prefixes=False)[0]]
    if tag.writer is None:
        hint = "; set Disturbance.FeedTemperature" if tag.name == "Feed.Temperature" else ""
        raise InputError(f"{tag.name} is read-only{hint}")
    value = parse_value(tag, text)

    async def write(plant: "TagClient") -> None:
        status = (await plant.write({tag.name: value})).get(tag.name)
        now = await plant.read(["TIC.Owner", "TIC.Mode", "Sim.Time"])
        if status is not None:
            why = {
                "BadLocked": f"{now['TIC.Owner']} owns the output; set TIC.Mode to manual, "
                "then TIC.ManualOutput",
                "BadUserAccessDenied": f"it needs the role {tag.writer}",
                "BadOutOfRange": f"Sim.Time is already {now['Sim.Time']:g} s",
            }.get(status.name, status.doc)
            raise CommandError(f"the plant refused {tag.name} ({status.name}): {why}")
        print(f"{tag.name} = {shown(tag, value)}")
        if tag.name == "TIC.ManualOutput" and now["TIC.Mode"]:
            print("The loop is in auto, and a switch to manual replaces this: set TIC.Mode first.")
        elif tag.name.startswith("TIC.") and tag.writer == "operator" and not now["TIC.Owner"]:
            print("No controller is attached to act on this.")

    _once(plant_options, "twin set", write)


@with_option_groups
def advance(
    plant_options: ConnectOptions, text: Annotated[str, typer.Argument(metavar="SECONDS")]
) -> None:
    """Move a paused plant on. Its inputs are held meanwhile."""
    (time_s,) = _call(plant_options, METHODS["Sim.Advance"], [text])
    print(f"Sim.Time = {shown(TAGS['Sim.Time'], time_s)}")


@with_option_groups
def call(
    plant_options: ConnectOptions,
    name: Annotated[str, typer.Argument(metavar="METHOD", help=", ".join(METHODS))],
    texts: Annotated[list[str] | None, typer.Argument(metavar="[ARGUMENT]...")] = None,
) -> None:
    """Call a method of the plant."""
    method = next((each for each in METHODS.values() if each.name.lower() == name.lower()), None)
    if method is None:
        raise InputError(f"no method is named {name}; there are {', '.join(METHODS)}")
    if len(texts or ()) != len(method.inputs):
        wanted = " and ".join(tag.name for tag in method.inputs)
        raise InputError(f"{method.name} takes {wanted or 'no arguments'}")
    results = _call(plant_options, method, texts or [])
    lines = [
        f"{tag.name} = {shown(tag, value)}"
        for tag, value in zip(method.outputs, results, strict=True)
    ]
    print("\n".join(lines) or f"Called {method.name}")


def _call(plant_options: ConnectOptions, method: Method, texts: Sequence[str]) -> list[Any]:
    from asyncua import ua

    from plc.common.client import CallRefusedError

    arguments = [ua.Variant(value) for value in map(parse_value, method.inputs, texts)]
    try:
        return _once(
            plant_options, "twin call", lambda plant: plant.call(method.name, *arguments), 120
        )
    except CallRefusedError as refusal:
        if refusal.status.name == "BadUserAccessDenied":
            raise CommandError(f"{refusal}; it needs the role {method.caller}") from None
        if (refusal.status.name, method.name) == ("BadInvalidState", "Sim.Advance"):
            raise CommandError("the plant is running; first `twin set Sim.Paused true`") from None
        raise


@with_option_groups
def watch(
    plant_options: ConnectOptions,
    names: TagsArgument = None,
    interval: Annotated[float, number_option("Wall seconds between rows", (0.01, 3600))] = 1,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N rows.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print a row of tags at intervals, until Ctrl-C. It outlasts a restart of the plant."""
    from plc.common.client import connect

    wanted = find_tags(names) if names else list(_WATCHED)
    widths = [max(len(name), 13) for name in wanted]
    url, credentials = plant_options.url, plant_options.credentials()
    rows = 0

    def show(cells: Sequence[str]) -> None:
        print("  ".join(map(str.rjust, cells, widths)), flush=True)

    async def follow() -> None:
        nonlocal rows
        connected = False
        while rows != count:
            try:
                async with connect(url, "twin watch", credentials, product_uri=TOOLS_URI) as plant:
                    connected = True
                    while rows != count:
                        values = await plant.read(wanted)
                        if as_json:
                            print(json.dumps(values), flush=True)
                        else:
                            if rows == 0:
                                show(wanted)
                            show([shown(TAGS[name], value) for name, value in values.items()])
                        rows += 1
                        await asyncio.sleep(0 if rows == count else interval)
            except LinkError as error:
                if rows == 0:
                    raise
                if connected:
                    print(f"twin: {error}; retrying", file=sys.stderr)
                connected = False
                await asyncio.sleep(0.5)

    quiet_libraries()
    run_until_stopped(follow())


def _once(
    plant_options: ConnectOptions,
    name: str,
    action: "Callable[[TagClient], Awaitable[T]]",
    timeout_s: float = 4,
) -> T:
    from plc.common.client import connect

    url, credentials = plant_options.url, plant_options.credentials()

    async def run() -> T:
        async with connect(
            url, name, credentials, timeout_s=timeout_s, product_uri=TOOLS_URI
        ) as plant:
            return await action(plant)

    quiet_libraries()
    return asyncio.run(run())


COMMANDS: dict[str, Callable[..., Any]] = {
    "get": get,
    "set": set_,
    "watch": watch,
    "advance": advance,
    "call": call,
}
