"""From a list of proposals to the feed and its case: what `run` and `apply` share."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from rcss_gtfs.delays import Delays
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.guardrails.limits import compute_spare_s
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Network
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
from rcss_gtfs.run.today import Request, Today, list_inputs
from rcss_gtfs.run.verdict import explain
from rcss_gtfs.simulation.holding import Holding

_DROPPED_SINGLY = 4  # then all that have a part in a fault go at once, as each try takes a while
_CURE = "Take the earlier changes too, or leave this one out, or loosen the guardrail in --config"


@dataclass(frozen=True, eq=False)
class _Written:
    """A timetable as a feed, with the model's account of it and the checks' verdicts."""

    proposals: tuple[Proposal, ...]
    #: The groups that it changes. With none, it is today's.
    groups: tuple[DayTypeGroup, ...]
    publication: Publication
    network: Network
    delays: Delays
    designs: tuple[Design, ...]
    holding: Holding | None

    @property
    def faults(self) -> list[str]:
        return self.publication.faults

    def find_culprits(self) -> list[Proposal]:
        """The proposals that move a trip at fault, or all if no trip is named."""
        timetable = self.network.timetable
        named = self.publication.faulty_trip_ids
        at_fault = timetable.trips["trip_id"].isin(named).to_numpy()[timetable.trip_of_call]
        return [p for p in self.proposals if at_fault[p.moves.calls].any()] or list(self.proposals)


def adopt(
    request: Request,
    today: Today,
    planned: tuple[DayType, ...],
    proposals: Sequence[Proposal],
    runner: Runner,
) -> Result:
    """A planner's own choice, with no search. One that breaks a guardrail is refused."""
    base = BaseTimetable.of(today, today.build_evaluator(request.config, planned))
    written = _write(base, tuple(proposals), request.start, runner)
    if written.faults and proposals:
        where = f"change {written.find_culprits()[-1].number}"
        raise InputError(
            where, f"breaks a guardrail in this choice. {written.faults[0][:-1]}", _CURE
        )
    holding = written.holding if request.config.design.mode == "ddc" else None
    for fault in base.evaluator.find_faults(combine(base.network.timetable, proposals), holding):
        raise InputError("the chosen changes", f"break a guardrail. {fault.sentence}", _CURE)
    plan = Revision(base, written.proposals, base.find_running_times(runner, revise=False))
    reason = "These are the changes that were chosen." if proposals else "No change was chosen."
    return _make_case(request, planned[0], plan, written, reason, runner)


def adopt_plan(
    request: Request, today: Today, planned: tuple[DayType, ...], plan: Revision, runner: Runner
) -> Result:
    """A failed check costs the change that caused it, and those that need that one."""
    base, dropped, config = plan.base, list(plan.dropped), request.config
    has_headways = base.new_headways is not None
    reason = explain(
        plan.verdicts, base.network, new_headways=has_headways, holds=config.design.mode == "ddc"
    )
    if has_headways and not any(verdict.is_adopted for verdict in plan.verdicts):
        base = BaseTimetable.of(today, base.todays_evaluator)
    written, tries = _write(base, plan.proposals, request.start, runner), 0
    while written.faults and written.groups:
        fault, culprits, tries = written.faults[0], written.find_culprits(), tries + 1
        kept, lost = leave_out(written.proposals, culprits[-1 if tries <= _DROPPED_SINGLY else 0 :])
        dropped += [f"Left out, as a check failed: {each.sentence} {fault}" for each in lost]
        if not culprits:  # the new headways themselves are at fault
            base = BaseTimetable.of(today, base.todays_evaluator)
        written = _write(base, kept, request.start, runner)
        if not written.groups:
            reason = f"The best timetable found failed a check, so today's stays. {fault}"
    plan = replace(plan, dropped=tuple(dropped))
    return _make_case(request, planned[0], plan, written, reason, runner)


def _write(
    base: BaseTimetable, proposals: tuple[Proposal, ...], start: dt.date | None, runner: Runner
) -> _Written:
    today, config, timetable = base.today, base.config, base.network.timetable
    retiming = combine(timetable, proposals)
    moved = timetable.trip_of_call[retiming.list_moves().calls]
    groups = tuple(f for f in base.evaluator.groups if base.new_headways or f.movable[moved].any())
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
    busiest = base.evaluator.planned[0]
    if busiest not in (design.day_type for design in designs):
        demand = today.build_demand(busiest, config)
        designs.append(runner.run(compute_design, after, busiest, delays, demand, config))
    designs.sort(key=lambda design: design.day_type != busiest)

    revised = today.feed
    if proposals or base.new_headways:
        published = holding if config.design.publishes_holds else None
        revised = runner.run(write_revision, base.feed, base.network, retiming, published)
    new = base.network if base.new_headways else None
    given = (today.feed, today.network, revised, config, start, new, has_timings)
    publication = runner.run(prepare_publication, *given)
    return _Written(proposals, groups, publication, after, delays, tuple(designs), holding)


def _make_case(
    request: Request,
    busiest: DayType,
    plan: Revision,
    written: _Written,
    reason: str,
    runner: Runner,
) -> Result:
    today, config, after = plan.base.today, request.config, written.network
    evaluator, holding = (
        plan.base.evaluator,
        written.holding if config.design.mode == "ddc" else None,
    )
    proposals = runner.run(relate_proposals, evaluator, written.proposals, holding)
    proposals = runner.run(weigh_proposals, evaluator, proposals, holding)
    revised = list(dict.fromkeys(_find_revised(plan.base, written)))
    scores = score_revision(
        plan, after, written.delays, written.holding, busiest, revised, config, runner
    )
    publication, running_times = written.publication, plan.running_times
    findings = Findings(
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
        config=config,
        inputs=list_inputs(request, today.feed),
        feed_sha256=today.feed.compute_sha256(),
        date=request.date,
        checks=publication.checks,
        validation=publication.validation,
        notes=publication.notes,
        designs=written.designs,
        holding=written.holding,
        new_headways=plan.base.new_headways,
        proposals=proposals,
        guardrail_costs=plan.guardrail_costs,
        dropped=plan.dropped,
        running_times=running_times and running_times.restate(today.network, after),
        modes=scores.modes,
        start=request.start if revised else None,
        cut_short=plan.cut_short,
    )
    return runner.run(build_result, findings)


def _find_revised(base: BaseTimetable, written: _Written) -> list[DayType]:
    """Today's day types on which some trip has changed."""
    timetable = base.network.timetable
    calls = combine(timetable, written.proposals).list_moves().calls
    services = set(timetable.trips["service_id"].iloc[timetable.trip_of_call[calls]])
    return [
        base.today.find_day_type(day_type)
        for group in written.groups
        for day_type in group.day_types
        if base.new_headways or day_type.services & services
    ]
