"""`rcss-gtfs compare`: score a timetable of your own against today's."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rcss_gtfs.cli.options import add_agency_options, add_input_options, read_settings
from rcss_gtfs.cli.terminal import say, warn

EXAMPLES = """\
examples:
  rcss-gtfs compare today.zip draft.zip
  rcss-gtfs compare today.zip draft.zip --avl february.csv --out comparison/
  rcss-gtfs compare today.zip draft.zip --date 2026-03-14 --json

The delay log, ridership and duties refer to BEFORE. No bus holds in either timetable.
The exit code is 0 whichever is better.
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="score one feed against another, on the same riders and delays",
        description="Score one feed against another, on the same riders and the same delays.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("before", metavar="BEFORE", help="today's GTFS zip or folder")
    add("after", metavar="AFTER", help="the GTFS zip or folder to score")
    add_input_options(parser)
    add_agency_options(parser)
    add("--date", help="score only the day type of this date, such as 2026-03-10 (default: all)")
    add("--seed", type=int, metavar="N", help="the same seed gives the same figures (default: 0)")
    add("--out", type=Path, metavar="DIR", help="also write a report and its tables there")
    add("--json", action="store_true", help="print summary.json in place of the verdict")
    add("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rcss_gtfs.cli.progress import showing_progress
    from rcss_gtfs.config.schedule import parse_date
    from rcss_gtfs.run.orders import CompareOrder
    from rcss_gtfs.run.runtime import DirectRunner

    inputs = tuple(args.avl), tuple(args.demand), read_settings(args)
    date = parse_date("--date", args.date)
    order = CompareOrder(
        args.before, args.out, *inputs, date, other=args.after, duties=args.duties, areas=args.areas
    )
    order.check()
    with showing_progress(args.quiet or args.json) as watcher:
        delivery = order.carry_out(DirectRunner(watcher=watcher))
    for note in delivery.notes:
        warn(note)
    result = delivery.result
    if args.json:
        say(result.files()["summary.json"].decode().rstrip())
    else:
        say(result.describe() + (f"\n\nThe report: {args.out / 'report.html'}" if args.out else ""))
    return 0
