"""From a list of proposals to the feed and its findings: what `run`, `try` and `apply` share."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rcss_gtfs.delays import Delays
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.guardrails import turn_off
from rcss_gtfs.guardrails.limits import compute_spare_s
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.duties import check_duties, write_duties
from rcss_gtfs.outputs.feed import Publication, prepare_publication, write_revision
from rcss_gtfs.outputs.result import Findings, Result, build_result
from rcss_gtfs.planning.design import Design, compute_design
from rcss_gtfs.planning.design.room import find_room
from rcss_gtfs.planning.holding import build_holding
from rcss_gtfs.planning.proposals import Proposal, combine, leave_out
from rcss_gtfs.planning.proposals.ranking import relate_proposals
from rcss_gtfs.planning.proposals.worth import weigh_proposals
from rcss_gtfs.run.base_timetable import BaseTimetable
from rcss_gtfs.run.revision import Revision
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.scores import score_revision
from rcss_gtfs.run.today import Request, list_inputs
from rcss_gtfs.run.verdict import explain
from rcss_gtfs.simulation.holding import Holding


@dataclass(frozen=True, eq=False)
class WrittenTimetable:
    """A timetable as a feed, with the model's account of it and the checks' verdicts."""

    base: BaseTimetable
    proposals: tuple[Proposal, ...]
    retiming: Retiming
    #: Today's day types on which some trip has changed.
    revised: tuple[DayType, ...]
    publication: Publication
    duty_files: dict[str, bytes]
    network: TransitNetwork
    delays: Delays
    #: The first is of the day type that the headline is for.
    designs: tuple[Design, ...]
    holding: Holding | None

    @property
    def faults(self) -> list[str]:
        return self.publication.faults

    @property
    def relied_on(self) -> Holding | None:
        """The holding, if the timetable is meant to be run with it."""
        return self.holding if self.base.config.design.mode == "ddc" else None

    def find_faulty_trips(self) -> tuple[int, ...]:
        trip_ids = self.network.timetable.trips["trip_id"]
        return tuple(np.flatnonzero(trip_ids.isin(self.publication.faulty_trip_ids)).tolist())


def adopt_plan(request: Request, plan: Revision, runner: Runner) -> Result:
    """The search keeps the guardrails. Should a check fail even so, it costs a change."""
    base, dropped = plan.base, list(plan.dropped)
    has_headways, holds = base.new_headways is not None, request.config.design.mode == "ddc"
    reason = explain(plan.verdicts, base.network, new_headways=has_headways, holds=holds)
    unchanged = BaseTimetable.of(base.today, base.todays_evaluator)
    if not any(verdict.is_adopted for verdict in plan.verdicts):
        base = unchanged
    written = write_timetable(base, plan.proposals, request.start, runner)
    while written.faults and written.revised:
        fault, proposals = written.faults[0], written.proposals
        at_fault = np.isin(base.network.timetable.trip_of_call, written.find_faulty_trips())
        culprits = [each for each in proposals if at_fault[each.moves.calls].any()] or proposals
        kept, lost = leave_out(proposals, culprits[-1:])
        dropped += [f"Left out, as a check failed: {each.sentence} {fault}" for each in lost]
        base = base if culprits else unchanged  # the new headways themselves are at fault
        written = write_timetable(base, kept, request.start, runner)
        if not written.revised:
            reason = f"The best timetable found failed a check, so today's stays. {fault}"
    plan = replace(plan, dropped=tuple(dropped))
    return runner.run(build_result, gather_findings(request, plan, written, reason, runner))


def retime(base: BaseTimetable, proposals: Sequence[Proposal]) -> Retiming:
    """Edits are added up before they are rounded, as the evaluator adds them."""
    changes = [each.change for each in proposals if each.change]
    if len(changes) < len(proposals):
        return combine(base.network.timetable, proposals)
    return base.evaluator.editor.retime(changes)


def write_timetable(
    base: BaseTimetable,
    proposals: tuple[Proposal, ...],
    start: dt.date | None,
    runner: Runner,
    main: DayType | None = None,
) -> WrittenTimetable:
    """The headline is for the day type `main`, or else for the busiest one planned."""
    today, config, timetable = base.today, base.config, base.network.timetable
    retiming, main = retime(base, proposals), main or base.evaluator.planned[0]
    moved = np.unique(timetable.trip_of_call[retiming.list_moves().calls])
    groups = [g for g in base.evaluator.groups if base.new_headways or g.movable[moved].any()]
    services = set(timetable.trips["service_id"].iloc[moved])
    revised = [d for group in groups for d in group.day_types if base.new_headways]
    revised += [d for d in timetable.day_types if d.services & services]
    has_timings = any(proposal.kind == "running times" for proposal in proposals)
    after = retiming.apply(base.network)
    delays = base.refit(retiming, runner) if has_timings else base.evaluator.delays

    ridden = [day_type for group in groups for day_type in group.ridden]
    demands, rules = base.build_demands(ridden), base.evaluator.rules
    limits = rules.limits._replace(room_s=compute_spare_s(rules.limits, retiming).clip(0))
    room = partial(find_room, after, limits, rules.is_fixed)
    jobs = [
        (after, d, delays, demand, config, room) for d, demand in zip(ridden, demands, strict=True)
    ]
    designs, holding = runner.map(compute_design, jobs), None
    if designs:
        holding = runner.run(build_holding, after, ridden, delays, demands, config, designs)
    if main not in ridden:
        demand = today.build_demand(main, config)
        designs.append(runner.run(compute_design, after, main, delays, demand, config))
    designs.sort(key=lambda design: design.day_type != main)

    feed = today.feed
    if proposals or base.new_headways:
        published = holding if config.design.publishes_holds else None
        feed = runner.run(write_revision, base.feed, base.network, retiming, published)
    new = base.network if base.new_headways else None
    given = (today.feed, today.network, feed, config, start, new, has_timings, today.duties)
    publication, duty_files = runner.run(prepare_publication, *given), dict[str, bytes]()
    if duties := today.duties:
        ids = publication.dated_ids
        duty_files = runner.run(write_duties, duties, today.network, after.timetable, ids)
        known = (today.network, duty_files, publication.feed, turn_off(config, ()))
        checks = (*publication.checks, runner.run(check_duties, duties, *known))
        publication = replace(publication, checks=checks)
    return WrittenTimetable(
        base=base,
        proposals=proposals,
        retiming=retiming,
        revised=tuple(dict.fromkeys(map(today.find_day_type, revised))),
        publication=publication,
        duty_files=duty_files,
        network=after,
        delays=delays,
        designs=tuple(designs),
        holding=holding,
    )


def gather_findings(
    request: Request,
    plan: Revision,
    written: WrittenTimetable,
    reason: str,
    runner: Runner,
    is_tried: bool = False,
) -> Findings:
    """What is only tried is scored on the sample for choosing, and all else on the other."""
    today, evaluator, after = plan.base.today, plan.base.evaluator, written.network
    proposals = runner.run(relate_proposals, evaluator, written.proposals, written.relied_on)
    purpose = Purpose.CHOOSING if is_tried else Purpose.HELD_OUT
    proposals = runner.run(weigh_proposals, evaluator, proposals, written.relied_on, purpose)
    main, revised = today.find_day_type(written.designs[0].day_type), written.revised
    known = (written.delays, written.holding, main, revised, request.config)
    scores = score_revision(plan, after, *known, runner, purpose)
    publication, running_times = written.publication, plan.running_times
    return Findings(
        status="revised" if revised else "unchanged",
        reason=reason,
        feed=publication.feed,
        before=today.network,
        after=after,
        evaluation=scores.evaluation,
        gains=scores.gains,
        revised=frozenset(revised),
        delays=today.delays if plan.base.new_headways else written.delays,
        demand=today.demand,
        config=request.config,
        inputs=list_inputs(request, today.feed),
        feed_sha256=today.feed.compute_sha256(),
        date=request.date,
        checks=publication.checks,
        validation=publication.validation,
        notes=today.notes,
        warnings=(
            *publication.notes,
            *today.warnings,
            *written.base.evaluator.rules.list_warnings(written.retiming),
        ),
        designs=written.designs,
        holding=written.holding,
        holding_gains=scores.holding_gains,
        new_headways=plan.base.new_headways,
        proposals=proposals,
        guardrail_costs=plan.guardrail_costs,
        dropped=plan.dropped,
        running_times=running_times and running_times.restate(today.network, after),
        modes=scores.modes,
        start=request.start if revised else None,
        cut_short=plan.cut_short,
        duty_files=written.duty_files,
        areas=today.areas,
        scored_as={} if plan.base.new_headways else evaluator.scored_as,
    )
