"""Fits p and λ in every cell to some days of a log."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.delays.cells import Cells
from rcss_gtfs.delays.censored import estimate_arrivals
from rcss_gtfs.delays.exponential import Lateness, Tally, fit_nested
from rcss_gtfs.delays.sightings import Departures, Seen, sort_observations
from rcss_gtfs.network import TransitNetwork


@dataclass(frozen=True, eq=False)
class CellFit:
    """The fit, and the evidence for it."""

    lateness: Lateness
    #: Of each line: its buses' own delay in setting off.
    own: Lateness
    seen: Seen
    departures: Departures
    #: Of each call of the timetable: the arrivals seen and estimated, or departures at a start.
    of_call: Tally
    #: Of each cell: the observations of its own lateness, and the departures that stand in.
    direct: Floats
    indirect: Floats
    #: Of each cell: whether the log has nothing like it to go by.
    unknown: Flags


def fit_cells(
    observed: pd.DataFrame, network: TransitNetwork, cells: Cells, previous: Ints
) -> CellFit:
    timetable, calls = network.timetable, len(cells.of_call)
    seen, departures = sort_observations(observed, timetable, cells, previous)
    direct = Tally.of(seen.late_min).pool(seen.call, calls)
    direct_of_cell = direct.pool(cells.of_call, len(cells))
    expected, own = estimate_arrivals(departures, direct_of_cell, cells)
    of_call = direct.plus(expected.pool(departures.arrival.clip(0), calls))
    tally = of_call.pool(cells.of_call, len(cells))

    # Starts and arrivals are shrunk apart, and so are buses and other vehicles.
    group = 2 * cells.line + cells.is_start
    groups = np.arange(group.max() + 1)
    kind = 2 * timetable.routes["is_bus"].to_numpy()[groups // 4] + groups % 2
    return CellFit(
        lateness=fit_nested(tally, group, kind),
        own=own,
        seen=seen,
        departures=departures,
        of_call=of_call,
        direct=direct_of_cell.buses,
        indirect=(tally.buses - direct_of_cell.buses).round(),
        unknown=np.bincount(kind[group], tally.buses)[kind[group]] == 0,
    )
