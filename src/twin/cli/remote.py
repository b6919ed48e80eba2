"""Commands that reach a running plant over OPC UA."""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from plc.common.address import DEFAULT_URL
from plc.common.command import UrlOption, number_option, run_until_stopped
from plc.common.errors import CommandError, InputError
from plc.common.logs import quiet_libraries
from twin.cli.values import find_tags, parse_value, shown
from twin.plant.tags import ADVANCE_SECONDS, TAGS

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


def get(
    names: TagsArgument = None, url: UrlOption = DEFAULT_URL, as_json: JsonOption = False
) -> None:
    """Read tags once; with no names, all of them."""
    wanted = find_tags(names) if names else [name for name in TAGS if TAGS[name].length is None]
    values = _once(url, "twin get", lambda plant: plant.read(wanted))
    if as_json:
        print(json.dumps(values))
        return
    width = max(map(len, wanted))
    for name, value in values.items():
        print(f"{name:{width}}  {shown(TAGS[name], value)}")


def set_(
    name: Annotated[str, typer.Argument(metavar="TAG")],
    text: Annotated[
        str, typer.Argument(metavar="VALUE", help="A number, or a word such as manual.")
    ],
    url: UrlOption = DEFAULT_URL,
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
                "BadOutOfRange": f"Sim.Time is already {now['Sim.Time']:g} s",
            }.get(status.name, status.doc)
            raise CommandError(f"the plant refused {tag.name} ({status.name}): {why}")
        print(f"{tag.name} = {shown(tag, value)}")
        if tag.name == "TIC.ManualOutput" and now["TIC.Mode"]:
            print("The loop is in auto, and a switch to manual replaces this: set TIC.Mode first.")
        elif tag.name.startswith("TIC.") and tag.writer == "operator" and not now["TIC.Owner"]:
            print("No controller is attached to act on this.")

    _once(url, "twin set", write)


def advance(
    text: Annotated[str, typer.Argument(metavar="SECONDS")], url: UrlOption = DEFAULT_URL
) -> None:
    """Move a paused plant on. Its inputs are held meanwhile."""
    from asyncua import ua

    from plc.common.client import CallRefusedError

    seconds = ua.Variant(parse_value(ADVANCE_SECONDS, text))
    try:
        (time_s,) = _once(
            url, "twin advance", lambda plant: plant.call("Sim.Advance", seconds), 600
        )
    except CallRefusedError as refusal:
        if refusal.status.name != "BadInvalidState":
            raise
        raise CommandError("the plant is running; first `twin set Sim.Paused true`") from None
    print(f"Sim.Time = {shown(TAGS['Sim.Time'], time_s)}")


def watch(
    names: TagsArgument = None,
    url: UrlOption = DEFAULT_URL,
    interval: Annotated[float, number_option("Wall seconds between rows", (0.01, 3600))] = 1,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N rows.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print a row of tags at intervals, until Ctrl-C. It outlasts a restart of the plant."""
    from plc.common.client import LinkError, connect

    wanted = find_tags(names) if names else list(_WATCHED)
    widths = [max(len(name), 13) for name in wanted]
    rows = 0

    def show(cells: Sequence[str]) -> None:
        print("  ".join(map(str.rjust, cells, widths)), flush=True)

    async def follow() -> None:
        nonlocal rows
        connected = False
        while rows != count:
            try:
                async with connect(url, "twin watch") as plant:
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
    url: str, name: str, action: "Callable[[TagClient], Awaitable[T]]", timeout_s: float = 4
) -> T:
    from plc.common.client import connect

    async def run() -> T:
        async with connect(url, name, timeout_s=timeout_s) as plant:
            return await action(plant)

    quiet_libraries()
    return asyncio.run(run())


COMMANDS: dict[str, Callable[..., Any]] = {
    "get": get,
    "set": set_,
    "watch": watch,
    "advance": advance,
}
