"""`process`, for sixteen plants side by side: each has its actuator and one thermometer.

Every lane chooses its own sub-steps, so its result does not depend on the plants beside it.
"""

import math

from twin.model.arrays import Singles
from twin.model.beds import BANK, REACH_K, TURNOVER, attempt, expand, take_back, temperature_at
from twin.model.equations import SENSOR_NODES
from twin.model.exponential import single_exp2
from twin.model.jit import inlined
from twin.model.simd import (
    Lanes,
    ceiling,
    if_within,
    largest,
    load_row,
    maximum,
    minimum,
    square_root,
    store,
)

# The rows of the table of instruments. A gap is what a lag has yet to close.
LOCATION, TRIM, ACTUATOR_PER_MIN, SENSOR_PER_MIN, TRIM_GAP, SENSOR_GAP, LONGEST_MIN, ROWS = range(8)

_TOLERANCE_K = 0.003
_SHORTEST_MIN = 1e-9
_LOG2_E = math.log2(math.e)


@inlined
def controlled(beds: Singles, instruments: Singles, bank: int, n: int) -> Lanes:
    """The true temperature at each plant's control point."""
    location = load_row(instruments, LOCATION)
    bottom = temperature_at(beds, bank, SENSOR_NODES[0], n)
    middle = temperature_at(beds, bank, SENSOR_NODES[1], n)
    top = temperature_at(beds, bank, SENSOR_NODES[2], n)
    return if_within(location, 0.0, bottom, if_within(location, 1.0, middle, top))


@inlined
def _closing(lags: Lanes) -> tuple[Lanes, Lanes]:
    """The share of a gap that so many lags' time closes, and the share left on average."""
    series = 1.0 - lags * (1 / 2 - lags * (1 / 6 - lags * (1 / 24 - lags * (1 / 120))))
    closed = 1.0 - single_exp2(maximum(-_LOG2_E * lags, -60.0))
    return if_within(lags, 0.2, lags * series, closed), if_within(lags, 0.2, series, closed / lags)


@inlined
def move(
    beds: Singles, instruments: Singles, bank: int, n: int, minutes: float, lagged: bool
) -> tuple[int, int]:
    """Move on with the trims held. Gives the bank that holds the state, and the sub-steps taken."""
    trim_k, limit = load_row(instruments, TRIM), load_row(instruments, LONGEST_MIN)
    left, steps = 0.0 * trim_k + minutes, 0
    while True:
        h = left
        if largest(left - limit) > 0.0:
            h = left / maximum(ceiling(left / limit), 1.0)
        applied_k = trim_k
        if lagged:
            trim_closed, on_average = _closing(h * load_row(instruments, ACTUATOR_PER_MIN))
            applied_k = trim_k + on_average * load_row(instruments, TRIM_GAP)
        error, drift_k = attempt(beds, bank, n, applied_k, h)
        steps += 1

        # As in the single bed's integrator, no node may exchange more than its content.
        turnover = load_row(beds, TURNOVER)
        refused = if_within(error, _TOLERANCE_K**2, maximum(h * turnover - 1.0, 0.0), 1.0)
        growth = 0.9 * square_root(_TOLERANCE_K / square_root(error))
        growth = minimum(maximum(growth, 0.1), 1e6)
        limit = if_within(h, 0.0, limit, minimum(h * growth, 0.95 / turnover))
        staying = if_within(h, 0.0, 1.0, refused)
        if largest(staying) > 0.0:
            if largest(if_within(refused, 0.0, 0.0, _SHORTEST_MIN - h)) > 0.0:
                raise FloatingPointError("the reactor's state is not finite")
            take_back(beds, bank, n, staying)
            h = if_within(staying, 0.0, h, 0.0)
        stale = if_within(h, 0.0, 0.0, drift_k - load_row(beds, REACH_K))
        if largest(stale) > 0.0:
            expand(beds, BANK - bank, n, stale)
        if lagged:
            gap_k = load_row(instruments, TRIM_GAP)
            store(instruments, TRIM_GAP, if_within(h, 0.0, gap_k, gap_k - trim_closed * gap_k))
            closed, on_average = _closing(h * load_row(instruments, SENSOR_PER_MIN))
            before = controlled(beds, instruments, bank, n)
            rise_k = controlled(beds, instruments, BANK - bank, n) - before
            gap_k = load_row(instruments, SENSOR_GAP)
            store(instruments, SENSOR_GAP, gap_k - closed * gap_k - on_average * rise_k)
        bank, left = BANK - bank, left - h
        if largest(left) <= 0.0:
            store(instruments, LONGEST_MIN, limit)
            return bank, steps
