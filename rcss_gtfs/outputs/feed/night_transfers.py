"""Keeps the agency's transfers between trips of two service days.

A trip at 24:20 may be linked to one at 00:26 of the next service day. On the night when one
timetable follows the other, the first is today's and the second is the revision's, with a new id.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.inputs.dated_ids import DatedIds
from rcss_gtfs.inputs.gtfs import HOLD_COLUMN, Calls, Feed, Timetable, TransferType, build_timetable
from rcss_gtfs.inputs.gtfs.values import read_hints
from rcss_gtfs.outputs.feed.check import Faults, describe, format_change

_FILE = "transfers.txt"
_FROM, _TO = "from_trip_id", "to_trip_id"
_KEY = [f"{end}_{name}_id" for name in ("stop", "route", "trip") for end in ("from", "to")]
_DAY_S = 86_400.0


def write_night_transfers(today: Feed, dated: Feed, ids: DatedIds) -> dict[str, bytes]:
    """transfers.txt of the dated feed, if it lacks any row for that night."""
    table = today.table(_FILE)
    pairs = table.frame(_FROM, _TO)
    is_agencys = (pairs != "").all(axis=1).to_numpy() & (table.column(HOLD_COLUMN) == "")
    if not is_agencys.any():
        return {}
    timetable = build_timetable(today)
    evening, morning = (_time_trips(timetable, ids.start - dt.timedelta(n)) for n in (1, 0))

    # A trip that does not run on the day has no times, so every comparison with it is false.
    comes, goes = evening.reindex(pairs[_FROM]), morning.reindex(pairs[_TO])
    is_link = read_hints(table, "transfer_type") >= TransferType.IN_SEAT
    # GTFS says so of links. Any other rule is for the next day's trip if that is the nearer one.
    onward = is_link & (comes["first_end_s"].to_numpy() > goes["start_s"].to_numpy())
    onward |= comes["end_s"].to_numpy() - goes["start_s"].to_numpy() > _DAY_S / 2
    # The morning's first trips can also feed those of the evening that are still under way.
    comes, goes = morning.reindex(pairs[_FROM]), evening.reindex(pairs[_TO])
    back = comes["start_s"].to_numpy() + _DAY_S <= goes["end_s"].to_numpy()

    files: dict[str, bytes] = {}
    for column, crosses in ((_TO, onward), (_FROM, back)):
        rows = np.flatnonzero(is_agencys & crosses & pairs[column].isin(list(ids.trips.added)))
        if not len(rows):
            continue
        names = [ids.trips.get_dated(own) for own in pairs[column].iloc[rows]]
        added = table.take(rows).edit({column: (np.arange(len(rows)), names)})
        known = dated.with_files(files).table(_FILE)
        is_new = ~np.isin(added.hash_rows(_KEY), known.hash_rows(_KEY))
        files[_FILE] = known.with_rows_of(added.take(np.flatnonzero(is_new)))
    return files


def _time_trips(timetable: Timetable, date: dt.date) -> pd.DataFrame:
    """By trip_id, when each trip of a date starts and ends. A trip may have several runs."""
    services = {s for kind in timetable.day_types if date in kind.dates for s in kind.services}
    runs = timetable.trips.assign(start_s=timetable.start_s, end_s=timetable.end_s)
    by_trip = runs[runs["service_id"].isin(services)].groupby("trip_id")
    return by_trip.agg(
        start_s=("start_s", "min"), first_end_s=("end_s", "min"), end_s=("end_s", "max")
    )


def check_night_transfers(
    today: Timetable, revised: Calls, start: dt.date | None
) -> Iterator[Faults]:
    """A timed transfer to a trip of the next service day that works today must still work."""
    rules = today.transfers[today.transfers["kind"] == TransferType.TIMED]
    rules = rules[(rules[["from_trip", "to_trip"]] >= 0).all(axis=1)]
    ends_s = today.end_s[rules["from_trip"].to_numpy()]
    rules = rules[ends_s - today.start_s[rules["to_trip"].to_numpy()] > _DAY_S / 2]
    if rules.empty:
        return
    feeder, receiver = _find_calls(today, rules, "from", -1), _find_calls(today, rules, "to", 0)
    comes, goes = rules[_FROM].to_numpy(), rules[_TO].to_numpy()

    def check(calls: Calls, is_tested: np.ndarray) -> Faults:
        old_s, new_s = (
            c.departure_s[receiver] + _DAY_S - c.arrival_s[feeder] for c in (today.calls, calls)
        )
        least_s = np.minimum(old_s, rules["seconds"].fillna(0).to_numpy())
        return describe(
            "transfers",
            is_tested & (old_s >= 0) & (new_s < least_s),
            lambda t: (
                f"Overnight: the wait from trip {comes[t]} to trip {goes[t]} "
                f"{format_change(old_s[t], new_s[t])}"
            ),
            comes,
            goes,
        )

    yield check(revised, np.ones(len(rules), bool))
    if start:
        evening, morning = (_time_trips(today, start - dt.timedelta(n)).index for n in (1, 0))
        both_run = (rules[_FROM].isin(evening) & rules[_TO].isin(morning)).to_numpy()
        mixed = replace(revised, arrival_s=today.calls.arrival_s)
        yield check(mixed, both_run).on(f"The night before {start}")


def _find_calls(timetable: Timetable, rules: pd.DataFrame, end: str, visit: int) -> list[int]:
    """Each rule's call at its stop or station: the feeder's last there, or the receiver's first."""
    stops, found = timetable.stops, []
    station = pd.Index(stops["stop_id"]).get_indexer(stops["station"])
    for trip, stop in zip(rules[f"{end}_trip"], rules[f"{end}_stop"], strict=True):
        calls = np.arange(*timetable.first_call[trip : trip + 2])
        visited = timetable.calls.stop[calls]
        there = calls[(stop >= 0) & ((visited == stop) | (station[visited] == stop))]
        found.append(int((there if len(there) else calls)[visit]))
    return found
