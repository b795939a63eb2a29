"""Who gains and who loses: the rows to lead with, out of all that the evaluation lists."""

from __future__ import annotations

import pandas as pd

_MOST_ROUTES, _MOST_LOSING = 20, 8


def choose_routes(by_route: pd.DataFrame) -> pd.DataFrame:
    """From best off to worst. Of many routes, those that lose most minutes in all always show."""
    routes = by_route[by_route["riders"] > 0]
    total_min = routes["riders"] * routes["saved_min"]
    losing = total_min[total_min < 0].nsmallest(_MOST_LOSING).index
    chosen = losing.append(total_min.abs().nlargest(_MOST_ROUTES).index).unique()[:_MOST_ROUTES]
    return routes.loc[chosen].sort_values("saved_min", ascending=False, kind="stable")


def find_worse(pairs: pd.DataFrame) -> pd.DataFrame:
    """The connections that get worse, those that most riders use today first."""
    worse = pairs[pairs["is_worse"].astype(bool)]
    return worse.sort_values("riders_before", ascending=False, kind="stable")
