"""`rcss-gtfs try`: score edits, and name the guardrails that they break."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rcss_gtfs.cli.options import add_choice_options, add_running_options, read_choice
from rcss_gtfs.cli.running import run_order
from rcss_gtfs.cli.terminal import say, warn

if TYPE_CHECKING:
    from rcss_gtfs.config import Config
    from rcss_gtfs.evaluation.evaluator import Score

EXAMPLES = """\
examples:
  rcss-gtfs try gtfs.zip mine.toml --avl february.csv
  rcss-gtfs try gtfs.zip out/edits.toml --take 1,3-5 --avl february.csv --out tried/

The exit code is 0 even if a guardrail is broken. To write the feed, use `rcss-gtfs apply`.
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "try",
        help="score edits, and name any guardrail that they break",
        description="Score edits against today's timetable, and name any guardrail that they\n"
        "break. None is refused, and no feed is written.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="also write a report and summary.json there")
    add_choice_options(parser)
    add_running_options(parser, has_prefect=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    fields = read_choice(args)
    from rcss_gtfs.cli.progress import showing_progress
    from rcss_gtfs.run.applying import TryOrder, say_broken
    from rcss_gtfs.run.runtime import DirectRunner, open_cache

    order = TryOrder(**fields)
    if args.out:
        run_order(order, args)
        return 0
    order.check()
    with showing_progress(args.quiet) as watcher:
        today, score = order.score(DirectRunner(None if args.no_cache else open_cache(), watcher))
    cautions = [*map(say_broken, score.faults), *score.warnings, *today.delays.warnings]
    if args.quiet:
        for caution in cautions:
            warn(caution)
        return 0
    assumed = (f"Assumed: {text}" for text in (*today.delays.assumed, *today.demand.assumed))
    kept = ["No guardrail is broken."] * (not score.faults)
    say("\n  ".join([*list_lines(score, order.config), *kept, *cautions, *assumed]))
    return 0


def list_lines(score: Score, config: Config) -> Iterator[str]:
    """The figures for a terminal: a headline, and then the rest."""
    from rcss_gtfs.base.words import amount, count, number, short
    from rcss_gtfs.evaluation.day_type_groups import say_scored_as

    felt, hours, saved = score.felt, score.bus_hours, score.felt.saved_percent
    yield (
        f"The changes save {number(saved.value, 2)}% of felt journey time "
        f"({score.day_type}, simulated; 95% interval {number(saved.low, 2)} to "
        f"{number(saved.high, 2)})."
    )
    for name, other in score.felt_by_day_type.items():
        if name != score.day_type:
            yield f"{name}: they save {number(other.saved_percent.value, 2)}%."
    if sentence := say_scored_as(score.scored_as, score.felt_by_day_type):
        yield sentence
    yield f"In all, they save {amount(score.saved_hours_a_week.value)} rider-hours a week."
    late = f"Riders over {short(config.riders.late_min)} minutes late"
    for label, share in ("Connections missed", felt.missed_percent), (late, felt.late_percent):
        yield f"{label}: {share.after.value:.1f}%, against {share.before.value:.1f}% today."
    routes = f" Most who lose board {', '.join(felt.losing_routes)}." * bool(felt.losing_routes)
    yield f"{felt.gaining_percent:.1f}% of riders gain and {felt.losing_percent:.1f}% lose.{routes}"
    running = f", and running times add {number(hours.running, 1)}" * bool(hours.running)
    added = f"Shifts and dwell add {number(hours.added, 1)} to today's {hours.today:,.1f}"
    yield f"{added} bus hours a day{running}."
    yield f"A scheduler must key in {count(score.numbers, 'number')}."
