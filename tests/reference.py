"""The equations of docs/model.md in plain NumPy, sharing no arithmetic with the kernel."""

import numpy as np
from scipy.integrate import solve_ivp

DZ = 0.05


def rates(_, y, reactor, operation, trim_k):
    x, t = y[:19], y[19:]
    feed, recycle = operation.feed_rate_pct / 100, operation.recycle_ratio
    flow = feed + recycle

    def carried(u, fresh, peclet):
        if flow == 0:
            return 0.0
        mixed = (feed * fresh + recycle * u[-1]) / flow
        first = (mixed + u[0] / (peclet * DZ)) / (1 + 1 / (peclet * DZ))
        full = np.concatenate([[first], u, u[-1:]])
        second = (full[2:] - 2 * u + full[:-2]) / DZ**2
        slope = (full[2:] - full[:-2]) / (2 * DZ)
        return flow / reactor.residence_time_min * (second / peclet - slope)

    r = (
        (operation.catalyst_activity_pct / 100)
        * (operation.hydrogen_pressure_pct / 100)
        * (reactor.damkohler / reactor.residence_time_min)
        * np.exp(-reactor.activation_temperature_k * (1 / (t + 273.15) - 1 / 675.15))
        * (1 - x)
    )
    heat = operation.heat_release_pct / 100 * reactor.adiabatic_rise_k * r
    fresh_c = operation.feed_temperature_c + trim_k
    return np.concatenate(
        [
            (carried(x, 0.0, reactor.peclet_mass) + r) / reactor.mass_capacity,
            (carried(t, fresh_c, reactor.peclet_heat) + heat) / reactor.heat_capacity,
        ]
    )


def interior(state):
    """Nodes 1 to 19 of a kernel state."""
    return np.concatenate([state[:19], state[20:39]])


def solve(function, y, times_min, *args):
    result = solve_ivp(
        function, (0, times_min[-1]), y, "LSODA", times_min, args=args, rtol=1e-11, atol=1e-11
    )
    assert result.success
    return result.y.T
