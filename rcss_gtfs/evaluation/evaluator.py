"""The one way from edits to a score. The search, the commands and the workbench all take it."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcss_gtfs.base.threads import map_on_cores
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand
from rcss_gtfs.duties import Duties
from rcss_gtfs.edits import Change, Editor
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup, count_weeks, group_day_types
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.results import Estimate
from rcss_gtfs.evaluation.rider_faults import find_rider_faults
from rcss_gtfs.evaluation.sample import DaySample, Purpose
from rcss_gtfs.guardrails import BusHours, Fault, TimetableRules, split_retiming, turn_off
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.simulation.holding import Holding

#: A lesser day type's sample is its share of the busiest one's trips a year, to this power.
_SIZE_POWER, _LEAST_SIZE = 0.5, 0.15


@dataclass(frozen=True)
class Score:
    """What a list of changes does, against today's timetable."""

    #: The day type that `felt` and `bus_hours` are of.
    day_type: str
    felt: Felt
    bus_hours: BusHours
    #: The same for each day type that was scored, by name.
    felt_by_day_type: dict[str, Felt]
    #: Riders' felt time, over all of those.
    saved_hours_a_week: Estimate
    #: How many numbers a scheduler must key in.
    numbers: int
    #: The guardrails that are broken, and what could not be checked.
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]
    #: By name: each day type that was not scored itself, and the one that stands for it.
    scored_as: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def felt_saved_percent(self) -> float:
        return self.felt.saved_percent.value


@dataclass(frozen=True, eq=False)
class NetworkEvaluator:
    """Scores changes to one timetable. Samples are drawn when first needed, and then kept.

    Threads may share one. It pickles as its fields alone, so a stage can take it as an argument.
    """

    network: TransitNetwork
    delays: Delays
    demand: Demand
    config: Config
    #: The day types that were asked for, the busiest first.
    planned: tuple[DayType, ...]
    duties: Duties | None = None

    def __post_init__(self) -> None:
        vars(self).update(_samples={}, _locks={}, _trials={})

    def __reduce__(self) -> tuple[Any, ...]:
        return NetworkEvaluator, tuple(getattr(self, f.name) for f in dataclasses.fields(self))

    @cached_property
    def editor(self) -> Editor:
        return Editor(self.network)

    @cached_property
    def rules(self) -> TimetableRules:
        return TimetableRules(self.network, self.config, self.duties)

    @cached_property
    def groups(self) -> tuple[DayTypeGroup, ...]:
        return tuple(group_day_types(self.network, self.planned, self.config))

    @cached_property
    def days_a_week(self) -> dict[DayType, float]:
        """The day types whose riders are followed, and the days a week that each stands for."""
        days = {self.planned[0]: self._count_days_a_week(self.planned[0])}
        for group in self.groups:
            days.update(zip(group.ridden, group.days_a_week, strict=True))
        return days

    @property
    def scored_as(self) -> dict[str, str]:
        """By name: each day type whose riders are not followed, and the one that stands for it."""
        pairs = (pair for group in self.groups for pair in group.scored_as.items())
        return {own.name: like.name for own, like in pairs if own not in self.days_a_week}

    def get_sample(self, day_type: DayType, purpose: Purpose = Purpose.CHOOSING) -> DaySample:
        samples, key = vars(self)["_samples"], (day_type, purpose)
        with vars(self)["_locks"].setdefault(key, threading.Lock()):
            if key not in samples:
                known = (self.delays, self.demand, self.config, purpose)
                samples[key] = DaySample(self.network, day_type, *known, self._size(day_type))
        sample: DaySample = samples[key]
        return sample

    def turn_off(self, guardrails: Iterable[str]) -> NetworkEvaluator:
        """The same without some guardrails. It shares this one's riders and days."""
        config = turn_off(self.config, guardrails)
        other = NetworkEvaluator(
            self.network, self.delays, self.demand, config, self.planned, self.duties
        )
        vars(other).update(
            {name: vars(self)[name] for name in ("_samples", "_locks")}, editor=self.editor
        )
        return other

    def score(
        self,
        changes: Iterable[Change],
        *,
        day_type: DayType | None = None,
        holding: Holding | None = None,
    ) -> Score:
        """The enabled changes, on the sample for choosing. It names broken guardrails.

        The figures are of `day_type`, or else of the busiest day type that the changes touch.
        """
        changes = tuple(changes)
        retiming = self.editor.retime(changes)
        touched = self.find_touched(retiming)
        main = day_type or (touched or self.planned)[0]
        day_types = list(dict.fromkeys([main, *touched]))
        found = map_on_cores(lambda each: self.try_day(retiming, each, holding), day_types)
        felts = {each: felt for each, (felt, _) in zip(day_types, found, strict=True)}
        moves_s = split_retiming(self.network.timetable, retiming)
        return Score(
            day_type=main.name,
            felt=felts[main],
            bus_hours=self.rules.count_bus_hours(*moves_s, main),
            felt_by_day_type={each.name: felt for each, felt in felts.items()},
            saved_hours_a_week=self.sum_saved_hours(felts),
            numbers=self.editor.count_numbers(changes),
            faults=(*self.rules.find_faults(retiming), *(f for _, own in found for f in own)),
            warnings=self.rules.list_warnings(retiming),
            scored_as=self.scored_as,
        )

    def find_faults(self, retiming: Retiming, holding: Holding | None = None) -> tuple[Fault, ...]:
        """Those of the timetable, or if it has none, those that riders' journeys show."""
        if faults := self.rules.find_faults(retiming):
            return faults
        found = map_on_cores(
            lambda each: self.try_day(retiming, each, holding), self.find_touched(retiming)
        )
        return tuple(fault for _, own in found for fault in own)

    def compare(
        self,
        before: Retiming,
        after: Retiming,
        day_types: Sequence[DayType],
        purpose: Purpose = Purpose.CHOOSING,
        holding: Holding | None = None,
    ) -> dict[DayType, Felt]:
        """How riders fare on one timetable against another. Buses hold on both, or on neither."""

        def compare_day(day_type: DayType) -> Felt:
            sample = self.get_sample(day_type, purpose)
            return sample.compare(sample.follow(before, holding), sample.follow(after, holding))

        return dict(zip(day_types, map_on_cores(compare_day, day_types), strict=True))

    def find_touched(self, retiming: Retiming) -> list[DayType]:
        """The followed day types on which a trip moves, or else the busiest that has one."""
        timetable = self.network.timetable
        moves = np.logical_or.reduceat(
            (retiming.arrival_s | retiming.departure_s) != 0, timetable.first_call[:-1]
        )
        services = set(timetable.trips["service_id"][moves].unique())
        touched = [each for each in timetable.day_types if not services.isdisjoint(each.services)]
        return [each for each in touched if each in self.days_a_week] or touched[:1]

    def get_days_a_week(self, day_type: DayType) -> float:
        return self.days_a_week.get(day_type) or self._count_days_a_week(day_type)

    def sum_saved_hours(self, felts: Mapping[DayType, Felt]) -> Estimate:
        """Riders' felt time saved a week."""
        hours = sum(
            np.multiply(-felt.felt_min.change, felt.riders * self.get_days_a_week(each) / 60)
            for each, felt in felts.items()
        )
        return Estimate(*(hours + np.zeros(3)).tolist())

    def try_day(
        self, retiming: Retiming, day_type: DayType, holding: Holding | None = None
    ) -> tuple[Felt, list[Fault]]:
        """One day type against today. It is scored again only if a trip of its own has moved."""
        sample, has_running_times = self.get_sample(day_type), self.has_running_times(retiming)
        known: dict[object, tuple[Felt, list[Fault]]] = vars(self)["_trials"]
        key = day_type, sample.identify(retiming), holding, has_running_times
        if key not in known:
            outcome = sample.follow(retiming, holding)
            felt = sample.compare(sample.today, outcome)
            known[key] = (
                felt,
                list(
                    find_rider_faults(
                        sample, outcome, felt, self.config.guardrails, has_running_times
                    )
                ),
            )
        return known[key]

    def has_running_times(self, retiming: Retiming) -> bool:
        """Only a log can show that a journey was just on paper."""
        longer_s = retiming.arrival_s[1:] != retiming.departure_s[:-1]
        longer_s[self.network.timetable.first_call[1:-1] - 1] = False
        return self.delays.logged_days > 0 and bool(longer_s.any())

    def _size(self, day_type: DayType) -> float:
        runs, most = (
            self.get_days_a_week(each) * len(self.network.timetable.trips_on(each))
            for each in (day_type, self.planned[0])
        )
        return float(np.clip((runs / most) ** _SIZE_POWER, _LEAST_SIZE, 1))

    def _count_days_a_week(self, day_type: DayType) -> float:
        return len(day_type.dates) / count_weeks(self.network.timetable)
