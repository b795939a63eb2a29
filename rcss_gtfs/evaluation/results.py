"""What an evaluation finds."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.demand.profile import RiderProfile
from rcss_gtfs.inputs.gtfs import DayType

if TYPE_CHECKING:
    from rcss_gtfs.evaluation.felt import Felt

#: A journey loses or gains if its mean over an hour of turning up changes by more than this.
NOTICED_MIN = 2.0


class Estimate(NamedTuple):
    """A figure and its 95% interval. One with nothing to count, such as no changes, is zero."""

    value: float
    low: float
    high: float

    def __neg__(self) -> Estimate:
        return Estimate(-self.value, -self.high, -self.low)


class Comparison(NamedTuple):
    """`change` is after less before. Its interval is the narrower for sharing riders and days."""

    before: Estimate
    after: Estimate
    change: Estimate


@dataclass(frozen=True)
class Gain:
    """What one day type's riders save when no bus holds."""

    day_type: DayType
    #: How riders who plan fare, by which a timetable is judged.
    felt: Felt
    #: Of the mean journey time of riders who turn up at random, from then until they arrive.
    saved_percent: float
    standard_error: float
    minutes_before: float
    minutes_after: float


@dataclass(frozen=True)
class ClockScores:
    """How riders who turn up at random fare, with the new timetable run one way."""

    saved_percent: Estimate
    journey_min: Comparison
    #: For each change made: from getting off one vehicle to leaving on the next.
    transfer_wait_min: Comparison
    #: Changes at which the rider's bus has just gone, whether the timetable has it so or the feeder
    #: is late: how many a day, and as a share of all changes.
    missed_connections: Comparison
    missed_percent: Comparison
    #: The share of changes that the timetable offers and that lateness breaks.
    broken_percent: Comparison
    #: Riders whose journey is longer, or shorter, by more than NOTICED_MIN.
    losing_percent: Estimate
    gaining_percent: Estimate
    #: How many were sampled.
    journeys: int


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Two timetables on one day type, under the same riders and the same delays.

    Riders are counted a day. Chances are fractions. The tables are of riders who plan. Only columns
    that end in `_held` are with holding, and the tables of felt minutes if `assumes_holding`.
    """

    day_type: DayType
    gain: Gain
    #: Those with holding are None if no rule holds a bus on this day type. Today no bus holds.
    felt: Felt
    felt_held: Felt | None
    #: Whether the new timetable is to be judged with its buses holding, as under DDC.
    assumes_holding: bool
    without_holding: ClockScores
    with_holding: ClockScores | None
    #: These two are read off the timetables, so their intervals have no width.
    buses: Comparison
    bus_hours: Comparison
    #: Journeys a day that take a vehicle, and how many journeys were routed to stand for them.
    riders: float
    sampled_journeys: int
    #: The days of the log that were replayed, and how many days were drawn from the fit.
    observed_days: tuple[dt.date, ...]
    simulated_days: int
    #: What the riders are like, on today's timetable.
    rider_profile: RiderProfile
    #: These three are as the functions of `breakdowns` give them.
    by_route: pd.DataFrame
    by_period: pd.DataFrame
    stop_sums: Floats
    #: Where riders plan to change, the busiest first: node (its position among today's nodes, or -1
    #: if it is new), node_id, node_name, lat, lon, riders_before, riders_after, wait_before_min,
    #: wait_after_min (as scheduled), miss_before, miss_after, miss_held. A wait or chance is NaN
    #: where nobody changes.
    by_node: pd.DataFrame
    #: The same by pair of lines at a node: also from_route_id, from_route_name, from_direction,
    #: to_route_id, to_route_name and to_direction.
    connections: pd.DataFrame
    #: For the rows of `Holding.connections` that run on this day type, under their own index:
    #: wait_before_min (negative if the two do not meet today), miss_before, miss_after, miss_held
    #: and the receiver's hold_chance. Today's are NaN where today's timetable lacks either trip.
    timed: pd.DataFrame
    #: What the figures rest on, in sentences.
    notes: tuple[str, ...]
