"""Tells apart the visits of a trip that calls at one stop twice, by the rows around them.

Rows of one trip on one day share a `run`. `sure` is the call of each row that is settled, or -1,
and `calls` are the choices of the rows that are open. The result is their calls, or -1.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, starts_of, take_rows
from rcss_gtfs.inputs.logs.choices import Choices, When, choose_calls
from rcss_gtfs.inputs.logs.clocks import wrap
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex

_IN_ORDER_SHARE = 0.9


def settle_by_neighbours(
    run: Ints, sure: Ints, is_open: Flags, calls: Choices, when: When, schedule: ScheduleIndex
) -> Ints:
    """A bus is about as late as it was at the stops before and after."""
    delay_s = np.where(sure >= 0, wrap(when.wall_s - schedule.calls.departure_s[sure]), np.nan)
    before_s, after_s = _look_around(run, when.wall_s, delay_s)
    around_s = np.where(np.isnan(before_s), after_s, before_s)
    on_time = when._replace(wall_s=when.wall_s - around_s).take(is_open)
    call, _, is_clear = choose_calls(calls, on_time, schedule)
    return np.where(is_clear & np.isfinite(on_time.wall_s), call, -1)


def settle_by_order(
    run: Ints, sure: Ints, is_open: Flags, calls: Choices, order: Ints | Floats
) -> Ints:
    """A visit lies between those logged before and after it, if the log is in order."""
    before, after = _look_around(run, order, np.where(sure >= 0, sure, np.nan))
    compared = (sure >= 0) & np.isfinite(before)
    if (sure >= before)[compared].sum() < _IN_ORDER_SHARE * compared.sum():
        return np.full(is_open.sum(), -1)
    places, first = take_rows(calls.first, calls.group)
    row, call = rows_of(first), calls.items[places]
    between = ~(call <= before[is_open][row]) & ~(call >= after[is_open][row])
    row, call = row[between], call[between]
    call = np.append(call[np.lexsort((call, row))], -1)
    counts = np.bincount(row, minlength=len(calls.group))

    # Several rows in one gap are its visits in turn, if there are just as many.
    gaps = {"run": run[is_open], "before": before[is_open], "place": calls.group}
    alike = pd.Series(order[is_open]).groupby(list(gaps.values()), dropna=False)
    turn = np.nan_to_num(alike.rank(method="first").to_numpy(), nan=1).astype(np.int64) - 1
    is_settled = (counts == 1) | (counts == alike.transform("size").to_numpy())
    return call[np.where(is_settled, starts_of(counts)[:-1] + turn * (counts > 1), -1)]


def _look_around(run: Ints, order: Ints | Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each row, the last value before it in its run and the first one after it."""
    ranked = np.lexsort((order, run))
    runs = pd.Series(values[ranked]).groupby(run[ranked])
    before, after = np.empty((2, len(run)))
    before[ranked] = runs.shift(1).groupby(run[ranked]).ffill()
    after[ranked] = runs.shift(-1).groupby(run[ranked]).bfill()
    return before, after
