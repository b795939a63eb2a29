"""The connections that riders plan on a timetable, and how often they fail on the day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.demand import build_hops, route
from rcss_gtfs.evaluation.intervals import Ratio
from rcss_gtfs.evaluation.pairing import TimetableDay
from rcss_gtfs.evaluation.riding import Parties, find_changes
from rcss_gtfs.evaluation.trial import Trial
from rcss_gtfs.network import Day, compute_changes_s

#: A bus is just missed if it is due out this soon before the rider is ready, and the next one on
#: its line is at least twice as long after it.
JUST_MISSED_S = 300.0


@dataclass(frozen=True, eq=False)
class Connections:
    """Pairs of a day's calls, and the time that it takes to change between them."""

    feeder: Ints
    receiver: Ints
    change_s: Floats

    def find_missed(self, arrival_s: Floats, departure_s: Floats) -> Flags:
        """By replay and connection, from times by replay and call."""
        return arrival_s[:, self.feeder] + self.change_s > departure_s[:, self.receiver]

    def compute_waits_min(self, day: Day) -> Floats:
        return (day.departure_s[self.receiver] - day.arrival_s[self.feeder]) / 60


@dataclass(frozen=True, eq=False)
class Plans:
    connections: Connections
    #: By batch of the trial and by connection: the riders a day that its share of the sample sends.
    riders: Floats


def list_planned(trial: Trial, side: TimetableDay, journeys: np.ndarray) -> Plans:
    """The connections of riders who plan by the timetable."""
    changes = np.arange(1, journeys["on"].shape[-1]) < journeys["legs"][..., None]
    feeder, receiver = journeys["off"][..., :-1][changes], journeys["on"][..., 1:][changes]
    return _gather(trial, side, feeder, receiver, changes.nonzero()[0], trial.panel.weight)


def plan_quickest(trial: Trial, side: TimetableDay, parties: Parties) -> Plans:
    """The connections of the ways that arrive earliest if nothing is late, however tight."""
    day, destinations = side.day, side.stop[parties.destinations]
    hops, origin = build_hops(day, day.arrival_s, day.departure_s), side.stop[parties.origin]
    ways = route(day, hops, side.walks, origin, parties.times_s[:, 0], destinations)
    journey, feeder, receiver = find_changes(ways)
    weight = trial.demand.riders / destinations.size
    return _gather(trial, side, feeder, receiver, journey // destinations.shape[1], weight)


def _gather(
    trial: Trial, side: TimetableDay, feeder: Ints, receiver: Ints, row: Ints, weight: float
) -> Plans:
    """From each sampled change, and its rider's `row` of the sample, which gives the batch."""
    calls, batches = side.day.calls, trial.panel.days.count
    keys, pair = np.unique(feeder.astype(np.int64) * len(calls) + receiver, return_inverse=True)
    feeder, receiver = np.divmod(keys, len(calls))
    change_s = compute_changes_s(side.network, calls[feeder], calls[receiver])
    sampled = np.bincount(row % batches * len(keys) + pair, minlength=batches * len(keys))
    return Plans(Connections(feeder, receiver, change_s), weight * sampled.reshape(batches, -1))


def find_wanted(day: Day, planned: Connections) -> Connections:
    """The same, but with the bus before as the receiver where the timetable just misses it.

    Without these, a timetable whose buses always just miss would count no miss at all.
    """
    calls = np.flatnonzero(day.boards)
    queue = np.array([day.line[day.trip[calls]], day.stop[calls]])
    order = np.lexsort((day.departure_s[calls], *queue))
    follows = ~np.diff(queue[:, order]).any(axis=0)
    before = np.arange(len(day.calls))
    before[calls[order[1:][follows]]] = calls[order[:-1][follows]]
    gone_s = day.departure_s[before[planned.receiver]]
    ready_s = day.arrival_s[planned.feeder] + planned.change_s
    just_missed = (ready_s - JUST_MISSED_S <= gone_s) & (gone_s < ready_s)
    just_missed &= day.departure_s[planned.receiver] - gone_s >= 2 * JUST_MISSED_S
    receiver = np.where(just_missed, before[planned.receiver], planned.receiver)
    return Connections(planned.feeder, receiver, planned.change_s)


def measure_misses(plans: Plans, missed: Flags) -> tuple[Ratio, Ratio]:
    """Missed connections a day, and as a percentage. `missed` has a row for each replay.

    Every plan is tried on every day. So a batch's part in the error is that of its share of the
    riders, plus that of its delays.
    """
    batches, chance, riders = len(plans.riders), missed.mean(axis=0), plans.riders.sum(axis=0)
    of_delays = (missed @ riders).reshape(-1, batches).mean(axis=0) - chance @ riders
    misses = plans.riders @ chance + of_delays / batches
    a_day = Ratio.of(misses, np.full(batches, 1 / batches))
    return a_day, Ratio.of(100 * misses, plans.riders.sum(axis=1))
