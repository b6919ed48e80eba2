"""Installs from a wheel and from a git URL, outside the checkout, and runs `twin up` from each.

Run as `python -m scripts.check_install`. The git URL gives the last commit.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.harness import ROOT, Twin, fetch, wait_for


def check(commands: Path, source: str) -> None:
    pip, twin_command, folder = (
        [commands / "python", "-m", "pip", "-q"],
        commands / "twin",
        commands.parents[1],
    )
    subprocess.run([*pip, "install", "--no-compile", source], check=True, cwd=folder)
    subprocess.run([commands / "plc", "--version"], check=True, cwd=folder)
    with Twin("up", "--speed", 3000, launcher=[twin_command], cwd=folder) as twin:
        step = [twin_command, "set", "Disturbance.FeedTemperature", "70", "--url", twin.url]
        subprocess.run(step, check=True, cwd=folder)
        assert fetch(f"{twin.http}js/operator/view.js")[0] == 200, "the console is not packed"
        wait_for(lambda: twin.metrics()["twin_feed_trim_kelvin"] < -70)
    subprocess.run([*pip, "uninstall", "-y", "ebullated-twin"], check=True)
    print(f"twin up works when installed from {source}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        build = [sys.executable, "-m", "pip", "-q", "wheel", "--no-deps", "-w", folder, ROOT]
        subprocess.run(build, check=True)
        for source in (str(next(folder.glob("*.whl"))), f"git+{ROOT.as_uri()}"):
            check(folder / "venv" / ("Scripts" if os.name == "nt" else "bin"), source)


if __name__ == "__main__":
    main()
