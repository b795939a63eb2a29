"""Routes the demand of a network in the paper's layout, which gives its calls and connections."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from rcss_gtfs.errors import InputError
from rcss_gtfs.model.checks import show
from rcss_gtfs.model.network import Call, Connection, Costs, Line, Network

TIE_MIN = 1e-6


@dataclass(frozen=True)
class PaperLine:
    """A line as the paper gives it. It runs both ways."""

    name: str
    nodes: tuple[str, ...]
    minutes: tuple[float, ...]  # between each node and the next
    share_late: float
    rate: float
    downstream_riders: float
    headway_min: float | None


@dataclass(frozen=True)
class NodeVisit:
    node: str
    line: int
    direction: int
    onward_min: float | None  # to the next visit in the list; None at the end of the line


def build_network(
    routes: Sequence[PaperLine], demand: Mapping[str, Mapping[str, float]], costs: Costs
) -> Network:
    """Riders take the way with the fewest changes, then the shortest. Ties split evenly."""
    visits = [
        NodeVisit(node, line, direction, onward_min)
        for line, route in enumerate(routes)
        for direction, way in enumerate((1, -1))
        for node, onward_min in zip(route.nodes[::way], (*route.minutes[::way], None), strict=True)
    ]
    starting, through, changes = _Journeys(visits).assign(demand)

    lines_at = Counter(node for route in routes for node in route.nodes)
    rank = {node: index for index, node in enumerate(lines_at)}
    at_transfers = [index for index, visit in enumerate(visits) if lines_at[visit.node] > 1]
    at_transfers.sort(key=lambda index: rank[visits[index].node])
    calls: list[Call] = []
    call_of = {}
    for index in at_transfers:
        visit, route = visits[index], routes[visits[index].line]
        call_of[index] = len(calls)
        flows = float(through[index]), route.downstream_riders
        calls.append(
            Call(visit.node, visit.line, visit.direction, route.share_late, route.rate, *flows)
        )
    joined = sorted((call_of[off], call_of[on], riders) for (off, on), riders in changes.items())

    line_of = np.array([visit.line for visit in visits])
    started = np.bincount(line_of, starting).tolist()
    changed = [0.0] * len(routes)
    for (_, on), riders in changes.items():
        changed[visits[on].line] += riders
    lines = (
        Line(
            r.name, 2 * sum(r.minutes), started[i], changed[i], r.share_late, r.rate, r.headway_min
        )
        for i, r in enumerate(routes)
    )
    return Network(tuple(lines), tuple(calls), tuple(Connection(*c) for c in joined), costs)


class _Journeys:
    """A graph of the nodes as origins, and of the visits as arrivals aboard a bus.

    An edge boards or stays on at one visit and rides to the next.
    """

    def __init__(self, visits: Sequence[NodeVisit]) -> None:
        self._visits = len(visits)
        self._at: dict[str, list[int]] = defaultdict(list)
        for index, visit in enumerate(visits):
            self._at[visit.node].append(index)
        self._origin = {node: len(visits) + index for index, node in enumerate(self._at)}
        change_min = 1 + sum(visit.onward_min or 0 for visit in visits)  # longer than any way
        edges = []
        for node, here in self._at.items():
            for on in here:
                if (ride_min := visits[on].onward_min) is not None:
                    edges.append((self._origin[node], on + 1, ride_min))
                    edges += [(off, on + 1, ride_min + change_min * (off != on)) for off in here]
        self._tail, self._head, self._length = (
            np.array(column) for column in zip(*edges, strict=True)
        )
        self._size = len(visits) + len(self._at)
        shape = (self._size, self._size)
        self._graph = sparse.csr_matrix((self._length, (self._tail, self._head)), shape=shape)

    def assign(
        self, demand: Mapping[str, Mapping[str, float]]
    ) -> tuple[np.ndarray, np.ndarray, dict[tuple[int, int], float]]:
        """Riders who start at each visit, who stay on through it, and who change between two."""
        flow = np.zeros(len(self._tail))
        for origin, wanted in demand.items():
            flow += self._assign_from(origin, wanted)
        off, on = self._tail, self._head - 1
        starts, stays = off >= self._visits, off == on
        change = ~starts & ~stays & (flow > 0)
        pairs = zip(off[change].tolist(), on[change].tolist(), strict=True)
        return (
            np.bincount(on, flow * starts, self._visits),
            np.bincount(on, flow * stays, self._visits),
            dict(zip(pairs, flow[change].tolist(), strict=True)),
        )

    def _assign_from(self, origin: str, wanted: Mapping[str, float]) -> np.ndarray:
        distance = dijkstra(self._graph, indices=self._origin[origin])
        reached = distance[self._tail] + self._length
        used = np.isfinite(reached) & (reached <= distance[self._head] + TIE_MIN)
        tail, head = self._tail[used], self._head[used]
        start = np.zeros(self._size)
        start[self._origin[origin]] = 1
        ways = self._spread(start, tail, head)

        each_way = np.zeros(self._size)  # riders on each of the best ways that end at a visit
        for node, riders in wanted.items():
            if riders == 0 or node == origin:
                continue
            nearest = min(distance[end] for end in self._at[node])
            if nearest == np.inf:
                cause = f"no lines lead from node {show(origin)} to node {show(node)}"
                raise InputError("demand", cause, "Join them by a line, or remove that demand")
            ends = [end for end in self._at[node] if distance[end] <= nearest + TIE_MIN]
            each_way[ends] = riders / ways[ends].sum()
        flow = np.zeros(len(used))
        flow[used] = ways[tail] * self._spread(each_way, head, tail)[head]
        return flow

    def _spread(self, values: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """At each vertex, the sum of `values` over all paths to it. The edges have no cycle."""
        total = values.copy()
        while values.any():
            values = np.bincount(head, values[tail], self._size)
            total += values
        return total
