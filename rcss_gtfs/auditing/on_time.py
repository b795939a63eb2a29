"""On-time performance at timepoints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.auditing.log import Log, estimate_percent, find_headway_trips
from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.config import AuditSettings
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_routes

_EARLY, _ON_TIME, _LATE = range(3)


@dataclass(frozen=True, eq=False)
class OnTime:
    """Each table has `observed`, `early_percent`, `on_time_percent` and `late_percent`."""

    #: on_time.csv: by route, direction, timepoint and period.
    table: pd.DataFrame
    #: These also have `on_time_low` and `on_time_high`. `whole` has one row, or none if the log saw
    #: only service that runs to a headway.
    by_route: pd.DataFrame
    by_period: pd.DataFrame
    whole: pd.DataFrame
    #: False if the log saw no timepoint, so that every stop that it saw counts.
    at_timepoints: bool
    #: The calls seen that release 0.1.0 judged by another rule: those of service that runs to a
    #: headway, and those that were ahead of time where nobody may board.
    judged_otherwise: int


def measure_on_time(network: TransitNetwork, log: Log, settings: AuditSettings) -> OnTime:
    """A call is judged by its departure, or where nobody boards by its arrival, and never as early.

    Service that runs to a headway is left out.
    """
    timetable, calls = network.timetable, network.timetable.calls
    is_last = np.zeros(len(calls.stop), bool)
    is_last[timetable.first_call[1:] - 1] = True
    # Where a feed writes a wait as two rows, the bus only arrives at the first of them.
    waits = (calls.stop == np.roll(calls.stop, -1)) & ~np.roll(is_last, 1) & ~np.roll(is_last, -1)
    boards = calls.boards & ~is_last & ~waits
    has_time = ~find_headway_trips(timetable)[timetable.trip_of_call[log.call]]
    at_timepoints = bool(calls.timepoint[log.call].any())
    rows = has_time & (calls.timepoint[log.call] | (not at_timepoints))
    call, batch = log.call[rows], log.batch_of_row[rows]
    delay_s = np.where(boards[call], log.departure_delay_s[rows], log.arrival_delay_s[rows])
    is_ahead = delay_s < -60 * settings.early_min
    verdict = np.full(len(call), _ON_TIME, np.int8)
    verdict[is_ahead & boards[call]] = _EARLY
    verdict[delay_s > 60 * settings.late_min] = _LATE

    seen = np.flatnonzero(np.bincount(call, minlength=len(calls.stop)))
    trip = timetable.trip_of_call[seen]
    places = pd.DataFrame(
        {
            "route": timetable.trips["route"].to_numpy()[trip],
            "direction": network.direction[trip],
            "stop": calls.stop[seen],
            "period": np.searchsorted(network.period_starts_s, calls.departure_s[seen], "right"),
            "nth": seen - timetable.first_call[trip],
        }
    )
    keys = ["route", "direction", "stop", "period"]
    places["nth"] = places.groupby(keys[:3])["nth"].transform("mean")  # in order along the line
    grouped = places.groupby(["route", "direction", "nth", "stop", "period"])
    cells = grouped.size().reset_index()[keys]
    cell = np.zeros(len(calls.stop), np.int32)
    cell[seen] = grouped.ngroup()
    cell = cell[call]

    def count(group_of_cell: pd.Series, by_batch: bool) -> Ints:
        """By verdict, group and batch."""
        shape = (3, group_of_cell.to_numpy().max(initial=0) + 1, log.batches if by_batch else 1)
        flat = np.ravel_multi_index(
            (verdict, group_of_cell.to_numpy()[cell], batch * by_batch), shape
        )
        return np.bincount(flat, minlength=np.prod(shape)).reshape(shape)

    routes = pd.DataFrame(
        {"route_id": timetable.routes["route_id"], "route_name": name_routes(network)}
    )
    periods = pd.DataFrame({"period": network.period_names})
    stops = timetable.stops[["stop_id", "name"]].rename(columns={"name": "stop_name"})
    named = [routes.iloc[cells["route"]], cells[["direction"]], stops.iloc[cells["stop"]]]
    named.append(periods.iloc[cells["period"]])
    table = pd.concat([part.reset_index(drop=True) for part in named], axis=1)
    table = _describe(table, count(cells.index.to_series(), by_batch=False))
    delays_min = pd.Series(delay_s / 60, dtype=float).groupby(cell)
    for name, share in (("median", 0.5), ("p90", 0.9)):
        table[f"{name}_delay_minutes"] = delays_min.quantile(share).to_numpy()
    by_route = count(cells["route"], by_batch=True)
    return OnTime(
        table=table.drop(columns=["on_time_low", "on_time_high"]),
        by_route=_describe(routes, by_route),
        by_period=_describe(periods, count(cells["period"], by_batch=True)),
        whole=_describe(pd.DataFrame(index=[0]), by_route.sum(axis=1, keepdims=True)),
        at_timepoints=at_timepoints,
        judged_otherwise=int(np.sum(~has_time) + np.sum(is_ahead & ~boards[call] & ~is_last[call])),
    )


def _describe(names: pd.DataFrame, counts: Ints) -> pd.DataFrame:
    early, on_time, late = counts.astype(float)
    seen = early + on_time + late
    share = estimate_percent(on_time, seen)
    observed = seen.sum(axis=1)
    table = names.reindex(range(len(observed))).assign(
        observed=observed.astype(int),
        early_percent=100 * early.sum(axis=1) / observed.clip(1),
        on_time_percent=share.value,
        late_percent=100 * late.sum(axis=1) / observed.clip(1),
        on_time_low=share.low,
        on_time_high=share.high,
    )
    return table[observed > 0].reset_index(drop=True)
