"""The search's own arithmetic, held to the editor's, the guardrails' and the evaluator's."""

from pathlib import Path

import numpy as np
import pytest

from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.planning.search.problem import SearchProblem
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.run.today import Request, read_today

from support.random_feeds import make_random_feed

DEMO = Path(__file__).parents[3] / "fixtures" / "demo_town"
#: These are no limits, so candidates are tested for them apart.
ONLY_LIMITS = Guardrails(
    turned_off=("keep_breaks", "max_added_hours_percent", "max_clock_face_loss_points")
)


def state_problem(feed, config):
    today, planned = read_today(Request(feed, config=config), DirectRunner())
    evaluator = today.build_evaluator(config, planned)
    return SearchProblem(evaluator, evaluator.groups[0], ())


def draw_candidates(problem, count, rng):
    """From every kind of seed, a few at random."""
    space, listed = problem.space, problem.empty_list
    every = [
        seeds.list_candidates(space, listed.minutes)
        for seeds in (
            *problem.seeds.list_all_day(problem.count_transfers(listed)),
            *problem.seeds.list_bands(),
        )
    ]
    every = [each for each in every if len(each.key)]
    for nth in rng.integers(len(every), size=count):
        yield every[nth].take(rng.integers(len(every[nth].key), size=1))


@pytest.mark.parametrize("seed", range(4))
def test_every_candidate_keeps_the_limits_and_its_edits_give_its_times(seed):
    problem = state_problem(make_random_feed(seed), Config(guardrails=ONLY_LIMITS))
    space, evaluator, written = problem.space, problem.evaluator, 0
    for candidate in draw_candidates(problem, 40, np.random.default_rng(seed)):
        minutes = candidate.build_minutes(space.layout, 0)
        retiming = space.retime(minutes)
        assert evaluator.rules.find_faults(retiming) == ()
        if change := space.to_change(minutes, evaluator.editor):
            typed, written = evaluator.editor.retime([change]), written + 1
            assert np.array_equal(typed.arrival_s, retiming.arrival_s)
            assert np.array_equal(typed.departure_s, retiming.departure_s)
    assert written >= 20


def test_the_quick_estimate_follows_the_evaluator():
    problem, rng = state_problem(DEMO / "gtfs", Config()), np.random.default_rng(0)
    listed, space, evaluator = problem.empty_list, problem.space, problem.evaluator
    estimate, quick, judged = problem.build_estimate(listed, 1.0, rng), [], []
    for candidate in draw_candidates(problem, 80, rng):
        added_s = estimate.estimate(listed.minutes, candidate).felt_s[0]
        quick.append(-problem.objective.percent_a_second * added_s)
        retiming = space.retime(candidate.build_minutes(space.layout, 0))
        felts = evaluator.compare(listed.retiming, retiming, problem.group.ridden)
        judged.append(problem.objective.sum_gain(felts).value)
    assert np.corrcoef(quick, judged)[0, 1] >= 0.95
    assert np.polyfit(judged, quick, 1)[0] == pytest.approx(1, abs=0.2)


def test_a_change_for_some_hours_widens_to_the_whole_day():
    space = state_problem(make_random_feed(0), Config(guardrails=ONLY_LIMITS)).space
    first_slot, may_move = space.layout.first_slot, np.diff(space.layout.first_segment) > 0
    series = np.bincount(space.layout.series, may_move).argmax()
    slots = np.arange(first_slot[series], first_slot[series + 1])
    slots, minutes = slots[may_move[slots]], space.build_minutes()
    minutes[slots[:3], 0] = 2, 2, 5
    wide = space.widen(minutes)
    assert len(slots) > 3 and set(wide[slots, 0]) == {2}
    assert np.count_nonzero(wide) == len(slots)
