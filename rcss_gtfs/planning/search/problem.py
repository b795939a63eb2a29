"""States what the search of one family of day types works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import DayDemand, compute_flows
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.guardrails.limits import compute_spare_s
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, Network, build_day, find_pulses
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.search.pieces import cut_trips
from rcss_gtfs.planning.search.prices import Repeats, Terms, find_clock_face, price_upheaval
from rcss_gtfs.planning.search.units import Units, build_units

#: Of the clock-face that may be lost. Moves also change which departures count as nearly repeating.
_CLOCK_FACE_SPENT = 0.8


@dataclass(frozen=True, eq=False)
class Ridden:
    """A day type whose riders steer the search, and their share of the family's."""

    day_type: DayType
    today: Day
    #: The same calls at the revised running times, from which the search's shifts count.
    day: Day
    demand: DayDemand
    share: float


@dataclass(frozen=True, eq=False)
class Problem:
    family: DayTypeGroup
    #: At the revised running times, and the lateness about them.
    network: Network
    delays: Delays
    ridden: tuple[Ridden, ...]
    units: Units
    repeats: Repeats
    upheaval: Terms
    config: Config

    @property
    def most_points(self) -> float:
        return _CLOCK_FACE_SPENT * self.config.guardrails.max_clock_face_loss_points


def state_problem(
    today: Network,
    running_times: Retiming,
    family: DayTypeGroup,
    limits: Limits,
    delays: Delays,
    demands: Sequence[DayDemand],
    config: Config,
) -> Problem:
    """`demands` are those of the family's ridden day types. `limits` count from today's times."""
    network = running_times.apply(today)
    todays = [build_day(today, day_type) for day_type in family.ridden]
    ridden = tuple(
        Ridden(day_type, day, running_times.move(day), demand, share)
        for day_type, day, demand, share in zip(
            family.ridden, todays, demands, family.shares, strict=True
        )
    )
    days = [each.day for each in ridden]
    pieces = cut_trips(network.timetable, family.movable, _count_transfers(network, ridden, config))
    limits = limits._replace(room_s=compute_spare_s(limits, running_times).clip(0))
    added_min = -((running_times.arrival_s - running_times.departure_s)[pieces.cuts] // 60)
    dwell_min = (config.guardrails.max_added_dwell_min - added_min.clip(0)).clip(0)
    units = build_units(network, days, pieces, limits, dwell_min)
    repeats = find_clock_face(network, family.day_types, units)
    pulsed = np.unique(
        np.concatenate([day.calls[find_pulses(network, day)["call"]] for day in days])
    )
    in_pulse = (
        np.bincount(units.departing(pulsed), minlength=units.count) * config.guardrails.keep_pulses
    )
    upheaval = price_upheaval(units, repeats, in_pulse, config.search.move_price_percent)
    return Problem(family, network, delays, ridden, units, repeats, upheaval, config)


def _count_transfers(network: Network, ridden: Sequence[Ridden], config: Config) -> Floats:
    """Of each call of the timetable: the riders who transfer to or from it."""
    riders = np.zeros(len(network.timetable.calls.stop))
    for each in ridden:
        rng = np.random.default_rng([config.search.seed, *b"cuts"])
        made = compute_flows(network, each.day, each.demand, config, rng).transfers
        for end in ("feeder", "receiver"):
            np.add.at(riders, each.day.calls[made[end]], each.share * made["riders"].to_numpy())
    return riders
