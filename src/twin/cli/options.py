"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML plant file.")]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the sensors' noise.")]
CsvOption = Annotated[
    str | None, typer.Option("--csv", metavar="FILE", help="Write CSV; - is standard output.")
]
ChartOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Write a chart, as one page that works offline."),
]
STEP_SPAN_S = (0.01, 600.0)
