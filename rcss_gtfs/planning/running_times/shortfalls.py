"""Finds where a bus's cycle is too short for the running times that the log shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.words import amount, clock, count
from rcss_gtfs.guardrails import Limits, Reason
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs
from rcss_gtfs.network import Network
from rcss_gtfs.network.names import name_routes
from rcss_gtfs.planning.running_times.choice import compute_costs
from rcss_gtfs.planning.running_times.schedules import Choice

_SHORT_MIN = 1.5
_HALF_HOUR_S, _SAME_SPELL_S = 1800.0, 5400.0


@dataclass(frozen=True)
class Shortfall:
    """A spell in which a route's buses cannot get round and keep their least layover."""

    #: The route's position in the timetable, and the days of the week in words.
    route: int
    days: str
    start_s: float
    end_s: float
    #: For a round trip.
    short_min: int
    #: Riders' felt time.
    cost_hours_a_week: float
    extra_bus_saves_hours_a_week: float
    sentence: str


def find_shortfalls(
    network: Network, limits: Limits, previous: Ints, bounds_min: Floats, choices: Sequence[Choice]
) -> tuple[Shortfall, ...]:
    """The dearest first. `previous` is each trip's bus's trip before."""
    timetable, needed_min = network.timetable, np.zeros(len(previous))
    for schedule, _, _ in choices:
        dwell_min = schedule.timings.dwell_s.sum(axis=1) / 60
        needed_min[schedule.timings.trips] = schedule.needed_min - dwell_min * schedule.is_wrong
    short_min, is_short = _compute_short_min(network, limits, previous, needed_min)

    cost_min, days = np.zeros(len(previous)), np.full(len(previous), "", object)
    for choice in choices:
        if is_short[own := choice.schedule.timings.trips].any():
            cost_min[own] = _compute_cost_min(choice, bounds_min)
            days[own] = choice.schedule.timings.days
    weekdays = len({date.weekday() for kind in timetable.day_types for date in kind.dates})
    trips = timetable.trips[["route", "service_id"]].assign(
        line=network.line,
        days=days,
        start_s=timetable.start_s,
        end_s=timetable.end_s,
        short_min=short_min,
        cost_hours=weekdays * compute_daily_runs(timetable) * cost_min / 60,
    )
    short = trips[is_short & (days != "")].sort_values(["route", "days", "start_s"])
    goes_on = short.groupby(["route", "days"])["start_s"].diff() <= _SAME_SPELL_S
    names = name_routes(network)
    found = [
        _describe(spell, trips, names)
        for _, spell in short.groupby((~goes_on).cumsum())
        if spell["cost_hours"].sum() > 0 and spell["short_min"].notna().any()
    ]
    return tuple(sorted(found, key=lambda shortfall: -shortfall.cost_hours_a_week))


def _compute_short_min(
    network: Network, limits: Limits, previous: Ints, needed_min: Floats
) -> tuple[Floats, Flags]:
    """Of each trip: by how much the round trip that it ends is too long, or NaN; and whether it is
    in such a round trip. Time that is lacking at one end but spare at the other is no shortfall."""
    timetable, spare_min = network.timetable, np.full(len(previous), np.inf)
    rows = np.isin(limits.reason, (Reason.LAYOVER, Reason.EMPTY_RUN))
    trip = timetable.trip_of_call[limits.earlier[rows] // 2]
    np.minimum.at(spare_min, trip, limits.room_s[rows] / 60)
    ends = (timetable.first_call[:-1], timetable.first_call[1:] - 1)
    origin, terminus = (network.node_of_stop[timetable.calls.stop[calls]] for calls in ends)
    lacks_min = needed_min - spare_min
    before_min = np.where(previous >= 0, lacks_min[previous], -np.inf)
    short_min = lacks_min + np.where(origin == terminus, 0, before_min)
    is_short = short_min >= _SHORT_MIN
    is_short[previous[is_short & (origin != terminus)]] = True
    return np.where(short_min >= _SHORT_MIN, short_min, np.nan), is_short


def _compute_cost_min(choice: Choice, bounds_min: Floats) -> Floats:
    """Of each trip: what its riders would save if its bus came in time, and had time enough."""
    schedule, prices, wanted_min = choice
    sample, room = schedule.sample, schedule.fit_into(bounds_min)
    cost_min = compute_costs(wanted_min[None], sample, room, prices)[0]

    room.latest_min[:, -1] = np.inf
    rested = sample._replace(lag_min=sample.own_lag_min, brought_min=0 * sample.brought_min)
    wanted_min = replace(schedule, sample=rested).choose(room, prices)
    cost_min -= compute_costs(wanted_min[None], rested, room, prices)[0]
    buses = np.bincount(sample.trip, minlength=len(schedule.band))
    return np.bincount(sample.trip, cost_min, len(buses)) / buses.clip(1)


def _describe(spell: pd.DataFrame, trips: pd.DataFrame, names: pd.Series) -> Shortfall:
    """One more bus lengthens each round trip by a headway, which may not be all that is lacking."""
    route, line, days = spell[["route", "line", "days"]].iloc[0]
    cost, short_min = float(spell["cost_hours"].sum()), round(spell["short_min"].median())
    opens_s = _HALF_HOUR_S * math.floor(spell["start_s"].min() / _HALF_HOUR_S)
    closes_s = _HALF_HOUR_S * math.ceil(spell["end_s"].max() / _HALF_HOUR_S)
    alike = trips[(trips["line"] == line) & trips["service_id"].isin(spell["service_id"])]
    starts = alike["start_s"][alike["start_s"].between(opens_s, closes_s)].nunique()
    saves = cost * min(1, (closes_s - opens_s) / 60 / max(starts - 1, 1) / short_min)
    sentence = (
        f"From {clock(opens_s)} to {clock(closes_s)} {'on ' * (days != 'every day')}{days}, route "
        f"{names.iat[route]} needs {count(short_min, 'minute')} more for a round trip than its "
        f"buses have. That costs riders about {amount(cost)} hours a week, and one more bus in "
        f"those hours would save {'all' if saves == cost else amount(saves)} of them."
    )
    return Shortfall(int(route), days, opens_s, closes_s, short_min, cost, saves, sentence)
