import itertools

import numpy as np
import pytest

from rcss_gtfs.network import build_day
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.running_times.choice import (
    MOST_BANDS,
    Room,
    Trips,
    choose_grid,
    compute_costs,
    compute_moves_min,
)
from rcss_gtfs.simulation.buses import Disturbance, replay

from support.feeds import make_network


def draw_trips(seed, count=1, points=4, buses=40):
    """Trips of ten-minute stretches, with two minutes' dwell at the third timepoint."""
    rng, k = np.random.default_rng(seed), np.arange(points)

    def repeat(values, kind=np.float32):
        return np.repeat(np.array([values], kind), count, axis=0)

    overrun = rng.normal(rng.uniform(-2, 2, (count, points, 1)), 1.5, (count, points, buses))
    lag = rng.exponential(1, overrun.shape) * (k == 0)[:, None]
    trips = Trips(
        slot=np.arange(count),
        points=np.full(count, points),
        since=repeat(2 * k[1:] - 1, int),
        until=repeat(2 * k[1:], int),
        scheduled=repeat([10] * (points - 1)),
        clock=repeat(10 * k.repeat(2)),
        least=repeat([-9, 0] * points),
        dwell=repeat(2 * (k == 2)),
        overrun=overrun.astype(np.float32),
        lag=lag.astype(np.float32),
        prices=repeat(rng.uniform(0.2, 3, (points, 4))),
        move_price=repeat(0),
        opens_by=np.tile(np.arange(count), (points - 1, 1)),
    )
    return trips, Room(repeat([-np.inf] * 2 * points), repeat([np.inf] * 2 * points))


def cost(trips, grid):
    return compute_costs(trips, compute_moves_min(trips, np.array(grid))).sum()


def test_the_cost_is_that_of_a_full_replay():
    trips, _ = draw_trips(0, buses=8)
    plan, (leaving_late, waiting, late, early) = np.array([0.0, 2, -1, 1]), trips.prices[0].T
    today = make_network("1: A 07:00, B 07:10, C 07:20-07:22, D 07:30")
    network = Retiming(60 * plan, 60 * plan).apply(today)
    day, costs = build_day(network, network.timetable.day_types[0]), []
    for overrun_min, lag_min in zip(trips.overrun[0].T, trips.lag[0].T, strict=True):
        lost_s = 60 * (overrun_min - np.diff(plan, prepend=0))
        came_s, left_s = replay(day, Disturbance(60.0 * lag_min[:1].astype(float), lost_s))
        error_s = (came_s - day.arrival_s)[1:]
        cost_s = leaving_late @ (left_s - day.departure_s) + waiting[1:] @ (left_s - came_s)[1:]
        cost_s += late[1:] @ (error_s - 30).clip(0) - early[1:] @ error_s.clip(max=0)
        costs.append(cost_s / 60)
    assert cost(trips, [[2, -3, 2]]) == pytest.approx(np.mean(costs), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_no_other_whole_minutes_cost_riders_less(seed):
    trips, room = draw_trips(seed)
    least = min(cost(trips, [row]) for row in itertools.product(range(-5, 6), repeat=3))
    assert cost(trips, choose_grid(trips, room, 0.0)) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(4))
def test_no_other_bands_of_a_stretch_cost_less_with_their_numbers(seed):
    trips, room = draw_trips(seed, count=4, points=2)
    room.latest[2, 2:] = 0  # the third trip has no layover to give

    def total(entries):
        edges = np.diff(entries, prepend=0) != 0
        numbers = (edges & (np.array(entries) != 0)).sum() + edges[1:].sum()
        return cost(trips, np.array(entries)[:, None]) + 0.5 * numbers

    every = (each for each in itertools.product(range(-3, 5), repeat=4) if each[2] <= 0)
    assert total(choose_grid(trips, room, 0.5)[:, 0]) == pytest.approx(min(map(total, every)))


def test_a_table_has_few_bands_even_if_numbers_are_free():
    grid = choose_grid(*draw_trips(0, count=30), 0.0)
    assert np.diff(grid, axis=0).any(axis=1).sum() == MOST_BANDS - 1
