"""The main transfer nodes: who changes there, and what becomes of each connection."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.outputs.findings.tables import find_timed
from rcss_gtfs.outputs.report.labels import Labels
from rcss_gtfs.outputs.report.pulses import PulseChart, draw_pulse, find_visits

_MOST_NODES, _LEAST_SHARE = 8, 0.02
_PAIR = ["node_id", "from_route_id", "from_direction", "to_route_id", "to_direction"]


@dataclass(frozen=True)
class MainNode:
    #: Its row of `find_busy_nodes`.
    figures: Any
    pulse: PulseChart | None
    #: Its rows of `find_pairs`.
    pairs: pd.DataFrame


def find_busy_nodes(findings: Findings) -> pd.DataFrame:
    """Today's nodes where `riders` change under the new timetable, the busiest first."""
    nodes = findings.evaluation.by_node
    nodes = nodes[(nodes["node"] >= 0) & (nodes["riders_after"] > 0)]
    nodes = nodes.assign(riders=nodes["riders_after"])
    nodes = nodes.sort_values("riders", ascending=False, kind="stable", ignore_index=True)
    is_main = (nodes["riders"] >= _LEAST_SHARE * nodes["riders"].sum()) | (nodes.index == 0)
    return nodes.assign(is_main=is_main & (nodes.index < _MOST_NODES))


def find_timed_pairs(findings: Findings) -> pd.DataFrame:
    """The timed connections of every day type, each with its node among today's and its lines."""
    before, after, timed = findings.before, findings.after, find_timed(findings)
    timetable = after.timetable
    stops = pd.Index(before.timetable.stops["stop_id"]).get_indexer(timetable.stops["stop_id"])
    node = before.node_of_stop[stops[timetable.calls.stop[timed["receiver"]]]]
    timed["node_id"] = before.nodes["node_id"].array.take(node)
    timed["node_name"] = before.nodes["name"].array.take(node)
    scored = findings.find_new_day_type(findings.evaluation.day_type)
    is_running = timetable.trips["service_id"].isin(scored.services)
    timed["is_scored"] = True
    for prefix, end in (("from", "feeder"), ("to", "receiver")):
        trip = timetable.trip_of_call[timed[end]]
        route, timed[f"{prefix}_direction"] = np.divmod(after.line[trip], 2)
        timed[f"{prefix}_route_id"] = timetable.routes["route_id"].array.take(route)
        timed["is_scored"] &= is_running.to_numpy()[trip]
    return timed


def find_pairs(findings: Findings, timed: pd.DataFrame) -> pd.DataFrame:
    """The evaluation's connections between lines, with the slack and holds of those timed."""
    by_pair = timed[timed["is_scored"]].groupby(_PAIR, as_index=False)
    planned = by_pair.agg(
        timed=("feeder", "nunique"),
        slack_min=("slack_s", "median"),
        hold_min=("hold_s", "max"),
        model_slack_min=("model_slack_min", "median"),
    )
    planned[["slack_min", "hold_min"]] /= 60
    pairs = findings.evaluation.connections.merge(planned, "left", _PAIR)
    pairs["riders"] = pairs[["riders_before", "riders_after"]].max(axis=1)
    pairs = pairs.fillna({"timed": 0, "hold_min": 0})
    return pairs.sort_values("riders", ascending=False, kind="stable", ignore_index=True)


def find_limited(timed: pd.DataFrame) -> pd.DataFrame:
    """The feeders that lack the model's slack, by node, line and cause, the busiest first."""
    limited = timed[timed["is_scored"] & (timed["limited_by"] != "")]
    # A feeder's slack is the time that it has before the first of its receivers leaves.
    keys = [*_PAIR[:3], "node_name", "limited_by"]
    feeders = limited.groupby([*keys, "feeder"], as_index=False).agg(
        {"slack_s": "min", "model_slack_min": "max", "riders": "sum"}
    )
    lines = feeders.groupby(keys, as_index=False).agg(
        asked_min=("model_slack_min", "median"),
        given_min=("slack_s", "median"),
        riders=("riders", "sum"),
    )
    lines["given_min"] /= 60
    return lines.sort_values("riders", ascending=False, kind="stable")


def build_main_nodes(
    findings: Findings,
    days: list[tuple[TransitNetwork, Day]],
    nodes: pd.DataFrame,
    timed: pd.DataFrame,
    pairs: pd.DataFrame,
    labels: Labels,
) -> list[MainNode]:
    """`days` are the timetables to draw. The last is the one in which buses hold."""
    before = findings.before
    node_of_id = pd.Series(before.node_of_stop, before.timetable.stops["stop_id"])
    visits = []
    for network, day in days:
        hold_s = np.zeros(len(network.timetable.calls.stop))
        if network is days[-1][0]:
            np.maximum.at(hold_s, timed["receiver"], timed["hold_s"])
        node_of_stop = node_of_id.reindex(network.timetable.stops["stop_id"], fill_value=-1)
        visits.append(find_visits(network, day, node_of_stop.to_numpy(), hold_s))

    main = []
    for figures in nodes[nodes["is_main"]].itertuples():
        here = pairs[pairs["node"] == figures.node]
        ends = (here.groupby(f"{end}_route_id")["riders"].sum() for end in ("from", "to"))
        by_route = pd.Series.add(*ends, fill_value=0)
        made = [table[table["node"] == figures.node] for table in visits]
        pulse = draw_pulse(made, by_route, labels.headings, findings.config.demand.busy_hours_s)
        main.append(MainNode(figures, pulse, here))
    return main
