"""Unfolds tables that have destinations, months or dates along the top into one count a row."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from rcss_gtfs.inputs.dates import MONTH, looks_like_date
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.headers import find_count_meanings
from rcss_gtfs.inputs.ridership.places import stop_keys
from rcss_gtfs.inputs.tables import Table, match_ids
from rcss_gtfs.inputs.tables.table import build_table

_MONTH_LABEL = re.compile(rf"{MONTH}([- ']+\d{{2,4}})?|20\d\d[-/]\d\d?", re.IGNORECASE)
_SUMS = {"total", "average", "riders", "on"}


def unfold(table: Table, timetable: Timetable) -> Table:
    """Any other table comes back as it is."""
    side, top = table.header[0], table.header[1:]
    for heading, fits in (("date", looks_like_date), ("month", _MONTH_LABEL.fullmatch)):
        if len(across := [name for name in top if fits(name)]) > 1:
            labels = {
                n: n for n in table.header if n not in across and not find_count_meanings(n) & _SUMS
            }
            return unfold_across(table, labels, across, heading)
    keys = stop_keys(timetable)
    match = match_ids(top, keys)
    is_matrix = len(match.found) > 1 and match.share > 0.5
    if is_matrix and match_ids(table.sample[side].to_pylist(), keys).share > 0.5:
        return unfold_across(table, {side: "origin"}, top, "destination")
    return table


def unfold_across(
    table: Table,
    labels: Mapping[str, str],
    across: Sequence[str],
    heading: str,
    count: str = "riders",
) -> Table:
    """A row for each cell under `across`. `labels` gives new names to the columns that stay."""
    cells = table.read([*labels, *across]).to_pandas()
    counts = cells[list(across)].stack()
    if heading not in ("date", "month"):  # a blank in a matrix is a zero
        counts = counts[(counts != "") & (counts != "0")]
    rows = cells.loc[counts.index.get_level_values(0), list(labels)].rename(columns=labels)
    rows[heading], rows[count] = counts.index.get_level_values(1), counts.to_numpy()
    unfolded = build_table(table.name, rows)
    unfolded.title, unfolded.separator = table.title, table.separator
    unfolded.notes += [*table.notes, f"{table.name}: Took each column of counts for a {heading}."]
    return unfolded
