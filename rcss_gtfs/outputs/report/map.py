"""The map: routes from stop to stop, transfer nodes, and the stops where riders gain or lose."""

from __future__ import annotations

import itertools
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.network import Day, TransitNetwork

_WHOLE, _CLOSE = (560, 260, 600), (340, 230, 280)  # the width, and the least and most height
_MARGIN, _CROWDED_WITHIN = 44, 45
_SCALES_KM = [n * 10.0**power for power in range(-2, 5) for n in (1, 2, 5)]
_LARGEST_RADIUS, _PIN_RADIUS = 24.0, 12.0
_CIRCLES_AREA = 5000.0  # in all, so that a city's many nodes do not bury its routes
_MOST_CIRCLES, _MOST_BADGES, _LONGEST_BADGE = 50, 20, 14
_CITY_STOPS, _CITY_TRIM = (
    1500,
    0.005,
)  # of more stops than this, the farthest are left off each edge
_LEAST_MARKED_MIN = 0.5
_SMALLEST_MARK, _LARGEST_MARK, _MARKS_AREA = 2.0, 12.0, 12_000.0
_KM_PER_DEGREE = 111.2


class Circle(NamedTuple):
    node: int
    x: float
    y: float
    radius: float


class Pin(NamedTuple):
    """The number of a main node, set beside it where it would cover another."""

    circle: Circle
    x: float
    y: float


class Badge(NamedTuple):
    route: int
    x: float
    y: float
    width: float


class StopMark(NamedTuple):
    """A triangle. Its `size` is half its width."""

    stop: int
    x: float
    y: float
    size: float
    gains: bool


@dataclass(frozen=True, eq=False)
class Map:
    width: int
    height: int
    #: By route, an SVG path.
    paths: dict[int, str]
    circles: list[Circle]
    pins: dict[int, Pin]
    badges: list[Badge]
    scale_km: float
    scale_length: float
    is_cropped: bool
    #: Of each stop: its x and y, or NaN if it lies outside the picture.
    stop_xy: Floats
    #: The x, y, width and height of the part that is shown again in close-up.
    inset: tuple[float, ...] = ()

    def mark_stops(self, by_stop: pd.DataFrame) -> list[StopMark]:
        """From the `riders` and `saved_min` of some stops. The largest is first, to hide none."""
        is_shown = np.isfinite(self.stop_xy[by_stop.index, 0])
        marked = by_stop[is_shown & (by_stop["saved_min"].abs() >= _LEAST_MARKED_MIN)]
        minutes = (marked["riders"] * marked["saved_min"]).abs().clip(lower=1e-9)
        shares = (minutes / minutes.max()).sort_values(ascending=False, kind="stable")
        largest = min(_LARGEST_MARK, math.sqrt(_MARKS_AREA / max(shares.sum(), 1)))
        sizes = (largest * np.sqrt(shares)).clip(lower=_SMALLEST_MARK).round(1)
        gains, xy = marked["saved_min"] > 0, self.stop_xy.tolist()
        return [
            StopMark(stop, xy[stop][0], xy[stop][1], size, bool(gains[stop]))
            for stop, size in sizes.items()
        ]


class _Frame(NamedTuple):
    """A picture's size, and the kilometres east and south that it covers."""

    size: Floats
    middle_km: Floats
    per_km: float

    @classmethod
    def around(cls, points_km: Floats, width: int, lowest: int, tallest: int) -> _Frame:
        low, high = points_km.min(axis=0), points_km.max(axis=0)
        span_km = np.maximum(high - low, 0.3)
        per_km = float(((np.array([width, tallest]) - 2 * _MARGIN) / span_km).min())
        height = max(round(per_km * span_km[1]) + 2 * _MARGIN, lowest)
        return cls(np.array([width, height]), (low + high) / 2, per_km)

    def place(self, points_km: Floats) -> Floats:
        return (self.size / 2 + self.per_km * (points_km - self.middle_km)).round(1)

    def holds(self, xy: Floats) -> Flags:
        return np.asarray(((xy >= 0) & (xy <= self.size)).all(axis=1))


def draw_maps(
    network: TransitNetwork,
    day: Day,
    changing: pd.Series,
    main: Sequence[int],
    names: Sequence[str],
) -> list[Map]:
    """The whole network, and a close-up if its main nodes crowd. Empty if no stop has a place.

    `changing` is riders by node, most first, and `names` are the routes'.
    """
    stops = network.timetable.stops
    served = np.unique(day.stop[stops["lat"].notna().to_numpy()[day.stop]])
    if not len(served):
        return []
    centre = stops.iloc[served[len(served) // 2]]
    stop_km, node_km = (_project(t, centre["lat"], centre["lon"]) for t in (stops, network.nodes))
    near = _find_near(stop_km, stop_km[served])
    courses = _find_courses(network, day, near)
    shares = (changing / changing.max()).head(_MOST_CIRCLES)
    largest = min(_LARGEST_RADIUS, math.sqrt(_CIRCLES_AREA / math.pi / max(shares.sum(), 1)))
    radii = largest * np.sqrt(shares)

    def draw(frame: _Frame, pinned: Sequence[int]) -> Map:
        stop_xy, node_xy = frame.place(stop_km), frame.place(node_km)
        inside = frame.holds(stop_xy)
        circles = [
            Circle(node, node_xy[node, 0], node_xy[node, 1], round(radius, 1))
            for node, radius in radii[frame.holds(node_xy[radii.index])].items()
        ]
        width, height = frame.size.tolist()
        room = _LabelSpace(width, height)
        scale_km = max(km for km in _SCALES_KM if km * frame.per_km <= width / 4)
        room.take(width / 4, height - 14, width / 2)  # for the scale
        return Map(
            width=width,
            height=height,
            paths={route: _trace(runs, stop_xy, inside) for route, runs in courses.items()},
            circles=circles,
            pins={c.node: _place_pin(c, room) for c in circles if c.node in pinned},
            badges=_place_badges(courses, stop_xy, names, room) if frame is whole else [],
            scale_km=scale_km,
            scale_length=round(scale_km * frame.per_km, 1),
            is_cropped=not inside[served].all(),
            stop_xy=np.where(inside[:, None], stop_xy, np.nan),
        )

    trim = _CITY_TRIM * (len(served) > _CITY_STOPS)
    corners_km = np.quantile(stop_km[served[near[served]]], [trim, 1 - trim], axis=0)
    whole = _Frame.around(corners_km, *_WHOLE)
    crowd = [n for n in main if math.dist(*whole.place(node_km[[n, main[0]]])) < _CROWDED_WITHIN]
    if len(crowd) < 3:
        return [draw(whole, main)]
    close = _Frame.around(node_km[crowd], *_CLOSE)
    size_km = close.size / close.per_km
    inset = (*whole.place(close.middle_km - size_km / 2), *(whole.per_km * size_km).round(1))
    overview = draw(whole, [node for node in main if node not in crowd[1:]])
    return [replace(overview, inset=inset), draw(close, main)]


def _project(places: pd.DataFrame, lat: float, lon: float) -> Floats:
    """Kilometres east and south of a point."""
    east = ((places["lon"] - lon + 180) % 360 - 180) * math.cos(math.radians(lat))
    return _KM_PER_DEGREE * np.column_stack([east, lat - places["lat"]])


def _find_near(points_km: Floats, served_km: Floats) -> Flags:
    """Those within the network's reach, so that one misplaced stop does not shrink the map."""
    middle = np.median(served_km, axis=0)
    reach_km = 5 * np.quantile(np.hypot(*(served_km - middle).T), 0.9, method="lower") + 20
    return np.hypot(*(points_km - middle).T) <= reach_km


def _find_courses(network: TransitNetwork, day: Day, shown: Flags) -> dict[int, list[list[int]]]:
    """By route, the most run first: the stops of each of its patterns, the most run first."""
    pattern = network.timetable.trips["pattern"].to_numpy()[day.trips]
    _, firsts, runs = np.unique(pattern, return_index=True, return_counts=True)
    courses: dict[int, list[list[int]]] = {}
    for trip in firsts[np.argsort(-runs, kind="stable")]:
        stops = day.stop[day.first_call[trip] : day.first_call[trip + 1]]
        if shown[stops].sum() > 1:
            courses.setdefault(int(day.route[trip]), []).append(stops[shown[stops]].tolist())
    return courses


def _trace(courses: list[list[int]], stop_xy: Floats, inside: Flags) -> str:
    """One path over every link of a route that reaches into the picture, drawing each once."""
    drawn: set[frozenset[int]] = set()
    steps, pen = [], -1
    for a, b in itertools.chain.from_iterable(map(itertools.pairwise, courses)):
        if (inside[a] or inside[b]) and frozenset((a, b)) not in drawn:
            drawn.add(frozenset((a, b)))
            if a != pen:
                steps.append("M{:g} {:g}".format(*stop_xy[a]))
            steps.append("L{:g} {:g}".format(*stop_xy[b]))
            pen = b
    return "".join(steps)


class _LabelSpace:
    """The boxes that labels have taken, so that no two overlap or leave the map."""

    def __init__(self, width: int, height: int) -> None:
        self._width, self._height = width, height
        self._taken: list[tuple[float, float, float, float]] = []

    def take(self, x: float, y: float, width: float, height: float = 2 * _PIN_RADIUS) -> bool:
        """Take the box with this centre, if it is free."""
        left, top, right, bottom = x - width / 2, y - height / 2, x + width / 2, y + height / 2
        inside = left >= 0 and top >= 0 and right <= self._width and bottom <= self._height
        free = inside and all(
            right < box[0] or bottom < box[1] or left > box[2] or top > box[3]
            for box in self._taken
        )
        if free:
            self._taken.append((left, top, right, bottom))
        return free


def _place_pin(circle: Circle, room: _LabelSpace) -> Pin:
    """Within its circle if that is large enough, and else as near as there is room."""
    across = 2 * circle.radius
    if circle.radius > _PIN_RADIUS + 2 and room.take(circle.x, circle.y, across, across):
        return Pin(circle, circle.x, circle.y)
    for distance, turn in itertools.product(range(16, 200, 14), range(12)):
        angle = math.tau * (turn - 1.5) / 12
        x = round(circle.x + (circle.radius + distance) * math.cos(angle), 1)
        y = round(circle.y + (circle.radius + distance) * math.sin(angle), 1)
        if room.take(x, y, 2 * _PIN_RADIUS):
            return Pin(circle, x, y)
    return Pin(circle, circle.x, circle.y)


def _place_badges(
    courses: dict[int, list[list[int]]], stop_xy: Floats, names: Sequence[str], room: _LabelSpace
) -> list[Badge]:
    """Name each route where it has the street most to itself, and is far from the middle."""
    own = {route: np.unique(np.concatenate(runs)) for route, runs in courses.items()}
    if not own:
        return []
    called = np.concatenate(list(own.values()))
    sharing = np.bincount(called, minlength=len(stop_xy))
    distance = np.hypot(*(stop_xy - np.median(stop_xy[called], axis=0)).T)
    badges: list[Badge] = []
    for route, stops in own.items():
        length = sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in names[route])
        if length > _LONGEST_BADGE or len(badges) == _MOST_BADGES:
            continue
        width = 12 + 10 * length
        for x, y in stop_xy[stops[np.lexsort((-distance[stops], sharing[stops]))]].tolist():
            if room.take(x, y, width):
                badges.append(Badge(route, x, y, width))
                break
    return badges
