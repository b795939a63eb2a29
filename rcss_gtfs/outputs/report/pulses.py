"""The picture of a busy hour at a node: when each route's buses arrive, stand, leave and hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.outputs.report.axes import Axis

_WINDOW_S, _TICK_S = 3600, 900
_MOST_ROWS = 20
_ENDS_HERE = -1


@dataclass(frozen=True)
class Track:
    """The buses of one route, or of one of its directions where it passes through."""

    route_id: str
    #: Where it heads; blank for a route that only begins and ends here.
    heading: str
    #: In today's timetable and the revised one: each visit's stands_s, arrival_s, departure_s and
    #: hold_s. A time is NaN where the trip begins or ends here.
    visits: tuple[list[dict[str, float]], ...]


@dataclass(frozen=True)
class PulseChart:
    axis: Axis
    tracks: list[Track]
    tracks_left_out: int


def find_visits(
    network: TransitNetwork, day: Day, node_of_stop: Ints, hold_s: Floats
) -> pd.DataFrame:
    """Each stay of a trip at a node, however many of its stops it calls at.

    `hold_s` is of each call of the whole timetable.
    """
    node = node_of_stop[day.stop]
    firsts, lasts = day.first_call[:-1], day.first_call[1:] - 1
    begins, ends = (np.isin(np.arange(len(node)), calls) for calls in (firsts, lasts))
    stands_s = day.arrival_s.copy()
    previous = day.previous
    lays_over = (previous >= 0) & (node[lasts[previous]] == node[firsts])
    stands_s[firsts[lays_over]] = day.end_s[previous[lays_over]]
    calls = pd.DataFrame(
        {
            "node": node,
            "stay": np.cumsum(begins | (node != np.roll(node, 1))),
            "route_id": network.timetable.routes["route_id"].array.take(day.route[day.trip]),
            "line": np.where(begins | ends, _ENDS_HERE, day.line[day.trip]),
            "stands_s": np.where(ends, np.nan, np.minimum(stands_s, day.departure_s)),
            "arrival_s": np.where(begins, np.nan, day.arrival_s),
            "departure_s": np.where(ends, np.nan, day.departure_s),
            "hold_s": hold_s[day.calls],
        }
    )
    # The call that stands for the stay: the trip's end, else where it dwells, else the main stop.
    busyness = np.bincount(day.stop)[day.stop]
    order = np.lexsort((busyness, day.departure_s - day.arrival_s, begins | ends))
    calls["hold_s"] = calls.groupby("stay")["hold_s"].transform("max")
    calls = calls.iloc[order[(day.boards | day.alights)[order]]]
    return calls.drop_duplicates("stay", keep="last").sort_index()


def draw_pulse(
    visits: list[pd.DataFrame],
    changing: pd.Series,
    headings: dict[tuple[str, int], str],
    busy_hours_s: tuple[int, ...],
) -> PulseChart | None:
    """`visits` are one node's, in each timetable to be shown; `changing` is riders by route_id."""
    if visits[-1].empty:
        return None
    axis = _choose_hour(visits[-1], changing, busy_hours_s)
    shown = []
    for side, made in enumerate(visits):
        since_s = made["stands_s"].fillna(made["arrival_s"])
        until_s = made["departure_s"].fillna(made["arrival_s"])
        shown.append(made[(until_s >= axis.low) & (since_s <= axis.high)].assign(side=side))
    buses = pd.concat(shown)
    buses["direction"] = np.where(buses["line"] == _ENDS_HERE, _ENDS_HERE, buses["line"] % 2)
    by_track = dict(iter(buses.groupby(["route_id", "direction"])))
    keys = sorted(by_track, key=lambda key: -changing.get(key[0], 0))[:_MOST_ROWS]
    tracks = []
    for route_id, direction in keys:
        alone = sum(other == route_id for other, _ in keys) == 1
        heading = headings.get((route_id, direction), "" if alone else "starts or ends here")
        made = by_track[route_id, direction].to_dict("records")
        sides = tuple([v for v in made if v["side"] == side] for side in range(len(visits)))
        tracks.append(Track(route_id, heading, sides))
    return PulseChart(axis, tracks, len(by_track) - len(tracks))


def _choose_hour(visits: pd.DataFrame, changing: pd.Series, busy_hours_s: tuple[int, ...]) -> Axis:
    """The hour with most of the buses that riders change between, few of them at its edges."""
    times_s = visits["departure_s"].fillna(visits["arrival_s"]).to_numpy()
    of_route = visits.groupby("route_id")["route_id"].transform("size")
    riders = ((1 + visits["route_id"].map(changing).fillna(0)) / of_route).to_numpy()
    riders = riders * np.where(np.searchsorted(busy_hours_s, times_s) == 1, 1, 0.1)
    first, last = times_s.min() // _TICK_S, times_s.max() // _TICK_S
    starts_s = _TICK_S * np.arange(max(first - 2, 0), last + 1)
    from_edge_s = _WINDOW_S / 2 - np.abs(times_s - starts_s[:, None] - _WINDOW_S / 2)
    start_s = float(starts_s[(np.clip(from_edge_s / _TICK_S, 0, 1) * riders).sum(axis=1).argmax()])
    return Axis(start_s, start_s + _WINDOW_S, _TICK_S)
