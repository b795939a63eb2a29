"""The fit as a table for people, with how well each row fits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.delays.cells import Cells
from rcss_gtfs.delays.delays import CURVE_MIN
from rcss_gtfs.delays.estimate import CellFit
from rcss_gtfs.delays.exponential import Lateness
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.lines import route_of

ASSUMED = "assumed"
ESTIMATED = "arrivals estimated from departures"

FEWEST_TO_TEST = 20
#: A fit is poor if it is out by this share of buses, and by more than chance allows: the second
#: figure over the root of the observations, as in Kolmogorov's test at 5%.
_POOR, _BY_CHANCE = 0.1, 1.36


def build_table(
    network: TransitNetwork, cells: Cells, lateness: Lateness, fit: CellFit | None
) -> tuple[pd.DataFrame, Floats]:
    """`Delays.table` and `Delays.later_than`."""
    observations, source = np.zeros(len(cells)), np.full(len(cells), ASSUMED)
    later_than, counts = np.full((2, len(cells), len(CURVE_MIN)), np.nan)
    if fit is not None:
        observations, source = fit.direct + fit.indirect, _name_sources(cells, fit)
        later_than, counts = _observe_curves(cells, fit)
    fitted = Lateness(lateness.share[:, None], lateness.rate[:, None]).later_than(CURVE_MIN)
    gap = np.where(counts >= FEWEST_TO_TEST, np.abs(later_than - fitted), np.nan)
    error = np.fmax.reduce(gap, axis=1)
    is_poor = (gap > np.maximum(_POOR, _BY_CHANCE / np.sqrt(counts.clip(1)))).any(axis=1)

    shown = _choose_rows(network, cells, observations)
    nodes = network.nodes.iloc[cells.node[shown]]
    routes = network.timetable.routes.iloc[route_of(cells.line[shown])]
    share, rate = lateness.take(shown)
    table = {
        "node": nodes["node_id"].array,
        "node_name": nodes["name"].array,
        "route_id": routes["route_id"].array,
        "route_name": routes["name"].array,
        "direction": cells.line[shown] % 2,
        "observations": observations[shown].astype(np.int64),
        "share_late": share.round(3),
        "rate": rate.round(4),
        "p85_minutes": (np.log(share / 0.15) / rate).clip(0).round(2),
        "source": source[shown],
        "fit_error": error[shown].round(3),
        "fit": np.select([is_poor, np.isnan(error)], ["poor", "untested"], "good")[shown],
    }
    return pd.DataFrame(table), later_than[shown]


def _choose_rows(network: TransitNetwork, cells: Cells, observations: Floats) -> Ints:
    """One cell for each line at a node: where it both ends and starts, that of its arrivals, unless
    only its departures were seen."""
    matters = (network.nodes["is_terminal"] | network.nodes["is_transfer"]).to_numpy()
    order = np.lexsort((cells.is_start, observations == 0, cells.line, cells.node))
    order = order[(matters[cells.node] | (observations > 0))[order]]
    node, line = cells.node[order], cells.line[order]
    return order[(np.diff(node, prepend=-1) != 0) | (np.diff(line, prepend=-1) != 0)]


def _name_sources(cells: Cells, fit: CellFit) -> np.ndarray:
    group = 2 * cells.line + cells.is_start
    on_line = np.bincount(group, fit.direct + fit.indirect)[group] > 0
    cases = {
        ASSUMED: fit.unknown,
        ESTIMATED: fit.indirect > 0,
        "observed departures": (fit.direct > 0) & cells.is_start,
        "observed": fit.direct > 0,
        "rest of the line": on_line,
    }
    return np.select(list(cases.values()), list(cases), "rest of the network")


def _observe_curves(cells: Cells, fit: CellFit) -> tuple[Floats, Floats]:
    """By cell and by CURVE_MIN: the share of buses that were later, and how many could tell."""
    points = len(CURVE_MIN)
    passed = np.ceil(fit.seen.late_min).clip(max=points).astype(np.int64)
    bins = cells.of_call[fit.seen.call] * (points + 1) + passed
    histogram = np.bincount(bins, minlength=len(cells) * (points + 1)).reshape(len(cells), -1)
    within = histogram.cumsum(axis=1)[:, :points].astype(float)
    counts = np.repeat(fit.direct[:, None], points, axis=1)

    # A departure tells of arrivals later than its layover. It is punctual only if the arrival and
    # the bus's own start both were, so it counts for as much as the chance of the second.
    line, arrival, cushion_min, late_min = fit.departures.select(fit.departures.arrival >= 0)
    cell, own = cells.of_call[arrival], fit.own.take(line)
    for point, minutes in enumerate(CURVE_MIN):
        spare_min = minutes - cushion_min
        started = 1 - own.later_than(spare_min.clip(0))
        tells = (spare_min >= 0) & (started >= 0.5)
        within[:, point] += np.bincount(cell, tells & (late_min <= spare_min), len(cells))
        counts[:, point] += np.bincount(cell, tells * started, len(cells))
    enough = counts >= np.where(fit.indirect > 0, FEWEST_TO_TEST, 1)[:, None]
    return np.where(enough, 1 - within / counts.clip(1), np.nan).clip(0), counts
