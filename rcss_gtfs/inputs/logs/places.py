"""Finds the columns that say where a bus was: those whose values lie among the feed's stops."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.inputs.logs.sample import LogColumn, LogSample
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.tables import parse_numbers

# Degrees, their usual fixed-point forms, and milliseconds of arc.
_UNITS_IN_A_DEGREE = (1, 1e5, 1e6, 1e7, 3.6e6)
_PAIR = r"^[^\d-]*(?P<a>-?\d+\.\d+)[\s,;]+(?P<b>-?\d+\.\d+)"
_MARGIN_DEGREES = 0.05
_AMONG_STOPS_M = 2000.0


@dataclass(frozen=True)
class PlaceFormat:
    units_in_a_degree: float = 1
    #: For one column that holds both, as in `POINT(-75.1 40.2)`: 0 if latitude is first, or 1.
    latitude_at: int | None = None

    def read(self, texts: Mapping[str, pa.Array], decimal_mark: str) -> tuple[Floats, Floats]:
        """Latitude and longitude, or NaN for a place that is not on the Earth."""
        if self.latitude_at is None:
            parts = [texts["latitude"], texts["longitude"]]
        else:
            parts = pc.extract_regex(texts["latitude"], _PAIR).flatten()
            parts = [parts[self.latitude_at], parts[1 - self.latitude_at]]
        lat, lon = (parse_numbers(part, decimal_mark) / self.units_in_a_degree for part in parts)
        is_place = (np.abs(lat) <= 90) & (np.abs(lon) <= 360) & ((lat != 0) | (lon != 0))
        return np.where(is_place, lat, np.nan), np.where(is_place, lon, np.nan)


def find_place(
    sample: LogSample, schedule: ScheduleIndex
) -> tuple[LogColumn, LogColumn, PlaceFormat] | None:
    """The columns of latitude and longitude, if there are any."""
    stops = schedule.timetable.stops
    spans = {
        role: (stops[axis].min() - _MARGIN_DEGREES, stops[axis].max() + _MARGIN_DEGREES)
        for role, axis in (("latitude", "lat"), ("longitude", "lon"))
    }
    tries = []
    for units in _UNITS_IN_A_DEGREE:
        lats, lons = (
            sample.offer(role, (c for c in sample.free if _lies_in(c, units, span, role)))
            for role, span in spans.items()
        )
        tries += [(a, b, PlaceFormat(units)) for a, b in product(lats, lons) if a is not b]
    for column in sample.offer("latitude", sample.free):
        if column.share(np.asarray(pc.match_substring_regex(column.texts, _PAIR))) > 0.5:
            tries += [(column, column, PlaceFormat(1, at)) for at in (0, 1)]

    def among_stops(tried: tuple[LogColumn, LogColumn, PlaceFormat]) -> float:
        first, second, form = tried
        texts = {"latitude": first.texts, "longitude": second.texts}
        lat, lon = form.read(texts, sample.decimal_mark)
        points = locate(pd.DataFrame({"lat": lat, "lon": lon}).dropna())
        distance_m, _ = schedule.stop_tree.query(points, distance_upper_bound=_AMONG_STOPS_M)
        is_named = first.means("latitude") and second.means("longitude")
        # Of a bus's place and its next stop's, the bus's varies more.
        variety = len(first.values) / len(first.texts)
        return np.isfinite(distance_m).sum() / max(len(points), 1) * (1 + is_named + variety)

    best = max(tries, key=among_stops, default=None)
    return best if best and among_stops(best) > 0 else None


def _lies_in(column: LogColumn, units: float, span: tuple[float, float], role: str) -> bool:
    degrees = column.numbers / units
    inside = (degrees > span[0]) & (degrees < span[1])
    if column.means(role):
        return bool(inside.any())
    return column.share(inside) > 0.5 and bool((degrees[inside] % 1).any())
