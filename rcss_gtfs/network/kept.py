"""Finds the connections that a revision must keep."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.config import Guardrails
from rcss_gtfs.inputs.gtfs import HEADWAY_BASED, TransferType
from rcss_gtfs.network.day import Day
from rcss_gtfs.network.meetings import compute_changes_s, find_meetings
from rcss_gtfs.network.network import TransitNetwork
from rcss_gtfs.network.pairs import number_pairs

_ACROSS_A_HUB_S = 90.0
_FEWEST_MEETINGS = 2
#: No longer wait is a timed transfer, whatever transfers.txt says.
_LONGEST_WAIT_S = 900.0


class Kept(IntEnum):
    """Why a connection is kept."""

    LAST_OF_DAY = 0
    TIMED_BY_AGENCY = 1
    SAME_BUS = 2


def find_kept_connections(
    network: TransitNetwork, day: Day, guardrails: Guardrails
) -> pd.DataFrame:
    """The `feeder` and `receiver` calls that must stay from `least_s` to `most_s` apart.

    `kind` is a `Kept`: the day's last of a connection that is timed today, a timed transfer of
    transfers.txt, or two trips that it gives one vehicle.
    """
    within_s = 60.0 * guardrails.timed_within_min
    has_times = (network.timetable.trips["fixed"].array[day.trips] != HEADWAY_BASED)[day.trip]
    timed = day._replace(boards=day.boards & has_times, alights=day.alights & has_times)
    kept = [_keep_promised(network, day, guardrails)]
    if guardrails.keep_timed_transfers:
        kept.append(_keep_timed(network, timed, within_s))
    if guardrails.keep_last_connections:
        kept.append(_keep_last(network, timed, within_s))
    kinds = {"feeder": int, "receiver": int, "least_s": float, "most_s": float, "kind": int}
    columns = {
        name: np.concatenate([np.array(part.get(name, ()), kind) for part in kept])
        for name, kind in kinds.items()
    }
    return pd.DataFrame(columns).drop_duplicates(["feeder", "receiver"], ignore_index=True)


def _keep_last(network: TransitNetwork, day: Day, within_s: float) -> pd.DataFrame:
    """Two lines are timed at a hub if half the trips of the sparser meet, and not by chance."""
    trips, headway_s = _describe_lines(day)
    is_sparse = (headway_s > 2 * within_s)[day.line[day.trip]]
    found = _find_meant(network, day, is_sparse, within_s)

    feeder = day.trip[found["feeder"]]
    lines = day.line[feeder], day.line[day.trip[found["receiver"]]]
    pair = number_pairs(number_pairs(found["node"].to_numpy(), lines[0]), lines[1])
    meetings = np.bincount(pair, ~pd.Index(number_pairs(pair, feeder)).duplicated())[pair]
    sparser = np.minimum(trips[lines[0]], trips[lines[1]])
    last_trip = np.zeros(len(pair), feeder.dtype)
    np.maximum.at(last_trip, pair, feeder)
    is_kept = (meetings >= np.maximum(_FEWEST_MEETINGS, sparser / 2)) & (feeder == last_trip[pair])
    kept = found[is_kept].assign(pair=pair[is_kept])
    kept = kept.iloc[np.argsort(kept["wait_s"] - kept["change_s"], kind="stable")]
    kept = kept.drop_duplicates("pair", keep="last")
    least_s = np.minimum(kept["wait_s"], kept["change_s"])
    return kept.assign(least_s=least_s, most_s=np.inf, kind=Kept.LAST_OF_DAY)


def _find_meant(network: TransitNetwork, day: Day, chosen: Flags, within_s: float) -> pd.DataFrame:
    """The meetings of the chosen calls at hubs, less those that come about by chance.

    Those are of buses that both merely pass, or are streets apart; and of one that leaves just as
    another arrives, unless their routes wait for each other. At a named node, any may be meant.
    """
    walks, node_of_stop = network.walks, network.node_of_stop
    is_named = network.nodes["is_named"].to_numpy()
    is_hub = is_named | network.nodes["is_terminal"].to_numpy() | _find_timed_nodes(network)
    pauses = day.standing_s >= 60
    is_hub[node_of_stop[day.stop[pauses & day.boards & day.alights]]] = True
    pauses[day.first_call[:-1]] = pauses[day.first_call[1:] - 1] = True
    source = rows_of(walks.first)
    station = pd.factorize(network.timetable.stops["station"].replace("", None))[0]
    is_near = (station[source] == station[walks.stop]) & (station[source] >= 0)
    is_near |= (walks.walk_s <= _ACROSS_A_HUB_S) | is_named[node_of_stop[source]]

    meets_any = pauses | is_named[node_of_stop][day.stop]
    parts = [
        day._replace(alights=day.alights & chosen & feeds, boards=day.boards & chosen & receives)
        for feeds, receives in ((meets_any, True), (~meets_any, pauses))
    ]
    found = pd.concat([find_meetings(network, part, is_hub, within_s, is_near) for part in parts])
    routes = day.route[day.trip[found[["feeder", "receiver"]].to_numpy().T]]
    leaving = number_pairs(np.tile(found["node"], 2), routes.ravel())
    there, back = number_pairs(leaving, routes[::-1].ravel()).reshape(2, -1)
    return found[(found["wait_s"] > 0) | np.isin(back, there)]


def _keep_timed(network: TransitNetwork, day: Day, within_s: float) -> pd.DataFrame:
    """Under a timed transfer, an arrival still meets the bus of each line that it meets today.

    A rule that names two routes promises that very connection, so its wait stays short. A rule for
    a whole stop covers the buses that meet closely there, and leaves room to give them slack.
    """
    rules, at_node = network.walks.rules, _find_timed_nodes(network)
    if not at_node.any():
        return pd.DataFrame()
    met = find_meetings(network, day, at_node, max(within_s, _LONGEST_WAIT_S))
    met = met[(met["rule"] >= 0) & (rules.kind[met["rule"]] == TransferType.TIMED)]
    met = met.assign(line=day.line[day.trip[met["receiver"]]], limit_s=met["change_s"] + within_s)
    met = met.sort_values("wait_s", kind="stable").drop_duplicates(["feeder", "line"])
    is_meant = rules.names_both[met["rule"]] | (met["wait_s"] <= met["limit_s"])
    # So frequent a line is met however it moves.
    met = met[is_meant & (_describe_lines(day)[1][met["line"]] > within_s)]
    longest_s = np.where(rules.names_both[met["rule"]], 0, _LONGEST_WAIT_S)
    return met.assign(
        least_s=np.minimum(met["wait_s"], met["change_s"]),
        most_s=np.maximum(met[["wait_s", "limit_s"]].max(axis=1), longest_s),
        kind=Kept.TIMED_BY_AGENCY,
    )


def _keep_promised(network: TransitNetwork, day: Day, guardrails: Guardrails) -> pd.DataFrame:
    """What the agency has promised from trip to trip gets no tighter, and not much longer."""
    timetable = network.timetable
    rules = timetable.transfers
    rules = rules[(rules["kind"] == TransferType.TIMED) | (rules["kind"] >= TransferType.IN_SEAT)]
    if rules.empty:
        return pd.DataFrame()
    # The runs of a trip of frequencies.txt move alike, so any one stands for them all.
    trip_of = np.full(len(timetable.trips) + 1, -1)
    trip_of[timetable.first_run[day.trips]] = np.arange(len(day.trips))
    rules = rules[(trip_of[rules["from_trip"]] >= 0) & (trip_of[rules["to_trip"]] >= 0)]
    is_timed = (rules["kind"] == TransferType.TIMED).to_numpy()
    feeder, receiver = (
        _find_calls(network, day, trip_of[rules[f"{end}_trip"]], stops, last=end == "from")
        for end in ("from", "to")
        for stops in [np.where(is_timed, rules[f"{end}_stop"], -1)]
    )
    wait_s = day.departure_s[receiver] - day.arrival_s[feeder]
    change_s = compute_changes_s(network, day.calls[feeder], day.calls[receiver])
    timed_s = np.nan_to_num(change_s, posinf=0) + 60 * guardrails.timed_within_min
    seated_s = wait_s + 60 * guardrails.max_added_dwell_min
    most_s = np.where(rules["kind"] == TransferType.IN_SEAT, seated_s, np.inf)
    return pd.DataFrame(
        {
            "feeder": feeder,
            "receiver": receiver,
            "least_s": wait_s,
            "most_s": np.where(is_timed, np.maximum(wait_s, timed_s), most_s),
            "kind": np.where(is_timed, Kept.TIMED_BY_AGENCY, Kept.SAME_BUS),
        }
    )


def _find_calls(network: TransitNetwork, day: Day, trips: Ints, stops: Ints, last: bool) -> Ints:
    """Each trip's first or last call at its stop or station, or else its first or last of all."""
    table = network.timetable.stops
    station = pd.Index(table["stop_id"]).get_indexer(table["station"])
    calls, first = take_rows(day.first_call, trips)
    row = rows_of(first)
    is_there = (day.stop[calls] == stops[row]) | (station[day.stop[calls]] == stops[row])
    is_there &= stops[row] >= 0
    return calls[np.lexsort((-calls if last else calls, ~is_there, row))[first[:-1]]]


def _find_timed_nodes(network: TransitNetwork) -> Flags:
    """The nodes from which transfers.txt times a change."""
    walks = network.walks
    links = rows_of(walks.rules.first)[walks.rules.kind == TransferType.TIMED]
    nodes = network.node_of_stop[rows_of(walks.first)[links]]
    return np.bincount(nodes, minlength=len(network.nodes)) > 0


def _describe_lines(day: Day) -> tuple[Ints, Floats]:
    """Of each line: its trips, and its median headway, which is infinite for a single trip."""
    trips = np.bincount(day.line, minlength=1)
    headway_s = pd.Series(day.start_s).groupby(day.line).diff().groupby(day.line).median()
    return trips, headway_s.reindex(range(len(trips))).fillna(np.inf).to_numpy()
