"""The 2000-minute PI run beside a plain numba Runge-Kutta loop and SciPy's LSODA."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.baselines import (
    MIDDLE,
    START,
    TIMES,
    continuous_rates,
    lsoda,
    median_seconds,
    plain_loop,
)
from benchmarks.report import Figure
from twin.model.arrays import Array
from twin.plant.config import PlantConfig
from twin.studies.simulate import Simulator

LOOP = (390.0, 5.68, 90.0)


def measure() -> Iterator[Figure]:
    simulator = Simulator(PlantConfig())
    y0, options = (
        np.append(START, 0.0),
        {"args": (START[MIDDLE], *LOOP), "rtol": 1e-6, "atol": 1e-6},
    )
    runs: dict[str, Callable[[], Array]] = {
        "twin": lambda: simulator.run(feed_step_k=70, minutes=2000)["middle_c"],
        "plain numba loop": lambda: plain_loop(START, *LOOP),
        "LSODA (odeint)": lambda: lsoda(1e-6, *LOOP),
        "LSODA (solve_ivp)": lambda: solve_ivp(
            continuous_rates, (0, TIMES[-1]), y0, "LSODA", TIMES, **options
        ).y[MIDDLE],
    }
    traces = {name: run() for name, run in runs.items()}  # compiles
    median = median_seconds(runs, 40)
    for name in runs:
        gap = np.abs(traces[name] - traces["twin"]).max()
        note = "" if name == "twin" else f", within {gap:.1g} K of twin"
        yield Figure(f"PI run: {name}{note}", 1e3 * median[name], "ms")
    faster = min(median["LSODA (odeint)"], median["LSODA (solve_ivp)"])
    yield Figure(
        "against the plain loop", median["plain numba loop"] / median["twin"], "x", least=3
    )
    yield Figure("against the faster LSODA", faster / median["twin"], "x", least=2)
