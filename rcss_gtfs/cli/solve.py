"""`rcss-gtfs solve`: the model alone, on a network file."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rcss_gtfs.cli.terminal import say

if TYPE_CHECKING:
    from rcss_gtfs.model import Solution

EXAMPLES = """\
examples:
  rcss-gtfs solve fixtures/paper/network2.json --demand-scale 0.1
  rcss-gtfs solve network.json --scm-max 3 --json
  rcss-gtfs solve network.json --headways multiples --fleet 20
"""
MODE_NAMES = {
    "uncoordinated": "Uncoordinated: each line has its own headway, and no connection is timed",
    "dpc": "DPC: connections are timed, and no bus waits for a late feeder",
    "ddc": "DDC: connections are timed, and a bus waits for a feeder within the margin",
}
VERDICTS = {
    "optimal": "Optimal",
    "time_limit": "The best found within the time limit",
    "unproven": "The best found",
}
COST_NAMES = {
    "operating": "running the buses",
    "waiting": "waiting at the first stop",
    "transfer": "waiting at changes that are not timed",
    "tardiness": "slack and holds",
    "missed": "missed connections",
    "delayed": "waiting at timed connections",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find the best headways, slacks and holding margin for a network file",
        description="Find the cheapest headways, slacks and holding margin for a network file,\n"
        "with a proven bound. The defaults are the paper's: DDC, a margin of 1 minute\n"
        "and one common headway.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK.json", help="lines and demand; see docs/model.md")
    add(
        "--mode",
        choices=("auto", "uncoordinated", "dpc", "ddc"),
        default="ddc",
        help="dpc never holds a bus, ddc does (the default), auto takes the cheaper of the two",
    )
    add("--demand-scale", type=float, default=1.0, metavar="N", help="multiply every flow by N")
    headways = parser.add_mutually_exclusive_group().add_argument
    headways("--headway", type=float, metavar="MINUTES", help="run every line at this headway")
    headways(
        "--headways",
        choices=("common", "multiples", "keep"),
        help="choose one for all lines (the default) or ones in whole ratios, or keep the file's",
    )
    margin = parser.add_mutually_exclusive_group().add_argument
    margin("--scm", type=float, metavar="H", help="the longest hold, in minutes (default: 1)")
    margin("--scm-max", type=float, metavar="H", help="choose the longest hold, from 0 to H")
    add("--scm-by-node", action="store_true", help="with --scm-max, choose one for each node")
    add("--fleet", type=int, metavar="N", help="use at most N buses")
    add(
        "--formulas",
        choices=("exact", "paper"),
        default="exact",
        help="paper takes the formulas as printed, which allow no bound (default: exact)",
    )
    add(
        "--time-limit",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="then give the best answer so far, with its bound (default: 60)",
    )
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rcss_gtfs.model import Options, read_network, solve

    options = Options(
        mode=args.mode,
        headways=args.headways or "common",
        headway=args.headway,
        scm=Options.scm if args.scm is None else args.scm,
        scm_max=args.scm_max,
        scm_by_node=args.scm_by_node,
        fleet=args.fleet,
        formulas=args.formulas,
        time_limit_s=args.time_limit,
    )
    solution = solve(read_network(args.network).scale_demand(args.demand_scale), options)
    say(solution.to_json() if args.json else "\n".join(_describe(solution)))
    return 0


def _describe(solution: Solution) -> Iterator[str]:
    """Names come last in each row, so that no width of theirs upsets a column."""
    labels = solution.network.label_lines()
    is_timed = solution.mode != "uncoordinated"
    yield f"{MODE_NAMES[solution.mode]}."
    yield _describe_proof(solution)
    yield "\n  $ a minute  cost"
    for name, cost in asdict(solution.costs).items():
        yield f"  {cost:10.4f}  {COST_NAMES[name]}"
    yield f"  {solution.costs.total:10.4f}  total"
    yield f"\nBuses: {solution.buses}."
    if is_timed:
        yield (
            f"Timed connections missed: {solution.failure_rate:.2%}, "
            f"or {solution.rider_failure_rate:.2%} of their riders."
        )
    if solution.mode == "ddc" and len(set(solution.scm_by_node.values())) <= 1:
        yield f"Safety control margin: {solution.scm:.2f} min."
    yield "\n  headway (min)  line"
    for label, headway_min in zip(labels, solution.headways_min, strict=True):
        yield f"  {headway_min:13g}  {label}"
    if is_timed and solution.slacks_min:
        yield "\n  slack (min)  margin (min)  call"
        for call, slack_min in zip(solution.network.calls, solution.slacks_min, strict=True):
            where = f"node {call.node}, line {labels[call.line]}"
            margin_min = solution.scm_by_node[call.node]
            yield f"  {slack_min:11.2f}  {margin_min:12.2f}  {where}, direction {call.direction}"


def _describe_proof(solution: Solution) -> str:
    verdict = VERDICTS[solution.status]
    if solution.bound is None:
        return f"{verdict}: the printed formulas allow no bound."
    return f"{verdict}: nothing costs less than {solution.bound:.4f}, a gap of {solution.gap:.4%}."
