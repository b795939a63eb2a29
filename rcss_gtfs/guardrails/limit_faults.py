"""Puts broken limits into words: for each reason, its worst case and a count of the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.limits import TODAY, Limits, Reason
from rcss_gtfs.guardrails.wording import TripNames, say_minutes, say_move, say_others, say_time
from rcss_gtfs.inputs.gtfs import Timetable

_DAY_S = 86_400.0


class _Event(NamedTuple):
    call: int
    trip: int
    is_departure: bool
    today_s: float
    moved_s: float

    @property
    def new_s(self) -> float:
        return self.today_s + self.moved_s


class _Row(NamedTuple):
    """A broken limit. If one of its events is `TODAY`, the other stands in both places."""

    earlier: _Event
    later: _Event
    room_s: float

    @property
    def today_gap_s(self) -> float:
        """From the earlier event to the later, which may be on the next service day's clock."""
        return (self.later.today_s - self.earlier.today_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2

    @property
    def least_gap_s(self) -> float:
        return self.today_gap_s - self.room_s

    def swap(self) -> _Row:
        """The same limit from its other end, so that `least_gap_s` becomes the most allowed."""
        return _Row(self.later, self.earlier, -self.room_s)


def describe_limits(
    timetable: Timetable, names: TripNames, broken: Limits, moved_s: Ints
) -> Iterator[Fault]:
    """`moved_s` says how far each event moves. Rows of reasons with no sentence are skipped."""

    def find_event(event: int) -> _Event:
        call, is_departure = divmod(event, 2)
        times_s = timetable.calls.departure_s if is_departure else timetable.calls.arrival_s
        trip = int(names.trip_of_call[call])
        return _Event(call, trip, bool(is_departure), times_s[call], float(moved_s[event]))

    for reason in map(Reason, np.unique(broken.reason).tolist()):
        if reason not in _SENTENCES:
            continue
        rows = broken.take(broken.reason == reason)
        spare_s = rows.room_s + moved_s[rows.later] - moved_s[rows.earlier]
        events = np.array(rows[:2], np.int64)
        events = np.where(events == TODAY, events[::-1], events)
        trips = names.trip_of_call[events // 2].astype(np.int64)
        worst = np.lexsort((timetable.calls.departure_s[events[0] // 2], spare_s))[0]
        earlier, later = map(find_event, events[:, worst].tolist())
        case = _SENTENCES[reason](names, _Row(earlier, later, float(rows.room_s[worst])))

        cases = len(pd.unique((trips.min(axis=0) << 32) + trips.max(axis=0)))
        involved = np.unique(trips)
        blocks = names.blocks(involved) if reason in _OF_BLOCKS else ""
        others = say_others(cases - 1, f"in {blocks}" if blocks else f"on {names.routes(involved)}")
        # A sentence on twins begins with the one that moves more.
        pair = sorted((earlier, later), key=lambda event: -abs(event.moved_s))
        days = names.days(*(event.trip for event in pair[: 1 if reason == Reason.TWIN else 2]))
        sentence = f"{days}, {case}{others}"
        yield Fault(reason.guardrail, sentence, tuple(involved.tolist()))


def _say_shift(names: TripNames, row: _Row) -> str:
    start = row.later
    return (
        f"{names.trip_and_heading(start.trip)} would {say_move(start.moved_s)}, "
        f"from {say_time(start.new_s)}. A trip may move by {say_minutes(row.room_s)} at most."
    )


def _say_midnight(names: TripNames, row: _Row) -> str:
    trip, time = names.trip_and_heading(row.later.trip), say_time(row.later.new_s)
    return f"{trip} would begin {time}, and a feed has no time so early."


def _say_turn(names: TripNames, row: _Row) -> str:
    end, start = row.earlier, row.later
    return (
        f"{names.bus(end.trip)} would end {names.trip(end.trip)} at {say_time(end.new_s)} "
        f"and start {names.trip(start.trip)} at {say_time(start.new_s)}."
    )


def _say_layover(names: TripNames, row: _Row) -> str:
    place = names.stop(row.earlier.call)
    if row.least_gap_s < 0:
        return f"{_say_turn(names, row)} The two overlap today, and may not overlap more."
    if row.least_gap_s == 0:
        return f"{_say_turn(names, row)} It cannot leave {place} before it arrives."
    return f"{_say_turn(names, row)} It needs {say_minutes(row.least_gap_s)} of layover at {place}."


def _say_empty_run(names: TripNames, row: _Row) -> str:
    if row.least_gap_s <= 0:
        return _say_layover(names, row)
    way = f"from {names.stop(row.earlier.call)} to {names.stop(row.later.call)}"
    return f"{_say_turn(names, row)} It needs {say_minutes(row.least_gap_s)} to drive {way}."


def _say_block(names: TripNames, row: _Row) -> str:
    one, other = row.earlier, row.later
    return (
        f"{names.bus(one.trip)} would be on two trips at once: {names.trip(one.trip)} would be at "
        f"{names.stop(one.call)} at {say_time(one.new_s)}, and {names.trip(other.trip)} at "
        f"{names.stop(other.call)} at {say_time(other.new_s)}."
    )


def _say_gap_changes(names: TripNames, row: _Row) -> str:
    first, second = sorted(row[:2], key=lambda event: event.today_s)
    return (
        f"the gap between the {say_time(first.today_s)} and {say_time(second.today_s)} trips of "
        f"{names.line(first.trip)} would go from {say_minutes(second.today_s - first.today_s)} "
        f"to {say_minutes(max(second.new_s - first.new_s, 0))}, since they would start at "
        f"{say_time(first.new_s)} and {say_time(second.new_s)}."
    )


def _say_even_headway(names: TripNames, row: _Row) -> str:
    return f"{_say_gap_changes(names, row)} The headway is even today, and must stay even."


def _say_gap(names: TripNames, row: _Row) -> str:
    gap_s = row.later.today_s - row.earlier.today_s
    bound = f"{'at least' if gap_s >= 0 else 'at most'} {say_minutes(gap_s - row.room_s)}"
    return f"{_say_gap_changes(names, row)} It must be {bound}."


def _say_overtaking(names: TripNames, row: _Row) -> str:
    ahead, behind = row.earlier, row.later
    return (
        f"{names.trip_and_heading(behind.trip)} would overtake {names.trip(ahead.trip)}. It would "
        f"leave {names.stop(behind.call)} at {say_time(behind.new_s)}, and the other at "
        f"{say_time(ahead.new_s)}."
    )


def _say_pulse(names: TripNames, row: _Row) -> str:
    one, other = row.later, row.earlier
    return (
        f"the {say_time(one.today_s)} pulse at {names.stop(one.call)} would come apart: "
        f"{names.route(one.trip)} would leave at {say_time(one.new_s)}, and "
        f"{names.route(other.trip)} at {say_time(other.new_s)}."
    )


def _say_twins(names: TripNames, row: _Row) -> str:
    one, other = sorted(row[:2], key=lambda event: -abs(event.moved_s))
    days = names.days(other.trip)
    return (
        f"{names.trip_and_heading(one.trip)} has the same times as a trip that runs "
        f"{days[0].lower()}{days[1:]}, and the two must stay alike. At {names.stop(one.call)} it "
        f"would {say_move(one.moved_s)}, while the other would {say_move(other.moved_s)}."
    )


def _say_frequency(names: TripNames, row: _Row) -> str:
    return (
        f"{names.trip_and_heading(row.earlier.trip)} and {names.trip(row.later.trip)} would move "
        "apart, but frequencies.txt writes them as one trip."
    )


def _say_wait(names: TripNames, row: _Row, kind: str) -> str:
    if row.earlier.is_departure:
        row, bound = row.swap(), "at most"
    else:
        bound = "at least"
    feeder, receiver = row.earlier, row.later
    return (
        f"{names.trip(feeder.trip)} would reach {names.stop(feeder.call)} at "
        f"{say_time(feeder.new_s)}, and {names.trip(receiver.trip)} would leave at "
        f"{say_time(receiver.new_s)}. {kind}, and the wait must be {bound} "
        f"{say_minutes(row.least_gap_s)}."
    )


_SENTENCES: dict[Reason, Callable[[TripNames, _Row], str]] = {
    Reason.SHIFT: _say_shift,
    Reason.MIDNIGHT: _say_midnight,
    Reason.LAYOVER: _say_layover,
    Reason.EMPTY_RUN: _say_empty_run,
    Reason.BLOCK: _say_block,
    Reason.EVEN_HEADWAY: _say_even_headway,
    Reason.GAP: _say_gap,
    Reason.OVERTAKING: _say_overtaking,
    Reason.PULSE: _say_pulse,
    Reason.TWIN: _say_twins,
    Reason.FREQUENCY: _say_frequency,
    Reason.LAST_CONNECTION: partial(_say_wait, kind="That is the day's last such connection"),
    Reason.TIMED_TRANSFER: partial(_say_wait, kind="That is timed in transfers.txt"),
    Reason.IN_SEAT: partial(_say_wait, kind="One bus runs both, as transfers.txt says"),
}
_OF_BLOCKS = (Reason.LAYOVER, Reason.EMPTY_RUN, Reason.BLOCK)
