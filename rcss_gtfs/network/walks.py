"""Which stops a rider can walk between, and how long a change takes."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, starts_of
from rcss_gtfs.config import NamedNode, NetworkSettings
from rcss_gtfs.config.schema import suggest
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable, TransferType
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.network.pathways import UNPLACED_WALK_M, Pathways
from rcss_gtfs.network.transfer_rules import EVERY_TRIP, TransferRules, build_rules, spread_rules


class Walks(NamedTuple):
    """Stop s has the links from first[s] up to first[s + 1], one of them to itself."""

    first: Ints
    stop: Ints
    walk_s: Floats
    #: From leaving one vehicle to being ready for the next; infinite where the feed forbids it.
    change_s: Floats
    #: Whether some routes or trips have a rule of their own, so that `change_s` may not be theirs.
    has_rules: Flags
    rules: TransferRules


def find_links(walks: Walks, from_stops: Ints, to_stops: Ints) -> Ints:
    """The link between each two stops, or -1 if they are not within a walk."""
    count = np.int64(len(walks.first))
    links = pd.Index(rows_of(walks.first) * count + walks.stop)
    return links.get_indexer(from_stops * count + to_stops)


def find_named_stops(timetable: Timetable, node: NamedNode) -> Ints:
    """The stops of a node that the planner names. A station stands for its platforms."""
    stops = timetable.stops
    for stop_id in set(node.stops) - set(stops["stop_id"]):
        cause = f"has no stop_id '{stop_id}', which the configured node '{node.name}' names"
        raise InputError(timetable.name, cause, suggest(stop_id, stops["stop_id"]))
    return np.flatnonzero(stops["stop_id"].isin(node.stops) | stops["station"].isin(node.stops))


def build_walks(timetable: Timetable, settings: NetworkSettings) -> Walks:
    """Link stops that are near, in one station or named node, or that the feed joins."""
    count, points = len(timetable.stops), locate(timetable.stops)
    served = np.bincount(timetable.calls.stop, minlength=count) > 0
    pathways = Pathways(timetable, points, served, settings.walk_m_per_s)
    spread = spread_rules(timetable)
    ruled = spread[["source", "target"]][spread["kind"] != TransferType.FORBIDDEN].to_numpy()
    pairs = [(s, s) for s in range(count)] + pathways.pairs
    platforms = timetable.stops.groupby("station").indices
    groups = [stops for station, stops in platforms.items() if station]
    for stops in groups + [find_named_stops(timetable, node) for node in settings.nodes]:
        pairs += itertools.combinations(stops[served[stops]], 2)
    placed = np.flatnonzero(served & ~np.isnan(points[:, 0]))
    near = placed[KDTree(points[placed]).query_pairs(settings.walk_m, output_type="ndarray")]
    links = np.vstack([np.array(pairs, np.int64).reshape(-1, 2), near, ruled[ruled.min(1) >= 0]])
    links = links[served[links].all(axis=1) | (links[:, 0] == links[:, 1])]
    keys = np.unique(np.concatenate([links @ (count, 1), links @ (1, count)]))
    source, target = np.divmod(keys, max(count, 1))

    metres = np.linalg.norm(points[source] - points[target], axis=1)
    metres = np.where(source == target, 0, np.nan_to_num(metres, nan=UNPLACED_WALK_M))
    walk_s = metres / settings.walk_m_per_s
    for link in np.flatnonzero(np.isin(source, pathways.stops) | np.isin(target, pathways.stops)):
        inside_s = pathways.compute_walk_s(source[link], target[link])
        walk_s[link] = walk_s[link] if np.isnan(inside_s) else inside_s

    change_s = walk_s + settings.change_s
    rules = build_rules(timetable, spread, source, target, change_s)
    ruled_link, for_all = rows_of(rules.first), rules.pair == EVERY_TRIP
    change_s[ruled_link[for_all]] = rules.change_s[for_all]
    has_rules = np.bincount(ruled_link[~for_all], minlength=len(source)) > 0
    first = starts_of(np.bincount(source, minlength=count))
    return Walks(first, target.astype(np.int32), walk_s, change_s, has_rules, rules)
