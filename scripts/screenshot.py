"""Takes the docs' pictures. Run as `python -m scripts.screenshot`."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.browser import Window, chromium
from tests.harness import ROOT, Twin, run


def report(command: str, *sections: str) -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        run("twin", command, "--out", folder, check=True)
        page = browser.new_page(viewport={"width": 1000, "height": 900})
        page.goto(Path(folder, "index.html").as_uri())
        for section in sections:
            name = section if command == "study" else command
            page.locator(f"#{section}").screenshot(path=ROOT / "docs" / f"{name}.png")


def console() -> None:
    """`hot-feed`, caught late."""
    with Twin("up", "--lockstep", "--speed", 1) as twin, chromium() as browser:

        def command(*words: object) -> None:
            run("twin", *words, "--url", twin.url, check=True)

        def run_to(hours: int, minutes: int) -> None:
            command("set", "Sim.PauseAt", 3600 * hours + 60 * minutes)
            command("set", "Sim.Speed", 900)
            command("set", "Sim.Paused", "false")
            expect(window.page.locator("#time")).to_have_text(f"{hours}:{minutes:02}:00")

        window = Window(browser, twin.http, size=(1440, 810), device_scale_factor=1.5)
        command("drill", "start", "hot-feed", "--seed", 0)
        run_to(1, 0)
        window.press("Acknowledge all")
        run_to(1, 45)
        window.press("Auto")
        run_to(2, 50)
        command("set", "Sim.Speed", 60)
        command("set", "Sim.Paused", "false")
        expect(window.page.locator("#time")).to_contain_text("2:51:")
        window.page.screenshot(path=ROOT / "docs" / "console.png", animations="disabled")


if __name__ == "__main__":
    console()
    report("study", "figure-4", "figure-10", "figure-14")
    report("tune", "middle")
