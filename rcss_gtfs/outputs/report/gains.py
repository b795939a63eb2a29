"""Who gains and who loses: the rows to lead with, out of all that the evaluation lists."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.base.words import amount
from rcss_gtfs.evaluation import NOTICED_MIN
from rcss_gtfs.evaluation.random_riders import LONGEST_JOURNEY_S
from rcss_gtfs.network import Day, TransitNetwork, compute_headways
from rcss_gtfs.outputs.findings.summary import Summary
from rcss_gtfs.outputs.report.axes import Axis

_MOST_ROUTES, _MOST_LOSING = 20, 8
#: Of all changes. The figures of a connection with less rest on a handful of the sample.
_LEAST_SHARE = 5e-4


@dataclass(frozen=True)
class Curve:
    """The rider-hours saved a week by no change, the first, the first two, and so on."""

    totals: list[float]
    changes: Axis
    hours: Axis
    sentence: str
    height: int = 170

    def y(self, hours: float) -> float:
        return round(self.height * (1 - self.hours.share(hours)), 1)


def draw_curve(proposals: list[Summary]) -> Curve | None:
    if len(proposals) < 2:
        return None
    totals = np.cumsum([0.0, *(p["saved_hours_a_week"]["value"] for p in proposals)])
    sentence = f"Together they save {amount(totals[-1])} rider-hours a week."
    if totals[-1] > 0 and (few := int(np.argmax(totals >= totals[-1] / 2))) < len(proposals):
        first = "The first gives" if few == 1 else f"The first {few} give"
        sentence += f" {first} {totals[few] / totals[-1]:.0%} of that."
    changes = Axis(0, len(proposals), 1) if len(proposals) <= 10 else Axis.around([len(proposals)])
    return Curve(totals.tolist(), changes, Axis.around(totals), sentence)


def choose_routes(by_route: pd.DataFrame) -> pd.DataFrame:
    """From best off to worst. Of many routes, those that lose most minutes in all always show."""
    routes = by_route[by_route["riders"] > 0]
    total_min = routes["riders"] * routes["saved_min"]
    losing = total_min[total_min < 0].nsmallest(_MOST_LOSING).index
    chosen = losing.append(total_min.abs().nlargest(_MOST_ROUTES).index).unique()[:_MOST_ROUTES]
    return routes.loc[chosen].sort_values("saved_min", ascending=False, kind="stable")


def find_worse(pairs: pd.DataFrame, days: list[tuple[TransitNetwork, Day]]) -> pd.DataFrame:
    """The connections that get worse on balance, by the riders' minutes that they lose.

    A miss costs the wait for the next bus, so slack that prevents misses may be no loss at all.
    """
    before_min, after_min = (
        pairs[f"wait_{side}_min"] + pairs[f"miss_{side}"] * _find_headways_min(pairs, *day)
        for side, day in (("before", days[0]), ("after", days[-1]))
    )
    lost_min = after_min - before_min
    worse = pairs.assign(lost_min=lost_min, total_min=lost_min * pairs["riders_before"])
    worse = worse[(lost_min > NOTICED_MIN) & _is_well_used(pairs)]
    return worse.sort_values("total_min", ascending=False, kind="stable")


def find_abandoned(pairs: pd.DataFrame) -> pd.DataFrame:
    """The connections that riders use today and nobody does afterwards, so have no new wait."""
    return pairs[_is_well_used(pairs) & (pairs["riders_after"] == 0)]


def _is_well_used(pairs: pd.DataFrame) -> pd.Series:
    return pairs["riders_before"] > _LEAST_SHARE * pairs["riders_before"].sum()


def _find_headways_min(pairs: pd.DataFrame, network: TransitNetwork, day: Day) -> Floats:
    """Of the line that each connection leaves on: its usual headway, or as long as riders wait."""
    headways = compute_headways(network, day)
    route_ids = network.timetable.routes["route_id"].to_numpy()[headways["route"].to_numpy(int)]
    usual = headways.groupby([route_ids, "direction"])["headway_min"].median()
    usual = usual.reindex(pd.MultiIndex.from_frame(pairs[["to_route_id", "to_direction"]]))
    return np.fmin(usual.to_numpy(float), LONGEST_JOURNEY_S / 60)
