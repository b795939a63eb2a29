"""Branch-and-bound over the slacks of one hub, at given headways and a given margin."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from rcss_gtfs.model.exact import Terms, build_grid, compute_terms, price_terms
from rcss_gtfs.model.hubs import Hub
from rcss_gtfs.model.narrowing import CLOSED, descend, narrow, walk
from rcss_gtfs.model.options import Budget

FLOOR = math.exp(-40)  # of x: more slack than this changes no cost in double precision
STAIRS = (1 - np.cos(np.linspace(0, np.pi, 11)))[:, None] / 2  # finest by the corners
MOST_WALKS = 40


@dataclass(order=True, frozen=True)
class Box:
    bound: float
    low: np.ndarray = field(compare=False)
    high: np.ndarray = field(compare=False)


class SlackSearch:
    """Holds the best slacks so far, their `cost`, and a `bound`. Each `step` tightens the two."""

    def __init__(self, hub: Hub, margin_min: float, budget: Budget) -> None:
        self._hub, self._grid, self._budget = hub, build_grid(hub, margin_min), budget
        self._sweep_work = (
            (len(hub.feeder) + 4 * len(hub.rate)) * (len(self._grid.weight) + 6) / 200
        )
        self._whole = np.full(len(hub.rate), FLOOR), np.ones(len(hub.rate))
        self._boxes: list[Box] = []
        self.cost, self.slacks_min = math.inf, np.zeros(len(hub.rate))
        self._open(0.0, *self._whole)

    @property
    def bound(self) -> float:
        return min(self.cost, self._boxes[0].bound) if self._boxes else self.cost

    def compute_terms(self) -> Terms:
        return compute_terms(self._hub, self._grid, self.slacks_min)

    def step(self) -> None:
        """Cut down the box with the lowest bound or, failing that, split it."""
        box = heapq.heappop(self._boxes)
        stake = self._hub.slack_cost / self._hub.rate
        bound, low, high = self._cut(box)
        if bound >= self.cost:
            return
        widths = (stake + 1e-9 * stake.max() + 1e-300) * np.log(high / low)
        if widths.sum() < 0.8 * (stake * np.log(box.high / box.low)).sum():
            self._open(bound, low, high)
            return
        call = widths.argmax()
        below, above = high.copy(), low.copy()
        below[call] = above[call] = math.sqrt(low[call] * high[call])
        self._open(bound, low, below)
        self._open(bound, above, high)

    def _open(self, bound: float, low: np.ndarray, high: np.ndarray) -> None:
        low, high, sweeps = narrow(self._hub, self._grid, low, high)
        self._spend(sweeps)
        if (high / low).max() < 1 + CLOSED:
            self._price(high)
            return
        self._descend(low)
        self._descend(high)
        staircase = self._build_staircase(low, high)
        heapq.heappush(self._boxes, Box(max(bound, staircase.bound), low, high))

    def _cut(self, box: Box) -> tuple[float, np.ndarray, np.ndarray]:
        """A better bound on the box, and the part of it that could still beat the best slacks."""
        staircase = self._build_staircase(box.low, box.high)
        bound, low, high = box.bound, box.low, box.high
        for _ in range(MOST_WALKS):
            bound = max(bound, staircase.bound)
            if bound >= self.cost:
                break
            cut_low, cut_high = staircase.cut(self.cost)
            low, high = np.maximum(low, cut_low), np.minimum(high, cut_high)
            if (low > high).any():
                return self.cost, low, high
            if np.log(high / low).sum() < 0.5 * np.log(box.high / box.low).sum():
                break
            staircase.improve()
            self._spend(len(STAIRS), calls=3)
        self._descend(staircase.find_lowest())
        return bound, low, high

    def _build_staircase(self, low: np.ndarray, high: np.ndarray) -> Staircase:
        costs = self._price(low), self._price(high)
        self._spend(len(STAIRS), calls=2)
        return Staircase(self, low, high, min(costs), from_top=costs[1] < costs[0])

    def _descend(self, x: np.ndarray) -> None:
        x, sweeps = descend(self._hub, self._grid, x, *self._whole)
        self._spend(sweeps)
        self._price(x)

    def _price(self, x: np.ndarray) -> float:
        slacks_min = np.abs(np.log(x)) / self._hub.rate
        terms = compute_terms(self._hub, self._grid, slacks_min)
        cost = sum(price_terms(self._hub, terms, slacks_min))
        self._spend(1)
        if cost < self.cost:
            self.cost, self.slacks_min = cost, slacks_min
        return cost

    def _spend(self, sweeps: int, calls: int = 1) -> None:
        self._budget.spend(sweeps * self._sweep_work + 50 * calls)


class Staircase:
    """A function that lies under the cost throughout a box, and is a sum of one curve a call.

    Any walk from the lowest corner to the highest gives one, and so does any mean of walks.
    Arrays are by step and call.
    """

    def __init__(
        self, search: SlackSearch, low: np.ndarray, high: np.ndarray, cost: float, from_top: bool
    ) -> None:
        self._hub, self._grid = search._hub, search._grid
        self._anchor, self._cost, self._from_top = high if from_top else low, cost, from_top
        self._stops = np.clip(low * (high / low) ** STAIRS, low, high)
        self._stops[-1] = high
        self._pull = self._hub.slack_cost / self._hub.rate
        self._runs = np.diff(self._stops, axis=0)
        self._savings = self._pull * np.diff(np.log(self._stops), axis=0)
        # Abreast, and in turns there and back so that no call always goes first.
        order = np.tile(np.arange(len(low)), (len(self._runs), 1))
        order[1::2] = order[1::2, ::-1]
        self._slopes = self._walk(order.ravel())
        self._measure()

    def improve(self) -> None:
        """Mix in the walk that takes the steepest falls first: a Frank-Wolfe step."""
        # The slopes of each curve's lower convex hull: the max over starts of the min over ends.
        index = np.arange(len(self._stops))
        length = (index[1:] - index[:-1, None])[..., None]
        rise = self._heights[None, 1:] - self._heights[:-1, None]
        means = np.where(length > 0, rise / np.maximum(length, 1), np.inf)
        least = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
        hull = np.where(length > 0, least, -np.inf).max(axis=0)

        order = hull.ravel().argsort(kind="stable") % len(self._anchor)
        change = self._walk(order) - self._slopes
        rises = change * self._runs
        self._slopes += change * np.clip(-(hull * rises).sum() / ((rises**2).sum() + 1e-300), 0, 1)
        self._measure()

    def cut(self, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """The smallest box of whole steps outside which nothing costs less than `cost`."""
        alive = self._floors - self._floors.min(axis=0) <= cost - self.bound
        calls = np.arange(len(self._anchor))
        first, last = alive.argmax(axis=0), len(alive) - alive[::-1].argmax(axis=0)
        return self._stops[first, calls], self._stops[last, calls]

    def find_lowest(self) -> np.ndarray:
        return self._lowest[self._floors.argmin(axis=0), np.arange(len(self._anchor))]

    def _walk(self, order: np.ndarray) -> np.ndarray:
        return walk(self._hub, self._grid, self._stops, order, self._anchor)

    def _measure(self) -> None:
        starts, ends, slopes = self._stops[:-1], self._stops[1:], self._slopes
        heights = np.zeros(self._stops.shape)
        np.cumsum(slopes * self._runs - self._savings, axis=0, out=heights[1:])
        self._heights = heights - heights[-1] if self._from_top else heights
        falling = slopes * ends <= self._pull
        turning = self._pull / np.where(falling, 1.0, slopes)
        self._lowest = np.where(falling, ends, np.maximum(turning, starts))
        dips = slopes * (self._lowest - starts) - self._pull * np.log(self._lowest / starts)
        self._floors = self._heights[:-1] + dips
        self.bound = self._cost + float(self._floors.min(axis=0).sum())
