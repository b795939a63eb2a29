"""Where and when riders travel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import DemandSettings
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs


class Pairs(NamedTuple):
    """An origin-destination table between stops, in riders a day."""

    origin: Ints
    destination: Ints
    riders: Floats


class CountedTransfers(NamedTuple):
    """A table of transfers. A route or stop that it does not give is NOT_GIVEN."""

    from_route: Ints
    to_route: Ints
    #: Where the second bus was boarded.
    stop: Ints
    transfers: Floats
    #: It is known only if the user gave the boardings that the transfers were counted among.
    changes_per_journey: float | None = None


@dataclass(frozen=True, eq=False)
class Demand:
    """Riders on an average day of the timetable.

    Without `pairs`, a rider's destination is drawn from `alightings` whatever the origin. On each
    day type a stop's riders are scaled by its service that day against the average.
    """

    #: Of each stop: the journeys that start there, and those that end there. Counts by stop or by
    #: route also hold the riders who change buses there.
    boardings: Floats
    alightings: Floats
    pairs: Pairs | None
    #: Where the figures come from, in a few words.
    source: str
    #: Whatever was assumed rather than counted, in sentences.
    assumed: tuple[str, ...]
    #: How the ridership was read: the columns taken, the match rate, what was dropped.
    notes: tuple[str, ...] = ()
    #: Whether `boardings` and `alightings` were counted by stop, and so must hold.
    is_counted_by_stop: bool = False
    #: Of each route, if the counts were by route alone.
    route_boardings: Floats | None = None
    transfers: CountedTransfers | None = None


def compute_daily_calls(timetable: Timetable) -> Floats:
    """Of each stop, the calls on an average day at which riders may get on or off."""
    calls = timetable.calls
    runs = compute_daily_runs(timetable)[timetable.trip_of_call] * (calls.boards | calls.alights)
    return np.bincount(calls.stop, runs, len(timetable.stops)).astype(float)


def describe_changes(settings: DemandSettings) -> str:
    return (
        f"Riders are assumed to change buses at most {settings.changes_per_journey:g} times a "
        "journey on average, and long journeys are made rarer until that holds. "
        "Set changes_per_journey under [demand] if you know better."
    )


def assume_demand(timetable: Timetable, settings: DemandSettings) -> Demand:
    """With no ridership, riders are taken to be where the service is."""
    demand = assume_places(timetable, settings, "No ridership was given.")
    return replace(demand, assumed=(*demand.assumed, describe_changes(settings)))


def assume_places(timetable: Timetable, settings: DemandSettings, why: str) -> Demand:
    """Where journeys start and end, if no counts say so."""
    hours = compute_daily_runs(timetable) @ (timetable.end_s - timetable.start_s) / 3600
    calls = compute_daily_calls(timetable)
    riders = settings.riders_per_bus_hour * hours * calls / max(calls.sum(), 1e-9)
    assumed = (
        f"{why} Journeys are assumed to start and end at stops in proportion to "
        f"their service, at {settings.riders_per_bus_hour:g} riders for each hour of running."
    )
    return Demand(riders, riders, None, "assumed from the timetable", (assumed,))
