"""Finds the departures that riders can remember, because they repeat every hour or two."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.base.arrays import Ints, rows_of, take_ranges
from rcss_gtfs.network.day import APART_S, Day
from rcss_gtfs.network.network import TransitNetwork

CYCLES_S = (3600, 7200)
NEARLY_S = 1200.0


def find_repeats(network: TransitNetwork, day: Day, within_s: float = 0.0) -> tuple[Ints, Ints]:
    """Pairs of the day's trips, of one pattern, of which the second starts 1 or 2 hours later."""
    when_s = network.timetable.trips["pattern"].to_numpy()[day.trips] * APART_S + day.start_s
    order = np.argsort(when_s, kind="stable")
    due_s = np.add.outer(when_s, CYCLES_S).ravel()
    later, first = take_ranges(
        np.searchsorted(when_s[order], due_s - within_s),
        np.searchsorted(when_s[order], due_s + within_s, "right"),
    )
    return rows_of(first) // len(CYCLES_S), order[later]


def compute_clock_face_percent(network: TransitNetwork, day: Day) -> float:
    """The departures that repeat exactly, of those that do so give or take 20 minutes."""
    exactly = len(np.unique(find_repeats(network, day)[0]))
    return 100 * exactly / max(count_near_repeats(network, day), 1)


def count_near_repeats(network: TransitNetwork, day: Day) -> int:
    return len(np.unique(find_repeats(network, day, NEARLY_S)[0]))
