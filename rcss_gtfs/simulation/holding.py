"""Which buses wait for which: the value that planning passes on, and its rules for one day."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, group_by
from rcss_gtfs.network import Day
from rcss_gtfs.simulation.buses import Disturbance, Holds, replay_holding
from rcss_gtfs.simulation.hold_policy import HoldPrices

#: A driver with no forecast acts as on one that is this many standard deviations too early.
_BLIND_ERROR = -1e6


@dataclass(frozen=True, eq=False)
class Holding:
    """The connections that meet in the revised timetable, and which of them a bus waits for.

    Calls are numbered as in the whole timetable. A pair of calls has one row, whatever the number
    of day types that share it.
    """

    #: feeder, receiver (calls), node, riders (a day), change_s (the walk and the time to board),
    #: slack_s (scheduled time to spare after the change), model_slack_min (what the model asks of
    #: the feeder there), limited_by (what stops the timetable from giving that, or blank), and
    #: hold_s: how long past its departure time the receiver waits for a feeder that will be in by
    #: then; 0 if it does not.
    connections: pd.DataFrame
    #: Of each node: its safety control margin.
    margin_min: Floats
    #: What dispatch learns: a row for each line that may hold at a node. node, route and direction
    #: (positions), from_routes (a tuple of routes), days (their name), from_s, to_s, hold_min,
    #: riders (a day, on the connections that it guards) and sentence (alike for a whole pulse).
    card: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: For live advice, by row of `connections`. A bus then waits only where that should pay.
    prices: HoldPrices | None = None
    #: Whether drivers wait with no word of the feeder, until it comes or the time is up.
    is_blind: bool = False


def select_connections(holding: Holding | None, day: Day) -> pd.DataFrame:
    """The connections of which both trips run on the day, by that day's call numbers."""
    columns = {"feeder": np.int64, "receiver": np.int64, "change_s": float, "hold_s": float}
    if holding is None or holding.connections.empty:
        return pd.DataFrame(columns=list(columns)).astype(columns)
    rows = holding.connections[list(columns)].astype(columns)
    calls = pd.Index(day.calls)
    rows = rows.assign(**{end: calls.get_indexer(rows[end]) for end in ("feeder", "receiver")})
    return rows[(rows["feeder"] >= 0) & (rows["receiver"] >= 0)]


def build_holds(connections: pd.DataFrame, day: Day) -> Holds | None:
    """From `select_connections`. None if no bus waits. Its forecasts have no error yet."""
    rows = connections[connections["hold_s"] > 0]
    if rows.empty:
        return None
    index, first = group_by(rows["receiver"].to_numpy(), len(day.calls))
    feeder, change_s, hold_s = (rows[c].to_numpy()[index] for c in ("feeder", "change_s", "hold_s"))
    order = np.argsort(day.departure_s, kind="stable")
    return Holds(first, feeder, change_s, hold_s, order, np.zeros(len(day.trips)))


def prepare_replay(
    holding: Holding | None, day: Day, rng: np.random.Generator
) -> Callable[[Disturbance], tuple[Floats, Floats, Floats]] | None:
    """`replay_holding` with new errors of forecast each time. None if no bus waits."""
    rows = select_connections(holding, day).sort_values("receiver", kind="stable")
    if not holding or not (holds := build_holds(rows, day)):
        return None
    if prices := holding.prices:
        own = rows.index[rows["hold_s"] > 0]
        prices = prices._replace(miss_s=prices.miss_s[own], delay_s=prices.delay_s[own])

    def replay(disturbance: Disturbance) -> tuple[Floats, Floats, Floats]:
        error = rng.standard_normal(len(day.trips)) + _BLIND_ERROR * holding.is_blind
        return replay_holding(day, disturbance, holds._replace(forecast_error=error), prices)

    return replay
