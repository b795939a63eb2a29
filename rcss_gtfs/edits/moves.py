"""Turns the minutes of some edits into the seconds by which each call moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_ranges, take_rows
from rcss_gtfs.edits.choosing import ChosenTrips
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.retiming import Moves


class ImpossibleTime(NamedTuple):
    """A trip that would start before 00:00, or whose time would fall between two calls.

    If the calls are the same one, the trip would leave it before it arrives.
    """

    trip: int
    from_call: int
    to_call: int
    by_s: float
    is_before_midnight: bool = False


def add_up(
    timetable: Timetable, edits: Sequence[ChosenTrips]
) -> tuple[Moves, ImpossibleTime | None]:
    """The moves of all the edits together, and the first time that could not be written."""
    if not edits:
        return Moves(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32)), None
    today = timetable.calls
    trips = np.unique(np.concatenate([chosen.trips for chosen in edits]))
    calls, first = take_rows(timetable.first_call, trips)
    row, timed = rows_of(first), today.timed[calls]
    today_s = np.column_stack([today.arrival_s[calls], today.departure_s[calls]])

    def gather(*amounts: str) -> Ints:
        """The from_call and to_call, as positions in `calls`, and the seconds of some edits."""
        own = [c[2:] for c in edits if any(getattr(c.edit, key) is not None for key in amounts)]
        columns: Ints = np.hstack([np.zeros((3, 0), np.int64), *own])
        columns[:2] = np.searchsorted(calls, columns[:2])
        return columns

    # The seconds that are added on the way to each call, and at it. All later times follow.
    added_s = np.zeros((len(calls), 2), np.int64)
    starts, _, seconds = gather("shift_min")
    np.add.at(added_s[:, 0], starts, seconds)
    arrives, leaves, seconds = gather("dwell_min")
    np.add.at(added_s[:, 1], leaves, seconds)
    for arrive, leave in set(zip(*np.stack([arrives, leaves])[:, arrives < leaves], strict=True)):
        wait = arrive + np.flatnonzero(timed[arrive : leave + 1])
        added_s[wait] = _shorten_wait(today_s[wait], added_s[wait])
    starts, ends, seconds = gather("running_min", "takes_min")
    if len(starts):
        # Edits of one stretch are spread as one, so that 1 and 1 give the same times as 2.
        stretches, same = np.unique(starts * len(calls) + ends, return_inverse=True)
        starts, ends = np.divmod(stretches, len(calls))
        has_seconds = np.bincount(row, timed & (today_s % 60).any(axis=1)) > 0
        within, first_within = take_ranges(starts, ends + 1)
        moved_s = _spread(
            timetable,
            calls[within],
            first_within,
            np.bincount(same, seconds),
            has_seconds[row[starts]],
        )
        steps_s = np.diff(moved_s, prepend=0)
        steps_s[first_within[:-1]] = 0
        np.add.at(added_s[:, 0], within, steps_s)

    moves_s = added_s.cumsum().reshape(-1, 2)
    moves_s -= (moves_s[first[:-1], 0] - added_s[first[:-1], 0])[row, None]
    moves_s[~timed] = _space_evenly(moves_s, timed)[:, None]
    moved = (moves_s[:, 0] | moves_s[:, 1]) != 0
    moves = Moves(calls[moved], *np.ascontiguousarray(moves_s[moved].T, np.int32))
    return moves, _find_impossible((today_s + moves_s)[timed], calls[timed], trips[row[timed]])


def _shorten_wait(today_s: Floats, added_s: Ints) -> Ints:
    """Takes the dwell that the last row of a wait lacks from the time before that row."""
    room_s = np.diff(today_s.ravel(), prepend=0).astype(np.int64)
    steps_s = added_s.flatten()
    for step in range(len(steps_s) - 1, 1, -1):
        lacking_s = min(steps_s[step] + room_s[step], 0)
        steps_s[step] -= lacking_s
        steps_s[step - 1] += lacking_s
    return steps_s.reshape(-1, 2)


def _spread(
    timetable: Timetable, calls: Ints, first: Ints, seconds: Ints, has_seconds: Flags
) -> Ints:
    """The move at each call of some stretches, which gain `seconds` in proportion to today's runs.

    Timepoints move by whole minutes. So do the stops between, unless the trip's times have seconds.
    """
    today, row, starts, ends = timetable.calls, rows_of(first), first[:-1], first[1:] - 1
    drives = (today.stop[calls] != today.stop[calls - 1]) | (np.diff(first) == 2)[row]
    drives[starts] = False
    run_s = (today.arrival_s[calls] - today.departure_s[calls - 1]) * drives
    # Whole milliseconds add up exactly, so no stretch's rounding depends on those before it.
    weight = np.rint(1000 * run_s).astype(np.int64)
    weight = np.where(np.bincount(row, weight)[row] > 0, weight, drives)
    done = weight.cumsum()
    done -= done[starts][row]
    exact_s = seconds[row] * done / done[ends][row].clip(1)
    exact_s[ends] = seconds

    is_point = today.timepoint[calls]
    is_point[starts] = is_point[ends] = True
    points = np.flatnonzero(is_point)
    point_s = _round(exact_s[points], 60)
    room_s = np.diff(done[points], prepend=0) / 1000
    is_tight = (np.diff(point_s, prepend=0) + room_s < 0) & (done[points] > 0)
    for stretch in np.unique(row[points[is_tight]]):
        own = slice(*np.searchsorted(points, first[stretch : stretch + 2]))
        point_s[own] = _fit_into(point_s[own], room_s[own], exact_s[points[own]])

    until = np.searchsorted(points, np.arange(len(calls)))
    since = until - ~is_point
    share = (done - done[points[since]]) / (done[points[until]] - done[points[since]]).clip(1)
    moved_s = point_s[since] + share * (point_s[until] - point_s[since])
    return _round(moved_s, np.where(has_seconds, 1, 60)[row]).astype(np.int64)


def _fit_into(point_s: Floats, room_s: Floats, exact_s: Floats) -> Floats:
    """Takes a stretch's minutes only from runs that are long enough to give a whole one.

    If those cannot give them all, as where every stop is a timepoint, seconds are taken instead.
    """
    spare_s = 60 * (room_s[1:] // 60)
    if spare_s.sum() < -point_s[-1]:
        return _round(exact_s, 1)
    fitted_s = point_s.copy()
    for nth, spare in enumerate(spare_s, 1):
        latest_s = point_s[-1] + spare_s[nth:].sum()
        fitted_s[nth] = min(max(point_s[nth], fitted_s[nth - 1] - spare), latest_s)
    return fitted_s


def _round(seconds: Floats, unit_s: int | Ints) -> Floats:
    """Halves go down, since a bus is better due early than waited for."""
    return np.asarray(unit_s * np.ceil(seconds / unit_s - 0.5 - 1e-9))


def _space_evenly(moves_s: Ints, timed: Flags) -> Floats:
    """The moves of the blank times, which lie evenly between the times around them."""
    blank, known = np.flatnonzero(~timed), np.flatnonzero(timed)
    after = np.searchsorted(known, blank)
    left, right = known[after - 1], known[after]
    rise_s = (moves_s[right, 0] - moves_s[left, 1]) * (blank - left) / (right - left)
    return np.asarray(np.floor(moves_s[left, 1] + rise_s + 0.5))


def _find_impossible(times_s: Floats, calls: Ints, trips: Ints) -> ImpossibleTime | None:
    """`times_s` has the new arrival and departure of each of the timed `calls`."""
    is_first = np.diff(trips, prepend=-1) != 0
    if len(early := np.flatnonzero(is_first & (times_s[:, 1] < 0))):
        at = early[0]
        return ImpossibleTime(trips[at], calls[at], calls[at], -times_s[at, 1], True)
    steps_s = np.diff(times_s.ravel(), prepend=0).reshape(-1, 2)
    steps_s[is_first, 0] = 0
    if not (falls := steps_s < 0).any():
        return None
    at, is_dwell = divmod(int(falls.argmax()), 2)
    return ImpossibleTime(trips[at], calls[at - 1 + is_dwell], calls[at], -steps_s[at, is_dwell])
