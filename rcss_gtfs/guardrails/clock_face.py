"""The clock-face guardrail, in a form quick enough to test every move of a search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.jit import compiled
from rcss_gtfs.base.words import number
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.groups import group_trips, sum_by_day
from rcss_gtfs.guardrails.wording import TripNames, name_days
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.network.clock_face import CYCLES_S, NEARLY_S
from rcss_gtfs.network.day import ROUNDING_S


class ClockFace:
    """The share that `compute_clock_face_percent` gives, for some day types at once."""

    def __init__(
        self, network: TransitNetwork, days: Sequence[Day], guardrails: Guardrails
    ) -> None:
        pattern = network.timetable.trips["pattern"].to_numpy()
        self.groups = group_trips([(day.trips, pattern[day.trips]) for day in days])
        self._start_s = network.timetable.start_s
        self.today_percent = self.compute_percent(np.zeros(len(pattern)))
        self._least_percent = self.today_percent - guardrails.max_clock_face_loss_points

    def count_repeats(self, start_s: Floats) -> tuple[Floats, Floats]:
        """Of each group, once trips start so much later: those repeated exactly, and nearly."""
        return _count_repeats(self.groups.first_trip, self.groups.trips, self._start_s, start_s)

    def compute_percent(self, start_s: Floats) -> Floats:
        """Of each day type."""
        exactly, nearly = self.count_repeats(start_s)
        by_day = self.groups.first_group, self.groups.groups
        return 100 * sum_by_day(*by_day, exactly) / np.maximum(sum_by_day(*by_day, nearly), 1)

    def find_spoilt_days(self, start_s: Floats) -> Flags:
        return self.compute_percent(start_s) < self._least_percent - ROUNDING_S

    def find_faults(
        self, start_s: Floats, day_types: Sequence[DayType], names: TripNames
    ) -> Iterator[Fault]:
        """One fault at most. Its trips are those that move in patterns that repeat less."""
        spoilt = np.flatnonzero(self.find_spoilt_days(start_s))
        if not len(spoilt):
            return
        percent = self.compute_percent(start_s)
        day = spoilt[np.argmin((percent - self.today_percent)[spoilt])]
        was, now = self.count_repeats(np.zeros_like(start_s)), self.count_repeats(start_s)
        is_worse = (now[0] < was[0]) | (now[1] - now[0] > was[1] - was[0])
        groups = np.unique(
            np.concatenate([self.groups.get_groups(each) for each in spoilt.tolist()])
        )
        trips = np.concatenate([self.groups.get_trips(g) for g in groups[is_worse[groups]]])
        trips = trips[start_s[trips] != 0]
        sentence = (
            f"{name_days([day_types[day]])}, {number(percent[day], 1)}% of departures would repeat "
            f"every hour or two, against {number(self.today_percent[day], 1)}% today. The least "
            f"allowed is {number(self._least_percent[day], 1)}%. The loss is on "
            f"{names.routes(trips)}."
        )
        yield Fault("max_clock_face_loss_points", sentence, tuple(trips.tolist()))


@compiled
def _count_repeats(
    first_trip: Ints, trips: Ints, start_s: Floats, moves_s: Floats
) -> tuple[Floats, Floats]:
    exactly, nearly = np.zeros(len(first_trip) - 1), np.zeros(len(first_trip) - 1)
    times_s, off_s = np.empty(len(trips)), np.full(len(trips), np.inf)
    for group in range(len(exactly)):
        first, last = first_trip[group], first_trip[group + 1]
        for nth in range(first, last):  # an insertion sort, since few trips change places
            time_s, place = start_s[trips[nth]] + moves_s[trips[nth]], nth
            while place > first and times_s[place - 1] > time_s:
                times_s[place] = times_s[place - 1]
                place -= 1
            times_s[place] = time_s
        for cycle_s in CYCLES_S:
            later = first
            for nth in range(first, last):
                due_s = times_s[nth] + cycle_s
                while later < last - 1 and times_s[later] < due_s:
                    later += 1
                before_s = times_s[max(later - 1, first)]
                off_s[nth] = min(off_s[nth], abs(times_s[later] - due_s), abs(due_s - before_s))
        for nth in range(first, last):
            exactly[group] += off_s[nth] == 0
            nearly[group] += off_s[nth] <= NEARLY_S
    return exactly, nearly
