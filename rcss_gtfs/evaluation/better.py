"""The one rule for whether a saving is more than chance: its 95% interval leaves out zero."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rcss_gtfs.evaluation.results import Estimate

#: Of a whole timetable. Less is a few seconds a journey, however sure.
WORTHWHILE_PERCENT = 0.1


def compute_threshold(saved: Estimate, least: float = 0.0) -> float:
    """What a saving must exceed to count: its own sampling error, and `least`."""
    return max(saved.value - saved.low, least)


def is_better(saved: Estimate, least: float = 0.0) -> bool:
    return saved.value > compute_threshold(saved, least)


def is_worse(saved: Estimate) -> bool:
    return is_better(-saved)


def average(savings: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Over day types. They share their random numbers, so their errors add in full."""
    return Estimate(*np.average(savings, axis=0, weights=weights).tolist())
