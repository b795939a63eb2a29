"""Limits on a retiming, as difference constraints between events.

An event is an arrival, numbered `2 * call`, or a departure, numbered `2 * call + 1`, of a call of
the whole timetable.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.retiming import Retiming

#: An event that never moves.
TODAY = -1

_ROUNDING_S = 1e-6  # blank times are interpolated, so a whole room can come out just short


class Reason(IntEnum):
    """Why a limit is there, with `words` that finish the sentence "It is held by ..."."""

    words: str

    def __new__(cls, number: int, words: str = "") -> Reason:
        reason = int.__new__(cls, number)
        reason._value_, reason.words = number, words
        return reason

    SHIFT = 0, "the largest shift allowed"
    MIDNIGHT = 1, "the start of the service day"
    LAYOVER = 2, "the bus's layover"
    EMPTY_RUN = 3, "the bus's empty run to its next trip"
    BLOCK = 4, "the bus's other trips"
    FLEET = 5, "the number of buses"
    EVEN_HEADWAY = 6, "the line's even headway"
    GAP = 7, "the gap to the line's next trip"
    OVERTAKING = 8, "the order of the line's buses"
    SPAN = 9, "the line's first and last trips"
    DAY_LENGTH = 10, "the length of the line's day"
    PULSE = 11, "the pulse"
    TWIN = 12, "the same trip on other days"
    FREQUENCY = 13, "the trip's other runs in frequencies.txt"
    LAST_CONNECTION = 14, "the day's last connection"
    TIMED_TRANSFER = 15, "a timed transfer in transfers.txt"
    IN_SEAT = 16, "the wait of riders who stay aboard"
    RUN = 17, "the driver's run"
    APPOINTMENT = 18, "an appointment"

    @property
    def guardrail(self) -> str:
        """The name by which it is turned off."""
        return _GUARDRAILS[self]


#: In place of a guardrail's name, for times that cannot be written. It cannot be turned off.
UNWRITABLE = "valid_times"
_GUARDRAILS = {
    Reason.SHIFT: "max_shift_min",
    Reason.MIDNIGHT: UNWRITABLE,
    Reason.LAYOVER: "min_layover_min",
    Reason.EMPTY_RUN: "keep_empty_runs",
    Reason.BLOCK: "block_order",
    Reason.FLEET: "extra_buses",
    Reason.EVEN_HEADWAY: "even_headway_max_min",
    Reason.GAP: "max_gap_ratio",
    Reason.OVERTAKING: "overtaking",
    Reason.SPAN: "keep_span",
    Reason.DAY_LENGTH: "keep_day_length",
    Reason.PULSE: "keep_pulses",
    Reason.TWIN: "one_timetable",
    Reason.FREQUENCY: UNWRITABLE,
    Reason.LAST_CONNECTION: "keep_last_connections",
    Reason.TIMED_TRANSFER: "keep_timed_transfers",
    Reason.IN_SEAT: "keep_timed_transfers",
    Reason.RUN: "keep_runs",
    Reason.APPOINTMENT: "appointments",
}


class Limits(NamedTuple):
    """Each row says that `moved[later] >= moved[earlier] - room_s`.

    No room is negative, so today's timetable keeps every limit: a fault in it may stay, but not
    grow. Two rows with no room, one each way, make two events move alike.
    """

    earlier: Ints
    later: Ints
    room_s: Ints
    reason: Ints

    def take(self, rows: Ints | Flags) -> Limits:
        return Limits(*(column[rows] for column in self))


def find_broken(limits: Limits, retiming: Retiming) -> Ints:
    """The rows that a retiming breaks."""
    return np.flatnonzero(compute_spare_s(limits, retiming) < 0)


def compute_spare_s(limits: Limits, retiming: Retiming) -> Ints:
    """The room that a retiming leaves in each row."""
    moved_s = move_events_s(retiming)
    return limits.room_s + moved_s[limits.later] - moved_s[limits.earlier]


def move_events_s(retiming: Retiming) -> Ints:
    """How far each event moves. The last element is that of `TODAY`."""
    moved_s = np.zeros(2 * len(retiming.arrival_s) + 1, np.int32)
    moved_s[:-1:2], moved_s[1::2] = retiming.arrival_s, retiming.departure_s
    return moved_s


def arrival_of(calls: Ints) -> Ints:
    return 2 * calls


def departure_of(calls: Ints) -> Ints:
    return 2 * calls + 1


def start_of(timetable: Timetable, trips: Ints) -> Ints:
    return departure_of(timetable.first_call[trips])


def end_of(timetable: Timetable, trips: Ints) -> Ints:
    return arrival_of(timetable.first_call[trips + 1] - 1)


def limit(
    earlier: Ints | int, later: Ints | int, room_s: Floats | float, reason: Ints | Reason
) -> Limits:
    """Rows from arrays or single values. An infinite room is no limit."""
    *columns, room_s = np.broadcast_arrays(earlier, later, reason, room_s)
    binds = np.isfinite(room_s) & (columns[0] != columns[1])
    earlier, later, reason = (column[binds].astype(np.int32) for column in columns)
    whole_s = (room_s[binds].clip(0) + _ROUNDING_S).astype(np.int32)
    return Limits(earlier, later, whole_s, reason.astype(np.int8))


def tie(events: Ints, others: Ints, reason: Reason) -> list[Limits]:
    """Rows that make each event move just as its other does."""
    return [limit(events, others, 0, reason), limit(others, events, 0, reason)]


def join(parts: Iterable[Limits], by_reason: bool = False) -> Limits:
    """The tightest row for each two events. Of equals, the one whose reason is listed first.

    With `by_reason`, each reason keeps its own tightest row, so that none hides another.
    """
    rows = Limits(*map(np.concatenate, zip(*parts, strict=True)))
    pair = (rows.earlier.astype(np.int64) << 32) + rows.later
    group = rows.reason * by_reason
    order = np.lexsort((rows.room_s.astype(np.int64) * len(Reason) + rows.reason, group, pair))
    is_first = np.diff(pair[order], prepend=pair.min(initial=0) - 1) != 0
    is_first[1:] |= np.diff(group[order]) != 0
    return rows.take(order[is_first])
