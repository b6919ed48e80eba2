"""Time from `twin up` to a ready plant, and memory once it runs."""

import os
import statistics
import tempfile
import time
from collections.abc import Iterator

from benchmarks.report import Figure
from tests.harness import Twin, fetch, wait_for


def one_start(cache: str) -> tuple[float, float, float]:
    began = time.perf_counter()
    with Twin(
        "up", "--speed", 600, env=os.environ | {"NUMBA_CACHE_DIR": cache, "TWIN_CACHE_DIR": cache}
    ) as twin:
        wait_for(lambda: fetch(f"{twin.http}healthz")[0] == 200)
        ready_s = time.perf_counter() - began
        time.sleep(3)
        return ready_s, twin.system.memory_info().rss / 1e6, twin.plc.memory_info().rss / 1e6


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (one_start(cache) for _ in range(4))
    ready_s, plant_mb, plc_mb = map(statistics.median, zip(*later, strict=True))
    yield Figure("ready: first start, which compiles", first[0], "s")
    yield Figure("ready: once compiled", ready_s, "s", most=5)
    yield Figure("resident memory: plant, first start", first[1], "MB", most=350)
    yield Figure("resident memory: plant", plant_mb, "MB", most=350)
    yield Figure("resident memory: soft-PLC", plc_mb, "MB", most=120)
