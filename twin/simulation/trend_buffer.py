"""The recent past, in memory of a fixed size. The console's trends and OPC UA history use it."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from time import monotonic

import numpy as np

from twin.model.arrays import Array

_LIVELY_ROWS, _LIVELY_S = 50, 30.0  # a buffer that gets so many rows in this time is lively


class TrendBuffer:
    """Rows whose first column is a rising time. Each keeps its number until it is overwritten."""

    def __init__(self, columns: int, capacity: int) -> None:
        self._table = np.empty((capacity, columns))
        self._capacity = capacity
        self._claimed, self._looked_at = False, monotonic()
        self.held = range(0)
        """The numbers of the rows that are still there."""

    def add(self, row: Sequence[float]) -> None:
        count = self.held.stop + 1
        self._table[self.held.stop % self._capacity] = row
        self.held = range(max(self.held.start, count - self._capacity), count)
        if not self._claimed and count % _LIVELY_ROWS == 0:
            self._claim_if_lively()

    def _claim_if_lively(self) -> None:
        """Take all its memory from the system at once, or the process seems to leak for an hour.

        A slow buffer would need days to fill, so it takes only what it uses.
        """
        before, self._looked_at = self._looked_at, monotonic()
        if self._looked_at - before < _LIVELY_S:
            self._table[self.held.stop :], self._claimed = 0, True

    def drop_after(self, time: float) -> None:
        self.held = range(self.held.start, self.last_until(time) + 1)

    def clear(self) -> None:
        self.held = range(self.held.stop, self.held.stop)

    def time(self, number: int) -> float:
        return self.value(number, 0)

    def value(self, number: int, column: int) -> float:
        return float(self._table[number % self._capacity, column])

    def rows(self, numbers: range) -> Array:
        return np.asarray(
            self._table[np.arange(numbers.start, numbers.stop, numbers.step) % self._capacity]
        )

    def first_from(self, time: float) -> int:
        """The number of the first row at or after a time; one past the last if there is none."""
        return self.held.start + bisect_left(self.held, time, key=self.time)

    def last_until(self, time: float) -> int:
        """The number of the last row at or before a time; one before the first if there is none."""
        return self.held.start + bisect_right(self.held, time, key=self.time) - 1
