"""Whole runs on three real cities: wall time and peak memory of `rcss-gtfs run --direct`.

Each is a fresh process with the cache of results off, after a light run of the same case that
leaves the compiled code on disk. Imports and the report are included.

The gain shown is the run's own estimate, unless RCSS_GTFS_SCORER holds a command that takes two
feeds and `--date YYYYMMDD`, and prints JSON with `saved_percent`. The baseline, a plain annealing
of one shift for each direction of each line, was scored from outside in that way.
"""

from __future__ import annotations

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

Row = tuple[str, str, str, bool]


@dataclass(frozen=True)
class Case:
    name: str
    feed: str
    most_s: float
    logs: str = ""
    date: str = ""
    most_gb: float | None = None
    least_percent: float | None = None

    @property
    def target(self) -> str:
        memory = f" and {self.most_gb:g} GB" if self.most_gb else ""
        gain = f", saving the baseline's {self.least_percent}%" if self.least_percent else ""
        return f"{self.most_s:g} s{memory}{gain}"


CASES = (
    Case(
        "Asheville with its log, every day type",
        "asheville-2019/gtfs.zip",
        most_s=30,
        logs="asheville-2019/swiftly*",
    ),
    Case(
        "Cairns, one day type", "feeds/cairns.zip", most_s=30, date="2014-06-03", least_percent=0.9
    ),
    Case(
        "Austin with its logs, one day type",
        "austin-2015/gtfs.zip",
        most_s=120,
        logs="austin-2015/pings*",
        date="2015-01-27",
        most_gb=2,
    ),
)


def measure(data: Path | None) -> list[Row]:
    if data is None:
        return [(case.name, case.target, "needs RCSS_GTFS_DATA", False) for case in CASES]
    return [measure_case(case, data) for case in CASES]


def measure_case(case: Case, data: Path) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        out, light = Path(folder, "out"), Path(folder, "light.toml")
        light.write_text("[search]\neffort = 0.05\n")
        command = [sys.executable, "-m", "rcss_gtfs", "run", str(data / case.feed), f"--out={out}"]
        command += ["--direct", "--no-cache", "--quiet", *["--date", case.date] * bool(case.date)]
        command += [f"--avl={log}" for log in sorted(data.glob(case.logs))] if case.logs else []
        _time([*command, f"--config={light}"])
        wall_s, peak_gb = _time(command)
        saved_percent, judge = _score(data / case.feed, out, case.date)
    met = (
        wall_s <= case.most_s
        and (case.most_gb is None or peak_gb <= case.most_gb)
        and (case.least_percent is None or saved_percent >= case.least_percent)
    )
    measured = f"{wall_s:.0f} s, {peak_gb:.2f} GB, saves {saved_percent:.1f}% by {judge}"
    return case.name, case.target, measured, met


def _time(command: list[str]) -> tuple[float, float]:
    start_s = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start_s, peak_bytes / 1e9


def _score(before: Path, out: Path, date: str) -> tuple[float, str]:
    if not (scorer := os.environ.get("RCSS_GTFS_SCORER")):
        return json.loads((out / "summary.json").read_text())["saved_percent"], "its own estimate"
    command = [*shlex.split(scorer), str(before), str(out / "gtfs.zip")]
    command += ["--date", date.replace("-", "")] * bool(date)
    return json.loads(subprocess.check_output(command))["saved_percent"], "the outside scorer"
