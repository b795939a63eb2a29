"""A lower bound on a hub's cost over a box of slacks that holds several local optima."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.model.exact import Grid
from rcss_gtfs.model.hubs import Hub
from rcss_gtfs.model.narrowing import walk

STAIRS = (1 - np.cos(np.linspace(0, np.pi, 11)))[:, None] / 2  # finest by the corners


class Staircase:
    """A function that lies under the cost throughout a box, and is a sum of one curve a call.

    Any walk from the lowest corner to the highest gives one, and so does any mean of walks.
    Arrays are by step and call.
    """

    def __init__(
        self, hub: Hub, grid: Grid, low: np.ndarray, high: np.ndarray, cost: float, from_top: bool
    ) -> None:
        self._hub, self._grid = hub, grid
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
