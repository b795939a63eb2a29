"""Scores any feed against today's, with the stages that score a revision."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from rcss_gtfs.config import Config
from rcss_gtfs.duties import Duties
from rcss_gtfs.evaluation import Gain
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.inputs.gtfs import Feed
from rcss_gtfs.network import TransitNetwork, build_day, build_network
from rcss_gtfs.network.matching import find_like_day_type, has_same_trips, match_ids
from rcss_gtfs.outputs.duties import check_duties, write_duties
from rcss_gtfs.outputs.feed import Check, check_guardrails
from rcss_gtfs.outputs.result import Findings, Input, Result, build_result
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.scores import compute_day_gain, evaluate_day
from rcss_gtfs.run.today import Request, compute_sha256, list_inputs, read_timetable, read_today


def compare_feeds(request: Request, other: Path | Feed, runner: Runner) -> Result:
    """The request's feed is today's, and its logs and ridership refer to that one."""
    config = request.config
    feed, timetable = read_timetable(other, runner)
    after = runner.run(build_network, timetable, config.network)
    today, planned = read_today(request, runner)
    before, evaluator = today.network, today.build_evaluator(config, planned)

    busiest, *others = [(evaluator, day_type, Purpose.HELD_OUT, after) for day_type in planned]
    evaluation = runner.run(evaluate_day, *busiest)
    gains = (evaluation.gain, *runner.map(compute_day_gain, others))
    duties = today.duties if has_same_trips(before.timetable, after.timetable) else None
    checks = runner.run(check_timetable, before, after, config, bool(request.logs), duties)
    warnings = today.warnings
    if duties:
        runs = runner.run(write_duties, duties, before, after.timetable)
        checks += (runner.run(check_duties, duties, before, runs, feed, config),)
    elif today.duties:
        warnings += ("The drivers' runs were not checked, as the second feed has other trips.",)
    findings = Findings(
        status="compared",
        reason="Both are scored on the same riders and delays. The first is taken as today's.",
        feed=feed,
        before=before,
        after=after,
        evaluation=evaluation,
        gains=gains,
        revised=frozenset(gain.day_type for gain in gains if _differs(before, after, gain)),
        delays=today.delays,
        demand=today.demand,
        config=config,
        inputs=(
            *list_inputs(request, today.feed),
            Input("compared feed", feed.name, compute_sha256(other)),
        ),
        checks=checks,
        areas=today.areas,
        notes=today.notes,
        warnings=warnings,
    )
    return runner.run(build_result, findings)


def check_timetable(
    before: TransitNetwork,
    after: TransitNetwork,
    config: Config,
    has_log: bool,
    duties: Duties | None = None,
) -> tuple[Check, ...]:
    """Trip by trip if the feeds have the same trips, and otherwise line by line."""
    match = match_ids(before.timetable, after.timetable)
    same_trips = len(match) == len(before.timetable.trips) and (match >= 0).all()
    return check_guardrails(before, after, config, not same_trips, has_log, duties=duties)


def _differs(before: TransitNetwork, after: TransitNetwork, gain: Gain) -> bool:
    """Whether riders or buses would know one timetable of this day type from the other."""
    like = find_like_day_type(after.timetable, gain.day_type.dates)
    if like is None or gain.saved_percent:
        return True
    old, new = build_day(before, gain.day_type), build_day(after, like)
    return not all(
        np.array_equal(getattr(old, name), getattr(new, name))
        for name in ("arrival_s", "departure_s", "previous")
    )
