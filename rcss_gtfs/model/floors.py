"""A floor under each node's cost, as a sum over pairs of lines, for any headways in whole ratios.

Fewer feeders never lengthen a hold or a wait. So a node costs at least the sum of its connections
taken alone, each with a share of its two buses' costs, and that has a closed form.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from rcss_gtfs.model.exact import build_grid, compute_terms
from rcss_gtfs.model.hubs import Node, build_hub, compute_early_wait, compute_ratios
from rcss_gtfs.model.lines import HEADWAYS_MIN
from rcss_gtfs.model.plans import Problem
from rcss_gtfs.model.slacks import FLOOR

MARGIN_SLICES = 8

_first, _second = np.nonzero(compute_ratios(HEADWAYS_MIN[:, None], HEADWAYS_MIN))
FEEDER_MIN, RECEIVER_MIN = HEADWAYS_MIN[_first], HEADWAYS_MIN[_second]
PAIR = np.zeros((len(HEADWAYS_MIN) + 1,) * 2, dtype=np.int64)  # two headways' place in those
PAIR[_first + 1, _second + 1] = np.arange(len(_first))


@dataclass(frozen=True, eq=False)
class Floor:
    """One row of `costs` for each pair of lines, and one column for each pair of headways."""

    feeder_line: np.ndarray
    receiver_line: np.ndarray
    costs: np.ndarray

    def compute_cost(self, headways_min: np.ndarray) -> float:
        pairs = PAIR[headways_min[self.feeder_line], headways_min[self.receiver_line]]
        return float(self.costs[np.arange(len(pairs)), pairs].sum())


def build_floor(problem: Problem, node: Node) -> Floor:
    """It includes the wait of riders who come before the timed feeder."""
    value = problem.network.costs.wait_per_min * node.riders[:, None]
    delay_min = (node.columns[0] / node.columns[1])[node.feeder, None]
    by_connection = value * compute_early_wait(FEEDER_MIN, RECEIVER_MIN, delay_min)
    if not problem.budget.is_spent:
        shortest, longest = problem.options.margins_min
        edges = np.linspace(shortest, longest, MARGIN_SLICES + 1 if shortest < longest else 2)
        least = np.full(by_connection.shape, np.inf)
        # The cost is linear in the receiver's chance of being late, so least at one extreme.
        for margins_min, is_late in product(pairwise(edges), (False, True)):
            np.minimum(least, _price_alone(problem, node, margins_min, is_late), out=least)
            problem.budget.spend(400 + 15 * len(node.riders))
        by_connection += least
    ends = np.stack([node.line[node.feeder], node.line[node.receiver]])
    lines, row = np.unique(ends, axis=1, return_inverse=True)
    costs = np.zeros((lines.shape[1], len(FEEDER_MIN)))
    np.add.at(costs, row.ravel(), by_connection)
    return Floor(lines[0], lines[1], costs)


def _price_alone(
    problem: Problem, node: Node, margins_min: tuple[float, float], is_late: bool
) -> np.ndarray:
    """Each connection's least cost at any margin between two, by pair of headways."""
    costs, count = problem.network.costs, len(node.riders)
    feeders, receivers = node.columns[:, node.feeder], node.columns[:, node.receiver]
    receivers[0] *= is_late
    each = np.arange(count)
    links = each, each + count, node.riders, np.zeros(count)
    hub = build_hub(
        np.hstack([receivers, feeders]), np.ones(2 * count), costs, (each, np.ones(count)), links
    )
    # Holds and waits grow with the margin, and misses shrink. All are linear in the feeder's x.
    short, long = (compute_terms(hub, build_grid(hub, h), np.zeros(2 * count)) for h in margins_min)
    leaves_min, arrives_min = receivers[0] / receivers[1], feeders[0] / feeders[1]

    def share_by(calls: np.ndarray) -> np.ndarray:
        return node.riders / np.bincount(calls, node.riders)[calls]

    value, stand, hold = costs.wait_per_min, share_by(node.feeder), share_by(node.receiver)
    timed, fed = np.minimum(FEEDER_MIN / RECEIVER_MIN, 1), np.minimum(RECEIVER_MIN / FEEDER_MIN, 1)
    changing, aboard = value * node.riders, value * (receivers[2] + receivers[3] / 2)
    bus = costs.bus_per_min * short.hold_min + costs.hold * short.hold_chance
    slope = (
        np.outer(changing * (short.wait_min - leaves_min + arrives_min), timed)
        + np.outer(changing * short.hold_min, 1 - timed)
        + np.outer(changing * long.miss_chance, timed * RECEIVER_MIN)
        + np.outer(hold * aboard * short.hold_min, fed)
        + np.outer(hold * bus, fed / RECEIVER_MIN)
    )
    slack_cost = (changing + stand * value * feeders[2])[:, None]
    pull = (slack_cost + np.outer(stand, costs.bus_per_min / FEEDER_MIN)) / feeders[1][:, None]
    x = np.clip(pull / np.maximum(slope, np.maximum(pull, 1e-300)), FLOOR, 1)
    fixed = changing[:, None] * (leaves_min[:, None] - np.outer(arrives_min, timed))
    return fixed + slope * x - pull * np.log(x)
