"""Branch-and-bound over headways in whole ratios."""

from __future__ import annotations

from rcss_gtfs.model.headways import search_common
from rcss_gtfs.model.lines import HEADWAYS_MIN
from rcss_gtfs.model.plans import Plan, Problem


def search_multiples(problem: Problem) -> tuple[Plan, float]:
    costs = problem.lines.compute_total(HEADWAYS_MIN[:, None], problem.untimed_riders)
    return search_common(problem)[0], float(costs.min(axis=0).sum())
