"""Turns a farebox's table of transfers into counts between the feed's routes, at its stops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.config import RidershipSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.ridership.columns import CURE
from rcss_gtfs.inputs.ridership.places import (
    find_placing,
    find_platforms,
    route_keys,
    share_out,
    stop_keys,
)
from rcss_gtfs.inputs.ridership.rows import identify, read_rows
from rcss_gtfs.inputs.ridership.service import AVERAGE_DAY, Service
from rcss_gtfs.inputs.ridership.totals import drop_totals
from rcss_gtfs.inputs.ridership.transfer_columns import find_transfer_columns
from rcss_gtfs.inputs.tables import Table

PLACES = ["from_route", "to_route", "stop"]
#: Stands for a route or stop that the table does not give.
NOT_GIVEN = -1


@dataclass(frozen=True, eq=False)
class TransferTable:
    name: str
    #: Each of PLACES, as a position in the timetable or NOT_GIVEN, and `transfers`.
    frame: pd.DataFrame
    #: All of its transfers, with those on routes that the feed lacks.
    total: float
    assumed: tuple[str, ...]
    notes: tuple[str, ...]


def read_transfers(
    table: Table, timetable: Timetable, service: Service, settings: RidershipSettings
) -> TransferTable | None:
    """None if the table is of something else."""
    if (found := find_transfer_columns(table, timetable, settings.columns)) is None:
        return None
    table, columns = found
    taken = [
        f"{' and '.join(map(repr, columns[role]))} for {meaning}"
        for role, meaning in (
            ("from_route", "the route left"),
            ("to_route", "the route boarded"),
            ("stop", "the stop"),
            ("boardings", "transfers"),
        )
        if columns[role]
    ]
    notes = [f"Took {'; '.join(taken)}{'' if columns.counts else '; and each row for a transfer'}."]
    rows = drop_totals(read_rows(table, columns, notes), columns, notes)
    frame = pd.DataFrame({"transfers": rows.riders})
    frame = frame[~_find_sums(rows.labels, rows.riders, [columns[role] for role in PLACES], notes)]
    total = float(frame["transfers"].sum())
    for role in PLACES:
        labels = rows.labels.loc[frame.index, list(columns[role])]
        if not (labels != "").any(axis=None):
            frame[role] = NOT_GIVEN
            continue
        is_stop = role == "stop"
        keys = stop_keys(timetable) if is_stop else route_keys(timetable)
        placing = find_placing(rows.labels[labels.columns], rows.riders, keys)
        served = (service.stop_calls if is_stop else service.route_runs)[:, AVERAGE_DAY]
        shares = share_out(placing.match, served, find_platforms(timetable) if is_stop else {})
        frame["value"] = labels[placing.column].astype(str).to_numpy()
        lost = frame[~frame["value"].isin(shares["value"])].groupby("value")["transfers"].sum()
        examples = ", ".join(repr(value[:40]) for value in lost.nlargest(3).index)
        if lost.drop("", errors="ignore").sum() > frame["transfers"].sum() / 2:
            cause = f"most of its transfers have a '{placing.column}' that the feed does not serve"
            cure = f"Check that it goes with this feed. {CURE}"
            raise InputError(table.name, f"{cause}, such as {examples}", cure)
        if lost.sum():
            fate = "count for their routes alone" if is_stop else "are left out"
            notes.append(
                f"The feed does not serve the '{placing.column}' of {lost.sum():,.0f} of "
                f"{total:,.0f} transfers, such as {examples}. They {fate}."
            )
        frame = frame.join(
            shares.set_index("value"), on="value", how="left" if is_stop else "inner"
        )
        frame["transfers"] *= frame.pop("share").fillna(1)
        frame[role] = frame.pop("place").fillna(NOT_GIVEN).astype(int)
    frame = frame[frame["transfers"] > 0].groupby(PLACES, as_index=False)["transfers"].sum()
    if frame.empty:
        cause = "none of its transfers are between routes of the feed"
        raise InputError(table.name, cause, "Check that it goes with this feed")
    said = (*table.notes, *(f"{table.name}: {note}" for note in notes))
    return TransferTable(table.name, frame, total, tuple(table.assumed), said)


def _find_sums(
    labels: pd.DataFrame, transfers: pd.Series, places: list[Sequence[str]], notes: list[str]
) -> pd.Series:
    """Rows that leave a route or the stop blank, and add up the rows that fill it in."""
    is_sum = pd.Series(False, labels.index)
    places = [names for names in places if names]
    for nth in reversed(range(len(places))):
        is_blank = (labels[list(places[nth])] == "").all(axis=1) & ~is_sum
        group = identify(labels[[name for names in places[:nth] for name in names]])
        whole, parts = (
            (transfers * side).groupby(group).transform("sum")
            for side in (is_blank, ~is_blank & ~is_sum)
        )
        is_sum |= is_blank & np.isclose(whole, parts)
    if transfers[is_sum].any():
        notes.append("Left out the rows with a blank route or stop that are sums of the others.")
    return is_sum
