"""Gives the search's timetable the model's slack, and puts its parts in order of their gain."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.network.retiming import Moves
from rcss_gtfs.planning.design import compute_targets
from rcss_gtfs.planning.proposals.parts import Choice, Parts, build_parts, split_shifts
from rcss_gtfs.planning.search import Problem, Search
from rcss_gtfs.planning.search.bench import Bench
from rcss_gtfs.planning.search.costing import Costing
from rcss_gtfs.planning.search.search import count_parties, polish, shake_timetables
from rcss_gtfs.planning.search.slack import Slacks, find_room, give_slack

_SHAKEN, _MIXED = 1, 3  # timetables near the search's, and with only some of its parts
_MOST_PAIRED = 16
#: Whatever it moves, a change must be worth this share of `search.move_price_percent` to be listed.
_LEAST_SHARE = 0.05


class Step(NamedTuple):
    parts: Choice
    #: On the search's own riders, in percent of felt time. It orders steps, and is never reported.
    gain: float


@dataclass(frozen=True, eq=False)
class Draft:
    parts: Parts
    #: The changes of departures that pay, each given those before it and the new running times.
    steps: tuple[Step, ...]
    #: By mode: the whole timetable, beside the running times.
    modes: dict[str, Moves]


def draft_proposals(
    problem: Problem, found: Search, running_times: Sequence[Moves], limits: Limits, effort: float
) -> Draft:
    units, mode = problem.units, problem.config.design.mode.replace("auto", "dpc")
    rng = np.random.default_rng([problem.config.search.seed, *b"draft"])
    pieces = np.array(split_shifts(problem, found.shifts_min)).reshape(-1, units.count)
    shares = np.linspace(0.25, 0.75, _MIXED)[:, None]
    mixed = (rng.random((_MIXED, len(pieces))) < shares) @ pieces.astype(np.int32)
    shaken = shake_timetables(problem, units.rules, found.shifts_min, _SHAKEN, rng)
    timetables = [found.shifts_min, *shaken, *mixed, found.without_dwell_min]
    costing = Bench(problem, rng).draw(timetables, count_parties(problem, effort), found.penalties)

    targets = _find_targets(problem, found.shifts_min, costing)
    costings = {"dpc": costing, "ddc": _hold(problem, costing, targets["ddc"])}
    slacks = {each: Slacks.of(problem, found.shifts_min, targets[each], each) for each in costings}
    timetable_min = {"uncoordinated": found.without_dwell_min}
    if mode != "uncoordinated":  # it is only for comparison, and the search left it half done
        timetable_min["uncoordinated"] = polish(
            problem, costing, found.without_dwell_min, effort, rng
        )
    timetable_min |= {each: give_slack(problem, costings[each], slacks[each]) for each in costings}

    shifts = split_shifts(problem, timetable_min[mode])
    departures = [units.retime(shifts_min).list_moves() for shifts_min in shifts]
    parts = build_parts(problem.network.timetable, limits, running_times, departures)
    modes = {each: units.retime(shifts).list_moves() for each, shifts in timetable_min.items()}
    least = _LEAST_SHARE * problem.config.search.move_price_percent
    steps = _rank(costings.get(mode, costing), slacks.get(mode), parts, shifts, least)
    return Draft(parts, tuple(steps), modes)


def _find_targets(problem: Problem, shifts_min: Ints, costing: Costing) -> dict[str, pd.DataFrame]:
    """What the model asks on every ridden day type, for `give_slack`."""
    network = problem.units.retime(shifts_min).apply(problem.network)
    room, tables = partial(find_room, problem, shifts_min), []
    for ridden in problem.ridden:
        given = (ridden.day_type, problem.delays, ridden.demand, problem.config, room)
        share = ridden.share * costing.percent_a_second / max(ridden.demand.riders, 1e-9)
        by_mode = compute_targets(network, *given).items()
        tables.append({mode: rows.assign(share=share * rows["riders"]) for mode, rows in by_mode})
    return {mode: pd.concat(each[mode] for each in tables) for mode in tables[0]}


def _hold(problem: Problem, costing: Costing, targets: pd.DataFrame) -> Costing:
    """The same riders, whose buses wait for timed feeders as long as the model's margins allow."""
    margin_s, risks = np.zeros(problem.units.count), costing.sample.risks.copy()
    feeders = problem.units.arriving(targets["feeder"].to_numpy(int))
    np.maximum.at(margin_s, feeders, 60 * targets["margin_min"].to_numpy(float))
    risks["clear_s"] += margin_s[costing.sample.itineraries["feeder"]]
    return Costing(costing.sample._replace(risks=risks), costing.prices, costing.shifts_min)


def _rank(
    costing: Costing, slacks: Slacks | None, parts: Parts, shifts: Sequence[Ints], least: float
) -> Iterator[Step]:
    """Take the best part each time. If none pays alone, the best two, or else all the rest."""
    taken, none_min = frozenset(range(parts.running_times)), 0 * costing.shifts_min
    costing.compare(none_min, keep=True)

    def add_up(choice: Choice) -> Ints:
        return sum(
            (shifts[n - parts.running_times] for n in choice if n >= parts.running_times), none_min
        )

    def weigh(*more: int) -> Step:
        choice = parts.close(taken | set(more))
        shifts_min = add_up(choice)
        closer = slacks.cost(costing.shifts_min) - slacks.cost(shifts_min) if slacks else 0.0
        return Step(choice - taken, closer - costing.compare(shifts_min))

    while left := [nth for nth in range(len(parts.moves)) if nth not in taken]:
        alone = {nth: weigh(nth) for nth in left}
        # By the gain for each part, so that what others need is listed by itself where it pays.
        best = max(alone.values(), key=lambda step: (step.gain - least) / len(step.parts))
        if best.gain <= least:
            likeliest = sorted(left, key=lambda nth: alone[nth].gain)[:_MOST_PAIRED]
            pairs = (weigh(*pair) for pair in itertools.combinations(likeliest, 2))
            best = max(pairs, key=lambda step: step.gain, default=best)
        if best.gain <= least and (best := weigh(*left)).gain <= least * len(left):
            return
        yield best
        taken |= best.parts
        costing.compare(add_up(taken), keep=True)
