"""Scheduled against observed running times: the table of running_times.csv."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, compute_quantiles
from rcss_gtfs.base.words import clock
from rcss_gtfs.delays.timings import Timings, observe_timings
from rcss_gtfs.inputs.logs.observed import Observations
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_routes

PERCENTILES = (15, 50, 85)
COLUMNS = (
    *("route_id", "route_name", "direction", "pattern", "days", "stretch"),
    *("from_stop_id", "from_stop_name", "to_stop_id", "to_stop_name"),
    *("first_start", "last_start", "trips", "scheduled_minutes"),
    *(f"p{percentile}_minutes" for percentile in PERCENTILES),
    *("left_late_minutes", "waited_percent", "observations", "observed_days"),
)
_NUMBERS = ["route", "direction", "pattern", "days", "stretch", "from", "to", *COLUMNS[10:]]


def build_running_times(network: TransitNetwork, observations: Observations) -> pd.DataFrame:
    """A row for each stretch of each pattern that the log saw, in each period of the day.

    Stretches count from 1. Stretch 0 is the whole trip, as far as the log usually sees it. A band's
    trips are those that start from `first_start` to `last_start`.
    """
    timings = observe_timings(network, observations.calls_on_feed_times)
    return tabulate(network, ((each, network.period[each.trips]) for each in timings))


def tabulate(
    network: TransitNetwork,
    banded: Iterable[tuple[Timings, Ints]],
    revised: TransitNetwork | None = None,
) -> pd.DataFrame:
    """The table for any bands, given for each trip. With `revised` it has `revised_minutes`."""
    rows = [row for each in banded for row in _list_rows(network, *each, revised or network)]
    table = pd.DataFrame(rows, columns=[*_NUMBERS, "revised_minutes"])
    table = table[table["observations"] > 0]
    table = table.sort_values(["route", "direction", "pattern"], kind="stable", ignore_index=True)
    timetable, route = network.timetable, table["route"].to_numpy(int)
    table["route_id"] = timetable.routes["route_id"].array[route]
    table["route_name"] = name_routes(network).array[route]
    table["pattern"] = table.groupby("route")["pattern"].rank(method="dense").astype(int)
    for end in ("from", "to"):
        stops = timetable.stops.iloc[table[end].to_numpy(int)]
        table[f"{end}_stop_id"] = stops["stop_id"].array
        table[f"{end}_stop_name"] = stops["name"].array
    return table[[*COLUMNS, *["revised_minutes"] * (revised is not None)]].round(1)


def _list_rows(
    network: TransitNetwork, timings: Timings, band: Ints, revised: TransitNetwork
) -> Iterator[tuple[Any, ...]]:
    timetable, trip, points = network.timetable, timings.trips[0], timings.calls.shape[1]
    seen = (~np.isnan(timings.came_s)).sum(axis=0)
    usual = np.flatnonzero(seen >= seen.max() / 2)
    first, last = usual[[0, -1]] if len(usual) > 1 else (0, points - 1)
    origin, end = np.r_[first, 0 : points - 1], np.r_[last, 1:points]
    overrun_s, waited = timings.overrun_s.copy(), timings.waited.copy()
    overrun_s[:, 0] = timings.came_s[:, last] - timings.left_s[:, first]
    waited[:, 0] = waited.any(axis=1) & ~np.isnan(overrun_s[:, 0])

    def compute_minutes(of: TransitNetwork) -> Floats:
        calls = of.timetable.calls
        at = timings.calls
        return (calls.arrival_s[at[:, end]] - calls.departure_s[at[:, origin]]) / 60

    scheduled_min, revised_min = compute_minutes(network), compute_minutes(revised)
    observed_min = (scheduled_min[timings.trip] + overrun_s / 60).clip(0)
    stop = timetable.calls.stop[timings.calls[0]]
    start_s = timetable.calls.departure_s[timings.calls[:, 0]]
    head = (*(timetable.trips[name].iat[trip] for name in ("route", "pattern")), timings.days)
    for number in np.unique(band):
        trips, rows = band == number, band[timings.trip] == number
        is_seen = ~np.isnan(observed_min[rows])
        # Of the buses seen, like the percentiles: trips of one band may be allowed different times.
        scheduled, new = (
            _compute_medians(np.where(is_seen, of[timings.trip[rows]], np.nan))
            for of in (scheduled_min, revised_min)
        )
        columns = (
            scheduled,
            *compute_quantiles(observed_min[rows], np.divide(PERCENTILES, 100)),
            _compute_medians(np.where(is_seen, timings.left_s[rows][:, origin] / 60, np.nan)),
            100 * waited[rows].sum(axis=0) / is_seen.sum(axis=0).clip(1),
            is_seen.sum(axis=0),
            count_days(timings.day[rows], is_seen),
            new,
        )
        hours = (clock(start_s[trips][0]), clock(start_s[trips][-1]), trips.sum())
        for stretch, values in enumerate(zip(*columns, strict=True)):
            ends = stop[origin[stretch]], stop[end[stretch]]
            yield (head[0], network.direction[trip], *head[1:], stretch, *ends, *hours, *values)


def _compute_medians(values: Floats) -> Floats:
    return compute_quantiles(values, np.array([0.5]))[0]


def count_days(day: Ints, is_seen: Flags) -> Ints:
    """For each column, on how many days it was seen. Rows are in order of day."""
    if not len(day):
        return np.zeros(is_seen.shape[1], np.int64)
    firsts = np.flatnonzero(np.diff(day, prepend=-1))
    return np.logical_or.reduceat(is_seen, firsts, axis=0).sum(axis=0)
