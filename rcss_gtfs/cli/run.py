"""`rcss-gtfs run`: revise a feed."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rcss_gtfs.cli.options import (
    add_agency_options,
    add_holding_options,
    add_input_options,
    add_running_options,
    add_start_option,
    read_settings,
)
from rcss_gtfs.cli.running import run_order
from rcss_gtfs.cli.terminal import say

EXAMPLES = """\
examples:
  rcss-gtfs run gtfs.zip --out out/
  rcss-gtfs run gtfs.zip --avl february.csv --avl march/ --demand riders.xlsx --out out/
  rcss-gtfs run gtfs.zip --avl february.csv --max-changes 5 --from 2026-09-07 --out out/
  rcss-gtfs run gtfs.zip --date 2026-03-10 --config agency.toml --direct --out out/

An option overrides the same setting in the configuration file.
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="propose ranked changes, and write the feed that has them, with a report",
        description="Re-time a feed so that connections meet, within what today's buses can run.\n"
        "If no timetable is clearly better than today's, today's is the answer.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("feed", metavar="FEED", help="a GTFS zip or folder, or the URL of a zip")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the result")
    add_input_options(parser)
    add_agency_options(parser)
    add("--max-changes", type=int, metavar="N", help="stop the list of changes at N")
    add(
        "--running-times",
        choices=("auto", "keep"),
        help="auto revises them where the log shows that they are wrong (the default)",
    )
    add_start_option(parser)
    add("--date", help="plan only the day type of this date, such as 2026-03-10 (default: all)")
    add_holding_options(parser)
    add(
        "--headways",
        choices=("keep", "common", "multiples"),
        help="keep today's (the default), or choose one for all lines, or ones in whole ratios",
    )
    add("--seed", type=int, metavar="N", help="the same seed gives the same feed (default: 0)")
    add("--time-limit", type=float, metavar="SECONDS", help="end the search after this long")
    add_running_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rcss_gtfs.config.schedule import parse_date
    from rcss_gtfs.run.orders import RunOrder

    inputs = tuple(args.avl), tuple(args.demand), read_settings(args)
    dates = parse_date("--date", args.date), parse_date("--from", args.start)
    order = RunOrder(args.feed, args.out, *inputs, *dates, duties=args.duties, areas=args.areas)
    found = run_order(order, args).findings
    if found.proposals and not found.adopted_headways and not args.quiet:
        say(f"The changes:    {args.out / 'edits.toml'}, to alter, `try` and `apply`")
    return 0
