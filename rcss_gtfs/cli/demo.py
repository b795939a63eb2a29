"""`rcss-gtfs demo`: a planner's whole path, on the invented town that comes with the package."""

from __future__ import annotations

import argparse
import datetime
from pathlib import Path
from typing import Any

from rcss_gtfs.cli.options import add_running_options
from rcss_gtfs.cli.running import run_order
from rcss_gtfs.cli.terminal import say

EXAMPLES = """\
examples:
  rcss-gtfs demo
  rcss-gtfs demo --direct --out town/

The run's files go in DIR, the audit's in DIR/audit, and the chosen changes' in DIR/chosen.
"""
_TAKEN = 2
_START = datetime.date(2026, 9, 7)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="audit and re-time an invented town, to see what the results look like",
        description="Audit an invented town's buses, propose changes, and apply the best.",
        epilog=EXAMPLES,
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("demo-out"),
        metavar="DIR",
        help="the folder for the results (default: demo-out)",
    )
    add_running_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rcss_gtfs.edits import read_edits
    from rcss_gtfs.fixtures import DEMO_FEED, DEMO_LOG
    from rcss_gtfs.run.applying import ApplyOrder
    from rcss_gtfs.run.choice import choose
    from rcss_gtfs.run.orders import AuditOrder, RunOrder

    def tell(text: str) -> None:
        if not args.quiet:
            say(text)

    feed, logs, out = str(DEMO_FEED), (str(DEMO_LOG),), args.out
    directly = argparse.Namespace(**vars(args) | {"direct": True})
    revision = RunOrder(feed, out, logs)
    revision.check()
    tell("The demo town, its buses and their delays are invented.")
    tell("\n1. How do its buses really run?  rcss-gtfs audit FEED --avl LOG\n")
    run_order(AuditOrder(feed, out / "audit", logs), directly)
    tell("\n2. What should change?  rcss-gtfs run FEED --avl LOG\n")
    run_order(revision, args)
    file, take = read_edits(out / "edits.toml"), f"1-{_TAKEN}"
    command = f"rcss-gtfs apply FEED edits.toml --take {take} --from {_START} --avl LOG"
    tell(f"\n3. Take the best {_TAKEN}, from the autumn.  {command}\n")
    chosen = ApplyOrder(feed, out / "chosen", logs, start=_START, choice=choose(file, take))
    run_order(chosen, directly)
    return 0
