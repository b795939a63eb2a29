"""Lists the changes that start from one edit: that edit, and the shifts that must go with it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints, starts_of, take_rows
from rcss_gtfs.base.jit import lean_inlined, lean_on_numbers
from rcss_gtfs.planning.search.space import COLUMNS, FIXED, SHIFT, SpaceArrays

MOST_EDITS = 4
_MOST_LINES = 14  # no sentence could name more
_MOST_PARTS = 1 << 18

#: The ways in which other lines give way. They move for all of the first edit's hours, or only as
#: many trips as must; the same for the line's own other days; by the same minutes as the first, or
#: only as far as they must; and before a break is lost, or only before a limit is broken.
_ALL_HOURS, _ALL_HOURS_OTHER_DAYS, _SAME_MINUTES, _BEFORE_BREAKS = 1, 2, 4, 8
_WAYS = (
    _ALL_HOURS | _ALL_HOURS_OTHER_DAYS | _BEFORE_BREAKS,
    _ALL_HOURS | _ALL_HOURS_OTHER_DAYS | _SAME_MINUTES,
    _ALL_HOURS | _ALL_HOURS_OTHER_DAYS,
    _ALL_HOURS,
    _BEFORE_BREAKS,
)
#: The part of a trip that the first edit moves: from its stop on, or up to its stop.
ONWARD, UP_TO = 1, 0


class Candidates(NamedTuple):
    """Candidate c has the parts from first_part[c] up to first_part[c + 1]."""

    first_part: Ints
    #: A row for each part: its first slot, the one after its last, a column, and minutes to add.
    parts: Ints
    #: The same number for the same candidate, whatever edit it started from.
    key: Ints

    @classmethod
    def of(cls, every: Sequence[Ints]) -> Candidates:
        """From each one's minutes, by slot and column."""
        parts = [np.zeros((0, 4), np.int64)]
        for minutes in every:
            slot, column = minutes.nonzero()
            parts.append(np.column_stack([slot, slot + 1, column, minutes[slot, column]]))
        keys = np.array([zlib.crc32(each.tobytes()) for each in parts[1:]], np.int64)
        return cls(
            starts_of(np.array([len(each) for each in parts[1:]], int)), np.vstack(parts), keys
        )

    def take(self, rows: Ints) -> Candidates:
        parts, first_part = take_rows(self.first_part, rows)
        return Candidates(first_part, self.parts[parts], self.key[rows])

    def extend(self, others: Candidates) -> Candidates:
        return Candidates(
            np.r_[self.first_part, self.first_part[-1] + others.first_part[1:]],
            np.vstack([self.parts, others.parts]),
            np.r_[self.key, others.key],
        )

    def pair_with(self, others: Candidates) -> Candidates:
        """Each of these together with each of the others. A pair need not keep the limits."""
        one, other = np.indices((len(self.key), len(others.key))).reshape(2, -1)
        pairs = self.extend(others).take(np.column_stack([one, len(self.key) + other]).ravel())
        return Candidates(
            pairs.first_part[::2].copy(), pairs.parts, pairs.key.reshape(-1, 2).sum(1)
        )

    def measure_sizes(self) -> Ints:
        """Of each: its minutes, summed over its slots."""
        first, end, _, minutes = self.parts.T
        return self._sum_parts((end - first) * np.abs(minutes))

    def find_dwelling(self) -> Flags:
        return self._sum_parts(self.parts[:, 2] != SHIFT) > 0

    def find_undoing(self, minutes: Ints) -> Flags:
        """Those that take back some of a shift."""
        first, _, column, more_min = self.parts.T
        return self._sum_parts((column == SHIFT) & (minutes[first, SHIFT] * more_min < 0)) > 0

    def _sum_parts(self, values: Ints | Flags) -> Ints:
        return np.diff(np.r_[0, np.cumsum(values)][self.first_part])

    def build_minutes(self, layout: SpaceArrays, nth: int) -> Ints:
        minutes = np.zeros((len(layout.series), COLUMNS), np.int32)
        for first, end, column, more_min in self.parts[slice(*self.first_part[nth : nth + 2])]:
            minutes[first:end, column] += more_min
        minutes[np.diff(layout.first_segment) == 0] = 0
        return minutes


class _Push(NamedTuple):
    """Of each series: the slots that move and how far. `order` lists those that have begun to."""

    first: Ints
    end: Ints
    minutes: Ints
    is_waiting: Ints
    order: Ints
    #: Of each line, by its first series: whether any of its series moves.
    is_moving: Ints


def list_candidates(
    layout: SpaceArrays, spare_min: Ints, series: Ints, seeds: Floats
) -> Candidates:
    """Every distinct change that keeps the limits, and that a few edits might say.

    A row of `seeds` is a first edit: the range of `series` that it moves, its two hours in seconds,
    its column of minutes, ONWARD or UP_TO, and its most minutes. Each fewer is tried, both ways.
    """
    most = int(2 * len(_WAYS) * seeds[:, 6].sum())
    found = Candidates(
        np.zeros(most + 1, np.int64), np.empty((_MOST_PARTS, 4), np.int64), np.zeros(most, np.int64)
    )
    push = _Push(*np.zeros((6, len(layout.line)), np.int64))
    count = _list(layout, spare_min, series, seeds, push, found)
    return found.take(np.sort(np.unique(found.key[:count], return_index=True)[1]))


@lean_on_numbers
def _list(
    layout: SpaceArrays,
    spare_min: Ints,
    series: Ints,
    seeds: Floats,
    push: _Push,
    found: Candidates,
) -> int:
    count = 0
    for seed in seeds:
        own = series[int(seed[0]) : int(seed[1])]
        for sign in (-1, 1):
            failed = 0  # a bit for each way that cannot go so far, and so can go no further
            for size_min in range(1, int(seed[6]) + 1):
                for nth, way in enumerate(_WAYS):
                    if failed >> nth & 1:
                        continue
                    moved, pushes = _push(layout, spare_min, own, seed, sign, size_min, way, push)
                    if moved:
                        count += _add(layout, own, seed, sign, push, moved, found, count)
                    else:
                        failed |= 1 << nth
                    if moved and not pushes and way & _BEFORE_BREAKS:
                        break  # nothing gives way, so every way is the same
    return count


@lean_inlined
def _find_hours(layout: SpaceArrays, series: int, seed: Floats) -> tuple[int, int]:
    first, end = layout.first_slot[series], layout.first_slot[series + 1]
    while first < end and layout.start_s[first] < seed[2]:
        first += 1
    while first < end and layout.start_s[end - 1] >= seed[3]:
        end -= 1
    return first, end


@lean_inlined
def _count_line(layout: SpaceArrays, push: _Push, series: int) -> int:
    """1 if the series is the first of its line to move."""
    while layout.line[series - 1] == layout.line[series]:
        series -= 1
    was_still, push.is_moving[series] = 1 - push.is_moving[series], 1
    return int(was_still)


@lean_inlined
def _push(
    layout: SpaceArrays,
    spare_min: Ints,
    own: Ints,
    seed: Floats,
    sign: int,
    size_min: int,
    way: int,
    push: _Push,
) -> tuple[int, int]:
    """Make the first edit, and shift other series until every limit holds.

    Returns how many series move, which is 0 if something fixed or too much is in the way, and
    the number of pushes.
    """
    column, part, moved, pushes = int(seed[4]), int(seed[5]), 0, 0
    push.minutes[:] = push.is_waiting[:] = push.is_moving[:] = lines = 0
    for series in own:
        push.first[series], push.end[series] = _find_hours(layout, series, seed)
        if push.first[series] < push.end[series]:
            push.minutes[series], push.is_waiting[series], push.order[moved] = size_min, 1, series
            moved, lines = moved + 1, lines + _count_line(layout, push, series)
    # Under a dwell only part of each trip moves, and its own line cannot give way to it.
    dwelling_line = layout.line[own[0]] if column != SHIFT else -2
    nth, side = 0, 0 if sign > 0 else len(layout.slot)
    while nth < moved:
        series, nth = push.order[nth], nth + 1
        if not push.is_waiting[series]:
            continue
        push.is_waiting[series] = 0
        segments = layout.first_segment[push.first[series]], layout.first_segment[push.end[series]]
        for segment in range(segments[0], segments[1]):
            is_dwelling = layout.line[series] == dwelling_line
            if is_dwelling and layout.columns[segment] >> column & 1 != part:
                continue
            for arc in range(
                layout.first_arc[side + segment], layout.first_arc[side + segment + 1]
            ):
                needed_min = push.minutes[series] - spare_min[arc]
                if needed_min <= 0:
                    continue
                if layout.keeps_break[arc] and (spare_min[arc] < 0 or not way & _BEFORE_BREAKS):
                    continue
                target = layout.pushed[arc]
                if target == FIXED:
                    return 0, 0
                slot = layout.slot[target]
                other = layout.series[slot]
                is_stuck = layout.line[other] == dwelling_line
                is_stuck = is_stuck and layout.columns[target] >> column & 1 != part
                if is_stuck:
                    return 0, 0
                is_within = push.first[other] <= slot < push.end[other]
                if is_within and push.minutes[other] >= needed_min:
                    continue
                if not push.minutes[other]:
                    push.first[other], push.end[other], push.order[moved] = slot, slot + 1, other
                    moved, lines = moved + 1, lines + _count_line(layout, push, other)
                    if lines > _MOST_LINES:
                        return 0, 0
                    is_own = layout.line[other] == layout.line[series]
                    if way & (_ALL_HOURS_OTHER_DAYS if is_own else _ALL_HOURS):
                        first, end = _find_hours(layout, other, seed)
                        if first < end:
                            push.first[other], push.end[other] = first, end
                elif not push.is_waiting[other]:
                    nth = 0
                push.first[other] = min(push.first[other], slot)
                push.end[other] = max(push.end[other], slot + 1)
                needed_min = size_min if way & _SAME_MINUTES else needed_min
                push.minutes[other] = max(push.minutes[other], needed_min)
                push.is_waiting[other], pushes = 1, pushes + 1
    return moved, pushes


@lean_inlined
def _add(
    layout: SpaceArrays,
    own: Ints,
    seed: Floats,
    sign: int,
    push: _Push,
    moved: int,
    found: Candidates,
    count: int,
) -> int:
    """Note a candidate, unless it surely takes too many edits. Returns how many were noted."""
    column, at, key = int(seed[4]), found.first_part[count], 0
    if at + 2 * moved > len(found.parts):
        return 0
    kinds, edits = 0, int(column != SHIFT and seed[5] == UP_TO)
    for series in range(len(layout.line)):
        if not push.minutes[series]:
            continue
        first, end, line = push.first[series], push.end[series], layout.line[series]
        more_min, is_dwelling = (
            sign * push.minutes[series],
            column != SHIFT and line == layout.line[own[0]],
        )
        kind = 0 if is_dwelling else push.minutes[series]
        edits, kinds = edits + (~kinds >> kind & 1), kinds | 1 << kind
        for each, part_min in (
            (SHIFT, more_min * (not is_dwelling or seed[5] == UP_TO)),
            (column, more_min * is_dwelling * (1 if seed[5] == ONWARD else -1)),
        ):
            if part_min:
                found.parts[at, 0], found.parts[at, 1] = first, end
                found.parts[at, 2], found.parts[at, 3] = each, part_min
                for value in found.parts[at]:
                    key = (key * 1_000_003 + int(value) + 64) % 9_007_199_254_740_881
                at += 1
    if edits > MOST_EDITS:
        return 0
    found.first_part[count + 1], found.key[count] = at, key
    return 1
