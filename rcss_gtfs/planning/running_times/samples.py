"""Gives each trip a sample of logged buses, with what the log did not see of them filled in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints, compute_quantiles
from rcss_gtfs.delays.sightings import look_up
from rcss_gtfs.delays.timepoints import estimate_medians
from rcss_gtfs.delays.timings import Timings, find_quickest_s
from rcss_gtfs.network import TransitNetwork

#: A trip's sample has this many buses, drawn from at least so many that the log saw.
BUSES, _FEWEST_POOLED = 32, 16
#: A bus that started longer before or after a trip says nothing of it.
_TELLING_S = 3 * 3600.0
#: With so many buses to go by, half of what a new time seems to save is believed.
_HALF_TRUSTED = 2.0
#: A timepoint's usual delay leans on those within about so long, as much as on so many sightings.
_NEARBY_S, _NEARBY_SIGHTINGS = 240.0, 3.0
#: A timetable is wrong where the median bus is this far from it, and surely half a minute.
_WRONG_MIN, _SURELY_MIN = 1.5, 0.5
#: A stretch gets no less time than this share of its buses need, in the hours around.
_QUICK = np.array([0.1])


@dataclass(frozen=True, eq=False)
class Sample:
    """One pattern's buses, in minutes: by row of `timings`, and then by timepoint."""

    timings: Timings
    overrun_min: Floats
    #: How long after it could have left a bus did. At the first stop, how late it set off.
    lag_min: Floats
    #: The part of a late start that the bus brought from its trip before.
    brought_min: Floats
    #: Of each of `timings.trips`: its start, the rows that stand for it, and how far they count.
    start_s: Floats
    rows: Ints
    trust: Floats

    @cached_property
    def is_seen(self) -> Flags:
        """Whether the bus was seen at the end of each stretch, or both before and after it."""
        sighted = ~np.isnan(self.timings.sighted_s)
        before = np.logical_or.accumulate(sighted, axis=1)
        after = np.logical_or.accumulate(sighted[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(before & after)

    @property
    def drift_min(self) -> Floats:
        """How late its own trip makes a bus that never waits, at each timepoint that saw it."""
        own_min = self.lag_min[:, :1] - self.brought_min[:, None]
        return np.where(self.is_seen, own_min + self.overrun_min.cumsum(axis=1), np.nan)[:, 1:]

    def compute_least_min(self, trips: Ints) -> Floats:
        """The most by which each stretch of some of `timings.trips` may be cut, as a negative."""
        hour = self.start_s // 3600
        hours, nth = np.unique(hour[trips], return_inverse=True)
        is_near = np.abs(hour[self.timings.trip] - hours[:, None]) * 3600 < _TELLING_S
        quick_min = [compute_quantiles(self.overrun_min[own], _QUICK)[0] for own in is_near]
        # Whatever the waits suggest, a few buses must have been seen to do it.
        witnessed_min = find_quickest_s(self.timings.logged_overrun_s) / 60
        return np.nan_to_num(np.fmax(quick_min, witnessed_min)).clip(max=0).round()[nth]


def build_samples(
    network: TransitNetwork, timings: Sequence[Timings], previous: Ints, min_observations: int
) -> list[Sample]:
    """`previous` is each trip's bus's trip before."""
    if not timings:
        return []
    timetable = network.timetable
    start_s, end_s = timetable.start_s, timetable.end_s
    columns = [(t.day, t.trips[t.trip], t.left_s[:, 0], t.came_s[:, -1]) for t in timings]
    day, trip, started_s, ended_s = map(np.concatenate, zip(*columns, strict=True))
    layover_s = start_s[trip] - end_s[previous[trip]]
    brought_s = look_up(day, trip, ended_s, day, previous[trip]) - layover_s
    brought_min = np.nan_to_num(np.minimum(brought_s, started_s)).clip(0) / 60
    ends = np.cumsum([len(each.day) for each in timings])

    samples = []
    for each, own_min in zip(timings, np.split(brought_min, ends[:-1]), strict=True):
        clock_s = timetable.calls.departure_s[each.calls[len(each.trips) // 2]]
        pooled = _pool(each, start_s[each.trips], max(min_observations, _FEWEST_POOLED))
        samples.append(
            Sample(each, *_fill_in(each, clock_s), own_min, start_s[each.trips], *pooled)
        )
    return samples


def is_wrong(samples: Sequence[Sample], period: Ints) -> bool:
    """Whether the median bus is well off its time somewhere, all day or in one of its periods."""
    for sample in samples:
        drift_min, of_row = sample.drift_min, period[sample.timings.trips][sample.timings.trip]
        for rows in (of_row >= 0, *(of_row == each for each in np.unique(of_row))):
            median, error_min = estimate_medians(drift_min[rows])
            if (np.abs(median) >= np.maximum(_WRONG_MIN, _SURELY_MIN + error_min)).any():
                return True
    return False


def _fill_in(timings: Timings, clock_s: Floats) -> tuple[Floats, Floats]:
    """Every bus's overruns and lags, in minutes.

    Where it was not seen, a bus is taken to be as much later than usual as where it was.
    """
    sighted_s, clock_s = timings.sighted_s, clock_s - clock_s[0] + np.arange(len(clock_s))
    seen = ~np.isnan(sighted_s)
    counts = seen.sum(axis=0)
    median_s = np.nan_to_num(compute_quantiles(sighted_s, np.array([0.5]))[0])
    nearness = counts / (1 + (np.subtract.outer(clock_s, clock_s) / _NEARBY_S) ** 4)
    nearby_s = nearness @ median_s / nearness.sum(axis=1).clip(1e-9)
    usual_s = (counts * median_s + _NEARBY_SIGHTINGS * nearby_s) / (counts + _NEARBY_SIGHTINGS)

    position, later_s = np.arange(len(clock_s)), np.nan_to_num(sighted_s - usual_s)
    before = np.maximum.accumulate(np.where(seen, position, 0), axis=1)
    after = np.minimum.accumulate(np.where(seen, position, len(position))[:, ::-1], axis=1)[:, ::-1]
    after = np.where(after == len(position), before, after)
    share = (clock_s - clock_s[before]) / (clock_s[after] - clock_s[before]).clip(1)
    then_s, next_s = (np.take_along_axis(later_s, side, axis=1) for side in (before, after))
    late_s = usual_s + then_s + share * (next_s - then_s)
    late_s[:, 0] = late_s[:, 0].clip(0)

    # A bus that left a dwell late had used it up.
    used_s = np.minimum(timings.dwell_s[timings.trip], late_s.clip(0))
    guessed_s = np.diff(late_s, prepend=late_s[:, :1]) + used_s
    overrun_s = np.where(np.isnan(timings.overrun_s), guessed_s, timings.overrun_s)
    lag_s = np.nan_to_num(timings.lag_s)
    lag_s[:, 0] = late_s[:, 0]
    return overrun_s / 60, lag_s / 60


def _pool(timings: Timings, start_s: Floats, fewest: int) -> tuple[Ints, Floats]:
    """For each trip: its own buses, and those that started nearest to it if it has too few."""
    starts_s, nth = np.unique(start_s, return_inverse=True)
    rows, trust = np.zeros((len(starts_s), BUSES), np.int32), np.zeros(len(starts_s))
    bus_s = start_s[timings.trip]
    for each, at_s in enumerate(starts_s):
        apart_s = np.abs(bus_s - at_s)
        nearest = np.argsort(apart_s, kind="stable")[: max(fewest, (apart_s == 0).sum())]
        nearest = nearest[: max((apart_s <= _TELLING_S).sum(), 1)]
        spacing = max(len(nearest) / BUSES, 1)
        rows[each] = nearest[(spacing * np.arange(BUSES)).astype(int) % len(nearest)]
        telling = (apart_s[nearest] <= _TELLING_S).sum()
        trust[each] = telling / (telling + _HALF_TRUSTED)
    return rows[nth], trust[nth]
