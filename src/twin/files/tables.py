"""Reads a CSV table however Excel or a person saved it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import zip_longest
from pathlib import Path

from plc.common.errors import InputError
from plc.common.text import decode, read_bytes, with_decimal_point

_DELIMITERS = ";\t,|"
_HEADER_WITHIN = 30


def squeezed(text: str) -> str:
    """Letters and digits alone, in lower case, so that `Data Type` is `data_type`."""
    return "".join(filter(str.isalnum, text.casefold()))


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {message}")

    def number(self, column: str, text: str | None = None) -> float:
        text = self[column] if text is None else text
        try:
            plain = with_decimal_point(re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", text.strip()))
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None
        if not re.fullmatch(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", plain):
            raise self.error(f"{column} must be a number, not {text!r:.40}")
        return float(plain)


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Sequence[str]],
    *,
    most_rows: int,
    mend: Callable[[list[str], str], list[str]] = lambda cells, _: cells,
) -> list[Row]:
    """The rows under the first line that has one of each group of required columns.

    `columns` gives each column's other names. Titles, empty rows, rows that start with `#` and
    other columns are passed over. `mend` may put together cells that the delimiter cut apart.
    """
    data = read_bytes(path)
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is a workbook; in Excel, save it as CSV")
    text = decode(data, path)
    names = {
        squeezed(name): column for column, others in columns.items() for name in (column, *others)
    }
    delimiter, header_line, titles = _find_header(path, text, names, required)
    header = [_column(title, names) for title in titles]
    for title, column in zip(titles, header, strict=True):
        if column and header.count(column) > 1:
            raise InputError(f"{path}, line {header_line}: two columns both mean {column}")
        close = (
            None
            if column
            else next(iter(get_close_matches(_title(title), names, cutoff=0.8)), None)
        )
        if close and names[close] not in header:  # left out, it would silently change the meaning
            raise InputError(
                f"{path}, line {header_line}: unknown column "
                f"{title!r}; did you mean {names[close]}?"
            )

    rows = []
    for line, cells in _records(path, text, delimiter):
        if line <= header_line or not any(cells) or _is_comment(cells) or cells == titles:
            continue
        cells = mend(cells, delimiter)
        row = Row(
            path,
            line,
            {column: cell for column, cell in zip_longest(header, cells, fillvalue="") if column},
        )
        if any(cells[len(header) :]):
            raise row.error(
                f"it has more cells than the header; quote any cell that holds {delimiter!r}"
            )
        rows.append(row)
        if len(rows) > most_rows:
            raise row.error(f"too many rows; the limit is {most_rows:,}")
    return rows


def _column(title: str, names: Mapping[str, str]) -> str | None:
    return names.get(squeezed(title)) or names.get(_title(title))


def _title(cell: str) -> str:
    return squeezed(re.sub(r"[(\[].*?[)\]]", "", cell))  # without a unit or a remark


def _find_header(
    path: Path, text: str, names: Mapping[str, str], required: Sequence[Sequence[str]]
) -> tuple[str, int, list[str]]:
    start = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    for delimiter in _DELIMITERS:
        for line, cells in _records(path, start, delimiter):
            found = {_column(cell, names) for cell in cells}
            if all(found & set(group) for group in required):
                return delimiter, line, cells
    raise InputError(
        f"{path}: no header in the first {_HEADER_WITHIN} lines; "
        f"one line must name the columns {' and '.join(group[0] for group in required)}"
    )


def _is_comment(cells: Sequence[str]) -> bool:
    """A spreadsheet's error, such as #DIV/0! or ####, is a bad cell and not a comment."""
    error = re.fullmatch(r"#{3,}|#[A-Z/0]+[!?]|#N/?[AV]", cells[0]) and any(cells[1:])
    return cells[0].startswith("#") and not error


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip().strip("\ufeff\u200b") for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
