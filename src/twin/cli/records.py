"""`twin journal`: who wrote and called what."""

import json
from typing import Annotated

import typer

from plc.common.credentials import DataDirOption
from plc.common.storage import default_data_dir
from twin.cli.output import print_table
from twin.runtime.journal import read_journal


def journal(
    last: Annotated[
        int, typer.Option(min=1, max=10**6, metavar="N", help="How many entries.")
    ] = 50,
    scans: Annotated[bool, typer.Option("--scans", help="Include a controller's scans.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Write a JSON object a line.")] = False,
    data_dir: DataDirOption = None,
) -> None:
    """Show the latest writes and calls, and who made them."""
    entries = read_journal(data_dir or default_data_dir(), last=last, scans=scans)
    if as_json:
        for entry in entries:
            print(json.dumps(entry._asdict() | {"time": entry.time.isoformat()}))
        return
    rows = (
        (
            f"{entry.time.astimezone():%Y-%m-%d %H:%M:%S}",
            f"{entry.sim_time_s:.1f}",
            entry.user or "anonymous",
            entry.target,
            json.dumps(entry.value),
            entry.result,
            entry.client,
        )
        for entry in entries
    )
    print_table(
        ("time", "Sim.Time", "user", "target", "value", "result", "client"), rows, "lrlllll"
    )
