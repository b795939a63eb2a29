"""How buses gain and lose time, and what that makes of a timetable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcss_gtfs.arrays import Floats
from rcss_gtfs.config import DelaySettings
from rcss_gtfs.feed import HEADWAY_BASED, Timetable
from rcss_gtfs.jit import compiled
from rcss_gtfs.network import Day


class Disturbance(NamedTuple):
    """What befalls one day's buses, whatever their timetable."""

    #: Of each of the day's trips: how late it leaves if its bus is there in time.
    start_s: Floats
    #: Of each of the day's calls: the time lost on the run to it.
    overrun_s: Floats


@dataclass(frozen=True, eq=False)
class Running:
    """The distribution of disturbances, for each trip and call of the whole timetable."""

    start_mean_s: Floats
    #: A trip that runs to a headway leaves at any time within it.
    headway_s: Floats
    overrun_mean_s: Floats
    overrun_sd_s: Floats

    def draw(self, day: Day, rng: np.random.Generator) -> Disturbance:
        start_s = self.start_mean_s[day.trips] * rng.standard_exponential(len(day.trips))
        start_s += self.headway_s[day.trips] * rng.random(len(day.trips))
        noise = rng.standard_normal(len(day.calls))
        return Disturbance(
            start_s, self.overrun_mean_s[day.calls] + self.overrun_sd_s[day.calls] * noise
        )


def assume_running(timetable: Timetable, settings: DelaySettings) -> Running:
    calls, trips = timetable.calls, timetable.trips
    run_s = calls.arrival_s - np.roll(calls.departure_s, 1)
    run_s[timetable.first_call[:-1]] = 0
    return Running(
        start_mean_s=np.full(len(trips), settings.start_delay_s),
        headway_s=np.where(trips["fixed"] == HEADWAY_BASED, trips["headway_s"], 0.0),
        overrun_mean_s=settings.overrun_share * run_s,
        overrun_sd_s=settings.spread_30_min_s * np.sqrt(run_s / 1800),
    )


@compiled
def replay(day: Day, disturbance: Disturbance) -> tuple[Floats, Floats]:
    """The actual arrival and departure of each call, when no bus holds.

    No bus leaves a stop early. Dwell and layover absorb lateness; the rest carries through the block.
    """
    arrival_s, departure_s = day.arrival_s.copy(), day.departure_s.copy()
    for trip in range(len(day.trips)):
        first = day.first_call[trip]
        departure_s[first] += disturbance.start_s[trip]
        if day.previous[trip] >= 0:
            ended = day.first_call[day.previous[trip] + 1] - 1
            if day.arrival_s[ended] <= day.departure_s[first]:
                departure_s[first] = max(departure_s[first], arrival_s[ended])
        for call in range(first + 1, day.first_call[trip + 1]):
            run_s = day.arrival_s[call] - day.departure_s[call - 1] + disturbance.overrun_s[call]
            arrival_s[call] = departure_s[call - 1] + max(run_s, 0.0)
            departure_s[call] = max(arrival_s[call], day.departure_s[call])
    return arrival_s, departure_s
