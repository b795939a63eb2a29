"""Directions, named as riders name them."""

import numpy as np
import pytest

from rcss_gtfs.network.names import name_headings, name_headings_of

from support.feeds import make_network

BOTH_WAYS = "5 dir=0: A 07:00, B 07:10, C 07:20\n5 dir=1: C 07:30, B 07:40, A 07:50"
SQUARE = {"A": (0, 0), "B": (0, 2000), "C": (2000, 2000), "D": (2000, 0)}
LOOPS = "5 dir=0: A 07:00, B, C, D, A 07:30\n5 dir=1: A 07:05, D, C, B, A 07:35"


def name(timetable, signs=(), **options):
    """`signs` are the headsigns of the trips of route 5, Crosstown, whose directions alternate."""
    trips = "route_id,service_id,trip_id,direction_id,trip_headsign\n"
    trips += "".join(f"5,week,5-{n + 1},{n % 2},{sign}\n" for n, sign in enumerate(signs))
    routes = "route_id,route_short_name,route_long_name,route_type\n5,5,Crosstown,3\n"
    files = {"trips.txt": trips, "routes.txt": routes} if signs else None
    return list(name_headings(make_network(timetable, files=files, **options)).values())


@pytest.mark.parametrize(
    ("signs", "expected"),
    [
        (("Mall", "Downtown"), ["toward Mall", "toward Downtown"]),
        (("5 Mall via Oak", "Route 5: Downtown"), ["toward Mall", "toward Downtown"]),
        (("CROSSTOWN to Mall", "To Downtown"), ["toward Mall", "toward Downtown"]),
        (("Crosstown - Mall", "5 Downtown <> 5 to Oak"), ["toward Mall", "toward Downtown"]),
        (("5th Street", "Toronto"), ["toward 5th Street", "toward Toronto"]),
        (("Outbound", "INBOUND"), ["outbound", "inbound"]),
        (("Mall", ""), ["toward Mall", "toward A"]),
        (("Crosstown", "CROSSTOWN"), ["toward C", "toward A"]),
        (("A", "Downtown"), ["toward C", "toward Downtown"]),
        (("5", "5"), ["toward C", "toward A"]),
    ],
)
def test_a_direction_is_named_by_its_sign_or_else_by_its_last_stop(signs, expected):
    assert name(BOTH_WAYS, signs) == expected


def test_a_lone_direction_is_not_named_by_a_sign_that_repeats_the_routes_name():
    assert name("5: A 07:00, C 07:20", ["Crosstown"]) == ["toward C"]


def test_loops_are_told_apart_by_the_way_they_turn():
    assert name(LOOPS, places=SQUARE) == ["clockwise from A", "counterclockwise from A"]
    assert name(LOOPS.splitlines()[0], places=SQUARE) == ["loop from A"]


def test_loops_that_enclose_nothing_are_told_apart_by_a_stop():
    eight = SQUARE | {"C": SQUARE["D"], "D": SQUARE["C"]}
    assert name(LOOPS, places=eight) == ["loop from A via B", "loop from A via D"]


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ("D 08:00, C 08:20", ["toward C from A", "toward C from D"]),
        ("A 08:00, D, C 08:20", ["toward C via B", "toward C via D"]),
        ("A 08:00, B, C 08:20", [f"toward C (first trip at 0{h}:00)" for h in (7, 8)]),
    ],
)
def test_directions_with_one_last_stop_still_differ(other, expected):
    assert name(f"5 dir=0: A 07:00, B, C 07:20\n5 dir=1: {other}") == expected


def test_main_branches_are_named_but_short_turns_and_odd_trips_are_not():
    trunk = "5 dir=0 every=60x3: A 07:00, B 07:10, C 07:20\n5 dir=0 every=60x{}: A 07:30, {} 07:50"
    assert name(trunk.format(2, "B, D")) == ["toward C or D"]
    assert name(trunk.format(1, "B, D")) == ["toward C"]
    assert name(trunk.format(4, "B")) == ["toward C"]
    assert name_headings_of(make_network(trunk.format(1, "B")), np.array([3])) == {0: "toward B"}
