"""Reads a dated feed back, to prove that each date runs the trips that it should.

It shares no code with the writing of that feed. All that it takes from there is the new ids.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from rcss_gtfs.inputs.dated_ids import DatedIds
from rcss_gtfs.inputs.gtfs import Feed, FeedTable
from rcss_gtfs.inputs.gtfs.calendar import find_horizon, find_services_by_date
from rcss_gtfs.outputs.feed.check import Check

_NAME = "Each date runs the trips of its own timetable, with their transfers"
_TRIP_FILES = ("trips.txt", "stop_times.txt", "frequencies.txt")
_ENDS = ["from_trip_id", "to_trip_id"]
_MOST_FAULTS = 3


class _HashedTrips:
    """A feed's trips, each with a hash of all that the feed says of it, and their dates."""

    def __init__(
        self,
        tables: Mapping[str, FeedTable],
        services_on: Mapping[dt.date, frozenset[str]],
        columns: Mapping[str, list[str]],
        names: Mapping[str, str],
    ) -> None:
        """`names` has the ids that the trips should have in the dated feed, where they differ."""
        self.services_on, self._names, self._transfers = services_on, names, tables["transfers.txt"]
        trips = tables["trips.txt"].frame("trip_id", "service_id").drop_duplicates("trip_id")
        ids = pd.Index(trips["trip_id"])
        trips["trip_id"] = [names.get(own, own) for own in ids]
        hashes = pd.util.hash_array(trips["trip_id"].to_numpy(object))
        for name in _TRIP_FILES:
            owner = tables[name].column("trip_id")
            trip = ids.get_indexer(owner.categories)[owner.codes]
            np.add.at(hashes, trip[trip >= 0], tables[name].hash_rows(columns[name])[trip >= 0])
        self._trips = trips.assign(hash=pd.util.hash_array(hashes))
        self._of_service = self._trips.groupby("service_id")["hash"].sum().to_dict()

    def hash_day(self, date: dt.date) -> int:
        return sum(int(self._of_service[s]) for s in self.services_on.get(date, ())) % 2**64

    def list_day(self, date: dt.date) -> set[tuple[str, int]]:
        trips = self._trips[self._trips["service_id"].isin(self.services_on.get(date, ()))]
        return set(zip(trips["trip_id"], trips["hash"], strict=True))

    def list_transfers(self, dates: list[dt.date], columns: list[str]) -> set[tuple[str, str, int]]:
        """The rows of transfers.txt that name no trip but those which run on some of the dates."""
        services = set().union(*{self.services_on.get(date, frozenset()) for date in dates})
        running = {"", *self._trips["trip_id"][self._trips["service_id"].isin(services)]}
        ends = ([self._names.get(own, own) for own in self._transfers.column(c)] for c in _ENDS)
        rows = zip(*ends, self._transfers.hash_rows(columns).tolist(), strict=True)
        return {row for row in rows if row[0] in running and row[1] in running}


def check_dates(dated: Feed, today: Feed, revised: Feed, ids: DatedIds) -> Check:
    """Before the start the dated feed must be today's, and from then on the revised one."""
    feeds, files = (dated, today, revised), (*_TRIP_FILES, "transfers.txt")
    tables = [{name: feed.table(name) for name in files} for feed in feeds]
    columns = {
        name: sorted({c for t in tables for c in t[name].columns} - {"trip_id", *_ENDS})
        for name in files
    }
    columns["trips.txt"].remove("service_id")
    found, old, new = (
        _HashedTrips(own, find_services_by_date(feed), columns, names)
        for own, feed, names in zip(tables, feeds, ({}, {}, ids.trips.added), strict=True)
    )
    firsts, lasts = zip(*map(find_horizon, feeds), strict=True)
    first, last = max(firsts), min(lasts)
    dates = sorted(
        {d for each in (found, old, new) for d in each.services_on if first <= d <= last}
    )

    faults: list[str] = []
    for wanted, whose, days in (
        (old, "today's", [date for date in dates if date < ids.start]),
        (new, "the revised", [date for date in dates if date >= ids.start]),
    ):
        faults += list(_compare_days(found, wanted, whose, days))[:_MOST_FAULTS]
        has, needs = (t.list_transfers(days, columns["transfers.txt"]) for t in (found, wanted))
        if lost := sorted(needs - has):
            comes, goes = (f"trip {end}" if end else "any trip" for end in lost[0][:2])
            faults.append(f"transfers.txt has lost {whose} rule from {comes} to {goes}.")
    return Check(_NAME, tuple(faults))


def _compare_days(
    found: _HashedTrips, wanted: _HashedTrips, whose: str, days: list[dt.date]
) -> Iterator[str]:
    """Dates on which both feeds run the same services as on an earlier one are not read again."""
    kinds = {(found.services_on.get(d), wanted.services_on.get(d)): d for d in reversed(days)}
    for date in sorted(kinds.values()):
        if found.hash_day(date) != wanted.hash_day(date):
            has, needs = found.list_day(date), wanted.list_day(date)
            yield (
                f"On {date} the feed does not run {whose} timetable: it has {len(has):,} trips "
                f"against {len(needs):,}, and trip {min(has ^ needs)[0]} is one that differs."
            )
