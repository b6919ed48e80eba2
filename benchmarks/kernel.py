"""The 2000-minute PI run beside a plain numba Runge-Kutta loop and SciPy's LSODA."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np
from numba import njit
from scipy.integrate import odeint, solve_ivp

from benchmarks.report import Figure
from twin.model.arrays import Array
from twin.model.parameters import Reactor
from twin.plant import process
from twin.plant.config import PlantConfig
from twin.studies.simulate import Simulator

SCANS, SCAN_MIN, FEED_C, RECYCLE, GAIN, INTEGRAL_MIN = 10_000, 0.2, 390.0, 5.0, 5.68, 90.0
PE_MASS, PE_HEAT, RISE_K, DA, THETA_K, TAU_MIN, H, G4 = Reactor().model_dump().values()
NODES, DZ, MIDDLE = 19, 0.05, 19 + 9
ROUNDS = 40


@njit(error_model="numpy")
def plain_rates(y: Array, trim_k: float, out: Array) -> None:
    """The balances as one would first write them, though with no allocation."""
    v = (1 + RECYCLE) / TAU_MIN
    x_in = RECYCLE * y[NODES - 1] / (1 + RECYCLE)
    t_in = (FEED_C + trim_k + RECYCLE * y[2 * NODES - 1]) / (1 + RECYCLE)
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
def plain_loop(start: Array) -> Array:
    y, stage, k = start.copy(), np.empty(2 * NODES), np.empty((4, 2 * NODES))
    middle, integral = np.empty(SCANS + 1), 0.0
    for scan in range(SCANS + 1):
        middle[scan] = y[MIDDLE]
        error = start[MIDDLE] - y[MIDDLE]
        integral += error * SCAN_MIN
        trim_k = min(max(GAIN * (error + integral / INTEGRAL_MIN), -150.0), 100.0)
        plain_rates(y, trim_k, k[0])
        for s in range(1, 4):
            h = SCAN_MIN if s == 3 else SCAN_MIN / 2
            for i in range(2 * NODES):
                stage[i] = y[i] + h * k[s - 1, i]
            plain_rates(stage, trim_k, k[s])
        for i in range(2 * NODES):
            y[i] += SCAN_MIN / 6 * (k[0, i] + 2 * k[1, i] + 2 * k[2, i] + k[3, i])
    return middle


@njit(error_model="numpy")
def continuous_rates(_: float, y: Array, setpoint_c: float) -> Array:
    """The last state is the integral of the error."""
    out = np.empty(2 * NODES + 1)
    error = setpoint_c - y[MIDDLE]
    plain_rates(y, min(max(GAIN * (error + y[-1] / INTEGRAL_MIN), -150.0), 100.0), out)
    out[-1] = error
    return out


def measure() -> Iterator[Figure]:
    config = PlantConfig()
    simulator = Simulator(config)
    state = process.start(config).steady.state
    start = np.concatenate([state[:NODES], state[NODES + 1 : -1]])
    times = np.arange(SCANS + 1) * SCAN_MIN
    y0, options = np.append(start, 0.0), {"args": (start[MIDDLE],), "rtol": 1e-6, "atol": 1e-6}

    runs: dict[str, Callable[[], Array]] = {
        "twin": lambda: simulator.run(feed_step_k=70, minutes=2000)["middle_c"],
        "plain numba loop": lambda: plain_loop(start),
        "LSODA (odeint)": lambda: odeint(continuous_rates, y0, times, tfirst=True, **options)[
            :, MIDDLE
        ],
        "LSODA (solve_ivp)": lambda: solve_ivp(
            continuous_rates, (0, times[-1]), y0, "LSODA", times, **options
        ).y[MIDDLE],
    }
    traces = {name: run() for name, run in runs.items()}  # compiles
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):  # in turn, so that each meets the same machine
        for name, run in runs.items():
            began = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - began)

    median = {name: float(np.median(each)) for name, each in seconds.items()}
    for name in runs:
        gap = np.abs(traces[name] - traces["twin"]).max()
        note = "" if name == "twin" else f", within {gap:.1g} K of twin"
        yield Figure(f"PI run: {name}{note}", 1e3 * median[name], "ms")
    lsoda = min(median["LSODA (odeint)"], median["LSODA (solve_ivp)"])
    yield Figure(
        "against the plain loop", median["plain numba loop"] / median["twin"], "x", least=3
    )
    yield Figure("against the faster LSODA", lsoda / median["twin"], "x", least=2)
