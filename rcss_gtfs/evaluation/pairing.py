"""Lays two timetables side by side on one day type, though they may come from unrelated feeds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rcss_gtfs.base.arrays import Ints, rows_of, starts_of
from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.network import Day, TransitNetwork, Walks, build_day
from rcss_gtfs.network.matching import find_like_day_type, match_calls, match_trips


@dataclass(frozen=True, eq=False)
class TimetableDay:
    """One timetable's day."""

    network: TransitNetwork
    day_type: DayType
    day: Day
    walks: Walks
    #: Of each of today's stops: where its riders set out from, and are bound for, in `walks`.
    stop: Ints


@dataclass(frozen=True, eq=False)
class Pairing:
    before: TimetableDay
    after: TimetableDay
    #: Of each trip and call of the new day: the same one in today's, or -1.
    trip: Ints
    call: Ints


def build_pairing(
    before: TransitNetwork, after: TransitNetwork, day_type: DayType, settings: NetworkSettings
) -> Pairing:
    """A new timetable with no service on such days has a day with no trips."""
    like = find_like_day_type(after.timetable, day_type.dates)
    like = like or DayType(day_type.name, frozenset(), ())
    old, new = build_day(before, day_type), build_day(after, like)
    trip = match_trips(before.timetable, old.trips, after.timetable, new.trips, once=True)
    return Pairing(
        TimetableDay(before, day_type, old, before.walks, np.arange(len(before.node_of_stop))),
        TimetableDay(after, like, new, *_find_stops(before, after, settings)),
        trip,
        match_calls(old.first_call, new.first_call, trip),
    )


def _find_stops(
    before: TransitNetwork, after: TransitNetwork, settings: NetworkSettings
) -> tuple[Walks, Ints]:
    """Riders of a stop that the new timetable drops or renames walk to the stops around it."""
    old, new, walks = before.timetable, after.timetable, after.walks
    stop = pd.Index(new.stops["stop_id"]).get_indexer(old.stops["stop_id"])
    was_served, is_served = (
        np.bincount(timetable.calls.stop, minlength=len(timetable.stops) + 1) > 0
        for timetable in (old, new)
    )
    lost = np.flatnonzero(was_served[:-1] & ~is_served[stop])
    if not len(lost):
        return walks, stop
    here, there = locate(old.stops)[lost], locate(new.stops)
    placed = np.flatnonzero(is_served[:-1] & ~np.isnan(there[:, 0]))
    near = KDTree(there[placed]).query_ball_point(np.nan_to_num(here), settings.walk_m)
    first = starts_of(np.array([len(stops) for stops in near]))
    to_stop = placed[np.concatenate(near).astype(np.int64)]
    walk_s = np.linalg.norm(here[rows_of(first)] - there[to_stop], axis=1) / settings.walk_m_per_s
    stop[lost] = len(new.stops) + np.arange(len(lost))
    return Walks(
        np.concatenate([walks.first, walks.first[-1] + first[1:]]),
        np.concatenate([walks.stop, to_stop.astype(walks.stop.dtype)]),
        np.concatenate([walks.walk_s, walk_s]),
        np.concatenate([walks.change_s, walk_s + settings.change_s]),
        np.pad(walks.has_rules, (0, len(walk_s))),
        walks.rules._replace(first=np.pad(walks.rules.first, (0, len(walk_s)), "edge")),
    ), stop
