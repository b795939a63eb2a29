"""Small towns whose right timetable is plain, run through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.config import (
    DelaySettings,
    DemandSettings,
    DesignSettings,
    Guardrails,
    NetworkSettings,
    Pins,
    RiderSettings,
    SearchSettings,
)
from rcss_gtfs.evaluation.day_type_groups import group_day_types
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.run.pipeline import Request, revise
from rcss_gtfs.run.runtime import DirectRunner

from support.feeds import make_feed, make_network
from support.plain import PLAIN

#: The bus reaches the station four minutes after the train has gone.
TRAIN_AND_BUS = """
    T every=60x14: North 05:45, Station 06:10, South 06:30
    1 every=60x14: Farm 05:54, Mill 06:04, Station 06:14
"""


def run(feed, **sections):
    result = revise(Request(feed, config=replace(PLAIN, **sections)), DirectRunner())
    assert not any("check failed" in sentence for sentence in result.findings.dropped)
    return result


def minutes_past(result, route, stop, times="departure_s"):
    """The distinct minutes past the hour at which a route calls at a stop, as written."""
    timetable = build_timetable(result.findings.feed)
    routes = timetable.routes["route_id"].to_numpy()[timetable.trips["route"]]
    stops = timetable.stops["stop_id"].to_numpy()[timetable.calls.stop]
    chosen = (routes[timetable.trip_of_call] == route) & (stops == stop)
    return np.unique(getattr(timetable.calls, times)[chosen] // 60 % 60).tolist()


def felt_saved(result):
    return result.findings.evaluation.felt.saved_percent.value


@pytest.fixture(scope="module")
def bus_to_train():
    return run(make_feed(TRAIN_AND_BUS, rail=["T"]))


def test_a_bus_is_timed_to_a_train_that_does_not_move(bus_to_train):
    assert bus_to_train.status == "revised"
    assert minutes_past(bus_to_train, "T", "Station") == [10]
    (arrives,) = minutes_past(bus_to_train, "1", "Station", "arrival_s")
    assert 2 <= 10 - arrives <= 7  # in time when it is late, and no earlier than that needs


def test_a_train_is_never_asked_to_hold(bus_to_train):
    assert set(bus_to_train.connections["to_route_id"]) == {"T"}
    assert bus_to_train.holding_rules.empty


def test_a_timetable_that_is_already_right_comes_back_as_it_went_in(bus_to_train):
    feed = bus_to_train.findings.feed
    again = run(feed, search=SearchSettings(seed=1, effort=0.05))
    assert again.status == "unchanged"
    assert "no change within the guardrails earns its place" in again.findings.reason
    assert again.findings.feed.files == feed.files


def test_later_buses_get_more_slack():
    def slack_min(spread_s):
        delays = DelaySettings(start_delay_s=0, overrun_share=0, spread_30_min_s=spread_s)
        result = run(make_feed(TRAIN_AND_BUS, rail=["T"]), delays=delays)
        return 10 - minutes_past(result, "1", "Station", "arrival_s")[0]

    assert slack_min(5) == 2  # what a trip planner allows
    assert slack_min(240) >= 4


def test_with_everything_pinned_the_reason_says_so():
    result = run(make_feed(TRAIN_AND_BUS, rail=["T"]), pins=Pins(routes=("1",)))
    assert result.status == "unchanged"
    assert "No trip can be re-timed" in result.findings.reason


#: Two lines cross in mid-route at the same minute, so riders can change neither way.
CROSSING = """
    1 every=60x14: West 05:50, X 06:10, East 06:30
    2 every=60x14: North 05:50, X 06:10, South 06:30
"""
STEADY = DelaySettings(start_delay_s=20, spread_30_min_s=40)


def test_slack_becomes_dwell_where_lines_cross_unless_the_mode_is_uncoordinated():
    # One line can pass sooner, but only a wait lets riders change both ways.
    both, one = (
        run(make_feed(CROSSING), design=DesignSettings(mode=mode), delays=STEADY)
        for mode in ("dpc", "uncoordinated")
    )
    calls = both.findings.after.timetable.calls
    (comes_1, comes_2), (goes_1, goes_2) = (
        times_s[1::3].reshape(2, -1) for times_s in (calls.arrival_s, calls.departure_s)
    )
    assert np.median(np.minimum(goes_2 - comes_1, goes_1 - comes_2)) >= 120
    assert one.changes["dwell_added_minutes"].max() == 0
    assert felt_saved(both) > felt_saved(one) > 0


@pytest.mark.parametrize(
    ("design", "holds", "publishes"),
    [
        (DesignSettings(mode="dpc"), False, False),
        (DesignSettings(scm_min=2), True, False),
        (DesignSettings(scm_min=2, timed_transfers="always"), True, True),
        (DesignSettings(mode="ddc", scm_min=2), True, True),
    ],
)
def test_holding_and_timed_transfers_follow_the_mode(design, holds, publishes):
    # The second bus starts at the hub, so nobody sits through a hold.
    feed = make_feed(
        """
        1 every=60x14: Farm 05:44, Mill 05:54, Hub 06:14
        2 every=60x14: Hub 06:10, Lake 06:20, Town 06:30
        """
    )
    busy, late = replace(PLAIN.demand, riders_per_bus_hour=200), DelaySettings(spread_30_min_s=200)
    result = run(feed, design=design, demand=busy, delays=late)
    rules, feed = result.holding_rules, result.findings.feed
    assert set(rules["hold_minutes"]) == ({2} if holds else set())
    assert ("transfers.txt" in feed.files) == publishes
    if publishes:
        written = feed.table("transfers.txt").frame("from_trip_id", "to_trip_id")
        assert sorted(written.to_numpy().tolist()) == sorted(
            rules[["from_trip_id", "trip_id"]].to_numpy().tolist()
        )


def test_padding_that_only_delays_riders_is_taken_back():
    result = run(
        make_feed("1 every=60x14: A 05:50, B 06:00-06:09, C 06:20, D 06:30"),
        demand=DemandSettings(),
    )
    assert result.changes["dwell_added_minutes"].median() <= -7


def test_an_exact_frequency_moves_as_a_timetable_does():
    frequencies = (
        "trip_id,start_time,end_time,headway_secs,exact_times\n1-1,05:54:00,19:00:00,3600,1\n"
    )
    timetable = TRAIN_AND_BUS.replace("1 every=60x14", "1")
    result = run(make_feed(timetable, rail=["T"], files={"frequencies.txt": frequencies}))
    (arrives,) = minutes_past(result, "1", "Station", "arrival_s")
    assert 2 <= 10 - arrives <= 7


def test_a_trip_that_two_day_types_share_moves_only_as_far_as_suits_both():
    # On weekdays the daily bus could come as late as :17, and would then miss Sunday's trains.
    feed = make_feed(
        """
        1 service=daily every=60x14: Farm 05:44, Mill 05:54, Station 06:04
        T service=week every=60x14: Station 06:20, South 06:30
        U service=sun every=60x14: Station 06:13, South 06:23
        """,
        rail=["T", "U"],
    )
    result = run(feed, guardrails=Guardrails(keep_last_connections=False))
    (arrives,) = minutes_past(result, "1", "Station", "arrival_s")
    assert 7 <= arrives <= 11


def test_a_day_slides_but_never_shrinks_and_keep_span_stops_both():
    # The train is ten minutes later in the morning, and as much earlier in the afternoon.
    feed = make_feed(
        """
        1 every=90x9: Farm 05:40, Mill 05:50, Station 06:00
        T every=90x4: Station 06:25, South 06:40
        T every=90x5: Station 11:55, South 12:10
        """,
        rail=["T"],
    )

    def find_ends_min(**guardrails):
        result = run(
            feed,
            guardrails=Guardrails(max_clock_face_loss_points=100, **guardrails),
            demand=DemandSettings(),
            network=NetworkSettings(periods=("11:00",)),
            search=SearchSettings(),
        )
        moved_s = result.findings.after.timetable.start_s - result.findings.before.timetable.start_s
        return moved_s[0] // 60, moved_s[8] // 60

    first, last = find_ends_min(keep_day_length=False)
    assert first > 0 > last
    first, last = find_ends_min()
    assert first <= last
    first, last = find_ends_min(keep_day_length=False, keep_span=True)
    assert first <= 0 <= last


def test_nothing_slides_where_there_is_nobody_to_meet():
    result = run(make_feed("1 every=60x14: A 05:50, B 06:00, C 06:20"), demand=DemandSettings())
    assert result.status == "unchanged"


def test_a_change_must_earn_its_price():
    dear = replace(PLAIN.search, move_price_percent=50)
    assert run(make_feed(TRAIN_AND_BUS, rail=["T"]), search=dear).status == "unchanged"


def test_riders_who_turn_up_at_random_want_even_gaps_more_than_planners_do():
    feed = make_feed(
        """
        1 every=60x14: A 06:00, B 06:10, C 06:20
        2 every=60x14: A 06:05, B 06:15, C 06:25
        """
    )
    closely = SearchSettings(effort=0.5)  # the cost is nearly flat about even gaps
    planning, random = (
        run(feed, riders=RiderSettings(behaviour=b), search=closely) for b in ("plan", "random")
    )
    (one,), (two,) = (minutes_past(random, route, "A") for route in "12")
    assert 26 <= (two - one) % 60 <= 34
    assert felt_saved(random) > felt_saved(planning) > 0


def test_the_seed_decides_the_bytes(bus_to_train):
    again = run(make_feed(TRAIN_AND_BUS, rail=["T"]))
    assert again.files() == bus_to_train.files()


def test_a_time_limit_cuts_the_search_and_says_so():
    result = run(make_feed(CROSSING), search=SearchSettings(effort=1000, time_limit_s=0.001))
    assert result.findings.cut_short


@pytest.mark.parametrize(("trains", "searched"), [(4000, True), (6000, False)])
def test_one_bus_among_thousands_of_trains_is_not_worth_a_search(trains, searched):
    frequencies = (
        f"trip_id,start_time,end_time,headway_secs\nT-1,00:00:00,{trains // 400}:00:00,9\n"
    )
    timetable = TRAIN_AND_BUS.replace(" every=60x14", "")
    network = make_network(timetable, rail=["T"], files={"frequencies.txt": frequencies})
    assert bool(group_day_types(network, network.timetable.day_types, PLAIN)) == searched
