"""Makes each call count once a day, whether one bus was logged twice or a second bus was."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits, changes


def keep_one_bus(visits: Visits, schedule: ScheduleIndex, account: Account) -> Visits:
    """Drops the visits of a second bus, but not of one that took the trip over. They are sorted.

    The trip's own bus is the one nearest the timetable, among those seen along much of it.
    """
    run = visits.runs(schedule.trip_of_call)
    shared = run[changes(visits.bus) & ~changes(run)]
    if not len(shared):
        return visits
    at = np.flatnonzero(np.isin(run, shared))
    some = visits.take(at)
    rows = pd.DataFrame({"run": run[at], "bus": some.bus, "call": some.call})
    by_bus = rows.assign(off_s=np.abs(some.delay_s)).groupby(["run", "bus"], as_index=False)
    buses = by_bus.agg(
        calls=("call", "nunique"),
        low=("call", "min"),
        high=("call", "max"),
        off_s=("off_s", "median"),
    )
    buses["is_nameless"] = buses["bus"] == 0
    buses["is_brief"] = 2 * buses["calls"] < buses.groupby("run")["calls"].transform("max")
    own = buses.sort_values(["is_nameless", "is_brief", "off_s"]).groupby("run").first()
    own = own.loc[rows["run"]].reset_index()
    overlaps = (rows["bus"] != own["bus"]) & rows["call"].between(own["low"], own["high"])
    shared_calls = rows["call"].where(overlaps).groupby([rows["run"], rows["bus"]])
    is_second = np.zeros(len(run), bool)
    is_second[at] = overlaps | (shared_calls.transform("nunique") > 1)
    account.count("calls of a second bus on the same trip", int(is_second.sum()))
    return visits.without(is_second)


def merge_repeats(visits: Visits, schedule: ScheduleIndex, account: Account) -> Visits:
    """A visit logged several times lasts from its first arrival to its last departure.

    If that departure comes after the trip was seen further on, it is a second bus's, and the
    trip's first departures count. The visits are sorted.
    """
    first = np.flatnonzero(changes(visits.key))
    if len(first) == len(visits.key):
        return visits
    once = visits.take(first)
    arrival_s, soonest_s = (np.fmin.reduceat(delay_s, first) for delay_s in visits.delays_s)
    latest_s = np.fmax.reduceat(visits.departure_delay_s, first)
    if len(at := np.flatnonzero(latest_s[:-1] > soonest_s[:-1])):
        calls, run = schedule.calls, once.runs(schedule.trip_of_call)
        here, on = once.call[at], once.call[at + 1]
        further_s = np.fmin(
            calls.arrival_s[on] + arrival_s[at + 1], calls.departure_s[on] + soonest_s[at + 1]
        )
        is_second = (run[at] == run[at + 1]) & (calls.departure_s[here] + latest_s[at] > further_s)
        latest_s = np.where(np.isin(run, run[at[is_second]]), soonest_s, latest_s)
    once = once._replace(arrival_delay_s=arrival_s, departure_delay_s=latest_s)
    logged, kept = (sum(np.isfinite(s).sum() for s in v.delays_s) for v in (visits, once))
    account.count("repeats of an arrival or a departure, which counts once", int(logged - kept))
    return once
