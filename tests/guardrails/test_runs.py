"""Each rule of a run refuses the move that breaks it by a minute, and allows the one before."""

import pytest

from rcss_gtfs.config import Config
from rcss_gtfs.config.duties import DutySettings
from rcss_gtfs.guardrails.runs import find_covered_trips, find_run_faults, limit_runs

from support.runs import Depot

TRIPS = """
1 id=a block=x: A 07:00, M 07:20, B 07:40
1 id=b block=x: B 07:50, M 08:10, A 08:30
2 id=c block=y: A 09:10, M 09:30, B 09:50
2 id=d block=y: B 10:00, M 10:20, A 10:40
2 id=s block=y service=sat: B 10:00, M 10:20, A 10:40
"""
TWO_PIECES = """
R1 Drive piece=1 trip=b: B 07:50, A 08:30
R1 Drive piece=2 trip=c: A 09:10, B 09:50
"""
R1 = "Run R1 (service week, Monday to Friday): "


def rules(**settings):
    return Config(duties=DutySettings(**settings))


CASES = {
    "gap between pieces": (
        TWO_PIECES,
        {},
        ("c", -10, -11),
        "the break at 08:30 goes from 40 min to 29 min, and may not shrink below 30 min "
        "(min_break_min).",
    ),
    "the agency's own break": (TWO_PIECES, {"min_break_min": 35}, ("b", 5, 6), "below 35 min"),
    "a break that is short today": (TWO_PIECES, {"min_break_min": 45}, ("b", 0, 1), "to 39 min"),
    "no piece_id": (
        "R1 Drive trip=b: B 07:50, A 08:30\nR1 Drive trip=c: A 09:10, B 09:50",
        {},
        ("b", 10, 11),
        "the break at 08:30 goes from 40 min to 29 min",
    ),
    "pull-in and pull-out are work": (
        TWO_PIECES + "R1 Pull-In piece=1: A 08:30, G 08:34\nR1 Pull-Out piece=2: G 09:06, A 09:10",
        {},
        ("b", 2, 3),
        "the break at 08:34 goes from 32 min to 29 min",
    ),
    "break within a piece": (
        TWO_PIECES.replace("piece=2", "piece=1") + "R1 Meal: A 08:35, A 09:10",
        {"max_piece_min": 300, "min_break_min": 33},
        ("c", -2, -3),
        "the break at 08:35 goes from 35 min to 32 min",
    ),
    "break that ends in mid-trip": (
        "R1 Drive piece=1 trip=b: B 07:50, A 08:30\nR1 Drive piece=2 trip=c: M* 09:30, B 09:50",
        {},
        ("c", -30, -31),
        "the break at 08:30 goes from 60 min to 29 min",
    ),
    "change of bus in mid-trip": (
        "R1 Drive piece=1 trip=b: B 07:50, M* 08:10\nR1 Drive piece=1 trip=c: A 09:10, B 09:50",
        {"min_break_min": 55},
        ("b", 5, 6),
        "the time between trip b and trip c goes from 60 min to 54 min",
    ),
    "deadhead between trips": (
        """R1 Drive piece=1 trip=a: A 07:00, B 07:40
        R1 Deadhead piece=1: B 07:40, B 07:46
        R1 Drive piece=1 trip=b: B 07:50, A 08:30""",
        {},
        ("a", 4, 5),
        "between Deadhead at 07:40 and trip b goes from 4 min to −1 min",
    ),
    "relief after a deadhead": (
        """R0 Drive trip=a: A 07:00, B 07:40
        R0 Deadhead block=x: B 07:40, B 07:47
        R1 Drive trip=b: B 07:50, A 08:30""",
        {},
        ("b", -3, -4),
        "the time to take over block x from run R0 goes from 3 min to −1 min",
    ),
    "piece": (
        "R1 Drive piece=1 trip=a: A 07:00, B 07:40\nR1 Drive piece=1 trip=b: B 07:50, A 08:30",
        {"max_piece_min": 92, "max_spread_min": 200},
        ("b", 2, 3),
        "piece 1 from 07:00 goes from 90 min to 93 min, and may not grow past 92 min",
    ),
    "today's longest piece": (
        TWO_PIECES + "R2 Standby piece=1: G 05:00, G 05:10\nR2 Wash piece=2: G 12:00, G 12:43",
        {},
        ("b", (0, 0, 0, 0, 3, 3), (0, 0, 0, 0, 4, 4)),
        "may not grow past 43 min (max_piece_min)",
    ),
    "spread": (
        "R1 Sign-on: G 07:40, G 07:45" + TWO_PIECES,
        {"max_spread_min": 134},
        ("b", -4, -5),
        "the spread goes from 130 min to 135 min, and may not grow past 134 min (max_spread_min)",
    ),
    "today's longest spread": (
        TWO_PIECES + "R2 Standby: G 05:00, G 07:02",
        {},
        ("c", 2, 3),
        "may not grow past 122 min",
    ),
    "overlap today": (
        "R1 Drive piece=1 trip=a: A 07:00, B 07:53\nR1 Drive piece=1 trip=b: B 07:50, A 08:30",
        {},
        ("a", 0, 1),
        "goes from −3 min to −4 min",
    ),
    "missing trip": (
        "R1 Drive piece=1 trip=a: A 07:00, B 07:40\nR1 Drive piece=1 trip=lost: B 07:45, A 08:30",
        {},
        ("a", 5, 6),
        "between trip a and trip lost goes from 5 min to −1 min",
    ),
    "midnight": (
        "R1 Sign-on: G 00:02, G 00:05\nR1 Drive trip=a: A 07:00, B 07:40",
        {},
        ("a", -2, -3),
        "Sign-on at 00:02 would start before 00:00",
    ),
}


@pytest.mark.parametrize(("runs", "settings", "moves", "words"), CASES.values(), ids=CASES)
def test_a_rule_refuses_one_minute_too_many(runs, settings, moves, words):
    depot, (trip, allowed, refused) = Depot(TRIPS, runs, rules(**settings)), moves
    assert depot.find_faults(**{trip: allowed}) == []
    assert depot.check(*depot.write(**{trip: allowed})).faults == ()
    [sentence] = depot.find_faults(**{trip: refused})
    assert sentence.startswith(R1)
    assert words in sentence
    check = depot.check(*depot.write(**{trip: refused}))
    assert check.faults[0].startswith(R1)
    assert trip in check.trip_ids


def test_a_driver_who_changes_buses_at_one_stop_keeps_a_layover():
    runs = TWO_PIECES.replace("piece=2", "piece=1")
    assert Depot(TRIPS, runs).find_faults(b=37) == []
    [sentence] = Depot(TRIPS, runs).find_faults(b=38)
    assert "to 2 min, and may not shrink below 3 min (min_layover_min)" in sentence


def test_a_relief_between_timed_stops_stays_before_the_next():
    trips = "1 id=a block=x: A 07:00, M, B 07:40, C 08:00"
    depot = Depot(trips, "R0 Drive trip=a: A 07:00, M* 07:37\nR1 Drive trip=a: M* 07:37, C 08:00")
    assert depot.find_faults(a=(0, 0, 0, 0, -3, -3, -3, -3)) == []
    assert "relief at M" in depot.find_faults(a=(0, 0, 0, 0, -4, -4, -4, -4))[0]


def test_a_deadhead_that_no_run_works_stays_between_its_bus_trips():
    depot = Depot(
        TRIPS,
        "R1 Drive trip=c: A 09:10, B 09:50",
        trips_supplement="route_id,service_id,trip_id,block_id 1,week,dh,x",
        stop_times_supplement="""trip_id,arrival_time,stop_id,stop_sequence
            dh,07:41:00,B,1 dh,07:46:00,B,2""",
    )
    assert depot.find_faults(a=4) == []
    assert depot.find_faults(a=5)[0].startswith(
        "Block x (service week): the time after deadhead dh"
    )


def test_a_run_that_moves_whole_and_a_trip_with_no_run_are_free():
    depot = Depot(TRIPS, "R1 Sign-on: G 07:40, G 07:45" + TWO_PIECES)
    assert depot.find_faults(b=15, c=15, a=-15, d=15) == []
    assert find_covered_trips(depot.duties).tolist() == [False, True, True, False, False]


def test_a_fault_names_its_guardrail_and_trips_unless_that_is_off():
    depot = Depot(TRIPS, TWO_PIECES)
    [fault] = find_run_faults(depot.network, depot.duties, depot.config, depot.retime(b=11))
    assert (fault.guardrail, fault.trips) == ("keep_runs", (1, 2))
    off = Depot(TRIPS, TWO_PIECES, rules(keep_runs=False))
    assert off.find_faults(b=11) == []
    assert off.check(*off.write(b=11)).passed


def test_limits_for_one_day_type_leave_out_the_others():
    depot = Depot(TRIPS, TWO_PIECES)
    weekday, saturday = depot.network.timetable.day_types
    every = limit_runs(depot.network, depot.duties, depot.config)
    assert len(limit_runs(depot.network, depot.duties, depot.config, [weekday]).later) == len(
        every.later
    )
    assert len(limit_runs(depot.network, depot.duties, depot.config, [saturday]).later) == 0
