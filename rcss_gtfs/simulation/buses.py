"""How buses gain and lose time, and what that makes of a timetable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.jit import compiled
from rcss_gtfs.config import DelaySettings
from rcss_gtfs.inputs.gtfs import HEADWAY_BASED, Timetable
from rcss_gtfs.network import Day
from rcss_gtfs.simulation.hold_policy import HoldPrices, choose_hold

#: This skews the time lost on a trip about as much as real logs do.
_HELD_UP_EVERY_S = 600.0
_DOORS_S = 0.01  # so that rounding never shuts out the riders whom a bus has waited for


#: The standard deviation of a forecast's error, and what each second ahead adds to it, as measured
#: on Kingston Transit's TripUpdates.
FORECAST_ERROR_S, FORECAST_ERROR_GROWTH = 20.0, 0.17


class Disturbance(NamedTuple):
    """What befalls one day's buses, whatever their timetable."""

    #: Of each of the day's trips: how late it leaves if its bus is there in time.
    start_s: Floats
    #: Of each of the day's calls: the time lost on the run to it.
    overrun_s: Floats


class Holds(NamedTuple):
    """Call c waits by the rules from first[c] up to first[c + 1]."""

    first: Ints
    feeder: Ints
    change_s: Floats
    hold_s: Floats
    #: The day's calls by scheduled departure, so that a feeder comes before its receiver.
    order: Ints
    #: Of each of the day's trips: by how many standard deviations its forecast is too late.
    forecast_error: Floats


@dataclass(frozen=True, eq=False)
class Running:
    """The distribution of disturbances, for each trip and call of the whole timetable."""

    #: A trip leaves late with the chance `start_share`, and then by an exponential time. The mean
    #: is over all trips, late or not.
    start_mean_s: Floats
    start_share: Floats
    #: A trip that runs to a headway leaves at any time within it.
    headway_s: Floats
    overrun_mean_s: Floats
    #: The standard deviations of what befalls one run alone, and of its part in a slow or quick
    #: pace that lasts for the whole trip.
    overrun_sd_s: Floats
    pace_sd_s: Floats

    def draw(self, day: Day, rng: np.random.Generator) -> Disturbance:
        """A bus mostly runs a little quicker than its mean, and now and then is held up."""
        trips, calls = day.trips, day.calls
        share = self.start_share[trips]
        start_s = self.start_mean_s[trips] / share * _draw_sometimes(share, rng)
        start_s += self.headway_s[trips] * rng.random(len(trips))
        chance = ((day.arrival_s - np.roll(day.departure_s, 1)) / _HELD_UP_EVERY_S).clip(0.02, 1)
        luck = (_draw_sometimes(chance, rng) - chance) / np.sqrt(chance * (2 - chance))
        overrun_s = self.overrun_mean_s[calls] + self.overrun_sd_s[calls] * luck
        overrun_s += self.pace_sd_s[calls] * rng.standard_normal(len(trips))[day.trip]
        return Disturbance(start_s, overrun_s)


def _draw_sometimes(chance: Floats, rng: np.random.Generator) -> Floats:
    """Zero, or with each chance an exponential time of mean 1: one such time outlasts -log(chance)
    with just that chance, and then starts afresh."""
    return np.maximum(rng.standard_exponential(len(chance)) + np.log(chance), 0)


def find_stands(stop: Ints, first_call: Ints) -> Flags:
    """The calls that end a wait written as two rows of one stop. A trip's only two are a loop."""
    stands, firsts = stop == np.roll(stop, 1), first_call[:-1]
    stands[firsts] = stands[firsts[np.diff(first_call) == 2] + 1] = False
    return stands


def compute_runs_s(timetable: Timetable) -> Floats:
    """Of each call, the scheduled time of the run to it: zero if the bus is already there."""
    calls, first_call = timetable.calls, timetable.first_call
    run_s = calls.arrival_s - np.roll(calls.departure_s, 1)
    run_s[first_call[:-1]] = run_s[find_stands(calls.stop, first_call)] = 0
    return run_s


def compute_headways_s(timetable: Timetable) -> Floats:
    trips = timetable.trips
    return np.where(trips["fixed"] == HEADWAY_BASED, trips["headway_s"], 0.0)


def assume_running(timetable: Timetable, settings: DelaySettings) -> Running:
    run_s, trips = compute_runs_s(timetable), len(timetable.trips)
    return Running(
        start_mean_s=np.full(trips, settings.start_delay_s),
        start_share=np.ones(trips),
        headway_s=compute_headways_s(timetable),
        overrun_mean_s=settings.overrun_share * run_s,
        overrun_sd_s=settings.spread_30_min_s * np.sqrt(run_s / 1800),
        pace_sd_s=np.zeros(len(run_s)),
    )


def replay(day: Day, disturbance: Disturbance) -> tuple[Floats, Floats]:
    """The actual arrival and departure of each call, when no bus holds."""
    none, nothing = np.zeros(0, np.int64), np.zeros(0)
    holds = Holds(none, none, nothing, nothing, none, nothing)
    return replay_holding(day, disturbance, holds, None)[:2]


@compiled
def replay_holding(
    day: Day, disturbance: Disturbance, holds: Holds, prices: HoldPrices | None = None
) -> tuple[Floats, Floats, Floats]:
    """The actual arrival and departure of each call, and how long it was held.

    No bus leaves a timepoint early. Dwell and layover absorb lateness, and the rest carries through
    the block. A bus waits for a feeder whose riders are forecast to be aboard within `hold_s` of
    its scheduled departure. If the forecast was wrong, it leaves when that time is up. With
    `prices`, which go by rule, it waits only as live advice would tell it to.
    """
    arrival_s, departure_s = day.arrival_s.copy(), day.departure_s.copy()
    held_s, may_hold = np.zeros(len(arrival_s)), len(holds.feeder) > 0
    for nth in range(len(arrival_s)):
        call = holds.order[nth] if may_hold else nth
        trip, due_s = day.trip[call], day.departure_s[call]
        ready_s = max(arrival_s[call], due_s)
        if not day.timepoint[call]:  # an early bus stays as early
            ready_s += min(arrival_s[call] - day.arrival_s[call], 0.0)
        if call == day.first_call[trip]:
            ready_s = due_s + disturbance.start_s[trip]
            if day.previous[trip] >= 0:
                ended = day.first_call[day.previous[trip] + 1] - 1
                if day.arrival_s[ended] <= due_s:
                    ready_s = max(ready_s, arrival_s[ended])
        leaves_s = ready_s
        if may_hold and holds.first[call] < holds.first[call + 1]:
            low, high = holds.first[call], holds.first[call + 1]
            times_s = np.zeros((high - low + 1, 3))  # as `choose_hold` takes them
            for rule in range(low, high):
                ahead_s = arrival_s[holds.feeder[rule]] - due_s
                spread_s = (ahead_s > 0) * (FORECAST_ERROR_S + FORECAST_ERROR_GROWTH * ahead_s)
                error_s = holds.forecast_error[day.trip[holds.feeder[rule]]] * spread_s
                aboard_s = ahead_s + holds.change_s[rule]
                times_s[rule - low] = aboard_s + error_s, spread_s, aboard_s - max(ahead_s, 0.0)
            longest_s, awaited = np.inf, times_s[:-1, 0] <= holds.hold_s[low:high]
            if prices is not None:
                times_s[-1] = ready_s - due_s, 0.0, ready_s - due_s
                own = HoldPrices(prices.miss_s[low:high], prices.delay_s[low:high], prices[2])
                unadvised = np.zeros(high - low, np.bool_)
                longest_s, awaited = choose_hold(times_s, holds.hold_s[low], own, unadvised)
            for rule in range(low, high):
                if awaited[rule - low]:
                    aboard_s = arrival_s[holds.feeder[rule]] + holds.change_s[rule]
                    until_s = due_s + min(holds.hold_s[rule], longest_s)
                    leaves_s = max(leaves_s, min(aboard_s, until_s) + _DOORS_S)
        departure_s[call], held_s[call] = leaves_s, leaves_s - ready_s
        first, end = day.first_call[trip], day.first_call[trip + 1]
        if call + 1 < end:
            run_s = day.arrival_s[call + 1] - due_s
            if day.stop[call + 1] == day.stop[call] and end - first > 2:  # as in `find_stands`
                leaves_s, run_s = max(leaves_s, day.arrival_s[call + 1]), 0.0
            run_s += disturbance.overrun_s[call + 1]
            arrival_s[call + 1] = leaves_s + max(run_s, 0.0)
    return arrival_s, departure_s, held_s
