"""Observed delays under their fitted curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.delays import CURVE_MIN, Delays

_LEADING, _MOST = 6, 48
_WIDTH, _HEIGHT = 200, 90


@dataclass(frozen=True)
class FitChart:
    """One line at one node, on a plot that is _WIDTH by _HEIGHT."""

    #: Its row of delays.csv.
    figures: Any
    #: The x and height of a bar for each minute at which the log tells.
    bars: list[tuple[float, float]]
    curve: str
    #: The x before which the log cannot tell, as when layover hides an arrival's lateness.
    told_from: float


def draw_fits(delays: Delays, busy_nodes: pd.DataFrame) -> tuple[list[FitChart], list[FitChart]]:
    """The fits to lead with, and those to fold away.

    The best observed lead, with room kept for two poor fits. With nothing
    observed, a few of the assumed curves at the busiest node stand for the rest.
    """
    table = delays.table.reset_index(drop=True)
    observed = table[np.isfinite(delays.later_than).any(axis=1)]
    if observed.empty:
        riders = table["node"].map(busy_nodes.set_index("node_id")["riders"]).fillna(0)
        assumed = table.loc[riders.sort_values(ascending=False, kind="stable").index]
        return [_draw(delays, row) for row in assumed.head(_LEADING // 2).itertuples()], []
    told = np.isfinite(delays.later_than[observed.index]).mean(axis=1)
    ranked = observed.iloc[np.argsort(-observed["observations"].to_numpy() * told, kind="stable")]
    is_poor = ranked["fit"] == "poor"
    mixed = [ranked.index[is_poor][: _LEADING // 3], ranked.index[~is_poor], ranked.index]
    leading = pd.Index(np.concatenate(mixed)).unique()[:_LEADING]
    rest = ranked.index[is_poor].append(ranked.index).unique().drop(leading)[: _MOST - _LEADING]
    first, others = (
        [_draw(delays, row) for row in ranked[ranked.index.isin(rows)].itertuples()]
        for rows in (leading, rest)
    )
    return first, others


def _draw(delays: Delays, row: Any) -> FitChart:
    per_min, shares = _WIDTH / CURVE_MIN[-1], delays.later_than[row.Index]
    bars = [
        (round(per_min * minutes, 1), round(_HEIGHT * share, 1))
        for minutes, share in zip(CURVE_MIN, shares.tolist(), strict=True)
        if share > 0
    ]
    minutes = CURVE_MIN[-1] * np.linspace(0, 1, 25) ** 2  # closest where the curve bends most
    heights = _HEIGHT * (1 - row.share_late * np.exp(-row.rate * minutes))
    curve = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(per_min * minutes, heights, strict=True))
    return FitChart(row, bars, curve, float(per_min * CURVE_MIN[np.isfinite(shares).argmax()]))
