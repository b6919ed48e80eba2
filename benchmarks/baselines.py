"""The 2000-minute PI run on the middle, as other tools would do it."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np
from numba import njit
from scipy.integrate import odeint

from twin.model.arrays import Array
from twin.model.equations import numbers
from twin.model.parameters import Operation, Reactor
from twin.model.steady import steady_state

SCANS, SCAN_MIN, RECYCLE = 10_000, 0.2, 5.0
TIMES = np.arange(SCANS + 1) * SCAN_MIN
PE_MASS, PE_HEAT, RISE_K, DA, THETA_K, TAU_MIN, H, G4 = numbers(Reactor())
NODES, DZ, MIDDLE = 19, 0.05, 19 + 9
START = np.delete(steady_state(Reactor(), Operation()).state, [NODES, -1])


def median_seconds(runs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """They are taken in turn, so that each meets the same machine."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            began = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - began)
    return {name: float(np.median(each)) for name, each in seconds.items()}


@njit(error_model="numpy")
def plain_rates(y: Array, feed_c: float, out: Array) -> None:
    """The balances as one would first write them, though with no allocation."""
    v = (1 + RECYCLE) / TAU_MIN
    x_in = RECYCLE * y[NODES - 1] / (1 + RECYCLE)
    t_in = (feed_c + RECYCLE * y[2 * NODES - 1]) / (1 + RECYCLE)
    x_below = (x_in + y[0] / (PE_MASS * DZ)) / (1 + 1 / (PE_MASS * DZ))
    t_below = (t_in + y[NODES] / (PE_HEAT * DZ)) / (1 + 1 / (PE_HEAT * DZ))
    for i in range(NODES):
        x, t = y[i], y[NODES + i]
        up = min(i + 1, NODES - 1)
        x_above, t_above = y[up], y[NODES + up]
        r = DA / TAU_MIN * math.exp(-THETA_K * (1 / (t + 273.15) - 1 / 675.15)) * (1 - x)
        x_flow = (x_above - 2 * x + x_below) * (1 / (DZ**2 * PE_MASS)) - (x_above - x_below) * 10
        t_flow = (t_above - 2 * t + t_below) * (1 / (DZ**2 * PE_HEAT)) - (t_above - t_below) * 10
        out[i] = (v * x_flow + r) * (1 / H)
        out[NODES + i] = (v * t_flow + RISE_K * r) * (1 / G4)
        x_below, t_below = x, t


@njit(error_model="numpy")
def plain_loop(start: Array, feed_c: float, gain: float, integral_min: float) -> Array:
    y, stage, k = start.copy(), np.empty(2 * NODES), np.empty((4, 2 * NODES))
    middle, integral = np.empty(SCANS + 1), 0.0
    for scan in range(SCANS + 1):
        middle[scan] = y[MIDDLE]
        error = start[MIDDLE] - y[MIDDLE]
        integral += error * SCAN_MIN
        trim_k = min(max(gain * (error + integral / integral_min), -150.0), 100.0)
        plain_rates(y, feed_c + trim_k, k[0])
        for s in range(1, 4):
            h = SCAN_MIN if s == 3 else SCAN_MIN / 2
            for i in range(2 * NODES):
                stage[i] = y[i] + h * k[s - 1, i]
            plain_rates(stage, feed_c + trim_k, k[s])
        for i in range(2 * NODES):
            y[i] += SCAN_MIN / 6 * (k[0, i] + 2 * k[1, i] + 2 * k[2, i] + k[3, i])
    return middle


@njit(error_model="numpy")
def continuous_rates(
    _: float, y: Array, setpoint_c: float, feed_c: float, gain: float, integral_min: float
) -> Array:
    """The last state is the integral of the error."""
    out = np.empty(2 * NODES + 1)
    error = setpoint_c - y[MIDDLE]
    plain_rates(y, feed_c + min(max(gain * (error + y[-1] / integral_min), -150.0), 100.0), out)
    out[-1] = error
    return out


def lsoda(tolerance: float, *loop: float) -> Array:
    """With continuous PI, which spares it a restart at each scan."""
    options = {"args": (START[MIDDLE], *loop), "rtol": tolerance, "atol": tolerance}
    return odeint(continuous_rates, np.append(START, 0.0), TIMES, tfirst=True, **options)[:, MIDDLE]


def casadi_loop() -> Callable[..., Array]:
    """A Runge-Kutta step and the controller as one scalar graph, repeated by `mapaccum`."""
    import casadi

    y, integral, loop = (casadi.SX.sym("s", size) for size in (2 * NODES, 1, 3))
    error = START[MIDDLE] - y[MIDDLE]
    area = integral + error * SCAN_MIN
    feed_c = loop[0] + casadi.fmin(casadi.fmax(loop[1] * (error + area / loop[2]), -150), 100)

    def carried(u: casadi.SX, fresh: casadi.SX, peclet: float) -> casadi.SX:
        mixed = (fresh + RECYCLE * u[-1]) / (1 + RECYCLE)
        below = casadi.vertcat((mixed + u[0] / (peclet * DZ)) / (1 + 1 / (peclet * DZ)), u[:-1])
        above, v = casadi.vertcat(u[1:], u[-1]), (1 + RECYCLE) / TAU_MIN
        dispersion, convection = v / (DZ**2 * peclet), v / (2 * DZ)
        return (dispersion + convection) * (below - u) + (dispersion - convection) * (above - u)

    def rates(state: casadi.SX) -> casadi.SX:
        x, t = state[:NODES], state[NODES:]
        r = casadi.exp(math.log(DA / TAU_MIN) + THETA_K / 675.15 - THETA_K / (t + 273.15)) * (1 - x)
        return casadi.vertcat(
            (carried(x, 0, PE_MASS) + r) / H, (carried(t, feed_c, PE_HEAT) + RISE_K * r) / G4
        )

    k1 = rates(y)
    k2 = rates(y + SCAN_MIN / 2 * k1)
    k3 = rates(y + SCAN_MIN / 2 * k2)
    k4 = rates(y + SCAN_MIN * k3)
    after = casadi.vertcat(y + SCAN_MIN / 6 * (k1 + 2 * (k2 + k3) + k4), area)
    step = casadi.Function("step", [casadi.vertcat(y, integral), loop], [after, y[MIDDLE]])
    run = step.mapaccum(SCANS + 1)
    return lambda *loop: run(np.append(START, 0.0), loop)[1].full().ravel()
