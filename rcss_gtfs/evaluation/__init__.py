"""Scores changes to a timetable, on samples of riders and of days. See `evaluator`."""

from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.results import (
    NOTICED_MIN,
    ClockScores,
    Comparison,
    Estimate,
    Evaluation,
    Gain,
)

__all__ = ["NOTICED_MIN", "ClockScores", "Comparison", "Estimate", "Evaluation", "Felt", "Gain"]
