"""The tables of a result, each of which is written as a CSV file."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.delays.running_times import COLUMNS
from rcss_gtfs.inputs.dated_ids import find_copy
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_routes
from rcss_gtfs.outputs.findings.changes import build_changes
from rcss_gtfs.outputs.findings.findings import Findings
from rcss_gtfs.outputs.findings.names import describe_calls, to_clock
from rcss_gtfs.planning.holding.blind import CARD_COLUMNS
from rcss_gtfs.simulation.holding import Holding

_NO_CONNECTIONS = pd.DataFrame(
    {name: np.zeros(0, int) for name in ("feeder", "receiver", "node")}
    | {name: np.zeros(0) for name in ("riders", "change_s", "slack_s", "model_slack_min", "hold_s")}
)
_NO_CARD = pd.DataFrame(
    columns=["node", "route", "direction", "from_routes", "days", "from_s", "to_s"], dtype=int
).assign(hold_min=0.0, riders=0.0, sentence="")
_NO_RUNNING_TIMES = pd.DataFrame(columns=[*COLUMNS, "revised_minutes"])
_TRIP = ["route_id", "route_name", "direction", "headsign", "trip_id", "service_id"]
_STOP = ["stop_id", "stop_name"]


class Tables(NamedTuple):
    """Each field is named as its file is."""

    changes: pd.DataFrame
    connections: pd.DataFrame
    holding_rules: pd.DataFrame
    delays: pd.DataFrame
    holding_card: pd.DataFrame
    running_times: pd.DataFrame
    blind_waits: pd.DataFrame


def build_tables(findings: Findings) -> Tables:
    timed, running = find_timed(findings), findings.running_times
    slacks = _find_model_slacks(findings, timed)
    rules = _build_rules(findings.after, timed[timed["hold_s"] > 0])
    return Tables(
        changes=build_changes(findings.before, findings.after, slacks, findings.proposals),
        connections=_build_connections(findings.after, timed),
        holding_rules=_date_trips(rules, findings),
        delays=findings.delays.table,
        holding_card=_build_card(findings.after, findings.holding),
        running_times=running.table if running else _NO_RUNNING_TIMES,
        blind_waits=_date_trips(_build_blind_waits(findings), findings),
    )


def find_timed(findings: Findings) -> pd.DataFrame:
    """The timed connections by node and time, with their scores if they run on the day scored."""
    timed = findings.holding.connections if findings.holding else _NO_CONNECTIONS
    timed = timed if "limited_by" in timed else timed.assign(limited_by="")
    scores = ["wait_before_min", "miss_before", "miss_after", "miss_held", "hold_chance"]
    timed = timed.join(findings.evaluation.timed.reindex(columns=scores).astype(float))
    leaves_s = findings.after.timetable.calls.departure_s[timed["receiver"]]
    order = np.lexsort((timed["feeder"], timed["receiver"], leaves_s, timed["node"]))
    return timed.iloc[order].reset_index(drop=True)


def _build_connections(network: TransitNetwork, timed: pd.DataFrame) -> pd.DataFrame:
    calls = network.timetable.calls
    feeders, receivers = (describe_calls(network, timed[end]) for end in ("feeder", "receiver"))
    nodes = network.nodes.iloc[timed["node"]].reset_index(drop=True)
    wait_s = calls.departure_s[timed["receiver"]] - calls.arrival_s[timed["feeder"]]
    figures = {
        "riders": timed["riders"],
        "wait_before_minutes": timed["wait_before_min"],
        "wait_after_minutes": wait_s / 60,
        "slack_minutes": timed["slack_s"] / 60,
        "model_slack_minutes": timed["model_slack_min"],
        "hold_minutes": timed["hold_s"] / 60,
    }
    return pd.concat(
        [
            pd.DataFrame({"node": nodes["node_id"], "node_name": nodes["name"]}),
            feeders[[*_TRIP, *_STOP, "arrival"]].add_prefix("from_"),
            receivers[[*_TRIP, *_STOP, "departure"]].add_prefix("to_"),
            pd.DataFrame(figures).round(2),
            timed[["miss_before", "miss_after", "miss_held"]].round(4),
            timed["limited_by"].astype("str").replace("", None),
        ],
        axis=1,
    )


def _build_rules(network: TransitNetwork, held: pd.DataFrame) -> pd.DataFrame:
    held = held.reset_index(drop=True)
    feeders, receivers = (describe_calls(network, held[end]) for end in ("feeder", "receiver"))
    leaves_s = network.timetable.calls.departure_s[held["receiver"]]
    rules = receivers[[*_STOP, *_TRIP, "block_id", "departure"]].assign(
        hold_minutes=(held["hold_s"] / 60).round(2),
        latest_departure=to_clock(leaves_s + held["hold_s"].to_numpy()),
    )
    rules = rules.join(feeders[[*_TRIP, *_STOP, "arrival"]].add_prefix("from_"))
    return rules.assign(riders=held["riders"].round(2), hold_chance=held["hold_chance"].round(4))


def _date_trips(rules: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Dispatch goes by trip_id, so the rules have the ids that trips take from the start date."""
    if (start := findings.start) is None:
        return rules
    known = set(findings.feed.table("trips.txt").column("trip_id"))
    ids = rules.filter(["trip_id", "from_trip_id"]).map(lambda own: find_copy(own, start, known))
    return rules.assign(**ids)


def _build_card(network: TransitNetwork, holding: Holding | None) -> pd.DataFrame:
    card = holding.card if holding and len(holding.card) else _NO_CARD
    nodes, ids = network.nodes.iloc[card["node"]], network.timetable.routes["route_id"].to_numpy()
    names = name_routes(network).to_numpy()
    columns = {
        "node": nodes["node_id"],
        "node_name": nodes["name"],
        "route_id": ids[card["route"]],
        "route_name": names[card["route"]],
        "direction": card["direction"],
        "from_route_ids": [", ".join(ids[list(routes)]) for routes in card["from_routes"]],
        "from_route_names": [", ".join(names[list(routes)]) for routes in card["from_routes"]],
        "days": card["days"],
        "start": to_clock(card["from_s"].to_numpy(float)),
        "end": to_clock(card["to_s"].to_numpy(float)),
        "hold_minutes": card["hold_min"],
        "riders": card["riders"],
        "sentence": card["sentence"],
    }
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}).round(2)


def _build_blind_waits(findings: Findings) -> pd.DataFrame:
    network, gains = findings.after, findings.holding_gains
    card = gains.blind_card if gains else pd.DataFrame(columns=CARD_COLUMNS)
    ids, names = network.timetable.routes["route_id"].to_numpy(), name_routes(network).to_numpy()
    calls = describe_calls(network, card["call"].to_numpy(int))
    return calls[[*_STOP, *_TRIP, "block_id", "departure"]].assign(
        days=card["days"],
        is_last=card["is_last"],
        from_route_ids=[", ".join(ids[list(routes)]) for routes in card["from_routes"]],
        from_route_names=[", ".join(names[list(routes)]) for routes in card["from_routes"]],
        hold_minutes=card["hold_min"],
        riders=card["riders"].astype(float).round(2),
        saved_minutes=card["saved_min"].astype(float).round(1),
        sentence=card["sentence"],
    )


def _find_model_slacks(findings: Findings, timed: pd.DataFrame) -> pd.DataFrame:
    """By trip, the slack that the model asks for where the trip feeds most riders.

    For a trip that feeds no timed connection, it is the slack of its line at its busiest node.
    """
    after = findings.after
    trips = pd.DataFrame({"trip": np.arange(len(after.line)), "line": after.line})
    columns = ["trip", "node", "slack_min"]
    fed = timed.assign(
        trip=after.timetable.trip_of_call[timed["feeder"]], slack_min=timed["model_slack_min"]
    )
    found = [fed.dropna(subset="slack_min").sort_values("riders", ascending=False, kind="stable")]
    for design in findings.designs:
        busiest = design.slacks.sort_values("riders", kind="stable")
        busiest = busiest.drop_duplicates("line", keep="last")
        running = after.timetable.trips["service_id"].isin(design.day_type.services)
        found.append(trips[running].merge(busiest, on="line"))
    slacks = pd.concat([table[columns] for table in found]).drop_duplicates("trip")
    where = after.nodes["name"].to_numpy()[slacks["node"].to_numpy(int)]
    return pd.DataFrame({"minutes": slacks["slack_min"].array, "where": where}, slacks["trip"])
