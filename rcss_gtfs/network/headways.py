"""Today's headways, and the gaps between trips that a revision must respect."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.config import Guardrails
from rcss_gtfs.network.day import Day
from rcss_gtfs.network.network import TransitNetwork
from rcss_gtfs.network.pairs import number_pairs

_EVEN_WITHIN_S = 60  # 17, 18, 17 is an even headway, rounded
_BREAK_S = 3600


def compute_headways(network: TransitNetwork, day: Day) -> pd.DataFrame:
    """By route, direction and period: trips, and the median headway_min and run_min.

    The headway is NaN for a direction with one trip a day.
    """
    period = network.period[day.trips]
    trips = pd.DataFrame({"line": day.line, "period": period, "start_s": day.start_s})
    by_line = trips.groupby("line")["start_s"]
    trips["headway_min"] = (-by_line.diff(-1)).fillna(by_line.diff()) / 60
    trips["run_min"] = (day.end_s - day.start_s) / 60
    trips["route"], trips["direction"] = day.route, network.direction[day.trips]
    return trips.groupby(["route", "direction", "period"], as_index=False).agg(
        trips=("line", "size"), headway_min=("headway_min", "median"), run_min=("run_min", "median")
    )


def find_gaps(network: TransitNetwork, day: Day, guardrails: Guardrails) -> pd.DataFrame:
    """The gaps between successive departures of a pattern, and of a line from one stop.

    Each row has the `earlier` and `later` trip, today's `gap_s`, and the `shortest_s` and
    `longest_s` that it may become. Those are equal where it is `even`: part of an even headway,
    and within one period. A trip that is listed twice counts once.
    """
    trips = np.arange(len(day.trips))
    if guardrails.one_timetable:
        trips = trips[~pd.Index(network.twin[day.trips]).duplicated()]
    origin = day.stop[day.first_call[:-1]]
    pattern = network.timetable.trips["pattern"].to_numpy()[day.trips]
    gaps = [
        _measure_gaps(network, day, trips, number_pairs(day.line, alike)[trips], guardrails)
        for alike in (origin, pattern)
    ]
    return pd.concat(gaps, ignore_index=True).drop_duplicates(ignore_index=True)


def _measure_gaps(
    network: TransitNetwork, day: Day, trips: Ints, group: Ints, guardrails: Guardrails
) -> pd.DataFrame:
    order = np.argsort(group, kind="stable")
    earlier, later = trips[order], np.roll(trips[order], -1)
    is_followed = np.diff(group[order], append=-1) == 0
    gap_s = np.where(is_followed, day.start_s[later] - day.start_s[earlier], np.nan)
    before_s, after_s = np.roll(gap_s, 1), np.roll(gap_s, -1)
    is_join = network.period[day.trips[earlier]] != network.period[day.trips[later]]
    even = np.fmin(np.abs(gap_s - before_s), np.abs(gap_s - after_s)) <= _EVEN_WITHIN_S
    even &= ~is_join & (gap_s <= 60 * guardrails.even_headway_max_min)

    around_s = np.where(np.isnan(before_s) & np.isnan(after_s), gap_s, np.fmax(before_s, after_s))
    is_break = (gap_s > 2 * around_s) & (gap_s > _BREAK_S)
    headway_s = np.where(is_join & ~is_break, around_s, np.fmax(around_s, gap_s))
    gaps = {
        "earlier": earlier,
        "later": later,
        "gap_s": gap_s,
        "even": even,
        "shortest_s": np.where(even, gap_s, np.fmin(gap_s, around_s) / 2),
        "longest_s": np.where(even, gap_s, np.fmax(gap_s, guardrails.max_gap_ratio * headway_s)),
    }
    return pd.DataFrame({name: column[is_followed] for name, column in gaps.items()})
