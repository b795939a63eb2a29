"""Finds where a bus's cycle is too short for the running times that the log shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.words import amount, clock, count
from rcss_gtfs.guardrails import Limits, Reason
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_routes
from rcss_gtfs.planning.running_times.bounds import Bounds
from rcss_gtfs.planning.running_times.choice import choose_grid, compute_costs, compute_moves_min
from rcss_gtfs.planning.running_times.tables import LineTable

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
    network: TransitNetwork,
    limits: Limits,
    previous: Ints,
    bounds: Bounds,
    grids: Mapping[LineTable, Ints],
    number_price: float,
) -> tuple[Shortfall, ...]:
    """The dearest first. `previous` is each trip's bus's trip before."""
    timetable, needed_min = network.timetable, np.zeros(len(previous))
    for table in grids:
        lacks_min = table.needed_min - table.rows.dwell.sum(axis=1)
        needed_min[table.trips[table.is_free]] = lacks_min[table.row[table.is_free]]
    short_min, is_short = _compute_short_min(network, limits, previous, needed_min)

    cost_hours, days = np.zeros(len(previous)), np.full(len(previous), "", object)
    for table, grid in grids.items():
        if is_short[own := table.trips[table.is_free]].any():
            by_row = _compute_cost_hours(table, grid, bounds, number_price)
            cost_hours[own], days[own] = by_row[table.row[table.is_free]], table.days
    weekdays = len({date.weekday() for kind in timetable.day_types for date in kind.dates})
    trips = timetable.trips[["route", "service_id"]].assign(
        line=network.line,
        days=days,
        start_s=timetable.start_s,
        end_s=timetable.end_s,
        short_min=short_min,
        cost_hours=weekdays * compute_daily_runs(timetable) * cost_hours,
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
    network: TransitNetwork, limits: Limits, previous: Ints, needed_min: Floats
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


def _compute_cost_hours(
    table: LineTable, grid: Ints, bounds: Bounds, number_price: float
) -> Floats:
    """Of each row: what its riders would save if its bus came in time, and had time enough."""
    rows, room = table.rows, bounds.find_room(table)
    cost = compute_costs(rows, compute_moves_min(rows, grid))

    is_end = np.arange(room.latest.shape[1]) >= 2 * rows.points[:, None] - 2
    room.latest[is_end & (room.earliest < 0).any(axis=1, keepdims=True)] = np.inf
    rested = rows._replace(lag=rows.lag.copy())
    rested.lag[:, 0] -= table.brought_min
    moved = compute_moves_min(rested, choose_grid(rested, room, number_price))
    return (cost - compute_costs(rested, moved)) * table.hours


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
