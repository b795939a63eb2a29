"""From today's timetable to a ranked list of changes, and the riders' verdict on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.edits import Editor
from rcss_gtfs.evaluation.better import is_worse
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.panel import measure_felt
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Network
from rcss_gtfs.network.retiming import Moves, Retiming
from rcss_gtfs.planning.design import compute_design
from rcss_gtfs.planning.headways import build_headways
from rcss_gtfs.planning.proposals import Proposal, combine
from rcss_gtfs.planning.proposals.draft import Draft, draft_proposals
from rcss_gtfs.planning.proposals.listing import Listing, list_proposals, merge_listings
from rcss_gtfs.planning.proposals.modes import hold_buses
from rcss_gtfs.planning.running_times import RunningTimes
from rcss_gtfs.planning.search import Problem, Search, search_timetable, state_problem
from rcss_gtfs.run.ground import Ground, lay_ground
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.today import Today
from rcss_gtfs.run.verdict import Verdict, choose_scored, share_effort
from rcss_gtfs.simulation.holding import Holding

#: A lesser family gets effort by its share of the busiest one's trips, to this power.
_EFFORT_POWER, _LEAST_EFFORT = 0.4, 0.1


@dataclass(frozen=True, eq=False)
class Plan:
    ground: Ground
    proposals: tuple[Proposal, ...]
    running_times: RunningTimes | None
    #: On each family, the busiest first. A planner's own choice of proposals has none.
    verdicts: tuple[Verdict, ...] = ()
    #: A sentence on each change that a guardrail cost.
    dropped: tuple[str, ...] = ()
    #: The busiest family's, if it is adopted, to compare the modes by.
    draft: tuple[Problem, Draft] | None = None
    cut_short: bool = False


@dataclass(frozen=True, eq=False)
class _Attempt:
    problem: Problem
    draft: Draft
    listing: Listing
    verdict: Verdict
    cut_short: bool


def plan_revision(today: Today, planned: Sequence[DayType], config: Config, runner: Runner) -> Plan:
    """Propose changes to the planned day types, and keep those that fresh riders gain by."""
    if config.design.headways == "keep":
        return _plan(lay_ground(today, planned, config, runner), runner)
    jobs = [
        (today.network, d, today.delays, today.build_demand(d, config), config) for d in planned
    ]
    designs = runner.map(compute_design, jobs)
    new = runner.run(build_headways, today.feed, today.network, designs, config)
    plan = _plan(lay_ground(today, planned, config, runner, new), runner)
    adopted = {d for verdict in plan.verdicts if verdict.is_adopted for d in verdict.felts}
    winners = [day_type for day_type in planned if day_type in adopted]
    refused = tuple(verdict for verdict in plan.verdicts if not verdict.is_adopted)
    if refused and 0 < len(winners) < len(planned):
        # New trips cannot be taken back like a shift, so those day types are planned again alone.
        again = plan_revision(today, winners, config, runner)
        order = sorted((*again.verdicts, *refused), key=lambda v: planned[0] not in v.felts)
        return replace(again, verdicts=tuple(order))
    return plan


def _plan(ground: Ground, runner: Runner) -> Plan:
    config, timetable = ground.config, ground.network.timetable
    running_times = ground.find_running_times(runner, revise=True)
    tables = running_times.changes if running_times else ()
    changes = tuple(map(Editor(ground.network).compute_moves, tables)) if tables else ()
    delays = ground.refit(Retiming.of(timetable, changes), runner) if changes else ground.delays

    attempts = _attempt(ground, ground.families, changes, delays, runner)
    crippled = [a for a in attempts if a.listing.is_crippled]
    wary = [replace(a.problem.family, is_wary=True) for a in crippled]
    better = {
        first: max(first, second, key=lambda a: a.verdict.main.saved_percent.value)
        for first, second in zip(
            crippled, _attempt(ground, wary, changes, delays, runner), strict=True
        )
    }
    attempts = [better.get(attempt, attempt) for attempt in attempts]
    lopsided = [a for a in attempts if a.verdict.pays and a.verdict.losers]
    favoured = [
        a.problem.family.favour([timetable.day_type_on(d.dates[0]) for d in a.verdict.losers])
        for a in lopsided
    ]
    again = dict(zip(lopsided, _attempt(ground, favoured, changes, delays, runner), strict=True))
    attempts = [again.get(attempt, attempt) for attempt in attempts]

    listings = [attempt.listing for attempt in attempts if attempt.verdict.is_adopted]
    proposals = merge_listings(listings, sum(attempt.listing.hours_a_week for attempt in attempts))
    drafts = [(a.problem, a.draft) for a in attempts[:1] if a.verdict.is_adopted]
    return Plan(
        ground=ground,
        proposals=proposals[: config.search.max_changes],
        running_times=running_times,
        verdicts=tuple(attempt.verdict for attempt in attempts),
        dropped=tuple(sentence for attempt in attempts for sentence in attempt.listing.dropped),
        draft=drafts[0] if drafts else None,
        cut_short=any(each and each.cut_short for each in (*attempts, ground.new_headways)),
    )


def _attempt(
    ground: Ground,
    families: Sequence[DayTypeGroup],
    changes: Sequence[Moves],
    delays: Delays,
    runner: Runner,
) -> list[_Attempt]:
    """Search, set the slack, rank and judge. `delays` are about the running times' `changes`."""
    network, limits, config = ground.network, ground.limits, ground.config
    own = [_keep_to(family, changes, network) for family in families]
    problems = runner.map(
        state_problem,
        (
            (
                network,
                Retiming.of(network.timetable, moves),
                family,
                limits,
                delays,
                demands,
                config,
            )
            for family, moves in zip(families, own, strict=True)
            for demands in [ground.build_demands(family.ridden)]
        ),
    )
    shares = [family.runs / ground.families[0].runs for family in families]
    efforts = [config.search.effort * max(share**_EFFORT_POWER, _LEAST_EFFORT) for share in shares]
    searches = _search(problems, efforts, config, runner)
    jobs = zip(problems, searches, own, [limits] * len(own), efforts, strict=True)
    drafts = runner.map(draft_proposals, jobs)

    holdings: Sequence[Holding | None] = [None] * len(drafts)
    if config.design.mode == "ddc":
        holdings = runner.map(hold_buses, zip(problems, drafts, strict=True))
    known = (ground.delays, ground.today.demand, config)
    listings = runner.map(
        list_proposals,
        (
            (network, *each[:2], *known, each[2])
            for each in zip(families, drafts, holdings, strict=True)
        ),
    )
    verdicts = [
        _judge(ground, *each, runner) for each in zip(families, listings, holdings, strict=True)
    ]
    cut_short = [search.cut_short for search in searches]
    return list(map(_Attempt, problems, drafts, listings, verdicts, cut_short))


def _keep_to(family: DayTypeGroup, changes: Sequence[Moves], network: Network) -> list[Moves]:
    is_own = family.movable[network.timetable.trip_of_call]
    kept = (Moves(*(column[is_own[moves.calls]] for column in moves)) for moves in changes)
    return [moves for moves in kept if len(moves.calls)]


def _search(
    problems: Sequence[Problem], efforts: Sequence[float], config: Config, runner: Runner
) -> list[Search]:
    """The best of each family's starts. They share the time limit, however few run at once."""
    settings = config.search
    starts = [
        (nth, start)
        for nth in range(len(problems))
        for start in range(1 if nth else settings.starts)
    ]
    in_all = sum(efforts[nth] for nth, _ in starts)
    limits_s = [settings.time_limit_s and settings.time_limit_s * each / in_all for each in efforts]
    jobs = [(problems[nth], start, efforts[nth], limits_s[nth]) for nth, start in starts]
    found: list[list[Search]] = [[] for _ in problems]
    for (nth, _), search in zip(starts, runner.map(search_timetable, jobs), strict=True):
        found[nth].append(search)
    return [
        replace(min(own, key=lambda s: s.felt_percent), cut_short=any(s.cut_short for s in own))
        for own in found
    ]


def _judge(
    ground: Ground, family: DayTypeGroup, listing: Listing, holding: Holding | None, runner: Runner
) -> Verdict:
    """The list has scored the ridden day types. The rest, and any in doubt, get fresh riders."""
    today, config = ground.today, ground.config
    after = combine(ground.network.timetable, listing.proposals).apply(ground.network)
    every, ridden = (
        [*map(today.find_day_type, some)] for some in (family.day_types, family.ridden)
    )
    day_types = choose_scored(today.network, list(dict.fromkeys(every)), ridden, ground.find_free())
    felts = {} if ground.new_headways else dict(zip(family.ridden, listing.felts, strict=True))

    def score(some: Sequence[DayType], efforts: Sequence[float]) -> Verdict:
        known = (today.delays, today.demand, config, holding)
        jobs = [(today.network, after, d, *known, e) for d, e in zip(some, efforts, strict=True)]
        felts.update(zip(some, runner.map(measure_felt, jobs), strict=True))
        scored = {day_type: felts[day_type] for day_type in day_types if day_type in felts}
        return Verdict(after, scored, is_changed, has_timings, config.guardrails.riders_must_gain)

    is_changed = bool(listing.proposals or ground.new_headways)
    has_timings = any(proposal.kind == "running times" for proposal in listing.proposals)
    unscored = [d for d in day_types if d not in felts and is_changed]
    verdict = score(unscored, share_effort(len(unscored), first=day_types[0] in unscored))
    # Of dozens that are scored roughly, some are bound to look like losses by chance.
    doubtful = [d for d, felt in verdict.felts.items() if is_worse(felt.saved_percent)]
    if is_changed and not verdict.pays and verdict.main.saved_percent.value > 0:
        doubtful = list(dict.fromkeys([day_types[0], *doubtful]))
    return score(doubtful, np.clip([2 / max(len(doubtful), 1)] * len(doubtful), 0.4, 2).tolist())
