"""`rcss-gtfs apply`: write the feed for the changes that a scheduler takes."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rcss_gtfs.cli.options import (
    add_choice_options,
    add_running_options,
    add_start_option,
    read_choice,
)
from rcss_gtfs.cli.running import run_order

EXAMPLES = """\
examples:
  rcss-gtfs apply gtfs.zip mine.toml --avl february.csv --out chosen/
  rcss-gtfs apply gtfs.zip out/edits.toml --take 1,3-5 --avl february.csv --out chosen/
  rcss-gtfs apply gtfs.zip out/proposals.json --from 2026-09-07 --out autumn/

Give the run's log and ridership again. An edits file holds no settings, so give those again too.
A proposals.json brings its run's settings and dates, under any that you give.
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "apply",
        help="write the feed for your own edits, or for the changes that you take from a run",
        description="Write the feed and the papers for some changes, checked and scored afresh.\n"
        "Nothing is searched for. Changes that break a guardrail are refused.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the result")
    add_choice_options(parser)
    add_start_option(parser)
    add_running_options(parser, has_prefect=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    fields = read_choice(args)
    from rcss_gtfs.config.schedule import parse_date
    from rcss_gtfs.run.applying import ApplyOrder

    run_order(ApplyOrder(**fields, start=parse_date("--from", args.start)), args)
    return 0
