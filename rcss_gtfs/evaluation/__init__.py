"""Scores two timetables on riders and delays that the search never saw."""

from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.gain import compute_gain
from rcss_gtfs.evaluation.panel import measure_felt
from rcss_gtfs.evaluation.results import NOTICED_MIN, Comparison, Estimate, Evaluation, Gain, Scores
from rcss_gtfs.evaluation.scoring import evaluate

__all__ = [
    "NOTICED_MIN",
    "Comparison",
    "Estimate",
    "Evaluation",
    "Felt",
    "Gain",
    "Scores",
    "compute_gain",
    "evaluate",
    "measure_felt",
]
