"""Reads an origin-destination matrix, with origins down the side and destinations along the top."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.demand.ridership.places import stop_keys
from rcss_gtfs.feed import Timetable
from rcss_gtfs.tables import Table, match_ids
from rcss_gtfs.tables.table import build_table


def unfold_matrix(table: Table, timetable: Timetable) -> Table:
    """A matrix as one row for each pair. Any other table comes back as it is."""
    side, top = table.header[0], table.header[1:]
    match = match_ids(top, stop_keys(timetable))
    if len(match.found) < 2 or match.share <= 0.5:
        return table
    if match_ids(table.sample[side].to_pylist(), stop_keys(timetable)).share <= 0.5:
        return table
    cells = table.read(table.header).select(table.header).to_pandas()
    riders = cells[list(top)].to_numpy()
    row, column = np.nonzero((riders != "") & (riders != "0"))
    pairs = {
        "origin": cells[side].to_numpy()[row],
        "destination": np.array(top)[column],
        "riders": riders[row, column],
    }
    unfolded = build_table(table.name, pd.DataFrame(pairs))
    unfolded.title, unfolded.separator = table.title, table.separator
    unfolded.notes += [*table.notes, f"{table.name}: Read as a matrix with a row for each origin."]
    return unfolded
