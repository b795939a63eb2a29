"""Writes to the terminal. Names from a feed stay text: they never move the cursor."""

from __future__ import annotations

import re
import sys

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """The text with its control characters spelled out, but for tabs and line ends."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def say(text: object) -> None:
    """Print an answer, on standard output."""
    print(printable(text), flush=True)


def warn(text: object) -> None:
    """Print a remark, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)
