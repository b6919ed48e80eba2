"""An ensemble of 2000-minute PI runs, on one core beside other tools, and on two."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks import baselines, flops
from benchmarks.report import Figure
from twin.model.arrays import Array
from twin.model.simd import PLANTS
from twin.studies import ensemble
from twin.studies.cases import Case
from twin.studies.sweep.workers import CHUNK

RUNS, ACCURACY_K = 8192, 0.01
TOLERANCES = [scale * 10.0**-power for power in range(2, 9) for scale in (10, 5, 2)]


def measure() -> Iterator[Figure]:
    loops = np.random.default_rng(0).uniform((350, 3, 50), (390, 8, 130), (RUNS, 3))
    keys = ("step.feed_temperature_k", "controller.gain", "controller.integral_time_min")
    runs = ensemble.table(Case(), dict(zip(keys, (loops - (320, 0, 0)).T, strict=True)))
    sample = loops[:PLANTS].tolist()

    def each(run: Callable[..., Array]) -> Array:
        return np.array([run(*loop) for loop in sample])

    def plain(*loop: float) -> Array:
        return baselines.plain_loop(baselines.START, *loop)

    def lsoda(tolerance: float) -> Callable[..., Array]:
        return lambda *loop: baselines.lsoda(tolerance, *loop)

    trace = np.empty((baselines.SCANS + 1, PLANTS), np.float32)
    measures, _ = ensemble.run_batch(runs[:PLANTS], 20, 12, trace)
    exact, continuous, casadi = each(plain), each(lsoda(1e-11)), baselines.casadi_loop()
    errors = {
        tolerance: np.abs(each(lsoda(tolerance)) - continuous).max() for tolerance in TOLERANCES
    }
    loosest = max(tolerance for tolerance, error in errors.items() if error <= ACCURACY_K)
    for name, error in {
        "twin, from the plain loop": np.abs((trace + measures[:, 1]).T - exact).max(),
        "CasADi, from the plain loop": np.abs(each(casadi) - exact).max(),
        f"LSODA at its loosest tolerance, {loosest:.0e}": errors[loosest],
    }.items():
        yield Figure(f"error: {name}", 1e3 * error, "mK", most=1e3 * ACCURACY_K)

    chunks = np.split(runs, RUNS // CHUNK)
    with ThreadPoolExecutor(2) as pool:
        seconds = baselines.median_seconds(
            {
                "twin": lambda: list(map(ensemble.run, chunks)),
                "two cores": lambda: list(pool.map(ensemble.run, chunks)),
                "plain numba loop": lambda: each(plain),
                "LSODA": lambda: each(lsoda(loosest)),
                "CasADi": lambda: each(casadi),
            },
            rounds=9,
        )
    ours_s = seconds["twin"] / RUNS
    yield Figure("a run: twin", 1e6 * ours_s, "µs")
    for name, least in (("plain numba loop", 15), ("LSODA", 8), ("CasADi", 100)):
        yield Figure(f"a run: {name}", 1e6 * seconds[name] / PLANTS, "µs")
        yield Figure("  twin is faster by", seconds[name] / PLANTS / ours_s, "x", least=least)
    yield Figure("two cores against one", seconds["twin"] / seconds["two cores"], "x", least=1.7)

    batches = np.split(runs, RUNS // PLANTS)
    steps = sum(ensemble.run_batch(batch, 20, 12, trace)[1] for batch in batches)
    reached, peak = steps * flops.in_a_step() / seconds["twin"], flops.peak()
    yield Figure("arithmetic in the Heun steps", reached / 1e9, "GFLOP/s")
    yield Figure("one core's peak, of fused multiply-adds", peak / 1e9, "GFLOP/s")
    yield Figure("share of the peak", 100 * reached / peak, "%")
