"""A timetable with its nodes, lines and periods."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.inputs.gtfs import Timetable, format_time
from rcss_gtfs.network.lines import (
    build_graph,
    find_directions,
    find_patterns,
    find_transfer_nodes,
)
from rcss_gtfs.network.nodes import build_nodes
from rcss_gtfs.network.twins import find_twins
from rcss_gtfs.network.walks import Walks, build_walks


@dataclass(frozen=True, eq=False)
class TransitNetwork:
    """Nodes are known by their positions in `nodes`. Every stop has one."""

    timetable: Timetable
    #: node_id (the stop_id of its busiest stop), name, lat, lon, is_named, is_terminal, is_transfer
    nodes: pd.DataFrame
    node_of_stop: Ints
    walks: Walks
    #: Of each trip: 0 or 1, and the period in which it leaves.
    direction: Ints
    period: Ints
    period_starts_s: tuple[int, ...]
    #: Of each trip, as `find_twins` gives it.
    twin: Ints
    #: Each trip's start and end in the feed. Blocks are inferred from these, so that a re-timed
    #: network has the same ones.
    published_s: Floats
    graph: nx.MultiDiGraph

    @property
    def line(self) -> Ints:
        """Of each trip, its route and direction as one number: 2 * route + direction."""
        return 2 * self.timetable.trips["route"].to_numpy(np.int32) + self.direction

    @property
    def published_line(self) -> Ints:
        """As `line`, but a route whose directions the feed does not state is one line."""
        is_stated = self.timetable.trips["direction_id"].isin(("0", "1")).to_numpy()
        return self.line - self.direction * ~is_stated

    @property
    def period_names(self) -> list[str]:
        starts = [format_time(start_s)[:5] for start_s in self.period_starts_s]
        if not starts:
            return ["all day"]
        within = [f"{start} to {end}" for start, end in zip(starts, starts[1:], strict=False)]  # noqa: RUF007
        return [f"before {starts[0]}", *within, f"from {starts[-1]}"]


def build_network(timetable: Timetable, settings: NetworkSettings) -> TransitNetwork:
    walks = build_walks(timetable, settings)
    nodes, node_of_stop = build_nodes(timetable, walks, settings)
    patterns = find_patterns(timetable)
    direction = find_directions(timetable, patterns)
    is_transfer = find_transfer_nodes(timetable, patterns, node_of_stop, len(nodes))
    nodes["is_transfer"] = is_transfer | nodes["is_named"]
    return TransitNetwork(
        timetable=timetable,
        nodes=nodes,
        node_of_stop=node_of_stop,
        walks=walks,
        direction=direction,
        period=np.searchsorted(settings.period_starts_s, timetable.start_s, side="right"),
        period_starts_s=settings.period_starts_s,
        twin=find_twins(timetable),
        published_s=np.array([timetable.start_s, timetable.end_s]),
        graph=build_graph(timetable, patterns, nodes, node_of_stop, direction),
    )
