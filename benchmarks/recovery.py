"""How soon three node-opcua clients and the soft-PLC, all encrypted, get data after a restart."""

import asyncio
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

from benchmarks.report import Figure
from tests.harness import Plc, Twin
from tests.node import AVAILABLE, NEEDED, introduce, peer
from tests.secure import PASSWORD, Site


async def guess_passwords(site: Site, url: str) -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    guesses = [site.client(url, f"user{n % 15}", "a guess").connect() for n in range(60)]
    await asyncio.gather(*guesses, return_exceptions=True)


def measure() -> Iterator[Figure]:
    if not AVAILABLE:
        raise SystemExit(f"this benchmark {NEEDED}")
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        site, config = Site(Path(name) / "plant"), Path(name) / "plant.toml"
        twin = stack.enter_context(Twin("serve", *site.options))
        secure = introduce(site, twin, Path(name) / "pki")
        secure |= {"mode": "SignAndEncrypt", "policy": "Basic256Sha256"}
        clients = [stack.enter_context(peer("follow.js", **secure)) for _ in range(3)]
        environment = os.environ | {"TWIN_PASSWORD": PASSWORD}
        stack.enter_context(Plc(twin.url, "--user", "controller", *site.options, env=environment))
        times_s = []
        for gain in (5.68, 1.5, 2.5, 3.5, 4.5, 5.5):  # a new gain shows that the data is new
            began = perf_counter()
            if times_s:
                twin.kill()
                config.write_text(f"[controller]\ngain = {gain}")
                twin = stack.enter_context(
                    Twin("serve", "--config", config, *site.options, port=twin.port)
                )
            for client in clients:
                client.says(f'"gain":{gain}')
            twin.says("controller attached")
            times_s.append(perf_counter() - began)
        before = twin.metrics()["twin_tick_overruns_total"]
        asyncio.run(guess_passwords(site, twin.url))
        overruns = twin.metrics()["twin_tick_overruns_total"] - before
    yield Figure("from the kill to data for all four, worst of 5", max(times_s[1:]), "s", most=10)
    yield Figure("overruns during 60 wrong logins at once", overruns, "", most=0)
