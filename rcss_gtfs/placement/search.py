"""Searches for shifts: several starts, each in rounds of annealing on fresh riders."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcss_gtfs.arrays import Floats, Ints
from rcss_gtfs.config import SearchSettings
from rcss_gtfs.placement.anneal import Schedule, anneal
from rcss_gtfs.placement.costing import compute_saving_min
from rcss_gtfs.placement.problem import Problem
from rcss_gtfs.placement.retiming import Retiming
from rcss_gtfs.placement.sampler import Sampler
from rcss_gtfs.placement.tune import T
from rcss_gtfs.progress import report_cut_short, report_progress


@dataclass(frozen=True, eq=False)
class Placement:
    retiming: Retiming
    #: Whether the time limit ended the search.
    cut_short: bool


@dataclass(frozen=True, eq=False)
class _Found:
    shifts_min: Ints
    #: On riders that every start is scored on, and that none was searched on.
    score: float
    cut_short: bool


def place_families(
    problems: Sequence[Problem],
    runs: Sequence[int],
    settings: SearchSettings,
    map_jobs: Callable[[Any, list[tuple[Any, ...]]], list[Any]],
) -> list[Placement]:
    """The best start of each problem. Those whose trips run less often get less effort."""
    efforts = [settings.effort * max((count / max(runs)) ** 0.5, 0.3) for count in runs]
    starts = [
        (nth, start, efforts[nth])
        for nth, problem in enumerate(problems)
        for start in range(0 if problem.is_rigid else settings.starts if nth == 0 else 1)
    ]
    limit_s = (
        (settings.time_limit_s or math.inf)
        / sum(efforts[nth] for nth, _, _ in starts or [(0, 0, 0)])
        if starts
        else 0
    )
    jobs = [
        (problems[nth], settings.seed, start, effort, limit_s * effort)
        for nth, start, effort in starts
    ]
    found = map_jobs(search_timetables, jobs)
    placements = []
    for nth, problem in enumerate(problems):
        today = _Found(np.zeros(len(problem.rules.latest_min), np.int64), -math.inf, False)
        own = [today] + [each for each, start in zip(found, starts, strict=True) if start[0] == nth]
        best = max(own, key=lambda each: each.score)
        cut_short = any(each.cut_short for each in own)
        placements.append(Placement(problem.build_retiming(best.shifts_min), cut_short))
    return placements


def search_timetables(
    problem: Problem, seed: int, start: int, effort: float, limit_s: float
) -> _Found:
    """One start, from today's timetable."""
    began = time.monotonic()
    rng = np.random.default_rng([seed, start, *b"search"])
    sampler = Sampler(problem, rng)
    shifts = np.zeros(len(problem.rules.latest_min), np.int64)
    lines = len(np.unique(problem.days[0].day.line))
    upheaval = T.get("up", 0.002) * _share_of_trips(problem)
    rounds = T.get("rounds", 10)
    heat = np.geomspace(T.get("hot", 0.5), T.get("cold", 0.004), rounds + 1) / lines
    sizes = np.geomspace(T.get("n0", 3000), T.get("n1", 12000), rounds) * min(effort, 1) ** 0.5
    reach = np.linspace(T.get("r0", 12), T.get("r1", 5), rounds)
    work = (
        effort * T.get("work", 3e8) * sizes ** T.get("wp", 0.5) / (sizes ** T.get("wp", 0.5)).sum()
    )
    tune = np.array([T.get("miss", 0.0), T.get("meet", 0.2), T.get("doubt", 1.0)])
    cut_short = False
    for r in range(rounds):
        if time.monotonic() - began > limit_s:
            cut_short = True
            report_cut_short()
            break
        t0 = time.thread_time()
        sample = sampler.draw(shifts, int(sizes[r]), reach[r])
        t1 = time.thread_time()
        schedule = Schedule(work[r], heat[r], heat[r + 1], reach[r] * T.get("step", 0.3))
        shifts, out = anneal(
            sample, problem.rules, problem.moves, shifts, upheaval, schedule, tune, rng
        )
        report_progress((r + 1) / rounds)
        if T.get("v"):
            print(
                r,
                len(sample.weight),
                round(len(sample.ways) / len(sample.weight)),
                len(sample.changes.feeder),
                np.round(out, 2),
                f"{t1 - t0:.2f} {time.thread_time() - t1:.2f}",
                flush=True,
            )
    judged = Sampler(problem, np.random.default_rng([seed, *b"choice"])).draw(
        shifts, int(sizes[-1]), 0.0
    )
    return _Found(shifts, compute_saving_min(judged, tune), cut_short)


def _share_of_trips(problem: Problem) -> Floats:
    """Of each shift, the share of the ridden trips that start by it."""
    rules, first = problem.rules, problem.pieces.first
    return sum(
        np.bincount(rules.shift_of_piece[first[each.day.trips]], minlength=len(rules.latest_min))
        * (each.share / len(each.day.trips))
        for each in problem.days
    )
