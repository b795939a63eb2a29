"""Assigns riders to a day's trips, which gives the flows that the model needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.config import Config
from rcss_gtfs.demand.legs import list_legs, order_as_ridden
from rcss_gtfs.demand.riders import draw_riders
from rcss_gtfs.demand.sampling import DayDemand
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.simulation.journey_planning import (
    REACH_S,
    CostWeights,
    JourneyProfile,
    profile_journeys,
)
from rcss_gtfs.simulation.travel import JOURNEY, MOST_LEGS, WISHES_S, plan, price_misses

_PARTIES = 8000


@dataclass(frozen=True, eq=False)
class Flows:
    """Riders a day, at each of the day's calls."""

    #: Board here to start a journey; board here from another vehicle; stay aboard through it.
    starting: Floats
    changing: Floats
    through: Floats
    #: Board this trip after this call.
    downstream: Floats
    #: feeder and receiver (calls), riders, and loss_s: the felt time that each loses by a miss.
    transfers: pd.DataFrame


def compute_flows(
    network: TransitNetwork,
    day: Day,
    demand: DayDemand,
    config: Config,
    rng: np.random.Generator,
) -> Flows:
    """The journeys that riders plan by the timetable, whatever then becomes of them."""
    riders = draw_riders(day, network.walks, demand, config, _PARTIES, rng)
    parties, unknown = riders.parties, np.zeros(0, bool)
    weights, wish_s = CostWeights.of(config.riders), parties.wish_s[..., None] + np.array(WISHES_S)
    journeys, loss_s = np.zeros(wish_s.shape, JOURNEY), np.zeros((*wish_s.shape, MOST_LEGS))

    def plan_and_price(rows: slice, profile: JourneyProfile) -> None:
        origin = parties.origin[rows].astype(np.int64)
        plan(profile, weights, origin, wish_s[rows], REACH_S, unknown, journeys[rows])
        made = journeys[rows]
        *rider, nth = np.nonzero(np.arange(1, MOST_LEGS) < made["legs"][..., None])
        ends = made["off"][*rider, nth], made["on"][*rider, nth + 1]
        loss_s[rows][*rider, nth + 1] = price_misses(profile, rider[0], *ends)

    profile_journeys(parties.destination, day, network.walks, weights, plan_and_price)
    journey, leg, on, off = list_legs(journeys)
    weight, changes = riders.weight.ravel()[journey // len(WISHES_S)], np.flatnonzero(leg > 0)

    def count(calls: Ints, legs: Ints | Flags | slice = slice(None)) -> Floats:
        return np.bincount(calls[legs], weight[legs], len(day.calls)).astype(float)

    ons, order = count(on), order_as_ridden(day)
    aboard = np.empty(len(ons))
    aboard[order] = np.cumsum((ons - count(off))[order])
    boarded_by = np.cumsum(ons)
    lost_s = weight * loss_s.reshape(-1, MOST_LEGS)[journey, leg]
    transfers = pd.DataFrame({"riders": weight[changes], "loss_s": lost_s[changes]})
    transfers = transfers.groupby([off[changes - 1], on[changes]]).sum()
    transfers = transfers[transfers["riders"] > 0]
    transfers = transfers.rename_axis(["feeder", "receiver"]).reset_index()
    return Flows(
        starting=count(on, leg == 0),
        changing=count(on, changes),
        through=(aboard - ons).clip(0),
        downstream=(boarded_by[day.first_call[day.trip + 1] - 1] - boarded_by).clip(0),
        transfers=transfers.assign(loss_s=transfers["loss_s"] / transfers["riders"]),
    )
