"""From today's timetable to a ranked list of changes, and the verdict on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rcss_gtfs.config import Config
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.planning.design import compute_design
from rcss_gtfs.planning.headways import build_headways
from rcss_gtfs.planning.proposals import GuardrailCost, Proposal, draft_proposals
from rcss_gtfs.planning.proposals.guardrail_costs import find_guardrail_costs
from rcss_gtfs.planning.proposals.ranking import rank_changes, relate_proposals
from rcss_gtfs.planning.running_times import RunningTimes
from rcss_gtfs.planning.search import SearchResult, choose_tables, search_changes
from rcss_gtfs.run.base_timetable import BaseTimetable
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.today import Today
from rcss_gtfs.run.verdict import GroupVerdict, choose_scored, judge_group

#: A lesser group gets effort by its share of the busiest one's trips, to this power.
_EFFORT_POWER, _LEAST_EFFORT = 0.4, 0.1


@dataclass(frozen=True, eq=False)
class Revision:
    base: BaseTimetable
    #: In rank order. What each needs and is worth is found when the list is adopted.
    proposals: tuple[Proposal, ...]
    running_times: RunningTimes | None
    #: On each group of day types, the busiest first. A scheduler's own choice has none.
    verdicts: tuple[GroupVerdict, ...] = ()
    #: A sentence on each change that a failed check cost.
    dropped: tuple[str, ...] = ()
    #: By mode: the busiest group's changes, if they are adopted, as that mode would have them.
    modes: dict[str, tuple[Change, ...]] = field(default_factory=dict)
    guardrail_costs: tuple[GuardrailCost, ...] = ()
    cut_short: bool = False


def plan_revision(
    today: Today, planned: Sequence[DayType], config: Config, runner: Runner
) -> Revision:
    """Propose changes to the planned day types, and keep those that riders gain by."""
    base = BaseTimetable.of(today, today.build_evaluator(config, planned))
    if config.design.headways == "keep":
        return _plan(base, runner, with_costs=True)
    jobs = [
        (today.network, d, today.delays, today.build_demand(d, config), config) for d in planned
    ]
    designs = runner.map(compute_design, jobs)
    new = runner.run(build_headways, today.feed, today.network, designs, config)
    revision = _plan(base.with_headways(new, runner), runner)
    adopted = {d for verdict in revision.verdicts if verdict.is_adopted for d in verdict.felts}
    winners = [day_type for day_type in planned if day_type in adopted]
    refused = tuple(verdict for verdict in revision.verdicts if not verdict.is_adopted)
    if refused and 0 < len(winners) < len(planned):
        # New trips cannot be taken back like a shift, so those day types are planned again alone.
        again = plan_revision(today, winners, config, runner)
        order = sorted((*again.verdicts, *refused), key=lambda v: planned[0] not in v.felts)
        return replace(again, verdicts=tuple(order))
    return revision


def propose_changes(
    today: Today, evaluator: NetworkEvaluator, runner: Runner, given: Sequence[Change] = ()
) -> tuple[Change, ...]:
    """More changes to follow those given, in rank order, each named by its sentence."""
    given = [change for change in given if change.enabled and change.edits]
    new = _plan(BaseTimetable.of(today, evaluator), runner, given).proposals
    changes = [*given, *(each.change for each in new if each.change)]
    related = runner.run(relate_proposals, evaluator, draft_proposals(evaluator.editor, changes))
    return tuple(
        replace(change, name=proposal.sentence)
        for change, proposal in zip(changes[len(given) :], related[len(given) :], strict=True)
    )


def _plan(
    base: BaseTimetable, runner: Runner, given: Sequence[Change] = (), with_costs: bool = False
) -> Revision:
    evaluator, editor = base.evaluator, base.evaluator.editor
    running_times = base.find_running_times(runner, revise=True)
    tables: tuple[Change, ...] = ()
    if running_times and running_times.changes:
        tables = runner.run(choose_tables, evaluator, running_times.changes, tuple(given))
    searches = _search(base, (*given, *tables), runner)
    verdicts, adopted = [], tables
    for group, search in zip(evaluator.groups, searches, strict=True):
        verdicts.append(_judge(base, group, given, tables, search, runner))
        adopted += search.changes if verdicts[-1].is_adopted else ()
    if not any(verdict.is_adopted for verdict in verdicts):
        adopted = ()
    ranked = runner.run(rank_changes, evaluator, adopted, tuple(given))
    modes, costs = {}, tuple[GuardrailCost, ...]()
    if verdicts and verdicts[0].is_adopted:
        modes = {mode: (*tables, *changes) for mode, changes in searches[0].modes.items()}
    cut_short = any(each and each.cut_short for each in (*searches, base.new_headways))
    if with_costs and searches and not cut_short:
        costs = runner.run(find_guardrail_costs, evaluator, ranked, searches[0].forbidden_percent)
    proposals = draft_proposals(editor, ranked)
    return Revision(base, proposals, running_times, tuple(verdicts), (), modes, costs, cut_short)


def _search(base: BaseTimetable, given: tuple[Change, ...], runner: Runner) -> list[SearchResult]:
    """The best of each group's starts. They share the time limit, however few run at once."""
    evaluator, settings = base.evaluator, base.config.search
    groups, delays = evaluator.groups, evaluator.delays
    if any(change.has_running_times for change in given):
        delays = base.refit(evaluator.editor.retime(given), runner)
    shares = [max((g.runs / groups[0].runs) ** _EFFORT_POWER, _LEAST_EFFORT) for g in groups]
    starts = [(n, s) for n in range(len(groups)) for s in range(1 if n else settings.starts)]
    limit_s = settings.time_limit_s and settings.time_limit_s / sum(shares[n] for n, _ in starts)
    jobs = [
        (evaluator, groups[n], given, shares[n], start, limit_s and limit_s * shares[n], delays)
        for n, start in starts
    ]
    found: list[list[SearchResult]] = [[] for _ in groups]
    for (nth, _), search in zip(starts, runner.map(search_changes, jobs), strict=True):
        found[nth].append(search)
    return [
        replace(max(own, key=lambda s: s.worth_percent), cut_short=any(s.cut_short for s in own))
        for own in found
    ]


def _judge(
    base: BaseTimetable,
    group: DayTypeGroup,
    given: Sequence[Change],
    tables: Sequence[Change],
    search: SearchResult,
    runner: Runner,
) -> GroupVerdict:
    today, editor = base.today, base.evaluator.editor
    ridden = [*dict.fromkeys(map(today.find_day_type, group.ridden))]
    if base.new_headways:  # nothing has yet shown that the new trips serve riders on any day
        every = [*dict.fromkeys(map(today.find_day_type, group.day_types))]
        ridden = choose_scored(today.network, every, ridden, base.find_free())
    before, after = editor.retime(given), editor.retime([*given, *tables, *search.changes])
    new = base.network if base.new_headways else None
    return runner.run(judge_group, base.todays_evaluator, tuple(ridden), before, after, new)
