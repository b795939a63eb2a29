"""Parses the command line, runs a subcommand, and turns its ending into an exit code."""

from __future__ import annotations

import argparse
import functools
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from rcss_gtfs.cli.terminal import warn
from rcss_gtfs.errors import RcssError, redact_message

_COMMANDS = (
    "demo",
    "audit",
    "run",
    "try_edits",
    "apply",
    "delays",
    "workbench",
    "dispatch",
    "compare",
    "solve",
    "study",
    "serve",
)
_EXAMPLES = """\
examples:
  rcss-gtfs demo
  rcss-gtfs audit gtfs.zip --avl delays.csv --out audit/
  rcss-gtfs run gtfs.zip --avl delays.csv --out out/
  rcss-gtfs try gtfs.zip out/edits.toml --avl delays.csv
  rcss-gtfs apply gtfs.zip out/edits.toml --take 1,3-5 --avl delays.csv --out chosen/
  rcss-gtfs run --help

exit codes: 0 done, 2 an input or the output folder cannot be used, 130 stopped by Ctrl-C"""

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(redact_message(message))


def build_parser() -> argparse.ArgumentParser:
    from rcss_gtfs import __version__

    # An abbreviated flag would stop working on the day that another began with the same letters.
    make_parser = functools.partial(
        _Parser,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser = make_parser(
        prog="rcss-gtfs",
        description="Re-time a GTFS bus timetable so that connections meet and survive late buses.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"rcss-gtfs {__version__}")
    subparsers = parser.add_subparsers(
        title="commands",
        metavar="COMMAND",
        parser_class=make_parser,  # type: ignore[call-overload]
    )
    for command in _COMMANDS:
        importlib.import_module(f"rcss_gtfs.cli.{command}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a stop's name may not fit the console's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        with _heeding_ctrl_c():
            try:
                return _dispatch(argv)
            finally:
                sys.stdout.flush()
    except KeyboardInterrupt:
        return _stop()
    except BrokenPipeError:
        # Python flushes once more as it leaves, and would complain.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return PIPE_CLOSED


def _dispatch(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    args = parser.parse_args(argv)
    if "run" not in args:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        return int(args.run(args))
    except RcssError as error:
        warn(f"rcss-gtfs: {error}")
        return BAD_INPUT


@contextmanager
def _heeding_ctrl_c() -> Iterator[None]:
    """Ctrl-C that lands in numba comes out as another error, or is dropped in a callback."""
    usual_hook = sys.unraisablehook

    def hook(unraisable: sys.UnraisableHookArgs) -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        else:
            usual_hook(unraisable)

    sys.unraisablehook = hook
    try:
        yield
    except Exception as error:
        earlier: BaseException | None = error
        while earlier := earlier and earlier.__context__:
            if isinstance(earlier, KeyboardInterrupt):
                raise earlier from None
        raise
    finally:
        sys.unraisablehook = usual_hook


def _stop() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    warn("rcss-gtfs: stopped.")
    if threading.active_count() > 1:  # Python would wait for a thread that is deep in compiled code
        os._exit(INTERRUPTED)
    return INTERRUPTED
