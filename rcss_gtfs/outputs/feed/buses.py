"""The guardrails that let today's buses run the timetable: layovers, empty runs and the fleet."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import Guardrails
from rcss_gtfs.inputs.dated_ids import strip_date
from rcss_gtfs.inputs.gtfs import Calls, Timetable, TransferType
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.network import Day
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.outputs.feed.check import Faults, describe, format_change
from rcss_gtfs.outputs.feed.night_transfers import check_night_transfers

_DAY_S = 86_400.0
_NIGHT_OFF_S = 4 * 3600.0
_SAME_PLACE_M = 400.0


class Turns(NamedTuple):
    """One bus runs trip `before` and then trip `after`, whose clock starts `between_s` later."""

    before: Ints
    after: Ints
    between_s: Floats


def list_turns(day: Day) -> Turns:
    trips = np.flatnonzero(day.previous >= 0)
    return Turns(day.trips[day.previous[trips]], day.trips[trips], np.zeros(len(trips)))


def list_night_turns(timetable: Timetable, morning_of: dt.date | None = None) -> Turns:
    """Where a bus runs on from one service day into the next, by its block or by transfers.txt.

    With `morning_of`, only those of the night before that date.
    """
    start_s, end_s, block_ids = timetable.start_s, timetable.end_s, timetable.trips["block_id"]
    block = pd.factorize(block_ids.where(block_ids != ""))[0]
    kind = {date: n for n, day_type in enumerate(timetable.day_types) for date in day_type.dates}
    nights = {(eve, kind.get(date + dt.timedelta(1))) for date, eve in kind.items()}
    if morning_of:
        nights = {(kind.get(morning_of - dt.timedelta(1), -1), kind.get(morning_of))}
    from_trip, to_trip = _list_night_links(timetable, TransferType.IN_SEAT, TransferType.REBOARD)
    trips_of = [timetable.trips_on(day_type) for day_type in timetable.day_types]
    turns = [np.zeros((3, 0))]
    for eve, morning in nights:
        if morning is None or eve < 0:
            continue
        runs = np.isin(from_trip, trips_of[eve]) & np.isin(to_trip, trips_of[morning])
        turns.append(np.stack([from_trip, to_trip, np.full(len(runs), _DAY_S)])[:, runs])
        trips = np.concatenate([trips_of[eve], trips_of[morning]])
        clock_s = _DAY_S * (np.arange(len(trips)) >= len(trips_of[eve]))
        order = np.lexsort((start_s[trips] + clock_s, block[trips]))
        before, after, between_s = trips[order[:-1]], trips[order[1:]], np.diff(clock_s[order])
        joins = (block[before] == block[after]) & (block[after] >= 0) & (between_s != 0)
        joins &= start_s[after] + between_s - end_s[before] < _NIGHT_OFF_S
        turns.append(np.stack([before, after, between_s])[:, joins])
    before, after, between_s = np.unique(np.hstack(turns), axis=1)
    return Turns(before.astype(int), after.astype(int), between_s)


def _list_night_links(timetable: Timetable, *kinds: TransferType) -> tuple[Ints, Ints]:
    """In GTFS, a trip that is linked to one which starts earlier runs on into the next day's."""
    links = timetable.transfers[timetable.transfers["kind"].isin(kinds)]
    before, after = (links[end].to_numpy(np.int64) for end in ("from_trip", "to_trip"))
    is_overnight = timetable.end_s[before] > timetable.start_s[after]
    return before[is_overnight], after[is_overnight]


def check_nights(
    today: Timetable, revised: Calls, limits: Guardrails, start: dt.date | None
) -> Iterator[Faults]:
    """Every night of the revised timetable, and the one between the two timetables."""
    yield from _check_night_turns(today, revised, list_night_turns(today), limits)
    yield from check_night_transfers(today, revised, start)
    if start is None:
        return
    turns = list_night_turns(today, start)
    # That night the evening's trips have today's times, and only the morning's have moved.
    for chosen, calls in (
        (turns.between_s > 0, replace(revised, arrival_s=today.calls.arrival_s)),
        (turns.between_s < 0, replace(revised, departure_s=today.calls.departure_s)),
    ):
        some = Turns(turns.before[chosen], turns.after[chosen], turns.between_s[chosen])
        for faults in _check_night_turns(today, calls, some, limits):
            yield faults.on(f"The night before {start}")


def _check_night_turns(
    today: Timetable, revised: Calls, turns: Turns, limits: Guardrails
) -> Iterator[Faults]:
    yield from check_turns(today, revised, turns, limits)
    seated = set(zip(*_list_night_links(today, TransferType.IN_SEAT), strict=True))
    is_seated = np.array([pair in seated for pair in zip(*turns[:2], strict=True)], bool)
    if is_seated.any():
        old_s, new_s = (_compute_layovers_s(today, c, turns) for c in (today.calls, revised))
        comes, goes = (today.trips["trip_id"].to_numpy()[trips] for trips in turns[:2])
        yield describe(
            "transfers",
            is_seated & (new_s - old_s > 60 * limits.max_added_dwell_min + ROUNDING_S),
            lambda t: (
                f"Overnight: the wait aboard from trip {comes[t]} to trip {goes[t]} "
                f"{format_change(old_s[t], new_s[t])}"
            ),
            comes,
            goes,
        )


def check_new_nights(today: Timetable, revised: Timetable) -> Faults:
    """With new trips, no bus leaves overnight before it is in, unless it does now."""

    def list_overlaps(timetable: Timetable) -> list[tuple[str, str]]:
        turns, ids = list_night_turns(timetable), timetable.trips["trip_id"].to_numpy()
        overlaps = _compute_layovers_s(timetable, timetable.calls, turns) < 0
        return list(zip(ids[turns.before[overlaps]], ids[turns.after[overlaps]], strict=True))

    known = {tuple(map(strip_date, pair)) for pair in list_overlaps(today)}
    new = [pair for pair in list_overlaps(revised) if tuple(map(strip_date, pair)) not in known]
    comes, goes = np.array(new, object).reshape(-1, 2).T
    return describe(
        "layover",
        np.ones(len(new), bool),
        lambda t: f"Overnight: trip {goes[t]} leaves before its bus is in from trip {comes[t]}",
        comes,
        goes,
    )


def _compute_layovers_s(timetable: Timetable, calls: Calls, turns: Turns) -> Floats:
    ends, begins = timetable.first_call[turns.before + 1] - 1, timetable.first_call[turns.after]
    return calls.departure_s[begins] + turns.between_s - calls.arrival_s[ends]


def check_turns(
    today: Timetable, revised: Calls, turns: Turns, limits: Guardrails
) -> Iterator[Faults]:
    ends, begins = today.first_call[turns.before + 1] - 1, today.first_call[turns.after]
    old_s, new_s = (_compute_layovers_s(today, calls, turns) for calls in (today.calls, revised))
    needs_s: dict[str, float | Floats] = {"layover": 60.0 * limits.min_layover_min}
    if limits.keep_empty_runs:
        points = locate(today.stops)
        here, there = (points[today.calls.stop[calls]] for calls in (ends, begins))
        metres = np.linalg.norm(there - here, axis=1)
        drive_s = 3.6 * metres / limits.empty_run_km_per_h
        needs_s["empty runs"] = np.where(metres > _SAME_PLACE_M, drive_s, -np.inf)
    ids = today.trips["trip_id"].to_numpy()

    def sentence(turn: int) -> str:
        layover = "Overnight: the layover" if turns.between_s[turn] else "the layover"
        change = format_change(old_s[turn], new_s[turn])
        return f"{layover} before trip {ids[turns.after[turn]]} {change}"

    for guardrail, least_s in needs_s.items():
        too_short = new_s < np.minimum(old_s, least_s) - ROUNDING_S
        yield describe(guardrail, too_short, sentence, ids[turns.before], ids[turns.after])


def check_fleet(old: Day, new: Day, trip_ids: np.ndarray, limits: Guardrails) -> Faults:
    """A bus is out from its block's first departure to its last arrival.

    `trip_ids` are those of the trips of `new`.
    """
    today = _count_out(old)[0].max(initial=0)
    revised, first, last = _count_out(new)
    is_over = revised > today + limits.extra_buses
    if not is_over.any():
        return Faults("fleet")
    # The blocks at fault are out at such a moment, and are not today.
    moments_s = new.start_s[first[is_over], None]
    at_fault = (new.start_s[first] <= moments_s) & (moments_s < new.end_s[last])
    if np.array_equal(old.block, new.block):
        at_fault &= (moments_s < old.start_s[first]) | (old.end_s[last] <= moments_s)
    trips = np.stack([first, last])[:, at_fault.any(axis=0)].ravel()
    sentence = f"{revised.max()} buses are out at once, against {today} today."
    return Faults("fleet", (sentence,), frozenset(trip_ids[trips]))


def _count_out(day: Day) -> tuple[Ints, Ints, Ints]:
    """Of each bus's block: how many are out as it begins, and its first and last trips."""
    buses, start_s, end_s = np.flatnonzero(day.block >= 0), day.start_s, day.end_s
    by_start, by_end = buses[np.argsort(start_s[buses])], buses[np.argsort(-end_s[buses])]
    first, last = (t[np.unique(day.block[t], return_index=True)[1]] for t in (by_start, by_end))
    begun = np.sort(start_s[first]).searchsorted(start_s[first], "right")
    return begun - np.sort(end_s[last]).searchsorted(start_s[first], "right"), first, last
