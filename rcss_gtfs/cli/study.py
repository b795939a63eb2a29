"""`rcss-gtfs study`: the paper's sweeps, on its own networks or on any."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rcss_gtfs.cli.terminal import say, warn

EXAMPLES = """\
examples:
  rcss-gtfs study --out study/
  rcss-gtfs study out/network.json --out study/
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "study",
        help="repeat the paper's sweeps, and see which of its findings hold",
        description="Sweep the margin, the demand and the delay as the paper does, under the\n"
        "exact and the printed formulas. Writes SVG figures, CSV data and index.html.",
        epilog=EXAMPLES,
    )
    parser.add_argument(
        "networks",
        nargs="*",
        type=Path,
        metavar="NETWORK.json",
        help="network files (default: the paper's two)",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--quiet", action="store_true", help="print nothing but errors")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rcss_gtfs.study import write_study

    if args.quiet:
        write_study(args.networks, args.out)
        return 0
    study = write_study(args.networks, args.out, report=warn)
    say(f"{'exact':14}{'printed':14}the paper finds that")
    for result in study.results:
        verdicts = "".join(f"{verdict.summary:14}" for verdict in result.verdicts.values())
        say(f"{verdicts}{result.finding.claim}")
    say(f"\nFigures and evidence: {study.page}")
    return 0
