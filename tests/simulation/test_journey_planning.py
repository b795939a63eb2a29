"""Riders who plan, against worked journeys and a search of every itinerary."""

from functools import cache

import numpy as np
import pytest

from rcss_gtfs.config import RiderSettings
from rcss_gtfs.evaluation.day_ends import DayEnds
from rcss_gtfs.network import build_day
from rcss_gtfs.simulation.journey_planning import NO_JOURNEY_S, CostWeights
from rcss_gtfs.simulation.travel import Parties, Replays, travel

from support.feeds import make_network

#: The 07:00 has five minutes to spare at the Hub, and the next bus on is half an hour later.
FEEDER = """
    1 every=60x2: Farm 07:00, Hub 07:20
    2 every=30x3: Hub 07:25, Town 07:40
"""


def lay_out(timetable, **options):
    network = make_network(timetable, **options)
    return network, build_day(network, network.timetable.day_types[0])


def ride(timetable, wish, late_min=None, riders=None, **options):
    """One rider from Farm to Town, whose first bus reaches the Hub so late."""
    network, day = lay_out(timetable, **options)
    stop = list(network.timetable.stops["stop_id"]).index
    hours, minutes = map(int, wish.split(":"))
    wish_s = np.array([[3600.0 * hours + 60 * minutes]])
    parties, replays = Parties(np.array([stop("Town")]), np.array([[stop("Farm")]]), wish_s), None
    if late_min is not None:
        arrival_s = day.arrival_s + 60 * late_min * (np.arange(len(day.calls)) == 1)
        replays = Replays(arrival_s[None], day.departure_s[None].copy(), np.zeros((1, 1), int))
    feeling = CostWeights.of(riders or RiderSettings())
    return travel(day, network.walks, feeling, parties, replays, late_s=600, wishes_s=(0.0,))[
        0, 0, 0
    ]


def test_a_journey_is_felt_as_its_parts():
    # 10 minutes early, 20 aboard, a transfer of 5 and twice its wait of 5, and 15 aboard.
    assert ride(FEEDER, "07:10")["felt_s"] == 60 * (10 + 20 + 5 + 10 + 15)


def test_a_rider_who_turns_up_at_random_waits_for_the_next_bus():
    journey = ride(FEEDER, "07:10", riders=RiderSettings(behaviour="random"))
    assert journey["felt_s"] == 60 * (2 * 50 + 20 + 5 + 10 + 15)


@pytest.mark.parametrize(
    ("late_min", "felt_min", "missed", "error_min"),
    [(0, 50, 0, 0), (4, 24 + 5 + 2 + 15, 0, 0), (5, 25 + 5 + 60 + 15, 1, 30)],
)
def test_a_late_feeder_costs_a_headway_only_once_the_change_no_longer_fits(
    late_min, felt_min, missed, error_min
):
    journey = ride(FEEDER, "07:00", late_min)
    assert journey["felt_s"] == 60 * felt_min
    assert (journey["transfers"], journey["missed"], journey["late"]) == (1, missed, missed)
    assert journey["error_s"] == 60 * error_min


def test_a_rider_who_misses_the_last_bus_has_no_journey():
    assert ride(FEEDER.replace(" every=30x3", ""), "07:00", 10)["felt_s"] == NO_JOURNEY_S


def test_no_connection_is_planned_with_less_than_the_allowance():
    assert ride(FEEDER.replace("07:20", "07:24"), "07:00")["felt_s"] == 60 * (24 + 5 + 62 + 15)


def test_staying_aboard_is_no_transfer():
    town = "1 block=b: Farm 07:00, Hub 07:20\n2 block=b: Hub 07:25, Town 07:40"
    assert ride(town, "07:00")[["legs", "felt_s"]].tolist() == (1, 60 * 40)


def test_a_transfer_that_the_agency_forbids_between_two_trips_is_not_planned():
    rules = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nHub,Hub,1-1,2-1,3\n"
    journey = ride(FEEDER.replace(" every=60x2", ""), "07:00", files={"transfers.txt": rules})
    assert journey["felt_s"] == 60 * (20 + 5 + 70 + 15)


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_is_the_best_of_every_itinerary(seed):
    rng, lines = np.random.default_rng(seed), []
    places = {f"S{n}": tuple(rng.uniform(0, 1100, 2)) for n in range(12)}
    for route in range(6):
        minutes = rng.integers(30) + np.cumsum(rng.integers(1, 6, 5))
        stops = rng.choice(list(places), 5, replace=False)
        calls = ", ".join(
            f"{stop} 07:{minute:02}" for stop, minute in zip(stops, minutes, strict=True)
        )
        lines.append(f"{route} every={rng.choice([20, 30, 45])}x4: {calls}")
    network, day = lay_out("\n".join(lines), places=places)
    walks, stops = network.walks, np.arange(len(network.timetable.stops))
    walk_s = np.full((len(stops), len(stops)), np.inf)
    walk_s[np.repeat(stops, np.diff(walks.first)), walks.stop] = walks.walk_s
    boardings = np.flatnonzero(day.boards)

    @cache
    def to_come_s(on, end):
        options = [np.inf]
        for off in range(on + 1, day.first_call[day.trip[on] + 1]):
            aboard_s, near_s = day.arrival_s[off] - day.departure_s[on], walk_s[day.stop[off]]
            options.append(aboard_s + 2 * near_s[end])
            for onto in boardings:
                wait_s = day.departure_s[onto] - day.arrival_s[off]
                if wait_s >= near_s[day.stop[onto]] + 120:
                    options.append(aboard_s + 300 + 2 * wait_s + to_come_s(onto, end))
        return min(options)

    origin = np.tile(stops, (len(stops), 1))
    wish_s = rng.uniform(7.5 * 3600, 8.5 * 3600, origin.shape)
    parties = Parties(stops, origin, wish_s)
    found = travel(day, walks, CostWeights.of(RiderSettings()), parties, wishes_s=(0.0,))[..., 0]
    assert (found["legs"] > 1).any()
    for end, start in np.argwhere(np.isinf(walk_s)):
        near_s = walk_s[start, day.stop[boardings]]
        first_s = 2 * near_s + np.abs(day.departure_s[boardings] - near_s - wish_s[end, start])
        best_s = min(first_s + [to_come_s(on, end) for on in boardings])
        assert found["felt_s"][end, start] == pytest.approx(min(best_s, NO_JOURNEY_S), abs=0.5)


def test_a_broken_last_connection_is_a_lost_journey_and_a_small_shift_is_not():
    town = "1 every=60x3: Farm 07:00, Hub 07:20\n2 every=60x3: Hub 07:25, Town 07:40"
    network, day = lay_out(town)
    ends = DayEnds.of(day, network.walks, RiderSettings())

    def lost_percent(feeder_min):
        moved_s = 60.0 * feeder_min * (day.route[day.trip] == 0)
        moved = day._replace(
            arrival_s=day.arrival_s + moved_s, departure_s=day.departure_s + moved_s
        )
        return ends.compute_lost_percent(moved)

    assert lost_percent(-10) == lost_percent(3) == 0
    # Of Farm to Hub, Hub to Town and Farm to Town, by the calls at their ends: 18, 18 and 9.
    assert lost_percent(4) == pytest.approx(20)
