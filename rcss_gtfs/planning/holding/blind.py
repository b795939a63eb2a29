"""The card for agencies with no live data: the departures at which waiting blind pays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.base.words import clock, count
from rcss_gtfs.config import Config
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import list_routes, name_headings, name_routes
from rcss_gtfs.planning.design.hubs import list_margins_min
from rcss_gtfs.planning.holding.stakes import Stakes
from rcss_gtfs.simulation.holding import Holding

#: A departure is worth a line on a driver's paddle if it saves riders this much felt time a day,
#: and if what it saves is this many times what it costs, since both are estimates.
_LEAST_SAVING_S, _LEAST_RATIO = 300.0, 1.5
#: The saving must also be this many standard errors over the simulated days.
_LEAST_ERRORS = 2.0
_MOST_DEPARTURES = 30
_CONNECTION_COLUMNS = ["feeder", "receiver", "node", "riders", "change_s", "hold_s"]
CARD_COLUMNS = [
    *("days", "node", "route", "call", "leaves_s", "is_last", "from_routes", "hold_min"),
    *("riders", "saved_min", "sentence"),
]


class _Wait(NamedTuple):
    saving_s: float
    hold_s: float
    #: Of `Stakes.pairs`.
    rows: list[int]


def build_blind_holding(
    network: TransitNetwork, day_type: DayType, stakes: Stakes, config: Config
) -> Holding:
    """Drivers wait until the feeders are in or the time is up, with no word of where they are.

    Its card has a row for each departure, with the columns of `CARD_COLUMNS`. `call` is the
    timetable's, `is_last` says that the line has no later bus there, and `saved_min` is riders'
    felt time on an average day.
    """
    longest_min = max(list_margins_min(config))
    holds_s = 60.0 * np.arange(int(longest_min) + 1)
    is_exact = stakes.day.timepoint[stakes.pairs["receiver"].to_numpy(int)]
    pairs, waits = stakes.pairs[stakes.pairs["may_hold"] & is_exact], []
    if config.design.mode != "uncoordinated" and len(holds_s) > 1 and not pairs.empty:
        groups = pairs.groupby("receiver").indices
        calls = np.array(list(groups))
        costs_s = stakes.price_delays(calls, np.tile(holds_s, (len(calls), 1)))
        feeder, change_s, miss_s = (pairs[c].to_numpy() for c in ("feeder", "change_s", "miss_s"))
        for (call, rows), cost_s in zip(groups.items(), costs_s, strict=True):
            due_s, simulated = stakes.day.departure_s[call], stakes.simulated
            aboard_s = simulated.arrival_s[feeder[rows]] + change_s[rows, None] - due_s
            ready_s = simulated.departure_s[call] - due_s
            if wait := _choose_wait(ready_s, aboard_s, miss_s[rows], holds_s, cost_s):
                waits.append(wait._replace(rows=pairs.index[rows[wait.rows]].tolist()))
    waits = sorted(waits, reverse=True)[:_MOST_DEPARTURES]
    held = stakes.pairs.loc[[row for wait in waits for row in wait.rows]]
    held = held.assign(
        hold_s=[wait.hold_s for wait in waits for _ in wait.rows],
        saved_min=[wait.saving_s / 60 for wait in waits for _ in wait.rows],
        **{end: stakes.day.calls[held[end].to_numpy(int)] for end in ("feeder", "receiver")},
    )
    margin_min = np.zeros(len(network.nodes))
    np.maximum.at(margin_min, held["node"].to_numpy(int), held["hold_s"].to_numpy(float) / 60)
    connections = held[_CONNECTION_COLUMNS].reset_index(drop=True)
    return Holding(connections, margin_min, _write_card(network, day_type, held), is_blind=True)


def _choose_wait(
    ready_s: Floats, aboard_s: Floats, miss_s: Floats, holds_s: Floats, cost_s: Floats
) -> _Wait | None:
    """The best whole minutes, with feeders added for as long as each adds to the saving.

    Times count from the departure's, and have a column for each simulated day.
    """

    def save_s(rows: Sequence[int], hold_s: float) -> Floats:
        leaves_s = np.maximum(np.minimum(aboard_s[rows].max(axis=0), hold_s), ready_s)
        is_caught = (aboard_s[rows] > ready_s) & (aboard_s[rows] <= hold_s)
        lost_s = np.interp(leaves_s, holds_s, cost_s) - np.interp(ready_s, holds_s, cost_s)
        return np.array([miss_s[rows] @ is_caught, lost_s])

    most_s = miss_s * ((aboard_s > ready_s) & (aboard_s <= holds_s[-1])).mean(axis=1)
    waits = []
    for hold_s in holds_s[1:] if most_s.sum() >= _LEAST_SAVING_S else ():
        rows: list[int] = []
        merit_s = 0.0
        for row in np.argsort(-most_s, kind="stable").tolist():
            with_it_s = save_s([*rows, row], hold_s).mean(axis=1) @ (1, -_LEAST_RATIO)
            if with_it_s > merit_s + _LEAST_SAVING_S / 10:
                rows, merit_s = [*rows, row], with_it_s
        if rows:
            net_s = (1, -1) @ save_s(rows, hold_s)
            doubt_s = _LEAST_ERRORS * net_s.std() / np.sqrt(len(net_s))
            if net_s.mean() >= max(_LEAST_SAVING_S, doubt_s):
                waits.append(_Wait(float(net_s.mean()), float(hold_s), rows))
    return max(waits, key=lambda wait: (wait.saving_s, -wait.hold_s), default=None)


def _write_card(network: TransitNetwork, day_type: DayType, held: pd.DataFrame) -> pd.DataFrame:
    timetable, names, headings = network.timetable, name_routes(network), name_headings(network)
    line, rows = network.line[timetable.trip_of_call], []
    for call, own in held.groupby("receiver"):
        first, leaves_s = own.iloc[0], timetable.calls.departure_s[call]
        route, feeders = line[call] // 2, tuple(sorted({*(line[own["feeder"]] // 2).tolist()}))
        is_last, hold_min = bool(np.isinf(first["next_min"])), first["hold_s"] / 60
        sentence = (
            f"At {network.nodes['name'].iat[first['node']]}, the {clock(leaves_s)} on route "
            f"{names.iat[route]} ({headings[line[call]]}){', the last of the day,' * is_last} "
            f"waits up to {count(hold_min, 'minute')} for {list_routes(names.iloc[[*feeders]])}."
        )
        where = day_type.name, first["node"], route, call, leaves_s, is_last
        rows.append((*where, feeders, hold_min, own["riders"].sum(), first["saved_min"], sentence))
    card = pd.DataFrame(rows, columns=CARD_COLUMNS)
    return card.sort_values(["leaves_s", "node", "route"], ignore_index=True)
