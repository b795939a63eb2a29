"""Which bus runs which trips: as blocks and transfers.txt say, and inferred where they do not."""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.inputs.gtfs import HEADWAY_BASED, Timetable, TransferType
from rcss_gtfs.network.network import TransitNetwork


def link_trips(network: TransitNetwork, trips: Ints) -> tuple[Ints, Ints, Ints]:
    """`Day.previous`, `Day.onward` and `Day.block` of one day's trips, given in order of start."""
    timetable = network.timetable
    origin = timetable.calls.stop[timetable.first_call[trips]]
    terminus = timetable.calls.stop[timetable.first_call[trips + 1] - 1]
    previous = follow_blocks(timetable, trips)
    stays_aboard = (previous >= 0) & (terminus[previous] == origin)
    stays_aboard &= timetable.end_s[trips[previous]] <= timetable.start_s[trips]

    # GTFS lets trips that transfers.txt links overrule their blocks.
    before, after, is_in_seat = _find_linked(timetable, trips)
    previous[np.isin(previous, before)] = -1
    previous[after], stays_aboard[after] = before, is_in_seat
    stays_aboard &= previous >= 0
    onward = np.full(len(trips), -1)
    onward[previous[stays_aboard]] = np.flatnonzero(stays_aboard)

    rows = timetable.trips[["route", "block_id", "fixed"]].iloc[trips]
    is_bus = timetable.routes["is_bus"].to_numpy()[rows["route"]]
    is_unstated = is_bus & (rows["block_id"] == "").to_numpy()
    to_headway = (rows["fixed"] == HEADWAY_BASED).to_numpy()
    for group in (to_headway, ~to_headway):
        _infer(network, trips, is_unstated & group, previous)
    block = np.full(len(trips), -1)
    block[is_bus] = pd.factorize(number_chains(previous)[is_bus])[0]
    previous[to_headway] = -1  # such a trip has no time to be late for
    return previous, onward, block


def follow_blocks(timetable: Timetable, trips: Ints) -> Ints:
    """Of each of `trips`: the position of the one before it with the same block_id, or -1."""
    block = timetable.trips["block_id"].array[trips]
    number = pd.factorize(block)[0]
    order, previous = np.argsort(number, kind="stable"), np.full(len(trips), -1)
    previous[order[1:]] = np.where(np.diff(number[order]) == 0, order[:-1], -1)
    return np.where(block == "", -1, previous)


def number_chains(previous: Ints) -> Ints:
    """One number for all the trips that follow one another."""
    trips = np.flatnonzero(previous >= 0)
    links = coo_array((np.ones(len(trips)), (trips, previous[trips])), shape=(len(previous),) * 2)
    chain: Ints = connected_components(links, directed=False)[1]
    return chain


def _find_linked(timetable: Timetable, trips: Ints) -> tuple[Ints, Ints, Flags]:
    """The pairs of trips that transfers.txt gives one vehicle, and whether riders stay aboard.

    Where a train splits or joins, the shortest wait stands for the rest.
    """
    rules = timetable.transfers[timetable.transfers["kind"] >= TransferType.IN_SEAT]
    if rules.empty:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool)
    runs = pd.DataFrame({"trip": timetable.first_run[trips], "run": np.arange(len(trips))})
    pairs = rules.merge(runs.add_prefix("from_")).merge(runs.add_prefix("to_"))
    ends_s = timetable.end_s[trips[pairs["from_run"]]]
    pairs["wait_s"] = timetable.start_s[trips[pairs["to_run"]]] - ends_s
    pairs = pairs[(pairs["wait_s"] >= 0) & (pairs["from_run"] < pairs["to_run"])]
    pairs = pairs.sort_values(["wait_s", "kind"], ascending=[True, False])
    pairs = pairs.drop_duplicates("from_run").drop_duplicates("to_run")
    is_in_seat = pairs["kind"] == TransferType.IN_SEAT
    return pairs["from_run"].to_numpy(), pairs["to_run"].to_numpy(), is_in_seat.to_numpy()


def _infer(network: TransitNetwork, trips: Ints, chosen: Flags, previous: Ints) -> None:
    """Give each chosen trip, in `previous`, a bus that waits at its first node, if there is one.

    It takes one of its own route first, and the one that has waited longest. No other choice
    needs fewer buses, short of running empty between terminals.
    """
    if not chosen.any():
        return
    timetable = network.timetable
    origin, terminus = (
        network.node_of_stop[timetable.calls.stop[calls]].tolist()
        for calls in (timetable.first_call[trips], timetable.first_call[trips + 1] - 1)
    )
    route = timetable.trips["route"].to_numpy()[trips].tolist()
    start_s, end_s = network.published_s[:, trips].tolist()
    spoken_for = set(previous.tolist())
    waiting: dict[int, dict[int, list[tuple[float, int]]]] = defaultdict(lambda: defaultdict(list))
    for trip in sorted(
        np.flatnonzero(chosen).tolist(), key=lambda t: (start_s[t], end_s[t], trips[t])
    ):
        ready = [
            (other != route[trip], queue[0][0], other)
            for other, queue in waiting[origin[trip]].items()
            if queue and queue[0][0] <= start_s[trip]
        ]
        if ready and previous[trip] < 0:
            previous[trip] = heapq.heappop(waiting[origin[trip]][min(ready)[2]])[1]
        if trip not in spoken_for:
            heapq.heappush(waiting[terminus[trip]][route[trip]], (end_s[trip], trip))
