"""Keeps count of what was read and what was dropped, to tell the user."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.errors import InputError

OTHER_FEED = "Give the feed that was in force on the log's dates"
NO_SUCH_CALL = "rows with no call in the feed at that stop and time"
#: With fewer rows than this, nothing is concluded of a log as a whole.
ENOUGH_TO_JUDGE = 20

_GRAVE_SHARE = 0.03
_EXAMPLES = 2
_LONGEST_QUOTE = 60


class NoLogError(InputError):
    """A sound file that holds no log of this feed. Among other files, it is only noted."""


@dataclass
class Account:
    """The account of one log: the files that share a layout."""

    name: str
    rows_read: int = 0
    rows_matched: int = 0
    #: Those that name a trip or a call, and fit none of the feed's.
    rows_unmatched: int = 0
    notes: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: The drops that the verdict tells of, if they are many.
    grave: set[str] = field(default_factory=set)
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumed:
            self.assumed.append(sentence)

    def warn(self, clause: str, share: float = 1.0) -> None:
        """For the verdict, or only for the notes if it touches a small `share` of the log."""
        told = self.warnings if share > _GRAVE_SHARE else self.notes
        told.append(f"In {PurePath(self.name).name}, {clause}.")

    def drop(self, rows: pd.DataFrame, which: Flags, what: str, is_grave: bool = False) -> None:
        """Counts some of `rows` as dropped. `what` says why, as in "rows with no time"."""
        places = np.flatnonzero(which)
        wanted = _EXAMPLES - len(self.examples.get(what, ()))
        chosen = np.unique(places[[0, -1][:wanted]]) if len(places) else places
        examples = (_describe_row(rows.iloc[place]) for place in chosen)
        self.count(what, len(places), *examples, is_grave=is_grave)

    def count(self, what: str, number: int, *examples: str, is_grave: bool = False) -> None:
        if number:
            self.grave.update([what] * is_grave)
            self.dropped[what] += number
            self.examples[what] = [*self.examples.get(what, ()), *examples][:_EXAMPLES]

    def describe_drop(self, what: str) -> str:
        examples = " and ".join(self.examples[what])
        return f"{what}: {self.dropped[what]:,}" + f", such as {examples}" * bool(examples)

    def describe(self) -> list[str]:
        share = self.rows_matched / max(self.rows_read, 1)
        rate = f"{self.rows_matched:,} of {self.rows_read:,} rows ({share:.1%}) match the feed."
        drops = [f"Dropped {self.describe_drop(what)}." for what, _ in self.dropped.most_common()]
        return [f"{self.name}: {rate}", *self.notes, *drops]

    def list_warnings(self) -> list[str]:
        return self.warnings + [
            f"Left out of {PurePath(self.name).name}: {count:,} {what}."
            for what, count in self.dropped.most_common()
            if what in self.grave and count > _GRAVE_SHARE * self.rows_matched
        ]


def quote(text: object) -> str:
    """A user's text, made safe and short for a message."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def _describe_row(row: pd.Series) -> str:
    roles = [role for role in ("trip", "route", "stop") if row.get(role)]
    named = ", ".join(f"{role} {quote(row[role])}" for role in roles)
    return f"{row['file']} row {row['row']}" + f" ({named})" * bool(named)
