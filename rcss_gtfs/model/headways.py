"""Branch-and-bound over a headway that every line shares."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.model.lines import HEADWAYS_MIN
from rcss_gtfs.model.plans import Plan, Problem

ROUNDING = 1e-8  # of the total: taken off each bound, to cover quadrature and floating point


def compute_cutoff(problem: Problem, cost: float) -> float:
    """A bound this high proves `cost` to within the gap asked for."""
    return cost * (1 - problem.options.gap + 2 * ROUNDING)


def search_given(problem: Problem, headways_min: np.ndarray) -> tuple[Plan, float]:
    """The best plan under these headways, and a bound."""
    plan = Plan(problem, headways_min)
    while plan.bound < compute_cutoff(problem, plan.cost) and not problem.budget.is_spent:
        plan.step()
    return plan, plan.bound


def search_common(problem: Problem) -> tuple[Plan, float]:
    """The best plan under any common headway that the fleet can run, and a bound."""
    fleet, headways_min = problem.options.fleet, HEADWAYS_MIN
    if fleet is not None:
        buses = problem.lines.count_buses(headways_min[:, None]).sum(axis=1)
        headways_min = headways_min[buses <= fleet]
    fixed = problem.lines.compute_total(headways_min[:, None], problem.untimed_riders).sum(axis=1)
    plans: dict[int, Plan] = {}
    index = int(fixed.argmin())
    while True:
        if index in plans:
            plans[index].step()
        else:
            plans[index] = Plan(problem, np.full(len(problem.network.lines), headways_min[index]))
        best = min(plans.values(), key=lambda plan: plan.cost)
        tried = np.array(sorted(plans))
        at_nodes = np.array([plans[each].bound for each in tried]) - fixed[tried]
        bounds = fixed + _extend_bounds(headways_min, tried, at_nodes)
        problem.budget.spend(100)

        # A headway not yet tried gets no allowance, so that near ties go to the cheaper one.
        cutoffs = np.full(len(bounds), best.cost)
        cutoffs[tried] = compute_cutoff(problem, best.cost)
        unsettled = np.where(bounds < cutoffs, bounds, np.inf)
        index = int(unsettled.argmin())
        if unsettled[index] == np.inf or problem.budget.is_spent:
            return best, float(bounds.min())


def _extend_bounds(headways_min: np.ndarray, tried: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Bounds on the nodes' cost at every headway, from those `known` at the ones `tried`.

    At any slacks and margin that cost is A + U/h + V·h, with none of the three negative.
    """
    tried_min = headways_min[tried]
    ratios = headways_min[:, None] / tried_min
    scaled = (np.minimum(ratios, 1 / ratios) * known).max(axis=1)
    # Between two headways only U/h falls below its chord, and by a known share at most.
    chord = np.interp(headways_min, tried_min, known, left=0.0, right=0.0)
    sag = headways_min * np.interp(headways_min, tried_min, 1 / tried_min)
    bounds = np.maximum(scaled, chord / sag)
    bounds[tried] = known
    return bounds
