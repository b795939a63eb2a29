"""Chooses the few stops of each line at which the search may change how long buses stand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.network import TransitNetwork

#: Two where buses stand today, two where most riders change, and the one with the fewest aboard.
_STANDING, _CHANGING, _EMPTIEST = 2, 2, 1
MOST_DWELL_STOPS = _STANDING + _CHANGING + _EMPTIEST


@dataclass(frozen=True, eq=False)
class DwellStops:
    stop_ids: pd.Series
    #: By line and dwell stop: the stop, or -1, and which visit, or 0 if its trips make only one.
    places: Ints
    #: By trip and dwell stop of its line: its call there, or -1.
    call: Ints
    #: Whether buses may stand longer than today. Without coordination they may only stand less.
    may_grow: bool

    def get_places(self, lines: Ints, column: int) -> Ints:
        """The stop and visit that a column of minutes is about. The shift has none."""
        return self.places[lines, column - 1] * (column > 0)

    def name(self, stop: int, visit: int, dwell_min: int) -> dict[str, Any]:
        """The keys of the edit."""
        return {"at": self.stop_ids.iat[stop], "visit": visit or None, "dwell_min": dwell_min}


def choose_dwell_stops(
    network: TransitNetwork, movable: Flags, changing: Floats, aboard: Floats, may_grow: bool
) -> DwellStops:
    """By call: the riders who are `changing` buses there, and those who stay `aboard`.

    A bus can wait only at a timepoint, so a transfer elsewhere is served by the last one before it.
    """
    timetable, calls = network.timetable, network.timetable.calls
    trip, first_call = timetable.trip_of_call, timetable.first_call
    is_inside = np.ones(len(trip), bool)
    is_inside[first_call[:-1]] = is_inside[first_call[1:] - 1] = False
    can_wait = is_inside & calls.timepoint & calls.timed
    can_wait &= (timetable.trips["headway_s"] == 0).to_numpy()[trip]
    serves = np.maximum.accumulate(np.arange(len(trip)) * (can_wait | ~is_inside))
    length_s = (timetable.end_s - timetable.start_s).clip(1)[trip]
    every = pd.DataFrame(
        {
            "line": network.line[trip],
            "stop": calls.stop,
            "trip": trip,
            "can_wait": can_wait,
            "dwell_min": (calls.departure_s - calls.arrival_s) // 60,
            "changing": np.bincount(serves, changing, len(trip)),
            "aboard": aboard,
            "way": (calls.arrival_s - timetable.start_s[trip]) / length_s,
        }
    )[movable[trip]]
    visits = every.groupby(["trip", "stop"])["line"]
    every = every.assign(visits=visits.transform("size"), visit=visits.cumcount() + 1)
    places = every.groupby(["line", "stop", "visit"], as_index=False).agg(
        can_wait=("can_wait", "all"),
        fewest=("visits", "min"),
        most=("visits", "max"),
        **{name: (name, "sum") for name in ("dwell_min", "changing")},
        **{name: (name, "mean") for name in ("aboard", "way")},
    )
    # An edit counts visits alike on every trip, and a wait written as two rows is one visit to it.
    is_doubled = np.isin(places["stop"], calls.stop[1:][(np.diff(calls.stop) == 0) & is_inside[1:]])
    places = places[places["can_wait"] & (places["fewest"] == places["most"]) & ~is_doubled]

    def find_best(merit: pd.Series, count: int) -> pd.Series:
        return (merit > 0) & (merit.groupby(places["line"]).rank("first", ascending=False) <= count)

    is_chosen = find_best(places["dwell_min"], _STANDING)
    if may_grow:
        is_chosen |= find_best(places["changing"], _CHANGING)
        is_midway = places["way"].between(0.25, 0.75)
        is_chosen |= find_best(is_midway / (places["aboard"] + 1e-9), _EMPTIEST)
    places = places[is_chosen]
    places = places.assign(column=places.groupby("line").cumcount())

    by_line = np.full((2 * len(timetable.routes), MOST_DWELL_STOPS, 2), -1)
    visit = places["visit"] * (places["most"] > 1)
    by_line[places["line"], places["column"]] = np.column_stack([places["stop"], visit])
    made = every.reset_index(names="call").merge(places[["line", "stop", "visit", "column"]])
    call = np.full((len(timetable.trips), MOST_DWELL_STOPS), -1)
    call[made["trip"], made["column"]] = made["call"]
    return DwellStops(timetable.stops["stop_id"], by_line, call, may_grow)
