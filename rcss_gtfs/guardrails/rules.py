"""Every guardrail that needs no riders, built once for a timetable."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import Config
from rcss_gtfs.guardrails.build import list_limits
from rcss_gtfs.guardrails.clock_face import ClockFace
from rcss_gtfs.guardrails.drivers import Blocks, BusHours
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.limits import Reason, find_broken, join
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.network import Network, build_day, find_fixed_trips
from rcss_gtfs.network.retiming import Retiming


def split_retiming(timetable: Timetable, retiming: Retiming) -> tuple[Floats, Floats, Floats]:
    """Of each trip: how far its start and its end move, and the running time that it gains."""
    firsts, lasts = timetable.first_call[:-1], timetable.first_call[1:] - 1
    longer_s = retiming.arrival_s - np.roll(retiming.departure_s, 1)
    longer_s[firsts] = 0
    return (
        retiming.departure_s[firsts].astype(float),
        retiming.arrival_s[lasts].astype(float),
        np.add.reduceat(longer_s, firsts).astype(float),
    )


class TimetableRules:
    """The guardrails of a timetable, on every day type or on those given. Threads may share it."""

    def __init__(
        self,
        network: Network,
        config: Config,
        duties: Any = None,
        day_types: Iterable[DayType] | None = None,
    ) -> None:
        timetable, guardrails = network.timetable, config.guardrails
        self.network, self.config = network, config
        self.day_types = timetable.day_types if day_types is None else tuple(day_types)
        days = [build_day(network, day_type) for day_type in self.day_types]
        self._rows = list_limits(network, config, self.day_types)
        self.limits = join([self._rows])
        #: The trips that must keep their times.
        self.is_fixed = find_fixed_trips(timetable, config.pins) & guardrails.is_on("pins")
        self._blocks = Blocks(network, days, guardrails, np.zeros(len(self.is_fixed), bool))
        self._clock_face = ClockFace(network, days, guardrails)

    def test_trips(self, start_s: Floats, end_s: Floats, running_s: Floats) -> str:
        """The name of the first guardrail broken, of breaks, paid hours and clock-face, or ""."""
        blocks = self._blocks
        work = blocks.measure(start_s, end_s - np.maximum(running_s, 0))
        if (blocks.find_lost_breaks(work) & blocks.is_stated).any():
            return "keep_breaks"
        if blocks.find_costly_days(work).any():
            return "max_added_hours_percent"
        if self._clock_face.find_spoilt_days(start_s).any():
            return "max_clock_face_loss_points"
        return ""

    def count_bus_hours(
        self, start_s: Floats, end_s: Floats, running_s: Floats, day_type: DayType
    ) -> BusHours:
        """On one of the day types, and with inferred buses too."""
        blocks = self._blocks
        own = blocks.groups.get_groups(self.day_types.index(day_type))
        today_s = blocks.today.out_s[own].sum()
        paid_s = blocks.measure(start_s, end_s - np.maximum(running_s, 0)).out_s[own].sum()
        all_s = blocks.measure(start_s, end_s).out_s[own].sum()
        return BusHours(*(float(s) / 3600 for s in (today_s, paid_s - today_s, all_s - paid_s)))

    def find_faults(self, retiming: Retiming) -> tuple[Fault, ...]:
        timetable, guardrails = self.network.timetable, self.config.guardrails
        broken, faults = self._rows.take(find_broken(self._rows, retiming)), []
        trip_of_call = timetable.trip_of_call
        for reason in map(Reason, np.unique(broken.reason)):
            events = np.concatenate(broken.take(broken.reason == reason)[:2])
            trips = tuple(trip_of_call[events[events >= 0] // 2])
            faults.append(Fault(reason.guardrail, f"Trips are held by {reason.words}.", trips))
        moved = trip_of_call[retiming.list_moves().calls]
        if self.is_fixed[moved].any():
            faults.append(Fault("pins", "Pinned trips move.", tuple(moved[self.is_fixed[moved]])))
        longer = retiming.departure_s - retiming.arrival_s > 60 * guardrails.max_added_dwell_min
        if longer.any() and guardrails.is_on("max_added_dwell_min"):
            sentence = "Trips gain too much dwell."
            faults.append(Fault("max_added_dwell_min", sentence, tuple(trip_of_call[longer])))
        if name := self.test_trips(*split_retiming(timetable, retiming)):
            faults.append(Fault(name, f"The guardrail {name} is broken.", tuple(moved)))
        return tuple(faults)

    def list_warnings(self, retiming: Retiming) -> tuple[str, ...]:
        start_s, end_s, running_s = split_retiming(self.network.timetable, retiming)
        work = self._blocks.measure(start_s, end_s - np.maximum(running_s, 0))
        lost = (self._blocks.find_lost_breaks(work) & ~self._blocks.is_stated).sum()
        return (f"{lost} inferred buses lose their breaks.",) if lost else ()
