"""Who gains and who loses, of riders who plan: by route, time of day, stop and connection."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.evaluation.felt import find_losers_and_gainers
from rcss_gtfs.evaluation.intervals import Ratio
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.evaluation.transfers import find_missed, list_transfers
from rcss_gtfs.network import TransitNetwork


def tabulate_by_route(sample: DaySample, before: DayOutcome, after: DayOutcome) -> pd.DataFrame:
    """By the route that riders board first on the timetable `before`: route_id and route_name."""
    day, routes = before.side.day, before.side.network.timetable.routes
    route = day.route[day.trip[before.journeys["on"][..., 0]]]
    sums = _sum_gains(sample, before, after, route, len(routes), before.journeys["legs"] > 0)
    return tabulate_sums(routes[["route_id", "name"]].rename(columns={"name": "route_name"}), sums)


def tabulate_by_period(sample: DaySample, before: DayOutcome, after: DayOutcome) -> pd.DataFrame:
    """By when riders wish to leave: period, which is its name."""
    network = sample.side.network
    period = np.searchsorted(network.period_starts_s, sample.riders.parties.wish_s, "right")
    sums = _sum_gains(sample, before, after, period[..., None], len(network.period_names))
    return tabulate_sums(pd.DataFrame({"period": network.period_names}), sums)


def sum_by_stop(sample: DaySample, before: DayOutcome, after: DayOutcome) -> Floats:
    """By the stop where riders start, for `tabulate_sums`. The rows of several stops add up."""
    origin = sample.riders.parties.origin[..., None]
    return _sum_gains(sample, before, after, origin, len(sample.side.stop))


def tabulate_sums(names: pd.DataFrame, sums: Floats) -> pd.DataFrame:
    """The rows of `names` that have riders, with the figures of the same rows of `sums`.

    These are riders (a day), minutes_before, minutes_after, saved_min with its interval from
    saved_low_min to saved_high_min, losing_percent and gaining_percent. Minutes are felt ones.
    """
    riders, before_min, saved_min, losers, gainers, _ = sums.swapaxes(0, 1)
    saved = Ratio.of_interleaved(saved_min, riders)
    table = names.assign(
        riders=riders.sum(axis=1),
        minutes_before=Ratio.of(before_min, riders).value,
        minutes_after=Ratio.of(before_min - saved_min, riders).value,
        saved_min=saved.value,
        saved_low_min=saved.value - saved.margin,
        saved_high_min=saved.value + saved.margin,
        losing_percent=Ratio.of(100 * losers, riders).value,
        gaining_percent=Ratio.of(100 * gainers, riders).value,
    )
    return table[table["riders"] > 0].reset_index(drop=True)


def _sum_gains(
    sample: DaySample,
    before: DayOutcome,
    after: DayOutcome,
    group: Ints,
    groups: int,
    chosen: Flags | bool = True,
) -> Floats:
    """By group, sum and batch of the sample.

    The sums are riders, minutes before, minutes saved, losers, gainers, and riders sampled.
    """
    old, new, batches = before.journeys, after.journeys, sample.days.count
    counted = (old["legs"] > 0) | (new["legs"] > 0)
    # Riders picked for a bus that suits them today could only lose, so a party's saving is shared.
    saved_min = ((old["felt_s"] - new["felt_s"]) * counted).sum(axis=-1, keepdims=True) / 60
    saved_min = saved_min / counted.sum(axis=-1, keepdims=True).clip(1)
    figures = (1.0, old["felt_s"] / 60, saved_min, *find_losers_and_gainers(old, new))
    weight = sample.riders.weight[..., None] * (counted & chosen)
    batch = np.arange(len(old))[:, None, None] % batches
    cell = np.broadcast_to(group * batches + batch, old.shape)
    each = [*(weight * figure for figure in figures), weight > 0]
    sums = [np.bincount(cell.ravel(), values.ravel(), groups * batches) for values in each]
    return np.array(sums, float).reshape(len(sums), groups, batches).swapaxes(0, 1)


def tabulate_connections(
    sample: DaySample, before: DayOutcome, after: DayOutcome, held: DayOutcome
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Evaluation.by_node` and `.connections`. `held` is `after` with its buses holding."""
    today, revised = before.side.network, after.side.network
    places, place_of_new_stop = _list_places(today, revised)
    routes = pd.concat([each.timetable.routes[["route_id", "name"]] for each in (today, revised)])
    routes = routes.drop_duplicates("route_id").set_index("route_id")["name"]
    old = _sum_transfers(sample, before, before, today.node_of_stop, routes.index)
    new = _sum_transfers(sample, after, held, place_of_new_stop, routes.index)
    both = pd.concat([old.add_suffix("_before"), new.add_suffix("_after")], axis=1).fillna(0.0)

    def describe(sums: pd.DataFrame, **lines: object) -> pd.DataFrame:
        was, now = sums["riders_before"], sums["riders_after"]
        table = places.iloc[sums["place"].astype(int)].reset_index(drop=True)
        table = table.assign(**lines, riders_before=was, riders_after=now).assign(
            wait_before_min=sums["wait_min_before"] / was,
            wait_after_min=sums["wait_min_after"] / now,
            miss_before=sums["missed_before"] / was,
            miss_after=sums["missed_after"] / now,
            miss_held=sums["missed_held_after"] / now,
        )
        return table.iloc[np.argsort(-(was + now), kind="stable")].reset_index(drop=True)

    pairs, lines = both.sort_index().reset_index(), {}
    for end in ("from", "to"):
        route, direction = np.divmod(pairs[f"{end}_line"].to_numpy(int), 2)
        lines[f"{end}_route_id"] = routes.index.array[route]
        lines[f"{end}_route_name"] = routes.array[route]
        lines[f"{end}_direction"] = direction
    return describe(pairs.groupby("place", as_index=False).sum()), describe(pairs, **lines)


def _list_places(old: TransitNetwork, new: TransitNetwork) -> tuple[pd.DataFrame, Ints]:
    """Today's nodes and then the new timetable's, and the place of each new stop: today's node for
    that stop, or else for another stop of its own node."""
    was = pd.Index(old.timetable.stops["stop_id"]).get_indexer(new.timetable.stops["stop_id"])
    place_of_node = len(old.nodes) + np.arange(len(new.nodes))
    place_of_node[new.node_of_stop[was >= 0]] = old.node_of_stop[was[was >= 0]]
    nodes = [old.nodes.assign(node=old.nodes.index), new.nodes.assign(node=-1)]
    places = pd.concat(nodes, ignore_index=True).rename(columns={"name": "node_name"})
    place = np.where(was >= 0, old.node_of_stop[was], place_of_node[new.node_of_stop])
    return places[["node", "node_id", "node_name", "lat", "lon"]], place


def _sum_transfers(
    sample: DaySample, unheld: DayOutcome, held: DayOutcome, place_of_stop: Ints, routes: pd.Index
) -> pd.DataFrame:
    """By place and pair of lines: the riders who plan to change, their waits and their misses."""
    side = unheld.side
    day, transfers = side.day, list_transfers(unheld.journeys, sample.riders.weight)
    off, onto, riders = (transfers[column].to_numpy() for column in ("off", "onto", "riders"))
    route = routes.get_indexer(side.network.timetable.routes["route_id"])
    line = (2 * route[day.route] + day.line % 2)[day.trip]
    keys = {"place": place_of_stop[day.stop[off]], "from_line": line[off], "to_line": line[onto]}
    sums = pd.DataFrame(keys).assign(
        riders=riders,
        wait_min=riders * (day.departure_s[onto] - day.arrival_s[off]) / 60,
        missed=riders * find_missed(unheld, off, onto).mean(axis=0),
        missed_held=riders * find_missed(held, off, onto).mean(axis=0),
    )
    return sums.groupby(list(keys)).sum()
