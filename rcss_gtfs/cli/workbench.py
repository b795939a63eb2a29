"""`rcss-gtfs workbench`: try changes in a browser, and see at once what they do."""

from __future__ import annotations

import argparse
import threading
from pathlib import Path
from typing import Any

from rcss_gtfs.cli.options import add_agency_options, add_input_options, read_settings
from rcss_gtfs.cli.terminal import say, warn

EXAMPLES = """\
examples:
  rcss-gtfs workbench gtfs.zip --avl february.csv
  rcss-gtfs workbench gtfs.zip --avl february.csv --edits out/edits.toml --port 8000

Each step is saved in the edits file at once. Only this computer can reach the page.
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "workbench",
        help="try changes in a browser, and see at once what they do",
        description="Keep a list of changes in a browser, with what it does to riders, buses and\n"
        "guardrails always in view. It runs until Ctrl-C.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("feed", metavar="FEED", help="a GTFS zip, folder or URL")
    add_input_options(parser)
    add_agency_options(parser)
    edits = "the list of changes, which is made if it is missing (default: edits.toml)"
    add("--edits", type=Path, default=Path("edits.toml"), metavar="FILE", help=edits)
    out = "the folder for exports (default: beside the edits, such as edits-export)"
    add("--out", type=Path, metavar="DIR", help=out)
    add("--port", type=int, default=0, metavar="N", help="the port (default: any that is free)")
    add("--no-browser", action="store_true", help="print the address, and do not open it")
    add("--no-cache", action="store_true", help="reuse no stage, and keep none")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import webbrowser

    from rcss_gtfs.cli.progress import showing_progress
    from rcss_gtfs.run.runtime import open_cache
    from rcss_gtfs.web import Access, Server
    from rcss_gtfs.workbench import WorkbenchOrder, Workspace, build_workbench_app

    access = Access(port=args.port)
    edits = args.edits.absolute()
    order = WorkbenchOrder(
        args.feed,
        args.out or edits.parent / f"{edits.stem}-export",
        tuple(args.avl),
        tuple(args.demand),
        read_settings(args),
        duties=args.duties,
        areas=args.areas,
        edits=edits,
        config_file=args.config,
    )
    with showing_progress(quiet=False) as watcher:
        space = Workspace(order, None if args.no_cache else open_cache(), watcher)
    with Server(build_workbench_app(space), access) as server:
        say(f"The workbench is at {server.url}")
        warn(f"Each step is saved in {args.edits}. Press Ctrl-C to stop.")
        if not args.no_browser:  # some browsers keep the call waiting until they are closed
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.wait()
    return 0
