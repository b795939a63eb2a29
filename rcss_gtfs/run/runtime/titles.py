"""What each stage is called where a planner sees it: in the terminal, and in Prefect."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

_TITLES = {
    "download": "Downloading",
    "read_feed": "Reading the feed",
    "build_timetable": "Listing trips and day types",
    "build_network": "Finding routes, blocks and transfer points",
    "read_logs": "Matching the delay log to trips",
    "fit_delays": "Working out how late buses run",
    "carry_delays": "Carrying lateness over to the new trips",
    "read_demand": "Reading the ridership",
    "assume_demand": "Assuming where riders travel",
    "build_running_times": "Timing buses between timepoints",
    "measure_on_time": "Measuring on-time performance",
    "observe_connections": "Counting missed connections",
    "build_audit": "Writing the report",
    "build_headways": "Choosing new headways",
    "revise_running_times": "Setting running times",
    "refit_delays": "Working out lateness on the new running times",
    "choose_tables": "Trying each route's running times on riders",
    "search_changes": "Choosing which buses meet",
    "judge_group": "Checking that riders gain",
    "rank_changes": "Ranking the changes",
    "find_guardrail_costs": "Finding what the guardrails cost",
    "relate_proposals": "Finding what each change needs",
    "weigh_proposals": "Scoring each change on fresh riders",
    "score": "Finding who gains and who loses",
    "compute_design": "Solving the model",
    "build_holding": "Drawing up the holding card",
    "write_revision": "Writing the new feed",
    "prepare_publication": "Checking and validating the feed",
    "build_duties": "Reading the drivers' runs",
    "read_areas": "Reading the areas",
    "write_duties": "Writing the drivers' runs",
    "check_duties": "Checking the drivers' runs",
    "score_choice": "Scoring the changes",
    "check_timetable": "Checking the guardrails",
    "compute_saving": "Scoring the new timetable against the published one",
    "compute_day_gain": "Scoring each day type",
    "evaluate_day": "Finding who gains and who loses",
    "build_result": "Writing the report",
    "publish": "Saving the files",
}


def title_of(stage: Callable[..., Any]) -> str:
    """A stage that is not listed goes by its own name."""
    return _TITLES.get(stage.__name__) or stage.__name__.replace("_", " ").strip().capitalize()
