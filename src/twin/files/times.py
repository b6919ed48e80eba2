"""A table's column of times: elapsed numbers, or dates as historians and Excel write them."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from twin.files.tables import Row

TIME_COLUMNS = {
    "time_min": ["minutes", "minute", "min", "t min", "time minutes"],
    "time_s": ["seconds", "second", "s", "t s", "time sec", "time seconds"],
    "time_h": ["hours", "hour", "h", "t h", "time hours"],
    "time": ["timestamp", "date time", "t"],
    "date": [],
}
_MINUTES_IN = {"time_min": 1.0, "time_s": 1 / 60, "time_h": 60.0}
_CLOCK = r"(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?"
_DATE = r"(\d{1,4})([-./ ])(\d\d?|[a-z]{3})\2(\d{1,4})"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def elapsed_minutes(rows: Sequence[Row]) -> list[float]:
    """Each row's time since the first. Raises `InputError` unless they are clear and in order."""
    column = next((name for name in TIME_COLUMNS if name in rows[0].cells), None)
    if column is None:
        raise rows[0].error(
            "there is no time column; name one time_min, time_s, time_h or timestamp"
        )
    if column in _MINUTES_IN:
        minutes = [row.number(column) * _MINUTES_IN[column] for row in rows]
    else:
        minutes = _from_dates(rows)
    for row, earlier, later in zip(rows[1:], minutes, minutes[1:], strict=False):
        if later < earlier:
            raise row.error("its time is before that of the row above")
    return [each - minutes[0] for each in minutes]


def _from_dates(rows: Sequence[Row]) -> list[float]:
    """Day or month first is settled by the dates that can be only one of them."""
    readings: list[list[float]] = []
    problem = None
    for day_first in (True, False):
        try:
            minutes = [_minutes(row, day_first) for row in rows]
        except _NotATimeError as error:
            problem = problem or error.row
            continue
        readings.append([each - minutes[0] for each in minutes])
    if problem and not readings:
        text = f"{problem['date']} {problem['time']}".strip()
        raise problem.error(
            f"{text!r:.40} is not a date and time; for plain "
            "numbers, name the column time_min or time_s"
        )
    if readings[0] != readings[-1]:
        raise rows[0].error(
            "the dates could have the day or the month first; write them like 2026-01-31"
        )
    return readings[0]


class _NotATimeError(Exception):
    def __init__(self, row: Row) -> None:
        self.row = row


def _minutes(row: Row, day_first: bool) -> float:
    text = f"{row['date']} {row['time']}".strip()
    attempts: list[Callable[[], float]] = [
        lambda: _iso(text),
        lambda: _local(text.lower(), day_first),
    ]
    for attempt in attempts:
        try:
            return attempt()
        except (ValueError, OverflowError):
            continue
    raise _NotATimeError(row)


def _iso(text: str) -> float:
    if "-" not in text:  # or a plain number could pass as a date
        raise ValueError
    time = datetime.fromisoformat(text)
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp() / 60


def _local(text: str, day_first: bool) -> float:
    found = re.fullmatch(rf"(?:{_DATE},?\s*)?(?:{_CLOCK})?", text)
    if not (found and text):
        raise ValueError
    first, separator, second, third, hour, minute, seconds, half = found.groups()
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    clock_min = 60 * hours + int(minute or 0) + float((seconds or "0").replace(",", ".")) / 60
    if not first:
        return clock_min
    middle = _MONTHS.index(second) + 1 if second.isalpha() else int(second)
    if len(first) == 4:
        year, month, day = int(first), middle, int(third)
    else:
        year = int(third) + 2000 * (len(third) < 3)
        day, month = (int(first), middle)[
            :: 1 if day_first or separator == "." or second.isalpha() else -1
        ]
    return datetime(year, month, day, tzinfo=UTC).timestamp() / 60 + clock_min
