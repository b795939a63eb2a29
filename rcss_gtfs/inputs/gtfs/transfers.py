"""Reads what the agency says of changing vehicles: transfers.txt and pathways.txt."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
import pandas as pd

from rcss_gtfs.inputs.gtfs.archive import HOLD_COLUMN
from rcss_gtfs.inputs.gtfs.notes import count_rows
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.gtfs.values import (
    find_positions,
    read_hints,
    read_numbers,
    read_whole_numbers,
)

_ENDS = [f"{end}_{name}" for name in ("stop", "route", "trip") for end in ("from", "to")]
_SIZES = {"seconds": "traversal_time", "metres": "length", "stairs": "stair_count"}
_NO_TRANSFERS = pd.DataFrame(
    columns=["from_trip_id", "to_trip_id", "kind", "seconds", *_ENDS], dtype=np.int64
).astype({"from_trip_id": str, "to_trip_id": str, "seconds": float})
_NO_PATHWAYS = pd.DataFrame(columns=["from_stop", "to_stop", *_SIZES], dtype=np.int64)


class TransferType(IntEnum):
    RECOMMENDED = 0
    TIMED = 1
    MINIMUM_TIME = 2
    FORBIDDEN = 3
    IN_SEAT = 4
    #: The same vehicle runs both trips, but riders must get off between them.
    REBOARD = 5


def read_transfers(
    table: FeedTable, stops: pd.DataFrame, routes: pd.DataFrame, trips: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The agency's rules, as `Timetable.transfers`, and notes on the rows that are left out."""
    if not len(table):
        return _NO_TRANSFERS.copy(), []
    rules = table.frame("from_trip_id", "to_trip_id")
    rules["kind"] = np.nan_to_num(read_numbers(table, "transfer_type"))
    rules["seconds"] = read_whole_numbers(table, "min_transfer_time").clip(0)
    is_sound = rules["kind"].isin(list(TransferType))
    names_nothing = np.ones(len(table), bool)
    for name, known in (("stop", stops), ("route", routes), ("trip", trips)):
        ids = known[f"{name}_id"].drop_duplicates()
        for end in (f"from_{name}", f"to_{name}"):
            rules[end] = np.append(ids.index, -1)[find_positions(table, f"{end}_id", pd.Index(ids))]
            is_blank = np.asarray(table.column(f"{end}_id") == "")
            is_sound &= is_blank | (rules[end] >= 0)
            names_nothing &= is_blank
    names_trips = (rules["from_trip"] >= 0) & (rules["to_trip"] >= 0)
    is_sound &= ~names_nothing & (names_trips | (rules["kind"] < TransferType.IN_SEAT))
    is_ours = np.asarray(table.column(HOLD_COLUMN) != "")

    sentence = "Rows of transfers.txt that name no known stop, route, trip or type are not used"
    notes = count_rows(sentence, table, ~is_sound.to_numpy())
    if is_ours.any():
        notes.append(
            f"transfers.txt has timed transfers from an earlier revision: {is_ours.sum():,} in "
            "all. They are true only while dispatch keeps that revision's holding card, and a new "
            "revision replaces them."
        )
    rules = rules[is_sound & ~is_ours].astype({"kind": int})
    if promised := int((names_trips[rules.index] & (rules["kind"] == TransferType.TIMED)).sum()):
        notes.append(
            f"Timed transfers that transfers.txt promises from trip to trip are kept: {promised:,} "
            "in all. Delete any that dispatch does not honour, as they hold trips in place."
        )
    return rules.reset_index(drop=True), notes


def read_pathways(table: FeedTable, stops: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """`Timetable.pathways`, and a note on the rows that are left out."""
    if not len(table):
        return _NO_PATHWAYS.copy(), []
    ids = pd.Index(stops["stop_id"])
    ways = {end: find_positions(table, f"{end}_id", ids) for end in ("from_stop", "to_stop")}
    is_sound = np.minimum(*ways.values()) >= 0
    sizes = {}
    for name, column in _SIZES.items():
        sizes[name] = np.abs(read_hints(table, column))
        is_sound &= ~np.isnan(sizes[name]) | (table.column(column) == "")
    there = pd.DataFrame(ways | sizes)
    back = there[is_sound & (read_hints(table, "is_bidirectional") != 0)]
    back = back.rename(columns={"from_stop": "to_stop", "to_stop": "from_stop"})
    sentence = "Rows of pathways.txt with an unknown stop or an unreadable number are not used"
    return pd.concat([there[is_sound], back], ignore_index=True), count_rows(
        sentence, table, ~is_sound
    )
