"""Says what a sample's riders are like, so that a planner can tell at once if they are wrong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.base.words import amount, short
from rcss_gtfs.demand.demand import CountedTransfers
from rcss_gtfs.demand.legs import JourneyLegs, list_legs, order_as_ridden
from rcss_gtfs.demand.riders import RiderSample
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.inputs.ridership.transfers import NOT_GIVEN
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.network.names import name_routes


@dataclass(frozen=True)
class BusyTransfer:
    from_route: str
    to_route: str
    place: str
    riders_a_day: float
    #: Of all of the day's transfers.
    percent: float
    #: The same in the user's table of transfers, over its whole period. If the table lacks the
    #: place or a route, these cover all places or routes. None without a table.
    counted: float | None = None
    counted_percent: float | None = None


@dataclass(frozen=True)
class RiderProfile:
    """Means are over the journeys that take a bus, as they are planned by the timetable."""

    journeys_a_day: float
    #: If the journeys met delays, this includes the further changes that follow a miss.
    changes_per_journey: float
    direct_percent: float
    #: From the first bus's departure to the last one's arrival.
    journey_min: float
    #: Aboard, in straight lines from each stop to the next.
    journey_km: float
    #: The busiest first.
    busiest_transfers: tuple[BusyTransfer, ...]

    @property
    def sentence(self) -> str:
        if not self.journeys_a_day:
            return "No rider has a journey by bus on this day."
        busiest = "".join(
            f", most often from route {each.from_route} to route {each.to_route} at {each.place} "
            f"({amount(each.riders_a_day)} a day)"
            for each in self.busiest_transfers[:1]
        )
        return (
            f"The average journey takes {self.journey_min:.0f} minutes and covers "
            f"{short(self.journey_km)} km, {self.direct_percent:.0f}% of journeys are direct, and "
            f"riders change buses {self.changes_per_journey:.2f} times a journey{busiest}."
        )


def describe_riders(
    network: TransitNetwork,
    day: Day,
    riders: RiderSample,
    journeys: np.ndarray,
    counted: CountedTransfers | None = None,
    most: int = 8,
) -> RiderProfile:
    """`journeys` are the riders' own on `day`, and `counted` is the demand's `transfers`."""
    legs = list_legs(journeys)
    weight = riders.weight.ravel()[legs.journey // journeys.shape[-1]]
    is_first = legs.nth == 0
    is_last = np.roll(is_first, -1)
    total = float(weight[is_first].sum())
    if total <= 0:
        return RiderProfile(0.0, 0.0, 0.0, 0.0, 0.0, ())
    points = locate(network.timetable.stops)[day.stop]
    hops_m = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    hops_m[day.first_call[:-1]] = 0
    # A rider may stay aboard into the bus's next trip, so distances run on along each such chain.
    order, along_m = order_as_ridden(day), np.empty(len(hops_m))
    along_m[order] = np.nancumsum(hops_m[order])
    took_s = day.arrival_s[legs.off[is_last]] - day.departure_s[legs.on[is_first]]
    changes = np.where(journeys["is_ridden"], journeys["transfers"], journeys["legs"] - 1)
    return RiderProfile(
        journeys_a_day=total,
        changes_per_journey=float(
            weight[is_first] @ changes.ravel()[legs.journey[is_first]] / total
        ),
        direct_percent=float(100 * weight[is_first & is_last].sum() / total),
        journey_min=float(weight[is_first] @ took_s / total / 60),
        journey_km=float(weight @ (along_m[legs.off] - along_m[legs.on]) / total / 1000),
        busiest_transfers=_list_busiest(network, day, legs, weight, counted, most),
    )


def _list_busiest(
    network: TransitNetwork,
    day: Day,
    legs: JourneyLegs,
    weight: Floats,
    counted: CountedTransfers | None,
    most: int,
) -> tuple[BusyTransfer, ...]:
    off, on = legs.off[legs.changes - 1], legs.on[legs.changes]
    keys = [day.route[day.trip[off]], day.route[day.trip[on]], network.node_of_stop[day.stop[on]]]
    made = pd.Series(weight[legs.changes]).groupby(keys).sum()
    routes, places, busiest = name_routes(network), network.nodes["name"], []
    for key, riders in made[made > 0].nlargest(most).items():
        count = share = None
        if counted:
            node = np.append(network.node_of_stop, NOT_GIVEN)[counted.stop]
            table = np.column_stack([counted.from_route, counted.to_route, node])
            is_same = ((table == key) | (table == NOT_GIVEN).all(axis=0)).all(axis=1)
            count = float(counted.transfers[is_same].sum())
            share = float(100 * count / counted.transfers.sum())
        names = routes.iat[key[0]], routes.iat[key[1]], places.iat[key[2]]
        busiest.append(BusyTransfer(*names, riders, float(100 * riders / made.sum()), count, share))
    return tuple(busiest)
