"""Keeps the agency's transfers between trips on the night when one timetable follows the other.

A trip at 24:20 may be linked to one at 00:26 of the next service day. On that night the first is
today's and the second is the revision's, which has another id.
"""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from rcss_gtfs.inputs.dated_ids import DatedIds
from rcss_gtfs.inputs.gtfs import HOLD_COLUMN, Feed, Timetable, TransferType, build_timetable
from rcss_gtfs.inputs.gtfs.values import read_hints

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
