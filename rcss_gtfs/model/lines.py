"""The costs that depend on a line's own headway alone, and the best uncoordinated headways."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.model.network import Network

HEADWAYS_MIN = np.arange(1.0, 61.0)
FREQUENT_MIN = 12  # up to this headway riders turn up at random


class LineCosts:
    """Each method takes headways whose last axis is the line, or broadcasts to it."""

    def __init__(self, network: Network, formulas: str) -> None:
        def column(name: str) -> np.ndarray:
            return np.array([getattr(line, name) for line in network.lines], dtype=float)

        self._costs = network.costs
        self._round_trip_min = column("round_trip_min")
        self._starting_riders = column("starting_riders")
        self.changing_riders = column("changing_riders")
        share_late = column("share_late") if formulas == "exact" else 1.0
        self._variance = share_late * (2 - share_late) / column("rate") ** 2

    def count_buses(self, headways_min: np.ndarray) -> np.ndarray:
        return np.ceil(self._round_trip_min / headways_min - 1e-9).astype(np.int64)

    def compute_operating(self, headways_min: np.ndarray) -> np.ndarray:
        return self._costs.bus_per_min * self._round_trip_min / headways_min

    def compute_waiting(self, headways_min: np.ndarray) -> np.ndarray:
        costs, wait_min = self._costs, self._compute_random_wait(headways_min)
        planned_min = costs.early_min + costs.wait_weight * wait_min
        felt_min = np.where(headways_min > FREQUENT_MIN, planned_min, wait_min)
        return costs.wait_per_min * self._starting_riders * felt_min

    def compute_transfer(self, headways_min: np.ndarray, untimed_riders: np.ndarray) -> np.ndarray:
        return self._costs.wait_per_min * untimed_riders * self._compute_random_wait(headways_min)

    def compute_total(self, headways_min: np.ndarray, untimed_riders: np.ndarray) -> np.ndarray:
        fixed = self.compute_operating(headways_min) + self.compute_waiting(headways_min)
        return fixed + self.compute_transfer(headways_min, untimed_riders)

    def _compute_random_wait(self, headways_min: np.ndarray) -> np.ndarray:
        return headways_min / 2 + self._variance / headways_min


def choose_within_fleet(costs: np.ndarray, buses: np.ndarray, fleet: int | None) -> np.ndarray:
    """The cheapest row for each line (a column) with at most `fleet` buses in all.

    An exact knapsack. The last row needs the fewest buses, and must fit.
    """
    lines = np.arange(costs.shape[1])
    rows = costs.argmin(axis=0)
    if fleet is None or buses[rows, lines].sum() <= fleet:
        return rows
    extra = buses - buses[-1]
    spare = np.arange(fleet - buses[-1].sum() + 1)
    least, choices = np.zeros(len(spare)), []
    for line in lines:
        left = spare - extra[:, line, None]
        totals = np.where(left >= 0, least[np.maximum(left, 0)] + costs[:, line, None], np.inf)
        choices.append(totals.argmin(axis=0).astype(np.int8))
        least = totals.min(axis=0)
    remaining = spare[-1]
    for line in lines[::-1]:
        rows[line] = choices[line][remaining]
        remaining -= extra[rows[line], line]
    return rows
