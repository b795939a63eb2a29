"""Whole runs beside release c8dfe22: wall time and peak memory of `rcss-gtfs run --direct`.

Each is a fresh process with the cache of results off, and the compiled code on disk from a light
run. Imports and the report are included. The release is installed from
this repository's history into build/, and uses the same libraries.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

Row = tuple[str, str, str, bool]

ROOT, RELEASE = Path(__file__).resolve().parents[1], "c8dfe22"


class Case(NamedTuple):
    name: str
    feed: str
    #: Of the release's time.
    most_share: float
    logs: str = ""
    date: str = ""


CASES = (
    Case("Cairns, one day type", "feeds/cairns.zip", 1 / 2, date="2014-06-03"),
    Case(
        "Asheville with its log, every day type",
        "asheville-2019/gtfs.zip",
        1,
        "asheville-2019/swiftly*",
    ),
    Case(
        "Austin with its logs, one day type",
        "austin-2015/gtfs.zip",
        1 / 2,
        "austin-2015/pings*",
        "2015-01-27",
    ),
)


def measure(data: Path | None) -> list[Row]:
    if data is None:
        return [(case.name, "", "needs RCSS_GTFS_DATA", False) for case in CASES]
    environments = os.environ | {"PYTHONPATH": str(install_release())}, dict(os.environ)
    for environment in environments:
        _run(CASES[1], data, environment, settings="[search]\neffort = 0.05\n")
        _run(CASES[2], data, environment, command="delays")
    return [measure_case(case, data, *environments) for case in CASES]


def install_release() -> Path:
    target = ROOT / "build" / f"release-{RELEASE}"
    if not target.exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, f"--target={target}", f"git+{ROOT.as_uri()}@{RELEASE}"], check=True)
    return target


def measure_case(case: Case, data: Path, old: dict[str, str], new: dict[str, str]) -> Row:
    (old_s, old_gb), (new_s, new_gb) = _run(case, data, old), _run(case, data, new)
    return (
        case.name,
        f"{case.most_share:.0%} of the release's time, and no more memory",
        f"{new_s:.1f} s and {new_gb:.2f} GB, against {old_s:.1f} s and {old_gb:.2f} GB",
        new_s <= case.most_share * old_s and new_gb <= old_gb,
    )


def _run(
    case: Case, data: Path, environment: dict[str, str], command: str = "run", settings: str = ""
) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "settings.toml")).write_text(settings)
        # With -P, the package in the working folder does not hide the release.
        words = [sys.executable, "-P", "-m", "rcss_gtfs", command, str(data / case.feed)]
        words += [f"--config={config}", "--quiet"]
        words += [f"--avl={log}" for log in sorted(data.glob(case.logs))] if case.logs else []
        if command == "run":
            words += ["--direct", "--no-cache", f"--out={Path(folder, 'out')}"]
            words += ["--date", case.date] * bool(case.date)
        return _time(words, environment)


def _time(command: list[str], environment: dict[str, str]) -> tuple[float, float]:
    start_s = time.perf_counter()
    unheard = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    process = os.posix_spawn(command[0], command, environment, file_actions=unheard)
    _, status, usage = os.wait4(process, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start_s, peak_bytes / 1e9
