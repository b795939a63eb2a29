"""How a search spends its effort: hot rounds on few riders first, cold ones on many last."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.placement.problem import Problem
from rcss_gtfs.placement.tune import T

# For a town of this many lines and shifts, at an effort of one; pairs are first and last round.
_LINES, _SHIFTS = 36, 250
_ROUNDS, _WORK = T.get("rounds", 10), T.get("work", 5e8)
_GROUPS = (T.get("n0", 3000), T.get("n1", 16_000))
_REACH_MIN = (T.get("r0", 12.0), T.get("r1", 5.0))
#: In minutes of the journeys on one line, so that it suits a network of any size.
_HEAT = (T.get("hot", 0.5), T.get("cold", 0.004))


class Round(NamedTuple):
    groups: float
    #: How far the sample's ways allow for trips to move.
    reach_min: float
    #: A count of about one for each way costed.
    work: float
    #: The temperature at its start and end, in minutes of the mean journey.
    hot: float
    cold: float


def plan_rounds(problem: Problem, effort: float) -> list[Round]:
    """Effort grows more slowly than the network, since a move in a city touches few of its riders."""
    lines = len(np.unique(problem.days[0].day.line))
    size = np.sqrt(lines / _LINES * len(problem.rules.latest_min) / _SHIFTS).clip(0.02, 8)
    count = int(np.clip(round(_ROUNDS * effort**0.25), 3, 40))
    groups = np.geomspace(*_GROUPS, count) * max(size, 0.25) ** T.get("gp", 0.6) * effort**0.5
    work = _WORK * effort * size ** T.get("sp", 0.7) * groups**0.5 / (groups**0.5).sum()
    heat = np.geomspace(*_HEAT, count + 1) / lines
    if not problem.levers.fresh_riders:
        return [Round(groups[-1], _REACH_MIN[0], work.sum(), heat[0], heat[-1])]
    reach_min = np.linspace(*_REACH_MIN, count)
    return list(map(Round, groups, reach_min, work, heat[:-1], heat[1:]))
