"""The one objective: what riders gain, less a price on bus hours and on the scheduler's work.

Everything is a percentage of the time that riders feel today, on all the day types planned.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.results import Estimate
from rcss_gtfs.guardrails import split_retiming
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs
from rcss_gtfs.network.retiming import Retiming

#: The prices of a number and of a cell are stated for a town with up to so many trips a day.
_TOWN_TRIPS = 600


def scale_price(price_percent: float, timetable: Timetable) -> float:
    """A number is the same work to key in anywhere, but a smaller share of a city's felt time."""
    return price_percent / max(len(timetable.trips_on(timetable.day_types[0])) / _TOWN_TRIPS, 1)


class Objective:
    def __init__(self, evaluator: NetworkEvaluator) -> None:
        self._evaluator, timetable, config = (
            evaluator,
            evaluator.network.timetable,
            evaluator.config,
        )
        # The busiest day type stands for the rest, so that no sample is drawn only for this.
        main = evaluator.get_sample(evaluator.planned[0])
        today = main.compare(main.today, main.today)
        trips = sum(days * len(timetable.trips_on(d)) for d, days in evaluator.days_a_week.items())
        felt_s = 60 * today.felt_min.before.value * today.riders * trips / len(main.side.day.trips)
        #: What a felt second a week is, and a minute a week for which a bus is out.
        self.percent_a_second = 100 / max(felt_s, 1e-9)
        costs = config.costs
        felt_a_bus_min = costs.bus_per_min / costs.wait_per_min * config.riders.wait_weight
        self.percent_a_bus_min = 60 * felt_a_bus_min * self.percent_a_second
        self.percent_a_number = scale_price(config.search.number_price_percent, timetable)
        self.percent_a_cell = scale_price(config.search.cell_price_percent, timetable)
        self._hours: dict[Change, float] = {}
        runs = compute_daily_runs(timetable)
        planned = sum(runs @ group.movable for group in evaluator.groups)
        #: Of each trip, its share of all those that run and may move.
        self.trip_shares: Floats = runs / max(planned, 1e-9)

    def sum_gain(self, felts: Mapping[DayType, Felt]) -> Estimate:
        """What riders gain. Day types have samples of their own, so their errors partly cancel."""
        value = variance = 0.0
        for day_type, felt in felts.items():
            gain, share = felt.objective_percent, self.get_share(day_type, felt)
            value += share * gain.value
            variance += (share * (gain.high - gain.value)) ** 2
        return Estimate(value, value - variance**0.5, value + variance**0.5)

    def get_share(self, day_type: DayType, felt: Felt) -> float:
        """A day type's share of all felt time."""
        felt_s = 60 * felt.felt_min.before.value * felt.riders
        return felt_s * self._evaluator.get_days_a_week(day_type) * self.percent_a_second / 100

    def price(self, changes: Sequence[Change], retiming: Retiming) -> float:
        """Of the changes, which give that retiming. The bus hours that one saves buy nothing."""
        evaluator, settings = self._evaluator, self._evaluator.config.search
        moves = (retiming.arrival_s | retiming.departure_s) != 0
        is_moved = np.logical_or.reduceat(moves, evaluator.network.timetable.first_call[:-1])
        tables = [change for change in changes if change.has_running_times]
        others = [change for change in changes if not change.has_running_times]
        return (
            self.percent_a_number * evaluator.editor.count_numbers(others)
            + self.percent_a_cell * evaluator.editor.count_numbers(tables)
            + settings.move_price_percent * float(self.trip_shares @ is_moved)
            + self.percent_a_bus_min * 60 * sum(map(self._count_added_hours_a_week, changes))
        )

    def _count_added_hours_a_week(self, change: Change) -> float:
        """By shifts and dwell. Longer running times add none, as the buses spend them already."""
        evaluator, timetable = self._evaluator, self._evaluator.network.timetable
        if change not in self._hours:
            moves_s = split_retiming(timetable, evaluator.editor.retime_alone(change))
            self._hours[change] = sum(
                days * evaluator.rules.count_bus_hours(*moves_s, day_type).added
                for day_type, days in evaluator.days_a_week.items()
            )
        return max(self._hours[change], 0.0)
