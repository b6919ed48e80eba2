"""The mass and heat balances on the 20-interval grid.

A state is one array: conversion (0 to 1) at nodes 1 to 20, then temperature (°C) at the same
nodes. Node 0 is not stored, as the inlet's boundary condition gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.model.arrays import Array
from twin.model.exponential import exp2
from twin.model.jit import inlined, kernel
from twin.model.parameters import Operation, Reactor
from twin.model.simd import LANES, Lanes, above, below, lane, load, maximum, minimum, store

INTERVALS = LANES
HEIGHTS = np.linspace(0.0, 1.0, INTERVALS + 1)
STATE_SIZE = 2 * INTERVALS
CONVERSION, TEMPERATURE = 0, INTERVALS  # where each half of a state starts
OUTLET = INTERVALS - 1  # within a half
SENSOR_NODES = (1, 10, 19)  # bottom, middle, top

ZERO_CELSIUS_K = 273.15
REFERENCE_K = 675.15

# At this rate constant the oil is gone in milliseconds. A faster one would change only the number
# of sub-steps, without bound.
FASTEST_RATE_PER_MIN = 1e4
_HIGHEST_POWER = math.log2(FASTEST_RATE_PER_MIN)
_LOWEST_POWER = -500.0


class Transport(NamedTuple):
    """Flow and dispersion of one quantity."""

    from_below: float  # per minute, on the difference to each neighbour
    from_above: float
    feed_share: float  # node 0 is this mix of the feed, the outlet and node 1
    outlet_share: float
    first_share: float


class Coefficients(NamedTuple):
    """All of the equations that stays the same from one step to the next."""

    mass: Transport
    heat: Transport
    feed_c: float
    power_offset: float  # log2 of the conversion's rate constant is offset - slope / kelvin
    power_slope: float
    rise_k: float  # how far the temperature rises as the conversion goes from 0 to 1


def coefficients(reactor: Reactor, operation: Operation) -> Coefficients:
    feed, recycle = operation.feed_rate_pct / 100, operation.recycle_ratio
    flow = feed + recycle
    passes_per_min = flow / reactor.residence_time_min

    def transport(peclet: float, capacity: float) -> Transport:
        if flow == 0:  # a closed batch
            return Transport(0.0, 0.0, 0.0, 0.0, 1.0)
        dispersion = passes_per_min / capacity * INTERVALS**2 / peclet
        convection = passes_per_min / capacity * INTERVALS / 2
        inflow = 1 / (1 + INTERVALS / peclet)
        return Transport(
            from_below=dispersion + convection,
            from_above=dispersion - convection,
            feed_share=inflow * (feed / flow),
            outlet_share=inflow * (recycle / flow),
            first_share=1 - inflow,
        )

    activity = operation.catalyst_activity_pct / 100 * operation.hydrogen_pressure_pct / 100
    rate = activity * reactor.damkohler / reactor.residence_time_min / reactor.mass_capacity
    slope = reactor.activation_temperature_k / math.log(2)
    rise_k = operation.heat_release_pct / 100 * reactor.adiabatic_rise_k
    return Coefficients(
        mass=transport(reactor.peclet_mass, reactor.mass_capacity),
        heat=transport(reactor.peclet_heat, reactor.heat_capacity),
        feed_c=float(operation.feed_temperature_c),
        power_offset=math.log2(rate) + slope / REFERENCE_K if rate > 0 else -math.inf,
        power_slope=slope,
        rise_k=rise_k * reactor.mass_capacity / reactor.heat_capacity,
    )


@inlined
def _inlet(u: Lanes, feed: float, by: Transport) -> float:
    return by.feed_share * feed + by.outlet_share * lane(u, OUTLET) + by.first_share * lane(u, 0)


@inlined
def _balance(u: Lanes, feed: float, by: Transport, source: Lanes) -> Lanes:
    # The inlet's term comes last because it is ready last.
    rest = source + by.from_above * (above(u) - u)
    return rest + by.from_below * (below(u, _inlet(u, feed, by)) - u)


@inlined
def arrhenius(t: Lanes, c: Coefficients) -> tuple[Lanes, Lanes]:
    """The rate constant per minute, and one over the absolute temperature."""
    per_kelvin = 1.0 / (t + ZERO_CELSIUS_K)
    power = c.power_offset - c.power_slope * per_kelvin
    return exp2(minimum(maximum(power, _LOWEST_POWER), _HIGHEST_POWER)), per_kelvin


@inlined
def balances(
    x: Lanes, t: Lanes, rate_constant: Lanes, c: Coefficients, trim_k: float
) -> tuple[Lanes, Lanes]:
    """dX/dt and dT/dt, per minute."""
    reaction = rate_constant - rate_constant * x
    return (
        _balance(x, 0.0, c.mass, reaction),
        _balance(t, c.feed_c + trim_k, c.heat, c.rise_k * reaction),
    )


@kernel()
def derivatives(state: Array, c: Coefficients, trim_k: float, out: Array) -> None:
    """Write the state's rate of change, per minute, to `out`."""
    x, t = load(state, CONVERSION), load(state, TEMPERATURE)
    dx, dt = balances(x, t, arrhenius(t, c)[0], c, trim_k)
    store(out, CONVERSION, dx)
    store(out, TEMPERATURE, dt)


@kernel()
def profiles(state: Array, c: Coefficients, trim_k: float, out: Array) -> None:
    """Write conversion and temperature at all 21 nodes to the two rows of `out`."""
    x, t = load(state, CONVERSION), load(state, TEMPERATURE)
    out[0, 0] = _inlet(x, 0.0, c.mass)
    out[1, 0] = _inlet(t, c.feed_c + trim_k, c.heat)
    store(out[0], 1, x)
    store(out[1], 1, t)
