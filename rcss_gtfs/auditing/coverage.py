"""How much of the service the log saw, and whether that part can stand for the whole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.auditing.log import Log, find_headway_trips, group_days
from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_routes

#: Where in its trip a call is.
PLACES = ("first stops", "stops along the way", "last stops")
#: A group is hardly seen if its share seen is under this part of that of the usual observation.
_HARDLY = 0.25
#: A figure is not the network's if hardly seen groups have more than this share of the service.
_MOST_UNSEEN = 0.25


@dataclass(frozen=True, eq=False)
class Coverage:
    """Counts over all of the log's days. Each tally has `due` and `seen`, by a group's name."""

    #: Indexed as the timetable's routes: route_id, route_name, and `…_due` and `…_seen` for each
    #: of trips, calls (at timepoints) and connections (from the route's buses).
    by_route: pd.DataFrame
    #: Tallies of the calls that the share on time could count, by "route", "period" and "place".
    calls: dict[str, pd.DataFrame]
    #: Tallies of connections, by the route of the "feeder" and of the "receiver".
    connections: dict[str, pd.DataFrame]


class BlindSpot(NamedTuple):
    """The groups that the log saw and those that it hardly saw, by name."""

    seen: list[str]
    unseen: list[str]
    #: The hardly seen groups' share of what was due, and of what was seen.
    due_percent: float
    seen_percent: float


def measure_coverage(
    network: TransitNetwork, log: Log, connections: dict[str, pd.DataFrame], at_timepoints: bool
) -> Coverage:
    """`connections` is `Connections.tallies`. Unless `at_timepoints`, calls at every stop count."""
    timetable, calls = network.timetable, network.timetable.calls
    trip, route = timetable.trip_of_call, timetable.trips["route"].to_numpy()
    trips = pd.DataFrame(0, index=timetable.trips.index, columns=["due", "seen"])
    times_seen = np.zeros(len(trip), np.int64)
    for day_type, days in group_days(log, timetable).items():
        is_due = np.isin(trips.index, timetable.trips_on(day_type))
        trips["due"] += len(days) * is_due
        for day in days:
            seen = log.call[log.rows_on(day)]
            seen = seen[is_due[trip[seen]]]
            times_seen[seen] += 1
            trips["seen"] += np.bincount(trip[seen], minlength=len(trips)) > 0

    place = np.ones(len(trip), np.int8)
    place[timetable.first_call[:-1]], place[timetable.first_call[1:] - 1] = 0, 2
    every = pd.DataFrame(
        {
            "due": trips["due"].to_numpy()[trip],
            "seen": times_seen,
            "route": route[trip],
            "period": np.searchsorted(network.period_starts_s, calls.departure_s, "right"),
            "place": place,
        }
    )
    counts: Flags = calls.timepoint | (not at_timepoints)
    judged = every[counts & ~find_headway_trips(timetable)[trip]]
    names = name_routes(network)
    by_route = pd.DataFrame({"route_id": timetable.routes["route_id"], "route_name": names})
    for kind, tally in (
        ("trips", trips.groupby(route).sum()),
        ("calls", every[counts].groupby("route").sum()),
        ("connections", connections["feeder"]),
    ):
        for column in ("due", "seen"):
            by_route[f"{kind}_{column}"] = tally[column].reindex(by_route.index, fill_value=0)
    groups = {"route": names.tolist(), "period": network.period_names, "place": PLACES}
    return Coverage(
        by_route=by_route[by_route["trips_due"] > 0],
        calls={
            by: judged.groupby(by)[["due", "seen"]].sum().rename(dict(enumerate(labels)))
            for by, labels in groups.items()
        },
        connections={end: tally.rename(names.to_dict()) for end, tally in connections.items()},
    )


def find_blind_spot(tally: pd.DataFrame) -> BlindSpot | None:
    """What a figure leaves out, if the log saw much of the service far less than the rest.

    A log that sees one trip in ten on every route has none: it is a fair sample.
    """
    tally = tally[tally["due"] > 0]
    due, seen = tally["due"], tally["seen"]
    if not seen.any():
        return None
    is_unseen = seen / due < _HARDLY * np.average(seen / due, weights=seen)
    if due[is_unseen].sum() <= _MOST_UNSEEN * due.sum():
        return None
    shares = (100 * counts[is_unseen].sum() / counts.sum() for counts in (due, seen))
    return BlindSpot(tally.index[~is_unseen].tolist(), tally.index[is_unseen].tolist(), *shares)
