"""`rcss-gtfs dispatch`: which bus should wait for which, live or replayed from an archive."""

from __future__ import annotations

import argparse
import os
import re
import signal
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rcss_gtfs.cli.options import add_input_options, add_running_options, read_settings
from rcss_gtfs.cli.terminal import say, warn
from rcss_gtfs.errors import InputError

if TYPE_CHECKING:
    from rcss_gtfs.dispatch.adviser import Adviser
    from rcss_gtfs.dispatch.journal import Journal
    from rcss_gtfs.dispatch.polling import FeedKey
    from rcss_gtfs.dispatch.session import Replayed
    from rcss_gtfs.run.orders import Order
    from rcss_gtfs.web import Access

KEY_VARIABLE, TOKEN_VARIABLE = "RCSS_GTFS_REALTIME_KEY", "RCSS_GTFS_BOARD_TOKEN"
_USUAL_SPEED = 10.0
EXAMPLES = f"""\
examples:
  rcss-gtfs dispatch gtfs.zip --realtime snapshots/ --out replay/
  rcss-gtfs dispatch gtfs.zip --realtime https://transit.example.org/TripUpdates.pb --avl log.csv
  rcss-gtfs dispatch gtfs.zip --realtime URL --key-header x-api-key --host 0.0.0.0 --port 8080

environment:
  {KEY_VARIABLE}  the live feed's key, for --key-header or --key-query
  {TOKEN_VARIABLE}   the secret part of the board's address; --host needs it
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "dispatch",
        help="advise live which buses should wait for late feeders, from GTFS-Realtime",
        description="With a URL, poll it and show holding advice on a board until stopped.\n"
        "With an archive, replay it and report what the advice would have saved.",
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("feed", metavar="FEED", help="the GTFS zip, folder or URL that is in force")
    text = "TripUpdates, VehiclePositions or alerts; repeat it for more"
    add("--realtime", nargs="+", action="extend", required=True, metavar="URL_OR_PATH", help=text)
    text = "the folder for advice.csv (default: dispatch-out)"
    add("--out", type=Path, default=Path("dispatch-out"), metavar="DIR", help=text)
    add_input_options(parser)
    add("--key-header", default="", metavar="NAME", help="send the feed's key in this header")
    add("--key-query", default="", metavar="NAME", help="send it in this query parameter")
    add = parser.add_argument_group("the board").add_argument
    add("--port", type=int, metavar="N", help="its port (default: any free one)")
    add("--host", metavar="ADDRESS", help="serve other machines too, as with 0.0.0.0")
    text = f"play an archive on the board, N times as fast (default with --port: {_USUAL_SPEED:g})"
    add("--speed", type=float, metavar="N", help=text)
    add_running_options(parser, has_prefect=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rcss_gtfs.dispatch.board import build_board
    from rcss_gtfs.dispatch.journal import ADVICE_FILE, Journal
    from rcss_gtfs.dispatch.polling import Poller
    from rcss_gtfs.dispatch.session import DispatchSession
    from rcss_gtfs.inputs.realtime import read_archive
    from rcss_gtfs.run.orders import Order
    from rcss_gtfs.run.runtime import check_folder
    from rcss_gtfs.web import Server

    def tell(text: str) -> None:
        if not args.quiet:
            say(text)

    is_live, config = _is_live(args), read_settings(args)
    has_board = is_live or any(given is not None for given in (args.port, args.host, args.speed))
    access, key = _read_access(args), _read_key(args)
    order: Order[Any] = Order(args.feed, None, tuple(args.avl), tuple(args.demand), config)
    order.check()
    check_folder(args.out, (), [*order.paths, *(() if is_live else args.realtime)])
    poller = Poller(args.realtime, key, config.dispatch) if is_live else None
    snapshots = () if is_live else read_archive(args.realtime)
    adviser = _build_adviser(order, args)
    with ExitStack() as closing:
        journal = closing.enter_context(Journal(args.out, is_live))
        session = DispatchSession(adviser, journal, tell if has_board else lambda _: None, warn)
        if has_board:
            say(f"The board:  {closing.enter_context(Server(build_board(session), access)).url}")
            tell(f"The advice: {args.out / ADVICE_FILE}\nPress Ctrl-C to stop.")
        if poller:
            stopping = threading.Event()
            signal.signal(signal.SIGTERM, lambda *_: stopping.set())
            session.follow(poller, stopping)
        else:
            replayed = session.replay(snapshots, has_board and (args.speed or _USUAL_SPEED))
            tell(_report(replayed, journal, args))
    return 0


def _is_live(args: argparse.Namespace) -> bool:
    from rcss_gtfs.config.schedule import is_url

    kinds = {is_url(source) for source in args.realtime}
    if "" in args.realtime:
        raise InputError("--realtime", "the path is blank", "Give a URL, a file or a folder")
    if len(kinds) > 1:
        raise InputError("--realtime", "it has both URLs and paths", "Give one kind or the other")
    if args.speed is not None and (True in kinds or not args.speed >= 0.01):
        cause = "it takes an archive, and a number above 0"
        raise InputError("--speed", cause, "Leave it out, or give one such as 10")
    return kinds.pop()


def _read_access(args: argparse.Namespace) -> Access:
    from rcss_gtfs.web import Access
    from rcss_gtfs.web.guards import is_loopback

    host, token = args.host or "127.0.0.1", os.environ.get(TOKEN_VARIABLE, "").strip()
    if token:
        return Access(host, args.port or 0, token, beyond_loopback=not is_loopback(host))
    if not is_loopback(host):
        cure = f"Set {TOKEN_VARIABLE} to a secret of 16 or more letters and digits"
        raise InputError("--host", "a board that other machines can reach needs a token", cure)
    return Access(host, args.port or 0)


def _read_key(args: argparse.Namespace) -> FeedKey:
    from rcss_gtfs.dispatch.polling import FeedKey

    value = os.environ.get(KEY_VARIABLE, "").strip()
    if (args.key_header or args.key_query) and not value:
        raise InputError(KEY_VARIABLE, "it is not set", "Set it to the live feed's key")
    if args.key_header and not re.fullmatch(r"[A-Za-z0-9_.-]+", args.key_header):
        cure = f"Give only the name, such as x-api-key, and put the key in {KEY_VARIABLE}"
        raise InputError("--key-header", "this is not a header's name", cure)
    if args.key_header and not (value.isascii() and value.isprintable()):
        raise InputError(KEY_VARIABLE, "it cannot stand in a header", "Check it for stray signs")
    return FeedKey(value, args.key_header, args.key_query)


def _build_adviser(order: Order[Any], args: argparse.Namespace) -> Adviser:
    from rcss_gtfs.cli.progress import showing_progress
    from rcss_gtfs.dispatch.adviser import Adviser
    from rcss_gtfs.run.runtime import DirectRunner, open_cache

    with showing_progress(args.quiet) as watcher:
        runner = DirectRunner(None if args.no_cache else open_cache(), watcher)
        _, today, _ = order.read(runner)
    adviser = Adviser(today.network, today.delays, today.demand, order.config)
    for sentence in (*today.delays.warnings, *(() if args.quiet else adviser.assumed)):
        warn(sentence)
    return adviser


def _report(replayed: Replayed, journal: Journal, args: argparse.Namespace) -> str:
    from rcss_gtfs.base.words import count
    from rcss_gtfs.dispatch.journal import ADVICE_FILE, MESSAGES_FILE

    warnings = replayed.list_warnings()
    if not replayed.snapshots:
        cause = f"it has no usable snapshot. {warnings[0]}"
        raise InputError(", ".join(args.realtime), cause, "Give an archive of whole snapshots")
    for sentence in warnings:
        warn(sentence)
    journal.save_summary(replayed.summarise())
    return (
        f"Replayed {count(replayed.snapshots, 'snapshot')}. {replayed.savings.describe()}\n\n"
        f"The advice:   {args.out / ADVICE_FILE}\nThe messages: {args.out / MESSAGES_FILE}"
    )
