"""Sums a day's flows into the lines, calls and connections of the model."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np
import pandas as pd

from rcss_gtfs import model
from rcss_gtfs.config import CostSettings
from rcss_gtfs.delays.delays import Delays
from rcss_gtfs.demand import Flows
from rcss_gtfs.network import Day, TransitNetwork, compute_headways
from rcss_gtfs.planning.design.transfers import keep_busiest


def aggregate(
    network: TransitNetwork, day: Day, flows: Flows, delays: Delays, costs: CostSettings
) -> tuple[model.Network, pd.DataFrame]:
    """The model's network, and a table of its calls.

    Its nodes are those of `TransitNetwork.graph`. Its lines are routes, by route_id. Flows are
    spread over the day's span of service. Changes that it does not list wait as if uncoordinated.
    """
    span_min = max(float(np.ptp(np.quantile(day.start_s, [0.01, 0.99]))) / 60, 60.0)
    routes = _describe_routes(network, day, flows, delays, span_min)
    transfers = _find_connections(network, day, flows)
    calls = _find_calls(day, flows, delays, transfers)
    route_ids, node_ids = network.timetable.routes["route_id"], network.nodes["node_id"]
    lines = tuple(
        model.Line(
            name=route_ids[route.Index],
            round_trip_min=route.run_min,
            starting_riders=route.starting,
            changing_riders=route.changing,
            share_late=route.share_late,
            rate=route.rate,
            headway_min=max(round(route.headway_min), 1),
        )
        for route in routes.itertuples()
    )
    trip_of_line = dict(zip(day.line.tolist(), range(len(day.trips)), strict=True))
    model_calls = tuple(
        model.Call(
            node=node_ids[call.node],
            line=routes.index.get_loc(day.route[trip_of_line[call.line]]),
            direction=int(network.direction[day.trips[trip_of_line[call.line]]]),
            share_late=call.share_late,
            rate=call.rate,
            through_riders=call.through / span_min,
            downstream_riders=call.downstream / span_min,
        )
        for call in calls.itertuples()
    )
    index = {key: i for i, key in enumerate(zip(calls["node"], calls["line"], strict=True))}
    riders = transfers.groupby(["node", "feeder_line", "receiver_line"])["riders"].sum()
    connections = tuple(
        model.Connection(index[node, feeder], index[node, receiver], daily / span_min)
        for (node, feeder, receiver), daily in riders.items()
    )
    return model.Network(lines, model_calls, connections, model.Costs(**asdict(costs))), calls


def _find_connections(network: TransitNetwork, day: Day, flows: Flows) -> pd.DataFrame:
    """Changes between routes, each with the `node` where it boards and its two lines."""
    feeder, receiver = (day.trip[flows.transfers[end]] for end in ("feeder", "receiver"))
    transfers = flows.transfers.assign(
        node=network.node_of_stop[day.stop[flows.transfers["receiver"]]],
        feeder_line=day.line[feeder],
        receiver_line=day.line[receiver],
    )
    in_graph = transfers["node"].isin(list(network.graph))
    return keep_busiest(transfers[in_graph & (day.route[feeder] != day.route[receiver])])


def _find_calls(day: Day, flows: Flows, delays: Delays, transfers: pd.DataFrame) -> pd.DataFrame:
    """Each line at each node: the `stop` where most change, its delays, and its riders a day."""
    ends = pd.concat(
        transfers[["node", f"{end}_line", end, "riders"]].set_axis(
            ["node", "line", "call", "riders"], axis=1
        )
        for end in ("feeder", "receiver")
    )
    ends["stop"] = day.stop[ends["call"]]
    at_stops = ends.groupby(["node", "line", "stop"], as_index=False)["riders"].sum()
    calls = at_stops.sort_values("riders", kind="stable").groupby(["node", "line"], as_index=False)
    calls = calls.agg(stop=("stop", "last"), riders=("riders", "sum"))

    every = pd.DataFrame({"line": day.line[day.trip], "stop": day.stop})
    every = every.assign(through=flows.through, downstream=flows.downstream)
    calls = calls.merge(every.groupby(["line", "stop"], as_index=False).sum())
    # A loop calls at its hub twice, and it is the arrival whose lateness matters.
    lateness = ends.drop_duplicates(["node", "line"]).set_index(["node", "line"])["call"]
    call = day.calls[lateness.reindex(calls.set_index(["node", "line"]).index).to_numpy(int)]
    return calls.assign(share_late=delays.share_late[call], rate=delays.rate[call])


def _describe_routes(
    network: TransitNetwork, day: Day, flows: Flows, delays: Delays, span_min: float
) -> pd.DataFrame:
    """By route: its usual headway and round trip, its riders a minute, and its lateness."""
    headways = compute_headways(network, day).fillna({"headway_min": span_min})
    headways = headways.loc[headways.index.repeat(headways["trips"])]
    usual = headways.groupby(["route", "direction"])[["headway_min", "run_min"]].median()
    usual = usual.groupby("route").agg({"headway_min": "min", "run_min": "sum"})
    by_route = pd.DataFrame(
        {
            "starting": flows.starting,
            "changing": flows.changing,
            "share_late": delays.share_late[day.calls],
            "rate": delays.rate[day.calls],
        }
    ).groupby(day.route[day.trip])
    routes = usual.join(by_route[["starting", "changing"]].sum() / span_min)
    return routes.join(by_route[["share_late", "rate"]].median())
