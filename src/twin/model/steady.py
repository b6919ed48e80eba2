"""Steady states. With recycle there can be a hot and a cold one for the same feed."""

from dataclasses import dataclass

import numpy as np

from twin.model.arrays import Array
from twin.model.equations import (
    INTERVALS,
    SENSOR_NODES,
    STATE_SIZE,
    Coefficients,
    coefficients,
    derivatives,
    profiles,
)
from twin.model.integrator import advance
from twin.model.parameters import Operation, Reactor

_SCALE = np.repeat([100.0, 1.0], INTERVALS)  # one point of conversion weighs as one kelvin
_MOST_ROUNDS = 200


class NoSteadyStateError(ValueError):
    """There is no steady state to give; the message says why."""


@dataclass(frozen=True)
class SteadyState:
    """A steady state with no trim. The profiles have all 21 nodes."""

    state: Array
    conversion_pct: Array
    temperature_c: Array
    stable: bool

    @property
    def sensor_temperatures_c(self) -> tuple[float, ...]:
        """Bottom, middle and top."""
        return tuple(float(self.temperature_c[node]) for node in SENSOR_NODES)


def steady_state(reactor: Reactor, operation: Operation, *, cold: bool = False) -> SteadyState:
    """The steady state that a hot, reacting bed settles to, or with `cold` one full of feed."""
    if operation.feed_rate_pct == 0:
        raise NoSteadyStateError("with no feed the reactor is a batch, and has no steady state")
    # Steady states do not depend on the time constants. Equal capacities damp the oscillations
    # that would keep the search from settling.
    search = coefficients(
        reactor.model_copy(
            update={"residence_time_min": 1.0, "mass_capacity": 1.0, "heat_capacity": 1.0}
        ),
        operation,
    )
    start = 0.0 if cold else 1.0
    state = _settle(np.repeat([start, search.feed_c + start * search.rise_k], INTERVALS), search)

    actual = coefficients(reactor, operation)
    stable = np.linalg.eigvals(_jacobian(state, actual)).real.max() < 0
    both = np.empty((2, INTERVALS + 1))
    profiles(state, actual, 0.0, both)
    return SteadyState(state, 100 * both[0], both[1], bool(stable))


def _rates(state: Array, c: Coefficients) -> Array:
    out = np.empty(STATE_SIZE)
    derivatives(state, c, 0.0, out)
    return out


def _jacobian(state: Array, c: Coefficients) -> Array:
    steps = np.diag(1e-4 / _SCALE)
    return np.array(
        [(_rates(state + d, c) - _rates(state - d, c)) / (2 * d.sum()) for d in steps]
    ).T


def _newton(state: Array, c: Coefficients) -> Array:
    """From close by. Importing scipy.optimize for this would add a quarter to a plant's start."""
    for _ in range(8):
        step = np.linalg.solve(_jacobian(state, c), _rates(state, c))
        size = np.abs(step * _SCALE).max()
        state = state - step / max(size / 5, 1.0)
        if size < 1e-11:
            break
    return state


def _settle(state: Array, c: Coefficients) -> Array:
    """Follow the bed in time, so as to end on its branch, and let Newton's method finish."""
    for round_ in range(_MOST_ROUNDS):
        before = state.copy()
        advance(state, c, 0.0, 2.0)
        last = round_ == _MOST_ROUNDS - 1
        if not last and np.abs((state - before) * _SCALE).max() > 0.01:
            continue
        root = _newton(state, c)
        near = last or np.abs((root - state) * _SCALE).max() < 0.5
        if near and np.abs(_rates(root, c) * _SCALE).max() < 1e-7:
            root[:INTERVALS] = root[:INTERVALS].clip(0.0, 1.0)
            return root
    raise NoSteadyStateError(
        "no steady state was found: the bed is on the edge of losing its reaction; "
        "change the feed temperature a little"
    )
