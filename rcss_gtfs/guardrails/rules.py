"""Every guardrail that needs no riders, built once for a timetable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.base.words import count
from rcss_gtfs.config import Config
from rcss_gtfs.duties import Duties
from rcss_gtfs.guardrails.appointments import KeptAppointment
from rcss_gtfs.guardrails.build import list_limits
from rcss_gtfs.guardrails.clock_face import ClockFace
from rcss_gtfs.guardrails.day_faults import WholeDays
from rcss_gtfs.guardrails.driver_faults import DriverFaults
from rcss_gtfs.guardrails.drivers import Blocks, BlockWork, BusHours
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.limit_faults import describe_limits
from rcss_gtfs.guardrails.limits import Limits, Reason, find_broken, join, move_events_s
from rcss_gtfs.guardrails.overtaking import TripOrder
from rcss_gtfs.guardrails.runs import find_covered_trips, find_run_faults, limit_runs
from rcss_gtfs.guardrails.trip_faults import find_trip_faults
from rcss_gtfs.guardrails.wording import TripNames
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.network import TransitNetwork, build_day, find_fixed_trips
from rcss_gtfs.network.names import pad_numbers
from rcss_gtfs.network.retiming import Retiming

_MOST_RUN_FAULTS = 4


def build_limits(
    network: TransitNetwork,
    config: Config,
    day_types: Iterable[DayType] | None = None,
    duties: Duties | None = None,
) -> Limits:
    """What the guardrails and GTFS allow between trips, on every day type or on those given.

    What happens within one trip, and which trips are fixed, is for the caller to keep: limits
    between two fixed trips may be left out.
    """
    return TimetableRules(network, config, duties, day_types).limits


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
    """The guardrails of a timetable, on every day type or on those given. Threads may share it.

    The quick methods take what `split_retiming` gives. Time that is added to a trip's running
    counts against neither breaks nor paid hours, since a late bus spends that time already.
    """

    def __init__(
        self,
        network: TransitNetwork,
        config: Config,
        duties: Duties | None = None,
        day_types: Iterable[DayType] | None = None,
    ) -> None:
        timetable, guardrails = network.timetable, config.guardrails
        self.network, self.config = network, config
        self.day_types = day_types = timetable.day_types if day_types is None else tuple(day_types)
        #: The trips that must keep their times.
        self.is_fixed: Flags = find_fixed_trips(timetable, config.pins) & guardrails.is_on("pins")
        self._names = names = TripNames(network)
        self._appointments = [
            KeptAppointment(network, appointment, day_types, names)
            for appointment in config.appointments
            if guardrails.is_on("appointments")
        ]
        self._duties = duties if guardrails.is_on("keep_runs") else None
        days = [build_day(network, day_type) for day_type in day_types]
        self._rows = list_limits(network, config, day_types, days)
        self._run_rows = limit_runs(network, self._duties, config, day_types)
        #: Whatever keeps these keeps their guardrails. The reverse is not quite so: those on the
        #: fleet, a line's day and appointments hold today's trips, where others might do as well.
        self.limits: Limits = join(
            [
                self._rows,
                self._run_rows,
                *(rows for each in self._appointments for rows in each.list_limits()),
            ]
        )
        covered = np.zeros_like(self.is_fixed) if duties is None else find_covered_trips(duties)
        self._blocks = Blocks(network, days, guardrails, covered)
        self._drivers = DriverFaults(self._blocks, day_types, guardrails, names)
        self._clock_face = ClockFace(network, days, guardrails)
        self._order = TripOrder(network, days, guardrails)
        self._whole_days = WholeDays(network, day_types, days, guardrails, names)

    def test_trips(self, start_s: Floats, end_s: Floats, running_s: Floats) -> str:
        """The name of the first guardrail broken, of breaks, paid hours and clock-face, or ""."""
        blocks, work = self._blocks, self._measure(start_s, end_s, running_s)
        if np.count_nonzero(blocks.find_lost_breaks(work) & blocks.is_stated):
            return "keep_breaks"
        if np.count_nonzero(blocks.find_costly_days(work)):
            return "max_added_hours_percent"
        if np.count_nonzero(self._clock_face.find_spoilt_days(start_s)):
            return "max_clock_face_loss_points"
        return ""

    def count_bus_hours(
        self, start_s: Floats, end_s: Floats, running_s: Floats, day_type: DayType
    ) -> BusHours:
        """On one of the day types, and with inferred buses too."""
        blocks = self._blocks
        own = blocks.groups.get_groups(self.day_types.index(day_type))
        today_s = blocks.today.out_s[own].sum()
        paid_s = self._measure(start_s, end_s, running_s).out_s[own].sum()
        all_s = blocks.measure(start_s, end_s).out_s[own].sum() if running_s.any() else paid_s
        return BusHours(*(float(s) / 3600 for s in (today_s, paid_s - today_s, all_s - paid_s)))

    def list_blocks_losing_breaks(
        self, start_s: Floats, end_s: Floats, running_s: Floats, day_type: DayType | None = None
    ) -> tuple[str, ...]:
        """The block_ids of those that break `keep_breaks`, on one day type or on any."""
        blocks = self._blocks
        is_lost = blocks.find_lost_breaks(self._measure(start_s, end_s, running_s))
        lost = np.flatnonzero(is_lost & blocks.is_stated)
        if day_type is not None:
            lost = np.intersect1d(lost, blocks.groups.get_groups(self.day_types.index(day_type)))
        ids = self._names.block_id[blocks.groups.trips[blocks.groups.first_trip[lost]]]
        return tuple(sorted(set(ids), key=pad_numbers))

    def find_faults(self, retiming: Retiming) -> tuple[Fault, ...]:
        """A few sentences for each guardrail that is broken: its worst case, and how many more."""
        timetable, names = self.network.timetable, self._names
        start_s, end_s, running_s = split_retiming(timetable, retiming)
        moved_s = move_events_s(retiming)
        parts = self._rows, self._order.list_limits(retiming)
        broken = join((rows.take(find_broken(rows, retiming)) for rows in parts), by_reason=True)
        faults = [
            *find_trip_faults(timetable, names, self.config, self.is_fixed, retiming),
            *describe_limits(timetable, names, broken, moved_s),
            *self._whole_days.find_line_faults(start_s),
        ]
        if (broken.reason == Reason.FLEET).any():
            faults += self._whole_days.find_fleet_faults(start_s, end_s)
        work = self._measure(start_s, end_s, running_s)
        faults += self._drivers.find_faults(work, (start_s != 0) | (end_s != 0))
        if len(find_broken(self._run_rows, retiming)):
            faults += _shorten(find_run_faults(self.network, self._duties, self.config, retiming))
        faults += self._clock_face.find_faults(start_s, self.day_types, names)
        faults += (fault for each in self._appointments for fault in each.find_faults(moved_s))
        return tuple(faults)

    def list_warnings(self, retiming: Retiming) -> tuple[str, ...]:
        """What a scheduler should know, though it breaks no guardrail."""
        start_s, end_s, running_s = split_retiming(self.network.timetable, retiming)
        work = self._measure(start_s, end_s, running_s)
        return (
            *self._drivers.list_warnings(work, (start_s != 0) | (end_s != 0)),
            *(warning for each in self._appointments for warning in each.list_warnings()),
        )

    def _measure(self, start_s: Floats, end_s: Floats, running_s: Floats) -> BlockWork:
        return self._blocks.measure(start_s, end_s - np.maximum(running_s, 0))


def _shorten(run_faults: Sequence[Fault]) -> Sequence[Fault]:
    """The first few, of which the last counts the rest and holds their trips too."""
    if len(run_faults) <= _MOST_RUN_FAULTS:
        return run_faults
    last, *rest = run_faults[_MOST_RUN_FAULTS - 1 :]
    sentence = f"{last.sentence} The runs would have {count(len(rest), 'more fault')}."
    trips = tuple(trip for fault in (last, *rest) for trip in fault.trips)
    return [*run_faults[: _MOST_RUN_FAULTS - 1], Fault(last.guardrail, sentence, trips)]
