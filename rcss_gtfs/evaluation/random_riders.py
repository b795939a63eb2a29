"""KEPT FOR A PROMISE: the released figures of riders who turn up at random, by the clock.

`saved_percent` and the summary's `without_holding` and `with_holding` come from here. Nothing is
chosen by them. These riders take the earliest way through a day as it ran, so the router is given
a replay's actual times as its timetable, and weights under which every second counts alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.base.lanes import LANES
from rcss_gtfs.base.threads import map_on_cores
from rcss_gtfs.demand import DayDemand
from rcss_gtfs.evaluation.days import FEWEST_DAYS
from rcss_gtfs.evaluation.felt import sum_by_batch
from rcss_gtfs.evaluation.intervals import Ratio, compare
from rcss_gtfs.evaluation.pairing import TimetableDay
from rcss_gtfs.evaluation.results import NOTICED_MIN, ClockScores
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.evaluation.transfers import find_bus_before, find_missed, list_transfers
from rcss_gtfs.network import Day, compute_changes_s
from rcss_gtfs.simulation.journey_planning import CostWeights, JourneyProfile, profile_journeys
from rcss_gtfs.simulation.travel import Parties, travel

#: A journey that would take longer, or cannot be made, counts as taking this long.
LONGEST_JOURNEY_S = 3 * 3600.0
#: Every second counts alike, and a bus that has left cannot be taken.
BY_THE_CLOCK = CostWeights(wait=1.0, earlier=1e9, later=1.0, transfer_s=0.0, allowance_s=0.0)
#: Of ways that arrive about together, riders take that with fewer changes and more time to spare.
_BREAKING_TIES = BY_THE_CLOCK._replace(wait=0.99, later=1.01, transfer_s=20.0)
#: A bus is just missed if it is due out this soon before the rider is ready, and the next one on
#: its line is at least twice as long after it.
_JUST_MISSED_S = 300.0
#: Times of turning up in an hour. They are so close that a bus which merely moves is not noticed.
_TIMES = round(60 / NOTICED_MIN)
#: A day with fewer calls has few connections to average over, so a batch takes several replays.
_FEW_CALLS = 6_000
#: For each destination, so that they can be spread evenly over the network.
_FEWEST_ORIGINS = 8
_DAY_S = 1e7  # longer than any service day


class ClockJourneys(NamedTuple):
    """Of one timetable, run one way."""

    outcome: DayOutcome
    #: By destination, party and time of turning up. It is NaN for a journey that is only a walk.
    minutes: Floats


class RandomRiders:
    """Parties who turn up again and again through an hour, since when they do is mostly luck.

    Destination d belongs to batch d % batches, and takes the `replays` in turn too.
    """

    def __init__(self, sample: DaySample) -> None:
        rng, planners = sample.start_stream(b"at random"), sample.riders.parties.origin
        days, calls = sample.days, len(sample.side.day.calls)
        self.batches = min(max(len(planners) // LANES, FEWEST_DAYS), days.count)
        turns = np.arange(np.clip(_FEW_CALLS // calls, 1, days.replays // days.count))
        firsts = np.arange(self.batches) * days.count // self.batches
        self.replays = (firsts + days.count * turns[:, None]).ravel()
        rows = LANES * len(self.replays) * (planners.size > 0)
        shape = (rows, max(planners.size // max(rows, 1), _FEWEST_ORIGINS))
        self.destination: Ints = np.zeros(0, np.int64)
        self.origin: Ints = np.zeros(shape, np.int64)
        if rows:
            self.destination, self.origin = sample.demand.reverse().sample_places(*shape, rng)
        self.times_s = _draw_times_s(sample.demand, rows * shape[1], rng).reshape(*shape, _TIMES)
        self.weight = np.full(shape, sample.demand.riders / max(self.origin.size, 1))
        self.day_batch = np.arange(days.replays) % days.count % self.batches

    def follow(self, outcome: DayOutcome) -> ClockJourneys:
        side, minutes = outcome.side, np.zeros(self.times_s.shape)

        def follow_replay(nth: int) -> None:
            rows = slice(nth, None, len(self.replays))
            bound, day = side.stop[self.destination[rows]], self._as_it_ran(outcome, nth)

            def time_journeys(_: slice, profile: JourneyProfile) -> None:
                origin = side.stop[self.origin[rows]]
                minutes[rows] = compute_durations_s(profile, origin, self.times_s[rows]) / 60

            profile_journeys(bound, day, side.walks, BY_THE_CLOCK, time_journeys)

        map_on_cores(follow_replay, range(len(self.replays)))
        return ClockJourneys(outcome, minutes)

    def compare_minutes(self, *both: ClockJourneys) -> tuple[Ratio, Ratio, Ratio]:
        """The percentage saved, and the mean minutes before and after."""
        riders, before_min, after_min = map(self._total, _count_minutes(*both))
        saved = Ratio.of_interleaved(100 * (before_min - after_min), before_min)
        before, after = (Ratio.of_interleaved(each, riders) for each in (before_min, after_min))
        return saved, before, after

    def compare(self, before: ClockJourneys, after: ClockJourneys) -> ClockScores:
        saved, *minutes = self.compare_minutes(before, after)
        counted, before_min, after_min = _count_minutes(before, after)
        saved_min, riders = (before_min - after_min).sum(axis=-1), counted.sum(axis=-1)
        losing, gaining = (
            Ratio.of_interleaved(100 * self._total(riders * noticed), self._total(riders))
            for noticed in (saved_min < -NOTICED_MIN * riders, saved_min > NOTICED_MIN * riders)
        )
        outcomes = before.outcome, after.outcome
        misses = zip(*map(self._count_misses, outcomes), strict=True)
        missed, missed_percent, broken_percent = misses
        return ClockScores(
            saved_percent=saved.estimate(),
            journey_min=compare(*minutes),
            transfer_wait_min=compare(*map(self._measure_waits_min, outcomes)),
            missed_connections=compare(*missed),
            missed_percent=compare(*missed_percent, most=100),
            broken_percent=compare(*broken_percent, most=100),
            losing_percent=losing.estimate(0, 100),
            gaining_percent=gaining.estimate(0, 100),
            journeys=int(counted.sum()),
        )

    def _count_misses(self, outcome: DayOutcome) -> tuple[Ratio, Ratio, Ratio]:
        """On the ways that arrive earliest if nothing is late, however tight: misses a day, and as
        a percentage, and the percentage that lateness alone breaks."""
        side, day, batches = outcome.side, outcome.side.day, self.batches
        planned = self._list_changes(side, day, slice(None))
        off, onto, riders = (planned[column].to_numpy() for column in ("off", "onto", "riders"))
        batch = planned["rider"].to_numpy() // self.origin.shape[1] % batches
        # Without the bus before, a timetable whose buses always just miss would count no miss.
        before = find_bus_before(day)[onto]
        change_s = compute_changes_s(side.network, day.calls[off], day.calls[onto])
        ready_s = day.arrival_s[off] + change_s
        gone_s = day.departure_s[before]
        is_just_missed = (ready_s - _JUST_MISSED_S <= gone_s) & (gone_s < ready_s)
        is_just_missed &= day.departure_s[onto] - gone_s >= 2 * _JUST_MISSED_S

        def total(missed: Flags) -> Floats:
            """A batch's part in the error is that of its riders, plus that of its days' delays."""
            by_day, days = missed @ riders, np.bincount(self.day_batch)
            of_delays = np.bincount(self.day_batch, by_day - by_day.mean()) / days.mean() / batches
            return np.bincount(batch, riders * missed.mean(axis=0), batches) + of_delays

        missed = total(find_missed(outcome, off, np.where(is_just_missed, before, onto), change_s))
        changes = np.bincount(batch, riders, batches).astype(float)
        return (
            Ratio.of(missed, np.full(batches, 1 / batches)),
            Ratio.of(100 * missed, changes),
            Ratio.of(100 * total(find_missed(outcome, off, onto, change_s)), changes),
        )

    def _measure_waits_min(self, outcome: DayOutcome) -> Ratio:
        """At each change of bus that riders make. A few batches show it closely enough."""
        sums = np.zeros((2, FEWEST_DAYS))
        for batch in range(FEWEST_DAYS):
            day = self._as_it_ran(outcome, batch)
            made = self._list_changes(outcome.side, day, slice(batch, None, len(self.replays)))
            wait_s = day.departure_s[made["onto"]] - day.arrival_s[made["off"]]
            sums[:, batch] = wait_s.sum() / 60, len(made)
        return Ratio.of(*sums)

    def _list_changes(self, side: TimetableDay, day: Day, rows: slice) -> pd.DataFrame:
        stops = side.stop[self.destination[rows]], side.stop[self.origin[rows]]
        parties = Parties(*stops, self.times_s[rows, :, 0])
        ways = travel(day, side.walks, _BREAKING_TIES, parties, wishes_s=(0.0,))
        ways["legs"] *= ways["planned_s"] < LONGEST_JOURNEY_S
        return list_transfers(ways, self.weight[rows])

    def _as_it_ran(self, outcome: DayOutcome, nth: int) -> Day:
        times_s = (each[self.replays[nth]] for each in (outcome.arrival_s, outcome.departure_s))
        arrival_s, departure_s = np.array(list(times_s), float)
        return outcome.side.day._replace(arrival_s=arrival_s, departure_s=departure_s)

    def _total(self, values: np.ndarray) -> Floats:
        return sum_by_batch(values, self.batches)


def compute_durations_s(profile: JourneyProfile, origin: Ints, times_s: Floats) -> Floats:
    """From turning up to arriving, by lane, party and time, read off the departure boards.

    That is many times quicker than to plan each journey's legs.
    """
    walks, first_slot = profile.walks, profile.first_slot
    links, first = take_rows(walks.first, origin.ravel())
    party, stop = rows_of(first), walks.stop[links, None]
    turns_up_s = times_s.reshape(origin.size, -1)
    boards = _DAY_S * rows_of(first_slot) + profile.slot_s
    slot = np.searchsorted(boards, _DAY_S * stop + walks.walk_s[links, None] + turns_up_s[party])
    has_bus, arrives_s = slot < first_slot[stop + 1], np.full(turns_up_s.shape, np.inf)
    link, turn = has_bus.nonzero()
    by_bus_s = profile.waiting_s[slot[has_bus], party[link] // origin.shape[1]].astype(float)
    np.minimum.at(arrives_s.ravel(), party[link] * times_s.shape[-1] + turn, by_bus_s)
    duration_s = np.minimum(arrives_s - turns_up_s, LONGEST_JOURNEY_S).reshape(times_s.shape)
    duration_s[profile.last_walk_s[origin, np.arange(len(origin))[:, None]] < np.inf] = np.nan
    return duration_s


def _count_minutes(before: ClockJourneys, after: ClockJourneys) -> tuple[Flags, Floats, Floats]:
    """A journey counts if it takes a vehicle, and at least one of the timetables completes it."""
    counted = np.minimum(before.minutes, after.minutes) < LONGEST_JOURNEY_S / 60
    return counted, np.where(counted, before.minutes, 0), np.where(counted, after.minutes, 0)


def _draw_times_s(demand: DayDemand, parties: int, rng: np.random.Generator) -> Floats:
    """An hour that runs past its band of demand wraps to the start, so no time is favoured."""
    time_s, bounds_s = demand.sample_times(parties, rng), demand.bounds_s
    band = (np.searchsorted(bounds_s, time_s, "right") - 1).clip(0, len(bounds_s) - 2)
    opens_s, length_s = bounds_s[band, None], np.diff(bounds_s).clip(1)[band, None]
    later_s = np.minimum(length_s, 3600.0) * np.arange(_TIMES) / _TIMES
    return opens_s + (time_s[:, None] - opens_s + later_s) % length_s
