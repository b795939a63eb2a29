"""From an arrow key on the hub's clock to new figures on the screen, in a real browser.

The line with the most transfers is moved a minute at a time, and the figure is the median of nine
moves after two that warm up. It runs until the figures, the guardrails and the clock are all new
and painted. The server's CPU time is given too, since a busy machine changes that far less.
"""

from __future__ import annotations

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from rcss_gtfs.web import Access, Server
from rcss_gtfs.workbench import WorkbenchOrder, Workspace, build_workbench_app

#: Each town's folder and its target in seconds.
TOWNS = {"Asheville": ("asheville-2019", 0.5), "Austin": ("austin-2015", 3)}
WARM_UPS, MOVES = 2, 9
_TIME_A_MOVE = """() => new Promise((resolve) => {
  const start = performance.now();
  new MutationObserver((_, observer) => {
    if (document.querySelector("[aria-busy=true]")) return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve((performance.now() - start) / 1000)));
  }).observe(document.body, { attributeFilter: ["aria-busy"], subtree: true });
  const press = new KeyboardEvent("keydown", { key: "ArrowRight" });
  document.querySelector(".dial").dispatchEvent(press);
})"""


def measure(data: Path | None) -> list[tuple[str, str, str, bool]]:
    rows = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for town, (folder, target_s) in TOWNS.items() if data else ():
            assert data
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            wall_s, cpu_s = _time_moves(page, data / folder)
            page.close()
            case = f"Workbench: from an edit to new figures, {town}"
            measured = f"{wall_s:.2f} s, with {cpu_s:.2f} s of the server's CPU"
            rows.append((case, f"{target_s} s", measured, wall_s <= target_s))
    return rows


def _time_moves(page: Page, folder: Path) -> tuple[float, float]:
    logs = tuple(str(path) for path in sorted(folder.glob("*.csv.gz")))
    with tempfile.TemporaryDirectory() as scratch:
        edits = Path(scratch, "edits.toml")
        space = Workspace(WorkbenchOrder(str(folder / "gtfs.zip"), None, logs, edits=edits))
        with Server(build_workbench_app(space), Access()) as server:
            page.set_default_timeout(900_000)
            with page.expect_response("**/api/hub") as hub:
                page.goto(server.url)
            busiest = max(hub.value.json()["lines"], key=lambda line: line["riders"])["line"]
            page.locator(f'tr[data-line="{busiest}"] input').click()
            page.wait_for_selector("[aria-busy=true]", state="detached")
            times_s = []
            for _ in range(WARM_UPS + MOVES):
                start_s = time.process_time()
                times_s.append((page.evaluate(_TIME_A_MOVE), time.process_time() - start_s))
        (change,) = space.read_changes()
        assert {edit.shift_min for edit in change.edits} == {WARM_UPS + MOVES}
    walls_s, cpus_s = zip(*times_s[WARM_UPS:], strict=True)
    return statistics.median(walls_s), statistics.median(cpus_s)
