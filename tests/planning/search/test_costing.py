"""The search's moves against the limits, and its quick costs against the full simulation."""

import numpy as np
import pytest

from rcss_gtfs.config import Config, RiderSettings, SearchSettings
from rcss_gtfs.evaluation.panel import measure_felt
from rcss_gtfs.fixtures import DEMO_FEED
from rcss_gtfs.guardrails import find_broken
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.proposals.parts import build_parts, split_shifts
from rcss_gtfs.planning.search import state_problem
from rcss_gtfs.planning.search.bench import Bench
from rcss_gtfs.planning.search.costing import Costing
from rcss_gtfs.planning.search.drawing import draw_moves
from rcss_gtfs.planning.search.sample import Penalties
from rcss_gtfs.planning.search.search import shake_timetables
from rcss_gtfs.run.ground import lay_ground
from rcss_gtfs.run.pipeline import Request, read_today
from rcss_gtfs.run.runtime import DirectRunner

CONFIG = Config(search=SearchSettings(move_price_percent=0), riders=RiderSettings(late_weight=0))


@pytest.fixture(scope="module")
def town():
    """The demo town's weekday, and timetables shaken out of it."""
    runner = DirectRunner()
    ground = lay_ground(*read_today(Request(DEMO_FEED), runner), CONFIG, runner)
    family, network = ground.families[0], ground.network
    given = (family, ground.limits, ground.delays, ground.build_demands(family.ridden), CONFIG)
    problem = state_problem(network, Retiming.of(network.timetable), *given)
    none_min, rng = np.zeros(problem.units.count, np.int32), np.random.default_rng(0)
    shaken = shake_timetables(problem, problem.units.rules, none_min, 6, rng)
    bench = Bench(problem, rng)
    return ground, problem, shaken, bench.draw([none_min, *shaken], 6000, Penalties(0, 0))


def test_no_run_of_moves_breaks_a_limit(town):
    ground, problem, shaken, _ = town
    for shifts_min in shaken:
        retiming = problem.units.retime(shifts_min)
        assert shifts_min.any()
        assert not find_broken(ground.limits, retiming).size
        assert (retiming.departure_s - retiming.arrival_s).max() <= 180


def test_quick_costs_follow_the_simulation(town):
    ground, problem, shaken, costing = town
    known = (problem.ridden[0].day_type, ground.delays, ground.today.demand, CONFIG, None, 0.4)
    afters = (problem.units.retime(shifts_min).apply(ground.network) for shifts_min in shaken)
    simulated = [
        -measure_felt(ground.network, after, *known).saved_percent.value for after in afters
    ]
    quick = [costing.compare(shifts_min) for shifts_min in shaken]
    assert np.ptp(simulated) > 3
    assert np.corrcoef(quick, simulated)[0, 1] > 0.85
    # They leave out the luck of catching a bus too tight to plan on, which can be worth points.
    assert np.median(np.abs(np.subtract(quick, simulated))) < 1


def test_the_ledger_after_many_moves_is_that_of_a_fresh_count(town):
    _, problem, _, drawn = town
    costing, rng = Costing(drawn.sample, drawn.prices, drawn.shifts_min), np.random.default_rng(1)
    moves = draw_moves(problem.units, costing.sample.list_transfers(), 15, 1500, 0.5, rng)
    costing.anneal(problem.units.rules, moves, 30, 0)
    fresh = Costing(drawn.sample, drawn.prices, costing.shifts_min)
    assert drawn.compare(costing.shifts_min) < 0
    assert costing.ledger.cost == pytest.approx(fresh.ledger.cost)
    assert costing.ledger.points == pytest.approx(fresh.ledger.points, abs=1e-3)
    assert costing.ledger.points.max() <= problem.most_points


def test_a_part_with_those_that_it_needs_keeps_the_limits_and_without_them_does_not(town):
    ground, problem, shaken, _ = town
    timetable, needy = ground.network.timetable, 0
    for shifts_min in shaken:
        # Line by line, so that some need others.
        retiming, line = (
            problem.units.retime(shifts_min),
            ground.network.line[timetable.trip_of_call],
        )
        assert np.array_equal(sum(split_shifts(problem, shifts_min)), shifts_min)
        masks = [line == each for each in np.unique(line)]
        moves = [
            Retiming(retiming.arrival_s * m, retiming.departure_s * m).list_moves() for m in masks
        ]
        parts = build_parts(timetable, ground.limits, (), moves)
        for nth in range(len(moves)):
            closed = parts.close({nth})
            broken = (
                find_broken(ground.limits, Retiming.of(timetable, [moves[n] for n in c]))
                for c in (closed, {nth})
            )
            assert [rows.size > 0 for rows in broken] == [False, len(closed) > 1]
            needy += len(closed) > 1
    assert needy


def test_todays_calls_keep_their_numbers_under_new_running_times(town):
    # Trips that start together are listed by when they end, which running times can change.
    ground, problem, _, _ = town
    timetable, retiming = ground.network.timetable, Retiming.of(ground.network.timetable)
    lasts = timetable.first_call[1:][timetable.trips["route"] == 0] - 1
    retiming.arrival_s[lasts] = retiming.departure_s[lasts] = 900
    given = (problem.family, ground.limits, ground.delays, [problem.ridden[0].demand], CONFIG)
    (ridden,) = state_problem(ground.network, retiming, *given).ridden
    assert np.array_equal(ridden.today.calls, ridden.day.calls)
    assert (ridden.day.arrival_s - ridden.today.arrival_s).max() == 900
