"""Connections as they happened: counted from the log, on days when both buses were seen."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.auditing.log import (
    Figures,
    Log,
    estimate_mean,
    estimate_percent,
    find_headway_trips,
    group_days,
)
from rcss_gtfs.auditing.same_bus import is_one_bus_in_feed, keep_single_vehicles
from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.config import Config
from rcss_gtfs.demand import Demand, build_day_demand, compute_flows
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork, build_day, find_meetings
from rcss_gtfs.network.names import name_routes

#: No wait counts for more than this: by then riders have found another way.
LONGEST_LOSS_MIN = 60
#: A connection seen less often is ranked after the others, whatever it seems to cost.
FEWEST_TO_RANK = 10

_PAIR = ["node", "from_route", "from_direction", "to_route", "to_direction"]
_ENDS = {"feeder": "from_route", "receiver": "to_route"}
#: What is summed for each pair of lines in each batch of days.
_SUMS = ("observed", "missed", "stranded", "scheduled_s", "waited_s", "lost_s")
_OBSERVED, _MISSED, _STRANDED, _SCHEDULED_S, _WAITED_S, _LOST_S = range(len(_SUMS))


@dataclass(frozen=True, eq=False)
class Connections:
    #: observed_connections.csv: by pair of lines at a node, the costliest to riders first.
    table: pd.DataFrame
    #: Over all connections seen, each counting once.
    missed_percent: Figures
    wait_min: Figures
    #: Each counting by its riders.
    riders_missed_percent: Figures
    riders_lost_min: Figures
    #: The connections `due` on the log's days and those `seen`, by the number of the route of the
    #: "feeder" and of the "receiver".
    tallies: dict[str, pd.DataFrame]
    #: How many were left out because the log shows one vehicle on both trips.
    same_bus: int


def observe_connections(
    network: TransitNetwork, log: Log, demand: Demand, config: Config
) -> Connections:
    timetable = network.timetable
    # Of a line's stops in one node, often only the timepoint is logged.
    place = network.line[timetable.trip_of_call].astype(np.int64) * len(timetable.stops)
    place += timetable.calls.stop
    is_logged = np.isin(place, place[np.bincount(log.call, minlength=len(place)) > 0])

    offers, tallies, done = [], [], itertools.count(1)
    due, same_bus = np.zeros((len(_ENDS), len(timetable.routes)), np.int64), 0

    def count_by_route(connections: pd.DataFrame) -> Ints:
        routes = (connections[column] for column in _ENDS.values())
        return np.array([np.bincount(route, minlength=due.shape[1]) for route in routes])

    for day_type, days in group_days(log, timetable).items():
        day, share = build_day(network, day_type), len(days) / len(log.dates)
        offered = _find_offered(network, day, is_logged[day.calls], config)
        in_timetable = _find_offered(network, day, np.ones(len(day.calls), bool), config)
        due += len(days) * count_by_route(in_timetable)
        riders = _count_riders(network, day, day_type, offered, demand, config)
        pairs = offered.assign(riders=share * riders).groupby(_PAIR)
        offers.append(pairs["riders"].sum().reset_index())
        offered["pair"], following = pairs.ngroup(), _find_following(day)
        sums = np.zeros((len(_SUMS), pairs.ngroups, log.batches), np.float32)
        for nth in days:
            delays_s = np.full((2, len(place)), np.nan, np.float32)
            rows = log.rows_on(nth)
            delays_s[:, log.call[rows]] = log.arrival_delay_s[rows], log.departure_delay_s[rows]
            delays_s[:, log.call[rows][log.moved[rows]]] = np.nan
            logged = np.zeros(len(place), np.int32)
            logged[log.call[rows]] = log.vehicle[rows]
            vehicle = keep_single_vehicles(day, logged[day.calls])
            feeder, receiver = (vehicle[offered[end]] for end in _ENDS)
            is_one_bus = (feeder == receiver) & (feeder > 0)
            due -= count_by_route(offered[is_one_bus])
            same_bus += int(is_one_bus.sum())
            pair, outcomes = _observe(day, offered[~is_one_bus], following, *delays_s[:, day.calls])
            for total, outcome in zip(sums, outcomes, strict=True):
                total[:, log.batch_of_day[nth]] += np.bincount(pair, outcome, pairs.ngroups)
            report_progress(next(done) / len(log.dates))
        tallies.append(sums)

    every = pd.concat(offers).groupby(_PAIR)
    sums = np.zeros((len(_SUMS), every.ngroups, log.batches))
    ends = np.cumsum([len(offer) for offer in offers])
    for pair, tally in zip(np.split(every.ngroup().to_numpy(), ends[:-1]), tallies, strict=True):
        sums[:, pair] += tally
    is_seen = sums[_OBSERVED].any(axis=1)
    seen, sums = every["riders"].sum().reset_index()[is_seen], sums[:, is_seen]
    by_end = {}
    for (end, column), of_end in zip(_ENDS.items(), due, strict=True):
        counted = np.bincount(seen[column], sums[_OBSERVED].sum(axis=1), len(of_end)).astype(int)
        # At the stops that are logged, a few buses meet that do not at their nearest stops.
        by_end[end] = pd.DataFrame({"due": np.maximum(of_end, counted), "seen": counted})
    return _describe(network, seen, sums, by_end, same_bus)


def _find_offered(
    network: TransitNetwork, day: Day, is_logged: Flags, config: Config
) -> pd.DataFrame:
    """For each bus that comes to a node, the first of each other route's lines that it meets.

    That is at the line's nearest stop, with time to get there. A bus that goes on as the other
    route cannot miss itself, and service that runs to a headway promises no connection.
    """
    is_logged = is_logged & ~find_headway_trips(network.timetable)[day.trips[day.trip]]
    logged = day._replace(boards=day.boards & is_logged, alights=day.alights & is_logged)
    at_node, within_s = network.nodes["is_transfer"].to_numpy(), 60 * config.audit.connection_min
    met = find_meetings(network, logged, at_node, within_s).query("wait_s >= change_s")
    met = _name_meetings(network, day, met).sort_values(["change_s", "wait_s"], kind="stable")
    met = met.drop_duplicates(["visit", "to_line"])
    trips = {end: day.trip[met[call]] for end, call in (("from", "feeder"), ("to", "receiver"))}
    for end, trip in trips.items():
        met[f"{end}_route"] = day.route[trip]
        met[f"{end}_direction"] = network.direction[day.trips[trip]]
    is_one_bus = is_one_bus_in_feed(network.timetable, day, trips["from"], trips["to"])
    return met[~is_one_bus].reset_index(drop=True)


def _name_meetings(network: TransitNetwork, day: Day, calls: pd.DataFrame) -> pd.DataFrame:
    """Add the receiver's line, and the feeder's `visit`: a run of its calls within one node."""
    node = network.node_of_stop[day.stop]
    visit = np.cumsum((np.diff(node, prepend=-1) != 0) | (np.diff(day.trip, prepend=-1) != 0))
    return calls.assign(visit=visit[calls["feeder"]], to_line=day.line[day.trip[calls["receiver"]]])


def _count_riders(
    network: TransitNetwork,
    day: Day,
    day_type: DayType,
    offered: pd.DataFrame,
    demand: Demand,
    config: Config,
) -> Floats:
    """The riders whom the timetable leads to each connection."""
    riders = build_day_demand(demand, network.timetable, day_type, config.demand)
    if offered.empty or not riders.riders:
        return np.zeros(len(offered))
    flows = compute_flows(network, day, riders, config, np.random.default_rng(config.search.seed))
    keys = ["visit", "to_line"]
    changing = _name_meetings(network, day, flows.transfers).groupby(keys)["riders"].sum()
    return offered.join(changing, on=keys)["riders"].fillna(0).to_numpy()


def _find_following(day: Day) -> Ints:
    """Of each call, the next at which its line picks up at its stop, or -1."""
    calls = np.flatnonzero(day.boards)
    line = day.line[day.trip]
    calls = calls[np.lexsort((day.departure_s[calls], day.stop[calls], line[calls]))]
    follows = (np.diff(line[calls]) == 0) & (np.diff(day.stop[calls]) == 0)
    following = np.full(len(day.calls), -1)
    following[calls[:-1][follows]] = calls[1:][follows]
    return following


def _observe(
    day: Day, offered: pd.DataFrame, following: Ints, arrival_delay_s: Floats, delay_s: Floats
) -> tuple[Ints, list[Floats | Flags]]:
    """For the connections seen on one day: their pairs of lines, and each of _SUMS."""
    seen = offered[np.isfinite(arrival_delay_s[offered["feeder"]] + delay_s[offered["receiver"]])]
    feeder, bus = seen["feeder"].to_numpy(), seen["receiver"].to_numpy()
    arrives_s = day.arrival_s[feeder] + arrival_delay_s[feeder]
    ready_s = arrives_s + seen["change_s"].to_numpy()
    # A later bus that the log lacks is taken to be on time. After the last, none ever comes.
    leaves_s = np.append(day.departure_s + np.nan_to_num(delay_s), np.inf)
    planned_s = leaves_s[bus]
    missed = ready_s > planned_s
    while (gone := ready_s > leaves_s[bus]).any():
        bus = np.where(gone, following[bus], bus)
    boards_s, longest_s = leaves_s[bus], 60 * LONGEST_LOSS_MIN
    outcomes = [np.ones(len(bus)), missed, np.isinf(boards_s), seen["wait_s"].to_numpy()]
    outcomes += [(boards_s - from_s).clip(max=longest_s) for from_s in (arrives_s, planned_s)]
    return seen["pair"].to_numpy(), outcomes


def _describe(
    network: TransitNetwork,
    pairs: pd.DataFrame,
    sums: Floats,
    tallies: dict[str, pd.DataFrame],
    same_bus: int,
) -> Connections:
    routes, names = network.timetable.routes["route_id"].array, name_routes(network).array
    totals = sums.sum(axis=2)
    observed, riders = totals[_OBSERVED], pairs["riders"].to_numpy()
    missed = estimate_percent(sums[_MISSED], sums[_OBSERVED])
    table = pd.DataFrame(
        {
            "node": network.nodes["node_id"].array.take(pairs["node"]),
            "node_name": network.nodes["name"].array.take(pairs["node"]),
        }
    )
    for end in ("from", "to"):
        table[f"{end}_route_id"] = routes.take(pairs[f"{end}_route"])
        table[f"{end}_route_name"] = names.take(pairs[f"{end}_route"])
        table[f"{end}_direction"] = pairs[f"{end}_direction"].to_numpy()
    table = table.assign(
        observed=observed.astype(int),
        missed=totals[_MISSED].astype(int),
        missed_percent=missed.value,
        missed_low=missed.low,
        missed_high=missed.high,
        stranded=totals[_STRANDED].astype(int),
        scheduled_wait_minutes=totals[_SCHEDULED_S] / observed / 60,
        real_wait_minutes=totals[_WAITED_S] / observed / 60,
        lost_minutes=totals[_LOST_S] / observed / 60,
        riders_a_day=riders,
        lost_hours_a_day=riders * totals[_LOST_S] / observed / 3600,
    )
    order = np.lexsort((totals[_LOST_S], table["lost_hours_a_day"], observed >= FEWEST_TO_RANK))
    whole = sums.sum(axis=1)
    ridden = np.einsum("spb,p->sb", sums, riders / np.maximum(observed, FEWEST_TO_RANK))
    cases = sums[_OBSERVED, riders > 0].sum(axis=0)
    return Connections(
        table=table.iloc[order[::-1]].reset_index(drop=True),
        missed_percent=estimate_percent(whole[_MISSED], whole[_OBSERVED]),
        wait_min=estimate_mean(whole[_WAITED_S] / 60, whole[_OBSERVED]),
        riders_missed_percent=estimate_percent(ridden[_MISSED], ridden[_OBSERVED], cases),
        riders_lost_min=estimate_mean(ridden[_LOST_S] / 60, ridden[_OBSERVED]),
        tallies=tallies,
        same_bus=same_bus,
    )
