"""Worked cases. Riders turn up evenly from 07:00 to 17:00, and buses run from before to after."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import Config, DelaySettings, DemandSettings, SearchSettings
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import Demand, Pairs, assume_demand
from rcss_gtfs.evaluation.breakdowns import sum_by_stop, tabulate_sums
from rcss_gtfs.evaluation.scoring import compute_gain, evaluate
from rcss_gtfs.simulation.holding import Holding

from support.feeds import csv_bytes, make_network
from support.lateness import run_exactly
from support.scoring import draw_sample, evaluate_feeds

CONFIG = Config(demand=DemandSettings(busy_hours=("07:00", "17:00"), quiet_share=0))
RIDERS = 1000


def change_at_x(leaves_min):
    """Route 1 reaches X at 20 past, and route 2 leaves it at `leaves_min` past."""
    return make_network(f"""
        1 every=60x15: A 06:00, X 06:20
        2 every=60x15: X 06:{leaves_min}, B 06:{leaves_min + 20}
    """)


def travel(network, *journeys):
    """Demand shared evenly between journeys such as "AB"."""
    stops = pd.Index(network.timetable.stops["stop_id"])
    origin, destination = (stops.get_indexer(list(ends)) for ends in zip(*journeys, strict=True))
    riders = np.full(len(journeys), RIDERS / len(journeys))
    totals = (np.bincount(ends, riders, len(stops)) for ends in (origin, destination))
    return Demand(*totals, Pairs(origin, destination, riders), "test", ())


def score(before, after, *journeys, late=None, holding=None):
    delays, demand = run_exactly(before, late), travel(before, *journeys)
    return evaluate_feeds(before, after, delays, demand, CONFIG, holding)


def assert_near(estimate, truth, within):
    assert estimate.value == pytest.approx(truth, abs=within)
    assert estimate.low - within / 2 <= truth <= estimate.high + within / 2
    assert estimate.high - estimate.low < 4 * within


def test_a_connection_that_now_meets_saves_its_riders_the_wait():
    found = score(change_at_x(15), change_at_x(25), "AB", "XB")
    scores = found.without_holding
    # From A: a wait of 30, two rides of 20, and a change of 55 or 5. From X: 30 and 20.
    assert_near(scores.journey_min.before, (125 + 50) / 2, 0.3)
    assert_near(scores.journey_min.change, -25, 0.3)
    assert_near(scores.saved_percent, 100 * 25 / 87.5, 0.3)
    assert [wait.value for wait in scores.transfer_wait_min] == pytest.approx([55, 5, -50])
    assert_near(scores.gaining_percent, 50, 0.5)
    assert scores.losing_percent.value == 0  # for riders from X, the bus has merely moved
    assert scores.missed_connections.after.value == 0
    assert found.with_holding is None
    assert found.riders == pytest.approx(RIDERS)

    # Riders who plan feel the wait double: 100 minutes, for the half of them who change.
    assert_near(found.felt.felt_min.change, -50, 1.5)
    assert (found.felt.gaining_percent, found.felt.losing_percent) == pytest.approx((50, 0), abs=1)
    assert found.by_route["route_id"].tolist() == ["1", "2"]
    assert found.by_route["saved_min"].tolist() == pytest.approx([100, 0], abs=0.5)
    assert found.by_period["riders"].tolist() == pytest.approx([200, 300, 300, 200], rel=0.05)
    (connection,) = found.connections.itertuples()
    assert (connection.node_id, connection.from_route_id, connection.to_route_id) == ("X", "1", "2")
    assert (connection.wait_before_min, connection.wait_after_min) == pytest.approx((55, 5))
    assert connection.riders_after == pytest.approx(RIDERS / 2, rel=0.02)


def test_gains_by_stop_go_to_where_riders_start():
    before = change_at_x(15)
    sample = draw_sample(before, run_exactly(before), travel(before, "AB", "XB"), CONFIG, 0.2)
    sums = sum_by_stop(sample, sample.today, sample.follow_feed(change_at_x(25)))
    by_stop = tabulate_sums(before.timetable.stops, sums)
    assert by_stop["stop_id"].tolist() == ["A", "X"]
    assert by_stop["saved_min"].tolist() == pytest.approx([100, 0], abs=1)
    assert by_stop["riders"].sum() == pytest.approx(RIDERS)


def test_misses_and_holds_follow_the_exponential():
    before, after = change_at_x(26), change_at_x(22)
    feeders, receivers = 1 + 2 * np.arange(15), 30 + 2 * np.arange(15)
    rules = {"feeder": feeders, "receiver": receivers, "change_s": 30.0, "hold_s": 120.0}
    holding = Holding(pd.DataFrame(rules, index=100 + np.arange(15)), np.zeros(3))
    found = score(before, after, "AB", late={"1": 2}, holding=holding)

    # The feeder is late by an exponential time of mean 2, and has 5.5 or 1.5 minutes to spare. It
    # is waited for if, by a forecast with a normal error, it will be no more than 3.5 late.
    today, revised = np.exp(-np.array([5.5, 1.5]) / 2)
    rng = np.random.default_rng(0)
    late_min = rng.exponential(2, 200_000)
    error_min = rng.normal(0, 1, len(late_min)) * (late_min > 2) * (1 / 3 + 0.17 * (late_min - 2))
    waits = (late_min > 1.5) & (late_min + error_min <= 3.5)
    caught = (late_min <= 1.5) | (waits & (late_min <= 3.5))
    held = 1 - caught.mean()
    assert held > np.exp(-3.5 / 2) + 0.01  # which is the share missed with perfect forecasts
    assert_near(found.without_holding.missed_percent.before, 100 * today, 2)
    assert_near(found.without_holding.missed_connections.after, RIDERS * revised, 50)
    assert_near(found.with_holding.missed_percent.after, 100 * held, 3)
    assert_near(found.without_holding.journey_min.change, -4 + 60 * (revised - today), 2.5)
    held_min = -4 + 60 * (held - today) + np.mean(caught * waits * (late_min - 1.5))
    assert_near(found.with_holding.journey_min.change, held_min, 2)

    assert found.timed.index.tolist() == holding.connections.index.tolist()
    expected = [6, today, revised, held, waits.mean()]
    assert found.timed.mean().tolist() == pytest.approx(expected, abs=0.04)
    assert_near(found.felt.missed_percent.after, 100 * revised, 5)
    assert_near(found.felt_held.missed_percent.after, 100 * held, 4)
    chances = found.by_node.loc[0, ["miss_before", "miss_after", "miss_held"]]
    assert chances.tolist() == pytest.approx([today, revised, held], abs=0.05)


def test_staying_aboard_is_no_connection_and_is_never_missed():
    network = make_network(
        "\n".join(
            f"1 block=b{hour}: A {hour}:00, X {hour}:20\n2 block=b{hour}: X {hour}:20, B {hour}:40"
            for hour in range(6, 20)
        )
    )
    found = score(network, network, "AB", late={"1": 3})
    assert found.connections.empty
    assert found.without_holding.missed_connections.before.value == 0
    assert_near(found.without_holding.journey_min.before, 70 + 3**2 / 60, 0.5)


def test_a_timetable_against_itself_saves_exactly_nothing():
    network, copy = change_at_x(22), change_at_x(22)
    delays, demand = fit_delays(network, None, DelaySettings()), travel(network, "AB")
    gain = compute_gain(draw_sample(network, delays, demand, CONFIG, 0.05), copy)
    assert (gain.saved_percent, gain.standard_error) == (0, 0)
    assert gain.minutes_before > 72


def test_the_quick_gain_is_the_evaluation_s_and_its_error_is_honest():
    before, after = change_at_x(15), change_at_x(23)
    demand = assume_demand(before.timetable, CONFIG.demand)
    case = (before, run_exactly(before, {"1": 2}), demand)
    sample = draw_sample(*case, CONFIG, 0.05)
    assert compute_gain(sample, after) == evaluate(sample, after).gain
    configs = (replace(CONFIG, search=SearchSettings(seed=seed)) for seed in range(25))
    gains = [compute_gain(draw_sample(*case, config, 0.15), after) for config in configs]
    claimed = np.sqrt(np.mean([gain.standard_error**2 for gain in gains]))
    assert np.std([gain.saved_percent for gain in gains]) == pytest.approx(claimed, rel=0.35)
    felt = np.array([gain.felt.saved_percent for gain in gains])
    assert np.mean((felt[:, 1] <= felt[:, 0].mean()) & (felt[:, 0].mean() <= felt[:, 2])) > 0.85


def test_an_unrelated_feed_with_other_ids_and_dates_is_scored():
    calendar = [
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
        "week,1,1,1,1,1,0,0,20270101,20271231",
        "sat,0,0,0,0,0,1,0,20270101,20371231",
    ]
    after = make_network(
        """
        7 every=30x30: Z 06:00, Y 06:10
        8 every=30x30: Y 06:12, B 06:22
        7 service=sat every=10x99: Z 06:00, B 06:05
        """,
        places={"Z": (120, 5000), "Y": (0, 9000), "B": (2000, 5000)},
        files={"calendar.txt": csv_bytes(row.split(",") for row in calendar).decode()},
    )
    found = score(change_at_x(25), after, "AB")
    assert_near(found.without_holding.journey_min.after, 100 / 60 + 15 + 22, 0.2)  # a walk to Z
    places = found.by_node.set_index("node_id")
    assert (places.loc["Y", "node"], places.loc["Y", "riders_before"]) == (-1, 0)
    assert places.loc["X", "riders_after"] == 0
    assert "share none of these dates" in found.notes[-1]


@pytest.mark.parametrize(
    "left", ["1 every=60x15: A 06:00, X 06:20", "1 service=sun: A 6:00, B 7:00"]
)
def test_a_journey_that_can_no_longer_be_made_counts_at_the_limit(left):
    scores = score(change_at_x(25), make_network(left), "AB").without_holding
    assert scores.journey_min.after.value == 180
    assert scores.losing_percent.value == 100


def test_a_day_with_nobody_to_carry_gains_nothing():
    network = make_network("1 service=week: A 07:00, B 07:20\n2 service=sun: C 07:00, D 07:20")
    case = draw_sample(network, run_exactly(network), travel(network, "AB"), CONFIG, day=1), network
    found = evaluate(*case)
    assert (found.riders, found.gain.saved_percent) == (0, 0)
    assert found.gain == compute_gain(*case)


def test_buses_and_their_hours_leave_out_trains():
    train = "R block=r: A 07:00, B 08:00\n"
    before, after = (
        make_network(f"{train}1: A 07:00, B 07:30\n1: B {leaves}, A {ends}", rail=("R",))
        for leaves, ends in (("07:45", "08:15"), ("07:20", "07:50"))
    )
    found = score(before, after, "AB")
    assert [buses.value for buses in found.buses] == [1, 2, 1]
    assert [hours.value for hours in found.bus_hours] == [1.25, 1, -0.25]
