"""Who gains and who loses, of riders who plan: by route, time of day, node and connection."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.evaluation.connections import Plans
from rcss_gtfs.evaluation.felt import find_losers_and_gainers
from rcss_gtfs.evaluation.intervals import Ratio
from rcss_gtfs.evaluation.pairing import Pairing, TimetableDay
from rcss_gtfs.evaluation.trial import Trial


class Transfers(NamedTuple):
    """The connections that riders plan on one timetable, and each one's chance of a miss."""

    plans: Plans
    miss: Floats
    miss_held: Floats


def tabulate_riders(
    trial: Trial, before: np.ndarray, after: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Evaluation.by_route` and `.by_period`, from the panel's journeys on either timetable."""
    day, network = trial.pairing.before.day, trial.pairing.before.network
    batches, rides = trial.panel.days.count, before["legs"] > 0
    counted = rides | (after["legs"] > 0)
    # Riders picked for a bus that suits them today could only lose, so a party's saving is shared.
    saved_min = ((before["felt_s"] - after["felt_s"]) * counted).sum(axis=-1, keepdims=True) / 60
    saved_min = saved_min / counted.sum(axis=-1, keepdims=True).clip(1)
    figures = (1.0, before["felt_s"] / 60, saved_min, *find_losers_and_gainers(before, after))
    batch = np.arange(len(counted))[:, None, None] % batches

    def tabulate(names: pd.DataFrame, group: Ints, chosen: np.ndarray) -> pd.DataFrame:
        cell, *values = (a[chosen] for a in np.broadcast_arrays(group * batches + batch, *figures))
        riders, before_min, saved_min, losers, gainers = (
            np.bincount(cell, weights, len(names) * batches).astype(float).reshape(-1, batches)
            for weights in values
        )
        saved = Ratio.of_interleaved(saved_min, riders)
        table = names.assign(
            riders=riders.sum(axis=1) * trial.panel.weight,
            minutes_before=Ratio.of(before_min, riders).value,
            minutes_after=Ratio.of(before_min - saved_min, riders).value,
            saved_min=saved.value,
            saved_low_min=saved.value - saved.margin,
            saved_high_min=saved.value + saved.margin,
            losing_percent=Ratio.of(100 * losers, riders).value,
            gaining_percent=Ratio.of(100 * gainers, riders).value,
        )
        return table[table["riders"] > 0].reset_index(drop=True)

    routes = network.timetable.routes[["route_id", "name"]].rename(columns={"name": "route_name"})
    period = np.searchsorted(network.period_starts_s, trial.panel.parties.wish_s, "right")
    return (
        tabulate(routes, day.route[day.trip[before["on"][..., 0]]], rides),
        tabulate(pd.DataFrame({"period": network.period_names}), period[..., None], counted),
    )


def tabulate_places(
    pairing: Pairing, before: Transfers, after: Transfers
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Evaluation.by_node` and `.connections`."""
    sides = pairing.before, pairing.after
    places, place_of_new_stop = _list_places(pairing)
    routes = pd.concat([side.network.timetable.routes[["route_id", "name"]] for side in sides])
    routes = routes.drop_duplicates("route_id").set_index("route_id")["name"]
    old = _describe(pairing.before, before, pairing.before.network.node_of_stop, routes.index)
    new = _describe(pairing.after, after, place_of_new_stop, routes.index)

    def summarise(keys: int) -> pd.DataFrame:
        """By the first `keys` of the place, and the feeder's and receiver's route and direction."""
        distinct, row = np.unique(np.hstack([old[0], new[0]])[:keys], axis=1, return_inverse=True)
        rows = np.split(row.ravel(), [old[0].shape[1]])
        (riders_before, *was), (riders_after, *now) = (
            [np.bincount(own, values, distinct.shape[1]).astype(float) for values in totals]
            for own, (_, totals) in zip(rows, (old, new), strict=True)
        )
        columns = {}
        for end, route, direction in zip(("from", "to"), distinct[1::2], distinct[2::2]):  # noqa: B905
            columns[f"{end}_route_id"] = routes.index.array[route]
            columns[f"{end}_route_name"] = routes.array[route]
            columns[f"{end}_direction"] = direction
        with np.errstate(invalid="ignore"):
            was_each, now_each = was / riders_before, now / riders_after
        table = places.iloc[distinct[0]].assign(
            **columns,
            riders_before=riders_before,
            riders_after=riders_after,
            wait_before_min=was_each[0],
            wait_after_min=now_each[0],
            miss_before=was_each[1],
            miss_after=now_each[1],
            miss_held=now_each[2],
        )
        busiest_first = np.argsort(-(riders_before + riders_after), kind="stable")
        return table.iloc[busiest_first].reset_index(drop=True)

    return summarise(1), summarise(5)


def _list_places(pairing: Pairing) -> tuple[pd.DataFrame, Ints]:
    """Today's nodes and then the new timetable's, and the place of each new stop: today's node for
    that stop, or else for another stop of its own node."""
    old, new = pairing.before.network, pairing.after.network
    was = pd.Index(old.timetable.stops["stop_id"]).get_indexer(new.timetable.stops["stop_id"])
    place_of_node = len(old.nodes) + np.arange(len(new.nodes))
    place_of_node[new.node_of_stop[was >= 0]] = old.node_of_stop[was[was >= 0]]
    nodes = [old.nodes.assign(node=old.nodes.index), new.nodes.assign(node=-1)]
    places = pd.concat(nodes, ignore_index=True).rename(columns={"name": "node_name"})
    place = np.where(was >= 0, old.node_of_stop[was], place_of_node[new.node_of_stop])
    return places[["node", "node_id", "node_name", "lat", "lon"]], place


def _describe(
    side: TimetableDay, transfers: Transfers, place_of_stop: Ints, route_ids: pd.Index
) -> tuple[Ints, Floats]:
    """A column for each connection: its place and two lines; and its riders, with their total wait,
    misses, and misses with holding."""
    day, connections = side.day, transfers.plans.connections
    route = route_ids.get_indexer(side.network.timetable.routes["route_id"])
    keys = [place_of_stop[day.stop[connections.feeder]]]
    for trip in day.trip[connections.feeder], day.trip[connections.receiver]:
        keys += [route[day.route[trip]], day.line[trip] % 2]
    riders = transfers.plans.riders.sum(axis=0)
    each = [connections.compute_waits_min(day), transfers.miss, transfers.miss_held]
    return np.array(keys), np.vstack([riders, riders * each])
