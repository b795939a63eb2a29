"""Prints the table of speed targets, as measured on this machine. It exits 1 if one is missed.

Each other module here has `measure(data)`, which returns rows of case, target, measured and met.
Name modules to run only those. RCSS_GTFS_DATA names the folder of real feeds and logs.
"""

from __future__ import annotations

import argparse
import importlib
import multiprocessing
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

Row = tuple[str, str, str, bool]


def _measure(module: str, data: Path | None) -> list[Row]:
    rows: list[Row] = importlib.import_module(module).measure(data)
    return rows


def _describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processor = models[0] if models else platform.machine()
    return f"{cores} cores of {processor}, {platform.system()}, Python {platform.python_version()}"


def main() -> int:
    known = sorted({path.stem for path in Path(__file__).parent.glob("[!_]*.py")} - {"run"})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=", ".join(known))
    modules = parser.parse_args().modules or known
    if unknown := set(modules) - set(known):
        parser.error(f"there is no module {', '.join(unknown)}")
    data = Path(folder) if (folder := os.environ.get("RCSS_GTFS_DATA")) else None

    print(f"On {_describe_machine()}:\n\n| case | target | measured | met |\n|---|---|---|---|")
    all_met = True
    for module in modules:
        # A process each, so that none inherits another's memory or warm code.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            for case, target, measured, met in pool.submit(_measure, module, data).result():
                print(f"| {case} | {target} | {measured} | {'yes' if met else 'no'} |", flush=True)
                all_met &= bool(met)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
