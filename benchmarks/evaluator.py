"""How long a built evaluator takes to score one route's edit, and how sure the score is."""

from __future__ import annotations

import statistics
import time
from pathlib import Path

from rcss_gtfs import Change, Edit, Evaluator
from rcss_gtfs.fixtures import DEMO_FEED
from rcss_gtfs.inputs.gtfs import build_timetable, read_feed

Row = tuple[str, str, str, bool]

#: Seconds allowed for a score, by the feed's folder.
SCORE_S = {"asheville-2019": 0.3, "austin-2015": 2.0}
ERROR_POINTS, ROUTES = 0.15, 5


def measure(data: Path | None) -> list[Row]:
    if data is None:
        return measure_feed("demo town", DEMO_FEED, min(SCORE_S.values()))
    return [
        r for name, s in SCORE_S.items() for r in measure_feed(name, data / name / "gtfs.zip", s)
    ]


def measure_feed(name: str, feed: Path, limit_s: float) -> list[Row]:
    """Each of the busiest routes in turn runs 3 minutes later, on all of its days."""
    timetable, evaluator = build_timetable(read_feed(feed)), Evaluator(feed, cache=False)
    trips = timetable.trips.iloc[timetable.trips_on(timetable.day_types[0])]
    busiest = trips["route"][trips["fixed"] == ""].value_counts().index[:ROUTES]
    routes = tuple(timetable.routes["route_id"].iloc[busiest])
    # The first score of a day type draws its riders, which is part of the building.
    evaluator.score([Change(edits=(Edit(routes=routes, shift_min=1),))])
    took_s, errors = [], []
    for route in routes:
        began = time.perf_counter()
        saved = evaluator.score(
            [Change(edits=(Edit(routes=(route,), shift_min=3),))]
        ).felt.saved_percent
        took_s.append(time.perf_counter() - began)
        errors.append((saved.high - saved.value) / 1.96)
    usual_s, error = statistics.median(took_s), max(errors)
    timed = f"{usual_s:.2f} s, at most {max(took_s):.2f} s"
    return [
        (f"score a one-route edit, {name}", f"{limit_s:g} s", timed, usual_s <= limit_s),
        (
            f"its standard error, {name}",
            f"{ERROR_POINTS} points",
            f"at most {error:.2f}",
            error <= ERROR_POINTS,
        ),
    ]
