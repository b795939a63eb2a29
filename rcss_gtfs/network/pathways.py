"""Times walks through stations by pathways.txt."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.inputs.gtfs import Timetable

#: How far apart two stops are taken to be if either has no position.
UNPLACED_WALK_M = 100.0

_ENTRANCE, _BOARDING_AREA = 2, 4  # values of location_type
_STAIR_S = 1.0
_LONGEST_S = 900.0


class Pathways:
    """The quickest ways from each served stop that pathways.txt reaches, and to it."""

    def __init__(self, timetable: Timetable, points: Floats, served: Flags, m_per_s: float) -> None:
        self._points, self._m_per_s = points, m_per_s
        self._location = timetable.stops["location_type"].to_numpy()
        graph = self._build_graph(timetable)
        stops = [stop for stop in graph if served[stop]]
        self._from_s, self._to_s = (
            {stop: self._time_walks_s(ways, stop) for stop in stops}
            for ways in (graph, graph.reverse(copy=False))
        )
        self.stops = np.array(stops, np.int64)
        #: The served stops that are joined by a walk of reasonable length.
        self.pairs = [
            (stop, other)
            for stop, times_s in self._from_s.items()
            for other, time_s in times_s.items()
            if served[other] and time_s <= _LONGEST_S
        ]

    def compute_walk_s(self, source: int, target: int) -> float:
        """Inside a station, or else out by one entrance and in by another. NaN if neither leads."""
        if target in self._from_s.get(source, ()):
            return float(self._from_s[source][target])
        times_s = (
            out_s + math.dist(self._points[out], self._points[into]) / self._m_per_s + into_s
            for out, out_s in self._find_doors(source, self._from_s).items()
            for into, into_s in self._find_doors(target, self._to_s).items()
        )
        return min((time_s for time_s in times_s if not math.isnan(time_s)), default=math.nan)

    def _time_walks_s(self, graph: nx.DiGraph, stop: int) -> dict[int, float]:
        """The time to each place that a stop leads to.

        Lengths, times and the positions of the nodes between are all optional in GTFS. So a walk
        over any pathway that has neither a length nor a time takes at least the straight line's.
        """
        measured_s, guessed_s = (
            nx.single_source_dijkstra_path_length(graph, stop, weight=weight)
            for weight in ("measured_s", "guessed_s")
        )
        metres = np.linalg.norm(self._points[list(guessed_s)] - self._points[stop], axis=1)
        straight_s = np.nan_to_num(metres, nan=UNPLACED_WALK_M) / self._m_per_s
        return {
            place: min(measured_s[place], max(time_s, least_s))
            for (place, time_s), least_s in zip(guessed_s.items(), straight_s.tolist(), strict=True)
        }

    def _find_doors(self, stop: int, times_s: dict[int, dict[int, float]]) -> dict[int, float]:
        """The time between a stop and each of its entrances. A stop in the street is its own."""
        if stop not in times_s:
            return {stop: 0.0}
        return {door: s for door, s in times_s[stop].items() if self._location[door] == _ENTRANCE}

    def _build_graph(self, timetable: Timetable) -> nx.DiGraph:
        ways, stops = timetable.pathways, timetable.stops
        # Exports write 0 for a length or a time that nobody has measured.
        seconds, metres = (ways[size].where(ways[size] > 0) for size in ("seconds", "metres"))
        is_measured = seconds.notna() | metres.notna()
        straight = self._points[ways["from_stop"]] - self._points[ways["to_stop"]]
        walk_s = np.where(metres.isna(), np.linalg.norm(straight, axis=1), metres) / self._m_per_s
        guessed_s = seconds.fillna(np.fmax(walk_s, _STAIR_S * ways["stairs"]).fillna(0))
        times_s = ways.assign(guessed_s=guessed_s, measured_s=guessed_s.where(is_measured, np.inf))
        quickest = times_s.groupby(["from_stop", "to_stop"])[["guessed_s", "measured_s"]].min()
        graph = nx.DiGraph()
        graph.add_edges_from((*ends, s) for ends, s in quickest.to_dict("index").items())
        position = {stop_id: stop for stop, stop_id in enumerate(stops["stop_id"].tolist())}
        for area in np.flatnonzero(self._location == _BOARDING_AREA).tolist():
            if area in graph and (platform := position.get(stops["station"][area])) is not None:
                ends = [(area, platform), (platform, area)]
                graph.add_edges_from(ends, guessed_s=0.0, measured_s=0.0)
        return graph
