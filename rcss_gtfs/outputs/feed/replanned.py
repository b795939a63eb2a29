"""The guardrails on a timetable with new headways, whose trips are not today's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network import Day, TransitNetwork, build_day, find_fixed_trips
from rcss_gtfs.network.matching import match_ids
from rcss_gtfs.outputs.feed.appointments import check_replanned_appointments
from rcss_gtfs.outputs.feed.buses import check_fleet, check_new_nights
from rcss_gtfs.outputs.feed.check import Faults, describe, format_minutes
from rcss_gtfs.planning.headways.trips import SPAN_GRACE_MIN


def find_replanning_faults(
    before: TransitNetwork, after: TransitNetwork, config: Config
) -> Iterator[Faults]:
    """The two feeds list the same stops and routes, so both have the same numbers in each."""
    today, revised, limits = before.timetable, after.timetable, config.guardrails
    yield _check_running(today, revised)
    yield _check_fixed(today, revised, config)
    yield check_new_nights(today, revised)

    old_on, new_on = (
        {date: day_type for day_type in timetable.day_types for date in day_type.dates}
        for timetable in (today, revised)
    )
    if lone := old_on.keys() ^ new_on.keys():
        yield Faults("span", (f"Only one of the two timetables runs on {min(lone)}.",))
    pairs = {(id(old_on[d]), id(new_on[d])): d for d in old_on if d in new_on}
    for date in pairs.values():
        old, new = build_day(before, old_on[date]), build_day(after, new_on[date])
        for faults in (
            *_check_spans(today, old, new, limits),
            check_fleet(old, new, revised.trips["trip_id"].to_numpy()[new.trips], limits),
            _check_layovers(revised, old, new, limits),
            *check_replanned_appointments(before, after, old_on[date], old, new, config),
        ):
            yield faults.on(old_on[date].name)


def _list_runs(timetable: Timetable) -> pd.DataFrame:
    """Each run from one timed call to the next."""
    calls = timetable.calls
    timed = np.flatnonzero(calls.timed)
    trip = timetable.trip_of_call[timed]
    within = trip[1:] == trip[:-1]
    leaves, arrives, trip = timed[:-1][within], timed[1:][within], trip[1:][within]
    return pd.DataFrame(
        {
            "trip": trip,
            "route": timetable.trips["route"].to_numpy()[trip],
            "origin": calls.stop[leaves],
            "stop": calls.stop[arrives],
            "run_s": calls.arrival_s[arrives] - calls.departure_s[leaves],
        }
    )


def _check_running(today: Timetable, revised: Timetable) -> Faults:
    keys = ["route", "origin", "stop"]
    fastest = _list_runs(today).groupby(keys)["run_s"].min().rename("fastest_s")
    runs = _list_runs(revised).join(fastest, on=keys)
    ids, stops = revised.trips["trip_id"].to_numpy()[runs["trip"]], revised.stops["name"]
    return describe(
        "running",
        ~(runs["run_s"] >= runs["fastest_s"]).to_numpy(),
        lambda r: f"Trip {ids[r]} reaches {stops[runs['stop'][r]]} faster than any today",
        ids,
    )


def _check_fixed(today: Timetable, revised: Timetable, config: Config) -> Faults:
    def times(timetable: Timetable, trip: int) -> tuple[bytes, ...]:
        made, calls = slice(*timetable.first_call[trip : trip + 2]), timetable.calls
        return tuple(a[made].tobytes() for a in (calls.arrival_s, calls.departure_s))

    ids, counterpart = today.trips["trip_id"].to_numpy(), match_ids(revised, today)
    changed = np.zeros(len(ids), bool)
    for trip in np.flatnonzero(find_fixed_trips(today, config.pins)).tolist():
        other = int(counterpart[trip])
        changed[trip] = other < 0 or times(today, trip) != times(revised, other)
    return describe("fixed", changed, lambda t: f"Trip {ids[t]} has moved or is gone", ids)


def _check_layovers(revised: Timetable, old: Day, new: Day, limits: Guardrails) -> Faults:
    """A layover may be as short as the shortest that the same route is given today."""

    def compute_layovers_s(day: Day) -> Floats:
        return np.where(day.previous >= 0, day.start_s - day.end_s[day.previous], np.inf)

    least_s = np.full(len(revised.routes), 60.0 * limits.min_layover_min)
    np.minimum.at(least_s, old.route[old.previous], compute_layovers_s(old))
    ids, block_ids = (revised.trips[c].to_numpy()[new.trips] for c in ("trip_id", "block_id"))
    new_s = compute_layovers_s(new)
    return describe(
        "layover",
        (new_s < least_s[new.route[new.previous]]) & (block_ids != ""),
        lambda t: f"the layover before trip {ids[t]} is {format_minutes(new_s[t])}",
        ids,
        ids[new.previous],
    )


def _check_spans(today: Timetable, old: Day, new: Day, limits: Guardrails) -> Iterator[Faults]:
    """A route's span may lose the grace that new headways take, and one shift of a trip."""
    # Whole routes are compared, as directions that are inferred may differ between two feeds.
    was, now = (pd.Series(d.start_s).groupby(d.route).agg(["min", "max"]) for d in (old, new))
    now, leeway_s = now.reindex(was.index), 60 * (SPAN_GRACE_MIN + limits.max_shift_min)
    is_kept = (now["min"] <= was["min"] + leeway_s) & (now["max"] >= was["max"] - leeway_s)
    names, stops = today.routes["name"], today.stops["name"]
    yield describe(
        "span",
        ~is_kept.to_numpy(),
        lambda r: (
            f"route {names[was.index[r]]} no longer has departures from "
            f"{clock(was['min'].iloc[r])} to {clock(was['max'].iloc[r])}"
        ),
    )
    served, still = (pd.unique(d.route[d.trip] * len(stops) + d.stop) for d in (old, new))
    route, stop = np.divmod(served, len(stops))
    yield describe(
        "span",
        ~np.isin(served, still),
        lambda s: f"route {names[route[s]]} no longer calls at {stops[stop[s]]}",
    )
