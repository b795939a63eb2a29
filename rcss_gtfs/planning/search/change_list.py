"""The list that the search builds. A move adds a change to it, or alters or removes one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.guardrails import split_retiming
from rcss_gtfs.network.lines import route_of
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.search.candidates import MOST_EDITS
from rcss_gtfs.planning.search.space import EditSpace

#: A sentence has 45 words, and needs some of them for its reason.
_MOST_WORDS = 32


class ListedChange(NamedTuple):
    minutes: Ints
    change: Change


class ChangeWriter:
    """Turns the space's minutes into changes, on top of some `given` ones that stay as they are."""

    def __init__(
        self, evaluator: NetworkEvaluator, space: EditSpace, given: Sequence[Change]
    ) -> None:
        self.evaluator, self.space, self.given = evaluator, space, tuple(given)
        self.base, timetable = evaluator.editor.retime(given), evaluator.network.timetable
        self._base_s = split_retiming(timetable, self.base)
        firsts, lasts = timetable.first_call[:-1], timetable.first_call[1:] - 1
        self._ends = space.segment_of_event[[2 * firsts + 1, 2 * lasts]]
        self._changes: dict[bytes, Change | None] = {}

    def find_broken(self, minutes: Ints) -> str:
        """The name of a guardrail that is broken, of those that are not limits, or ""."""
        moved_s: Floats = (60.0 * self.space.move_segments(minutes))[self._ends]
        start_s, end_s, running_s = self._base_s
        return self.evaluator.rules.test_trips(start_s + moved_s[0], end_s + moved_s[1], running_s)

    def write(self, minutes: Ints) -> Change | None:
        """None if it takes too many edits, or too many words, to be one decision."""
        key, editor = np.flatnonzero(minutes).tobytes(), self.evaluator.editor
        key += minutes[minutes != 0].tobytes()
        if key not in self._changes:
            change = self.space.to_change(minutes, editor)
            is_short = change and 0 < len(change.edits) <= MOST_EDITS
            said = editor.describe(change, most_words=999) if change and is_short else ""
            is_plain = 0 < len(said.split()) <= _MOST_WORDS
            self._changes[key] = change if is_plain else None
        return self._changes[key]


@dataclass(frozen=True, eq=False)
class ChangeList:
    """Every leading part of it keeps the guardrails that need no riders."""

    writer: ChangeWriter
    listed: tuple[ListedChange, ...] = ()

    @cached_property
    def minutes(self) -> Ints:
        return sum((each.minutes for each in self.listed), self.writer.space.build_minutes())

    @cached_property
    def retiming(self) -> Retiming:
        return self.writer.base + self.writer.space.retime(self.minutes)

    @property
    def changes(self) -> tuple[Change, ...]:
        """With those that were given."""
        return (*self.writer.given, *(each.change for each in self.listed))

    def add(self, more_min: Ints, may_layer: bool = False) -> ChangeList | None:
        """The shortest list that says so many more minutes, or None if none says them plainly.

        Unless it `may_layer` one change on another, no number is left to two changes to set.
        """
        editor = self.writer.evaluator.editor
        lists = [each for each in self._list_ways(more_min, may_layer) if each.keeps_guardrails()]
        return min(lists, key=lambda each: editor.count_numbers(each.changes), default=None)

    def keeps_guardrails(self) -> bool:
        totals = np.cumsum([each.minutes for each in self.listed], axis=0) if self.listed else ()
        return all(
            self.writer.space.keeps_limits(total) and not self.writer.find_broken(total)
            for total in totals
        )

    def _list_ways(self, more_min: Ints, may_layer: bool) -> Iterator[ChangeList]:
        """As part of the changes that hold the same lines' shifts or dwells, or by itself.

        Failing that it joins a whole route's, whose two directions may have to move together.
        """
        layout = self.writer.space.layout

        def find_sharing(owner: Ints) -> tuple[int, ...]:
            def list_numbers(minutes: Ints) -> set[tuple[int, int]]:
                slot, column = minutes.nonzero()
                return set(zip(owner[slot].tolist(), column.tolist(), strict=True))

            own = list_numbers(more_min)
            return tuple(n for n, e in enumerate(self.listed) if own & list_numbers(e.minutes))

        line = layout.line[layout.series]
        ways = [find_sharing(line), find_sharing(layout.series), *[()] * may_layer]
        for joined in dict.fromkeys([*ways, find_sharing(route_of(line))]):
            minutes = sum((self.listed[n].minutes for n in joined), more_min)
            rest = [each for n, each in enumerate(self.listed) if n not in joined]
            if not minutes.any():
                yield replace(self, listed=tuple(rest))
            elif change := self.writer.write(minutes):
                new = ListedChange(minutes, change)
                for at in dict.fromkeys([*joined[:1], len(rest)]):
                    yield replace(self, listed=(*rest[:at], new, *rest[at:]))
