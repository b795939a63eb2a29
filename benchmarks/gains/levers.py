"""Prints what each lever adds to the felt time saved, on the busiest day type of each feed.

Each cell is a whole run's figure for riders who played no part in choosing. Delays and riders are
assumed. RCSS_GTFS_DATA names the folder of real feeds.
"""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import rcss_gtfs

FEEDS = ["asheville-2019/gtfs.zip", "feeds/compton.zip", "feeds/cranbrook.zip", "feeds/cairns.zip"]


def measure(feed: Path) -> dict[str, float]:
    summary = rcss_gtfs.revise(feed, cache=False).summary
    felts = {
        "no added dwell, and no slack from the model": summary["modes"]["uncoordinated"]["felt"],
        "the default": summary["felt"],
        "+ the holding card": summary["felt_with_holding"],
        "DDC's slack, with buses holding": summary["modes"]["ddc"]["felt"],
    }
    return {k: (felt or summary["felt"])["saved_percent"]["value"] for k, felt in felts.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=FEEDS, help="paths within the data folder")
    names = parser.parse_args().feeds
    columns = [measure(Path(os.environ["RCSS_GTFS_DATA"], name)) for name in names]
    print(f"| lever | {' | '.join(names)} | sum |\n|{'---|' * (len(names) + 2)}")
    for label in columns[0]:
        saved = [column[label] for column in columns]
        print(f"| {label} |", " | ".join(f"{percent:.1f}" for percent in (*saved, sum(saved))), "|")


if __name__ == "__main__":
    main()
