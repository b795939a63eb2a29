"""Groups calls into cells: one line and direction at one node."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.network import TransitNetwork


@dataclass(frozen=True, eq=False)
class Cells:
    """Where a trip starts, lateness is that of leaving; elsewhere it is that of arriving.

    A loop therefore has two cells at its terminal.
    """

    of_call: Ints
    # Of each cell:
    line: Ints
    node: Ints
    is_start: Flags

    def __len__(self) -> int:
        return len(self.line)


def build_cells(network: TransitNetwork) -> Cells:
    timetable = network.timetable
    trip, first_call = timetable.trip_of_call, timetable.first_call
    node = network.node_of_stop[timetable.calls.stop].astype(np.int64)
    moves = np.cumsum(np.diff(node, prepend=0) != 0)
    is_start = moves == moves[first_call[:-1]][trip]  # the bus has yet to leave its first node
    is_start[first_call[1:] - 1] = False
    line = network.line[trip].astype(np.int64)
    of_call, keys = pd.factorize((line * len(network.nodes) + node) * 2 + is_start, sort=True)
    line, node = np.divmod(keys // 2, len(network.nodes))
    return Cells(of_call, line, node, keys % 2 == 1)
