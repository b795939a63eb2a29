"""Carries the agency's rows of transfers.txt over from replaced trips to the new ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.words import count, some
from rcss_gtfs.inputs.gtfs import HOLD_COLUMN, FeedTable, TransferType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.planning.headways.planning import DayPlan
from rcss_gtfs.planning.headways.services import Days

_TIMED, _SAME_BUS = f"{TransferType.TIMED}", (f"{TransferType.IN_SEAT}", f"{TransferType.REBOARD}")
_LONGER_WAIT_S = 300  # than today's, beyond which a timed transfer is not the same one
_TRIPS, _STOPS = ["from_trip_id", "to_trip_id"], ["from_stop_id", "to_stop_id"]

Row = dict[str, str]


class _CopiedTrip(NamedTuple):
    """A trip of the new feed: that of today's whose times it has, and how much later it runs."""

    trip_id: str
    copies: int
    shift_s: float


def carry_transfers(
    table: FeedTable,
    network: TransitNetwork,
    plans: Sequence[tuple[DayPlan, Days]],
    new: pd.DataFrame,
    dropped: set[str],
) -> tuple[dict[str, bytes], tuple[str, ...]]:
    """transfers.txt if it changes, and a note on the rows that name replaced trips.

    `new` has the new trips in order of time, each with its `plan`. `dropped` trips run no more.
    """
    ids = network.timetable.trips["trip_id"].to_numpy()
    replaced = ids[np.concatenate([plan.replaced for plan, _ in plans])]
    named = table.frame(*_TRIPS)
    is_touched, is_gone = (named.isin(set(each)).any(axis=1) for each in (replaced, dropped))
    if not is_touched.any():
        return {}, ()
    days = [_NewDay(network, *each, new[new["plan"] == nth]) for nth, each in enumerate(plans)]
    is_theirs = is_touched & np.asarray(table.column(HOLD_COLUMN) == "")
    rows, lost = table.frame()[is_theirs].to_dict("records"), []
    added: dict[tuple, Row] = {}
    for row in rows:
        pairs = [pair for day in days for pair in day.list_pairs(row)]
        for pair in pairs:
            carried = row | {name: each for name, each in zip(_TRIPS, pair, strict=True) if each}
            added.setdefault(
                (*pair, *map(row.get, (*_STOPS, "from_route_id", "to_route_id"))), carried
            )
        if not pairs:
            lost.append(" to ".join(row.get(name) or "any trip" for name in _TRIPS))
    note = (
        f"transfers.txt has {count(len(rows), 'row')} for trips that the new headways replace: "
        f"{len(rows) - len(lost):,} carried over to the new trips"
    )
    note += f", and {len(lost):,} lost, as no new trips meet so ({some(lost, 8)})." if lost else "."
    written = table.with_rows(added.values(), np.flatnonzero(is_gone))
    return {"transfers.txt": written}, (note,) if rows else ()


class _NewDay:
    """The trips that run on a plan's days, by the trip of today's that each stands for."""

    def __init__(
        self, network: TransitNetwork, plan: DayPlan, days: Days, new: pd.DataFrame
    ) -> None:
        self._timetable, self._line = network.timetable, network.line
        self._find_time_s = cache(self._look_up_time_s)
        self._stop_ids = self._timetable.stops[["stop_id", "station"]].to_numpy()
        ids = self._timetable.trips["trip_id"].to_numpy()
        running = np.unique(np.concatenate([self._timetable.trips_on(day) for day in days]))
        self._trip_of = dict(zip(ids[running], running.tolist(), strict=True))
        self._replaced = set(ids[plan.replaced])
        made = [
            _CopiedTrip(*trip) for trip in new[list(_CopiedTrip._fields)].itertuples(index=False)
        ]
        kept = [
            _CopiedTrip(ids[trip], trip, 0)
            for trip in np.setdiff1d(running, plan.replaced).tolist()
        ]
        self._copies: dict[int, list[_CopiedTrip]] = defaultdict(list)
        self._of_line: dict[int, list[_CopiedTrip]] = defaultdict(list)
        for copy in made + kept:
            self._copies[copy.copies].append(copy)
            self._of_line[self._line[copy.copies]].append(copy)
        following = pd.Series(range(len(made))).groupby(new["block"].to_numpy()).shift(-1).dropna()
        self._onward = {made[trip]: made[int(then)] for trip, then in following.items()}

    def list_pairs(self, row: Row) -> Iterator[tuple[str, str]]:
        """A copy has the rules of its trip. A rule between two goes to the pairs that meet so."""
        from_id, to_id = (row.get(name, "") for name in _TRIPS)
        if not self._replaced & {from_id, to_id}:
            return
        feeder, receiver = (self._trip_of.get(each, -1) for each in (from_id, to_id))
        if not from_id:
            yield from (("", copy.trip_id) for copy in self._copies[receiver])
        for copy in self._copies[feeder]:
            if not to_id:
                yield copy.trip_id, ""
            elif receiver >= 0 and (met := self._find_met(row, copy, receiver)):
                yield copy.trip_id, met.trip_id

    def _find_met(self, row: Row, feeder: _CopiedTrip, receiver: int) -> _CopiedTrip | None:
        """The trip of the receiver's line that the feeder's bus becomes, or that it meets next."""
        from_stop, to_stop = (row.get(name, "") for name in _STOPS)
        of_line, kind = self._of_line[self._line[receiver]], row.get("transfer_type")
        if kind in _SAME_BUS:
            onward = self._onward.get(feeder)
            if onward is None or self._line[onward.copies] != self._line[receiver]:
                return None
            stop, first_call = self._timetable.calls.stop, self._timetable.first_call
            return onward if stop[first_call[onward.copies]] == stop[first_call[receiver]] else None
        today_s = self._find_time_s(feeder.copies, from_stop, arrives=True)
        leaves_s = [self._find_time_s(each.copies, to_stop) + each.shift_s for each in of_line]
        waits_s = np.array(leaves_s) - today_s - feeder.shift_s
        waits_s = np.where(waits_s >= 0, waits_s, np.inf)
        longest_s = np.inf
        if kind == _TIMED:
            longest_s = self._find_time_s(receiver, to_stop) - today_s + _LONGER_WAIT_S
        return of_line[waits_s.argmin()] if waits_s.min(initial=np.inf) < longest_s else None

    def _look_up_time_s(self, trip: int, stop_id: str, arrives: bool = False) -> float:
        """A trip's last arrival at a stop or station, or its first departure; NaN if none."""
        calls, made = self._timetable.calls, slice(*self._timetable.first_call[trip : trip + 2])
        times_s = (calls.arrival_s if arrives else calls.departure_s)[made]
        if stop_id:
            times_s = times_s[(self._stop_ids[calls.stop[made]] == stop_id).any(axis=1)]
        return float(times_s[-1 if arrives else 0]) if len(times_s) else np.nan
