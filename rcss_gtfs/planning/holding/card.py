"""Puts the chosen holds as a card that a dispatcher can learn."""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import Any

import pandas as pd

from rcss_gtfs.base.words import short
from rcss_gtfs.inputs.gtfs.calendar import name_dates
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import list_routes, name_headings, name_routes, pad_numbers
from rcss_gtfs.planning.holding.choice import ROW

_COLUMNS = ["node", "route", "direction", "from_routes", "days", "from_s", "to_s", "hold_min"]


def write_card(network: TransitNetwork, pairs: pd.DataFrame) -> pd.DataFrame:
    """As `Holding.card`, the busiest node first. `pairs` have their `hold_min`."""
    held, timetable = pairs[pairs["hold_min"] > 0], network.timetable
    if held.empty:
        return pd.DataFrame(columns=[*_COLUMNS, "riders", "sentence"])

    @cache
    def name_days(services: frozenset[str]) -> str:
        return name_dates(
            [date for d in timetable.day_types if d.services & services for date in d.dates]
        )

    trip = timetable.trip_of_call[held["receiver"]]
    held = held.assign(
        direction=network.direction[trip],
        service=timetable.trips["service_id"].to_numpy()[trip],
        leaves_s=timetable.calls.departure_s[held["receiver"]],
        riders=held["riders"] * held["share_of_days"],
    )
    card = held.groupby(ROW, as_index=False).agg(
        route=("to_route", "first"),
        direction=("direction", "first"),
        from_routes=("from_route", lambda routes: tuple(sorted(set(routes)))),
        days=("service", lambda services: name_days(frozenset(services))),
        from_s=("leaves_s", "min"),
        to_s=("leaves_s", "max"),
        hold_min=("hold_min", "first"),
        riders=("riders", "sum"),
    )
    card = card.assign(
        sentence=_say_rows(network, list(card.itertuples()), pairs[pairs["may_hold"]]),
        rank=-card.groupby("node")["riders"].transform("sum"),
        name=name_routes(network).map(pad_numbers).to_numpy()[card["route"]],
    )
    card = card.sort_values(["rank", "node", "name"], kind="stable", ignore_index=True)
    return card[[*_COLUMNS, "riders", "sentence"]]


def _say_rows(network: TransitNetwork, rows: list[Any], pairs: pd.DataFrame) -> pd.Series:
    """Lines of a node share a sentence if each waits for every route named that it meets."""
    names, headings = name_routes(network).tolist(), name_headings(network)
    meets: dict[tuple[int, int], set[int]] = defaultdict(set)
    leaving: dict[tuple[int, int], set[int]] = defaultdict(set)
    met = pairs[[*ROW, "to_route", "from_route"]].drop_duplicates()
    for node, line, route, feeder in met.to_numpy().tolist():
        meets[node, line].add(feeder)
        leaving[node, route].add(line)
    named: dict[int, set[int]] = defaultdict(set)
    for row in rows:
        named[row.node].update(row.from_routes)
    alike = defaultdict(list)
    for row in rows:
        waits_for_all = named[row.node] & meets[row.node, row.receiver_line] == {*row.from_routes}
        alike[row.node, waits_for_all or row.from_routes].append(row)

    sentences: dict[int, str] = {}
    for (node, _), group in alike.items():
        lines, routes = {row.receiver_line for row in group}, {row.route for row in group}
        feeders = {route for row in group for route in row.from_routes}
        unawaited = set().union(*(meets[node, r.receiver_line] - {*r.from_routes} for r in group))
        is_mutual = len(routes & feeders) > 1 and not routes & unawaited
        waiting = {
            names[r.route]
            + f" ({headings[r.receiver_line]})" * bool(leaving[node, r.route] - lines)
            for r in group
        }
        others = {names[route] for route in (feeders - routes if is_mutual else feeders)}
        sentence = say(network.nodes["name"][node], waiting, others, is_mutual, group[0].hold_min)
        sentences |= {row.Index: sentence for row in group}
    return pd.Series(sentences)


def say(place: str, waiting: set[str], others: set[str], is_mutual: bool, minutes: float) -> str:
    """As in "At the Station, routes 1, 2 and 5 wait up to 3 minutes for one another"."""
    whom = ["one another"] * is_mutual + [list_routes(others, len(others))] * bool(others)
    who = f"{list_routes(waiting, len(waiting))} wait{'s' * (len(waiting) == 1)}"
    how_long = f"{short(minutes)} minute{'s' * (minutes != 1)}"
    return f"At {place}, {who} up to {how_long} for {', and for '.join(whom)}."
