"""Tunes how buses run until a replay of today's timetable is as late as the log.

The replay itself carries lateness from stop to stop and from trip to trip, so what it must be told
is only the lateness that is new. Each round simulates, and corrects by part of what is left over.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.delays.cells import Cells
from rcss_gtfs.delays.chains import SQUARED_UP_TO_MIN, Chains, square
from rcss_gtfs.delays.estimate import CellFit
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.simulation.buses import Running, compute_runs_s

#: Bold steps first, then small ones that average the simulation's noise away.
_STEPS = (0.9, 0.9, 0.9, 0.9, 0.8, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2)
_STRENGTH = 30.0
_LEAST_START_S, _LEAST_LATE_MIN = 2.0, 0.02
_MOST_MADE_UP = 0.8  # of a scheduled run
_SPREADS = (0.2, 3.5)  # times the assumed spread
#: The share of a start's error that the rest of its trip leaves to the start to put right. Were it
#: all, a block with no layovers could stay too late from end to end.
_LEFT_TO_START = 0.6


def fit_running(
    assumed: Running,
    network: TransitNetwork,
    cells: Cells,
    chains: Chains,
    fit: CellFit,
    rng: np.random.Generator,
) -> Running:
    """Match the mean lateness in each cell and period, and its variance on each line."""
    timetable = network.timetable
    trip, firsts, line = timetable.trip_of_call, timetable.first_call[:-1], network.line
    run_s, cell = compute_runs_s(timetable), cells.of_call
    clock = np.cumsum(run_s + 1)  # rises from call to call, as interpolation needs
    anchor = _find_anchors(timetable.first_call, trip, cells, fit)
    anchors = np.flatnonzero(anchor)
    period = 2 * network.period[trip] + cells.is_start[cell]
    weight = _weigh(timetable, period, fit) * anchor

    def by_cell(values: Floats) -> Floats:
        return np.bincount(cell, weight * values) / np.bincount(cell, weight).clip(1e-9)

    def by_line(variances: Floats) -> Floats:
        counts = np.bincount(cell, weight) * ~cells.is_start
        return np.bincount(cells.line, counts * variances) + 1e-9

    target_min = _by_period(
        fit.lateness.mean_min[cell], fit.of_call.late_min, fit.of_call.buses, period
    )
    target_variance = by_line(_compute_variances(cells, fit))
    share = np.where(anchor[firsts], fit.own.share[line], assumed.start_share)
    running = replace(assumed, start_share=share, headway_s=np.zeros(len(firsts)))
    spread = np.ones(len(target_variance))
    for step in _STEPS:
        _, late_min, squares = chains.simulate(running, rng)
        mean_min = by_cell(late_min)
        simulated_min = _by_period(mean_min[cell], weight * late_min, weight, period)
        short_s = 60 * (target_min - simulated_min) * anchor

        ratio = (target_min[firsts] + _LEAST_LATE_MIN) / (simulated_min[firsts] + _LEAST_LATE_MIN)
        start_s = running.start_mean_s.clip(_LEAST_START_S) * ratio.clip(1 / 3, 3) ** step
        short_s[firsts] *= _LEFT_TO_START
        gain_s = _spread_along(short_s, anchors, timetable.first_call, trip, clock)
        overrun_s = _keep_possible(running.overrun_mean_s + step * gain_s, run_s, trip, firsts)

        variance = by_line((by_cell(squares) - mean_min**2).clip(0))
        spread = (spread * (target_variance / variance).clip(0.3, 3) ** (step / 2)).clip(*_SPREADS)
        running = replace(
            _with_spread(running, assumed, spread[line], trip, run_s),
            start_mean_s=np.where(anchor[firsts], start_s, assumed.start_mean_s),
            overrun_mean_s=overrun_s,
        )
    return replace(running, headway_s=assumed.headway_s)


def _find_anchors(first_call: Ints, trip: Ints, cells: Cells, fit: CellFit) -> Flags:
    """The calls whose lateness is matched: starts, those in observed cells, and the end of a trip
    that passes none, which is made as late as its line or the network."""
    cell = cells.of_call
    anchor = ((fit.direct + fit.indirect > 0) & ~cells.is_start)[cell]
    anchor[first_call[1:] - 1] |= np.bincount(trip, anchor) == 0
    anchor[first_call[:-1]] = True
    return anchor & ~fit.unknown[cell]


def _weigh(timetable: Timetable, period: Ints, fit: CellFit) -> Floats:
    """How often the log saw a call of each service and period, to match like with like."""
    service = pd.factorize(timetable.trips["service_id"])[0][timetable.trip_of_call]
    group = service * (period.max() + 1) + period
    return (np.bincount(group, fit.of_call.buses) / np.bincount(group).clip(1))[group] + 0.01


def _by_period(mean_min: Floats, total_min: Floats, buses: Floats, period: Ints) -> Floats:
    """Each call's cell mean, scaled by how late the whole network runs in the call's period."""
    expected_min = np.bincount(period, buses * mean_min)
    prior_min = _STRENGTH * expected_min / np.bincount(period, buses).clip(1e-9) + 1e-9
    factor = (np.bincount(period, total_min) + prior_min) / (expected_min + prior_min)
    return mean_min * factor[period]


def _compute_variances(cells: Cells, fit: CellFit) -> Floats:
    """Of each cell's lateness: as observed, and as fitted for want of observations."""
    (share, rate), cell = fit.lateness, cells.of_call[fit.seen.call]
    reach = rate * SQUARED_UP_TO_MIN
    fitted = 2 * share / rate**2 * (1 - np.exp(-reach) * (1 + reach)) - fit.lateness.mean_min**2
    sums, squares = (
        np.bincount(cell, values, len(cells))
        for values in (fit.seen.late_min, square(fit.seen.late_min))
    )
    about_mean = squares - sums**2 / fit.direct.clip(1)
    fitted_worth = fit.indirect + 2
    observed_worth = (fit.direct - 1).clip(0)
    return ((about_mean + fitted_worth * fitted) / (observed_worth + fitted_worth)).clip(0)


def _spread_along(
    short_s: Floats, anchors: Ints, first_call: Ints, trip: Ints, clock: Floats
) -> Floats:
    """The time to add to each run so that every anchor gets later by `short_s`."""
    last_anchor = first_call[:-1].copy()
    last_anchor[trip[anchors]] = anchors
    known = np.zeros(len(trip), bool)
    known[anchors] = known[first_call[:-1]] = True
    gain_s = np.diff(np.interp(clock, clock[known], short_s[known]), prepend=0)
    gain_s[first_call[:-1]] = 0
    return np.where(np.arange(len(trip)) <= last_anchor[trip], gain_s, 0)


def _keep_possible(overrun_s: Floats, run_s: Floats, trip: Ints, firsts: Ints) -> Floats:
    """Time that one run cannot make up passes to the next. Dropping it would only ever add time."""
    least_s = -_MOST_MADE_UP * run_s
    spare_s = np.cumsum(overrun_s - least_s)
    spare_s = (spare_s - spare_s[firsts][trip]).clip(0)
    apart_s = trip * (spare_s.max() + 1)  # starts the running maximum afresh on each trip
    spare_s = np.diff(np.maximum.accumulate(spare_s + apart_s) - apart_s, prepend=0)
    spare_s[firsts] = 0
    return least_s + spare_s


def _with_spread(
    running: Running, assumed: Running, spread: Floats, trip: Ints, run_s: Floats
) -> Running:
    """Variance beyond the assumed goes into each trip's pace, as late buses tend to stay late."""
    variance = np.bincount(trip, assumed.overrun_sd_s**2) * (spread**2 - 1).clip(0)
    pace = np.sqrt(variance) / np.bincount(trip, run_s).clip(1)
    return replace(
        running,
        overrun_sd_s=assumed.overrun_sd_s * spread.clip(max=1)[trip],
        pace_sd_s=pace[trip] * run_s,
    )
