"""Scores an adopted timetable: its busiest day type closely, the others, and the three modes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation import Evaluation, Felt, Gain
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.evaluation.scoring import compute_gain, evaluate
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.holding import HoldingGains, build_holding, compute_holding_gains
from rcss_gtfs.run.revision import Revision
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.verdict import choose_scored
from rcss_gtfs.simulation.holding import Holding


class Scorecard(NamedTuple):
    evaluation: Evaluation
    gains: tuple[Gain, ...]
    modes: dict[str, Felt]
    holding_gains: HoldingGains | None


def score_revision(
    plan: Revision,
    after: TransitNetwork,
    delays: Delays,
    holding: Holding | None,
    busiest: DayType,
    revised: Sequence[DayType],
    config: Config,
    runner: Runner,
    purpose: Purpose = Purpose.HELD_OUT,
) -> Scorecard:
    """A day type that is left alone is scored on the best timetable that was found for it.

    `delays` are about the times of `after`.
    """
    base, today = plan.base, plan.base.today
    timetables = {d: verdict.after for verdict in plan.verdicts for d in verdict.felts}
    scored = timetables or choose_scored(today.network, revised, [busiest], base.find_free())
    timetables |= {day_type: after for day_type in scored if day_type in revised}

    def job(day_type: DayType, new: TransitNetwork) -> tuple[Any, ...]:
        old = today.network.timetable
        times = new if base.new_headways else Retiming.between(old, new.timetable)
        return base.todays_evaluator, day_type, purpose, times

    jobs: dict[object, tuple[Any, ...]] = {
        evaluate: (evaluate_day, *job(busiest, after), holding),
        **{
            day_type: (compute_day_gain, *job(day_type, new))
            for day_type, new in timetables.items()
            if day_type != busiest or day_type not in revised
        },
    }
    if plan.modes and revised:
        jobs[compare_modes] = (compare_modes, base.evaluator, plan.modes, delays)
    if purpose is Purpose.HELD_OUT:  # what is only tried gets no cards
        jobs[score_holding] = (score_holding, *job(busiest, after), delays)
    found = dict(zip(jobs, runner.map(score, jobs.values()), strict=True))
    gains = tuple(found.get(day_type, found[evaluate].gain) for day_type in timetables)
    return Scorecard(found[evaluate], gains, found.get(compare_modes, {}), found.get(score_holding))


def evaluate_day(
    evaluator: NetworkEvaluator,
    day_type: DayType,
    purpose: Purpose,
    after: Retiming | TransitNetwork,
    holding: Holding | None = None,
) -> Evaluation:
    return evaluate(evaluator.get_sample(day_type, purpose), after, holding)


def compute_day_gain(
    evaluator: NetworkEvaluator,
    day_type: DayType,
    purpose: Purpose,
    after: Retiming | TransitNetwork,
) -> Gain:
    return compute_gain(evaluator.get_sample(day_type, purpose), after)


def score_holding(
    evaluator: NetworkEvaluator,
    day_type: DayType,
    purpose: Purpose,
    after: Retiming | TransitNetwork,
    delays: Delays,
) -> HoldingGains:
    return compute_holding_gains(evaluator.get_sample(day_type, purpose), after, delays)


def compare_modes(
    evaluator: NetworkEvaluator, modes: Mapping[str, Sequence[Change]], delays: Delays
) -> dict[str, Felt]:
    """Each mode's timetable against the unchanged one, on the busiest day. DDC's buses hold."""
    day_type, config, felts = evaluator.groups[0].ridden[0], evaluator.config, {}
    sample = evaluator.get_sample(day_type, Purpose.HELD_OUT)
    for mode, changes in modes.items():
        retiming, holding = evaluator.editor.retime(changes), None
        if mode == "ddc":
            config = replace(config, design=replace(config.design, mode="ddc"))
            network = retiming.apply(evaluator.network)
            holding = build_holding(network, [day_type], delays, [sample.demand], config)
        felts[mode] = sample.compare(sample.today, sample.follow(retiming, holding))
    return felts


def score(stage: Callable[..., Any], *given: Any) -> Any:
    """Lets stages of different kinds run side by side."""
    return stage(*given)
