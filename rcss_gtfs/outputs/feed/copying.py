"""The guardrail on the files themselves: what is not re-timed comes out byte for byte."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.inputs.gtfs import HOLD_COLUMN, Feed, FeedTable
from rcss_gtfs.inputs.gtfs.references import ID_COLUMNS, SERVICE_DATES_COLUMNS
from rcss_gtfs.inputs.gtfs.values import read_times_s
from rcss_gtfs.outputs.feed.check import Check

_TIME_COLUMNS = {
    "stop_times.txt": ("arrival_time", "departure_time"),
    "frequencies.txt": ("start_time", "end_time"),
}
_WRITTEN_FOR_NEW_TRIPS = {
    *("trips.txt", "stop_times.txt", "calendar.txt", "calendar_dates.txt"),
    *("frequencies.txt", "transfers.txt", "attributions.txt", "translations.txt"),
}


def check_files(
    before: Feed, after: Feed, new_headways: bool = False, dated: bool = False
) -> Check:
    """Only times, the feed's version and our own timed transfers may change.

    With new headways or a start date, the files that name trips may also gain and lose rows.
    """
    faults = []
    rewritten = {*_WRITTEN_FOR_NEW_TRIPS} if new_headways else set()
    rewritten |= {*ID_COLUMNS, *SERVICE_DATES_COLUMNS} if dated else set()
    for name in dict.fromkeys([*before.files, *after.files]):
        if before.files.get(name) == after.files.get(name):
            continue
        if name not in after.files:
            faults.append(f"{name} is gone.")
        elif name in rewritten:
            lost = set(before.table(name).columns) - {"", *after.table(name).columns}
            faults += [f"{name} has lost its column {column}." for column in sorted(lost)]
        elif name == "transfers.txt":
            faults += _compare_transfers(before.table(name), after.table(name))
        elif name == "feed_info.txt":
            faults += _compare_feed_info(before.table(name), after.table(name))
        elif name in _TIME_COLUMNS and name in before.files:
            faults += _compare_times(name, before.table(name), after.table(name))
        else:
            faults.append(f"{name} has changed." if name in before.files else f"{name} is new.")
    return Check("Whatever is not re-timed is copied byte for byte", tuple(faults))


def _compare_times(name: str, old: FeedTable, new: FeedTable) -> Iterator[str]:
    if (old.columns, len(old)) != (new.columns, len(new)):
        yield f"{name} has other rows or columns."
        return
    columns = _TIME_COLUMNS[name]
    old_s, new_s = (np.stack([read_times_s(table, c) for c in columns]) for table in (old, new))
    was_blank, is_blank = np.isnan(old_s), np.isnan(new_s)
    faulty = (is_blank & ~was_blank).any(axis=0) | (was_blank.all(axis=0) & ~is_blank.all(axis=0))
    if faulty.any():
        yield f"{name}, row {new.line(int(faulty.argmax()))}: a time is filled in or made blank."
    # With the times that moved rubbed out of both, the two files must be the same.
    moved = (old_s != new_s) & ~(was_blank & is_blank)
    edits = {column: _rub_out(cells) for column, cells in zip(columns, moved, strict=True)}
    if old.with_cells(edits) != new.with_cells(edits):
        yield f"{name} has changed in more than the times that moved."


def _rub_out(cells: Flags) -> tuple[np.ndarray, pd.Categorical]:
    return np.flatnonzero(cells), pd.Categorical.from_codes(np.zeros(cells.sum(), np.int8), [""])


def _compare_transfers(old: FeedTable, new: FeedTable) -> Iterator[str]:
    """The rows that revisions write are marked, and all others are the agency's."""
    columns = list(filter(None, dict.fromkeys([*old.columns, *new.columns, HOLD_COLUMN])))
    was, now = (t.frame(*columns)[np.asarray(t.column(HOLD_COLUMN) == "")] for t in (old, new))
    if not np.array_equal(was, now):
        yield "transfers.txt has lost, changed or gained a row of the agency's."
    ours = new.frame("from_trip_id", "to_trip_id", "transfer_type").drop(now.index)
    if ((ours == "").any(axis=1) | (ours["transfer_type"] != "1")).any():
        yield "transfers.txt has a new row that is no timed transfer from trip to trip."


def _compare_feed_info(old: FeedTable, new: FeedTable) -> Iterator[str]:
    columns = [name for name in old.columns if name not in ("", "feed_version")]
    if len(old) and columns and not old.frame(*columns).equals(new.frame(*columns)):
        yield "feed_info.txt has changed in more than its feed_version."
