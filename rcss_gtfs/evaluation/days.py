"""The days on which both timetables are replayed: from the log where it has them, else drawn."""

from __future__ import annotations

import datetime as dt
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.delays import Delays, Disturbance, Running, carry_delays
from rcss_gtfs.delays.holdout import LEAST_SEEN
from rcss_gtfs.evaluation.pairing import Pairing
from rcss_gtfs.evaluation.recorded import build_recorded
from rcss_gtfs.network import Day

#: With fewer days of the log than this, simulated ones make up the number.
FEWEST_DAYS = 6
_MOST_BATCHES = 12
#: A logged day is one of this day type if this share of its observations are of the type's trips.
_LEAST_SHARED = 0.8


@dataclass(frozen=True, eq=False)
class ReplayDays:
    """Replay r belongs to batch r % count. Batches are independent of each other.

    A batch is one day of the log, with what the log did not see drawn afresh in each replay, or
    else as many simulated days as it has replays.
    """

    #: The first batches. Of each: every call's arrival and departure delay, or NaN.
    observed: dict[dt.date, Floats]
    count: int
    replays: int

    @property
    def simulated(self) -> int:
        return (self.count - len(self.observed)) * self.replays // self.count


def choose_days(day: Day, delays: Delays, replays: float) -> ReplayDays:
    """The same number of replays in each batch: about `replays`, and twice that to use the log."""
    observed = dict(
        itertools.islice(_find_logged(day, delays), max(round(2 * replays), FEWEST_DAYS))
    )
    count = max(len(observed) or min(round(replays), _MOST_BATCHES), FEWEST_DAYS)
    return ReplayDays(observed, count, count * max(round(replays / count), 1))


def draw_disturbances(
    day: Day, delays: Delays, days: ReplayDays, rng: np.random.Generator
) -> Iterator[Disturbance]:
    """For each replay, what befalls today's buses."""
    logged = list(days.observed.values())
    for batch in np.arange(days.replays) % days.count:
        if batch < len(logged):
            came_s, left_s = logged[batch].astype(float)
            yield build_recorded(day, delays, came_s, left_s, rng)
        else:
            yield delays.running.draw(day, rng)


def carry_disturbances(
    pairing: Pairing, delays: Delays, today: Iterable[Disturbance], rng: np.random.Generator
) -> Iterator[Disturbance]:
    """What befalls another feed's buses on the same days: today's luck, where they are the same."""
    new = pairing.after.day
    running = carry_delays(delays, pairing.before.network, pairing.after.network).running
    same = _Likeness.find(pairing, delays.running, running)
    for before in today:
        start_s = before.start_s[pairing.trip]
        overrun_s = same.offset_s + same.scale * before.overrun_s[pairing.call]
        if not (same.trip.all() and same.call.all()):
            drawn = running.draw(new, rng)
            start_s = np.where(same.trip, start_s, drawn.start_s)
            overrun_s = np.where(same.call, overrun_s, drawn.overrun_s)
        yield Disturbance(start_s, overrun_s)


@dataclass(frozen=True, eq=False)
class _Likeness:
    """Which new trips and calls share today's luck, and how today's overruns become theirs."""

    trip: Flags
    call: Flags
    offset_s: Floats
    scale: Floats

    @classmethod
    def find(cls, pairing: Pairing, old: Running, new: Running) -> _Likeness:
        before, after = pairing.before.day, pairing.after.day
        was, calls = before.calls[pairing.call], after.calls
        old_sd_s, sd_s = old.overrun_sd_s[was], new.overrun_sd_s[calls]
        scale = np.divide(sd_s, old_sd_s, out=np.ones(len(calls)), where=old_sd_s > 0)
        same_headway = old.headway_s[before.trips[pairing.trip]] == new.headway_s[after.trips]
        return cls(
            trip=(pairing.trip >= 0) & same_headway,
            call=(pairing.call >= 0) & ((old_sd_s > 0) | (sd_s == 0)),
            offset_s=new.overrun_mean_s[calls] - scale * old.overrun_mean_s[was],
            scale=scale,
        )


def _find_logged(day: Day, delays: Delays) -> Iterator[tuple[dt.date, Floats]]:
    if delays.held_out.empty:
        return
    position = np.full(len(delays.rate), -1)
    position[day.calls] = np.arange(len(day.calls))
    for ordinal, rows in delays.held_out.groupby("service_day"):
        call = position[rows["call"]]
        runs = call >= 0
        if runs.mean() < _LEAST_SHARED:
            continue
        if np.count_nonzero(np.bincount(day.trip[call[runs]])) >= LEAST_SEEN * len(day.trips):
            delays_s = np.full((2, len(day.calls)), np.nan, np.float32)
            delays_s[:, call[runs]] = rows[["arrival_delay_s", "departure_delay_s"]][runs].T
            yield dt.date.fromordinal(ordinal), delays_s
