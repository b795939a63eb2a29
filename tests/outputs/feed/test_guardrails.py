"""Each guardrail passes a revision at its limit, and alone fails one just past it."""

import functools
import json
import re
from dataclasses import replace

import pytest

from rcss_gtfs.config import Config, Guardrails, Pins, RunningTimeSettings
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.outputs.feed import check_guardrails

from support.feeds import make_feed, make_network

ONE_TRIP = "1: A 07:00, B 07:10-07:11, C, D 07:30"
ONE_BUS = "1 block=b: A 07:00, B 07:20\n2 block=b: B {}, C {}"
TWO_BUSES = "1 block=a: A 07:00, B 07:20\n2 block=b: C {}, D {}"
TWO_PERIODS = "1 every=20x3: A 08:00, B 08:10\n1 every=20x3: A 09:{0:02}, B 09:{1:02}"
TIMED = """
    1 block=a every=60x2: A 07:00, H 07:20
    1 block=a: A 09:{:02}, H 09:{}
    2 block=b every=60x3: H 07:23, B 07:40
"""


PULSE = """
    1 every=30x3: H 07:00, A 07:10
    2 every=30x3: H 07:00, B 07:10
    3 every=30x3: H 07:0{0}, C 07:1{0}
"""
# The last trip of one service day ends five minutes before the first of the next leaves.
ALL_NIGHT = "1 block=b service=daily: A 04:00, B 04:30\n2 block=b service=daily: B {}, A {}"
MEET = "1: A 07:00, H 07:20\n2: H {}, B {}"


@functools.cache
def read_today(timetable, options):
    return make_network(timetable, **json.loads(options))


def fail(today, revised, config=None, new_headways=False, running_times=False, **options):
    before = read_today(today, json.dumps(options))
    if new_headways:
        after = make_network(revised, **options)
    else:  # only its times are looked at
        after = replace(before, timetable=build_timetable(make_feed(revised, **options)))
    checks = check_guardrails(before, after, config or Config(), new_headways, running_times)
    return [check for check in checks if not check.passed]


def broken(*timetables, **options):
    return {check.name: check.faults for check in fail(*timetables, **options)}


@pytest.mark.parametrize(
    ("today", "allowed", "too_much", "name", "fault"),
    [
        (
            ONE_TRIP,
            "1: A 07:00, B 07:10, C, D 07:29",
            "1: A 07:00, B 07:10, C, D 07:28",
            "Running times",
            "Trip 1-1 at D has 1 min less to get there.",
        ),
        (
            ONE_TRIP,
            ONE_TRIP,
            ONE_TRIP.replace("07:30", "07:32"),
            "Running times",
            "Trip 1-1 at D has 2 min more to get there.",
        ),
        (
            "1: A 07:00:30, B 07:10",
            "1: A 07:01:30, B 07:11",
            "1: A 07:01, B 07:10:30",
            "whole minutes",
            "Trip 1-1 at A moves by part of a minute.\nTrip 1-1 at B moves by part of a minute.",
        ),
        (
            "1: A 07:00, B 07:10",
            "1: A 06:45, B 06:55",
            "1: A 06:44, B 06:54",
            "within 15 minutes",
            "Trip 1-1 at A moves by 16 min.",
        ),
        (
            ONE_TRIP,
            "1: A 07:00, B 07:10-07:14, C, D 07:33",
            "1: A 07:00, B 07:10-07:15, C, D 07:34",
            "dwell",
            "Trip 1-1 at B gains 4 min.",
        ),
        (
            ONE_BUS.format("07:30", "07:50"),
            ONE_BUS.format("07:23", "07:43"),
            ONE_BUS.format("07:22", "07:42"),
            "layover",
            "Monday to Friday: the layover before trip 2-1 goes from 10 min to 2 min.",
        ),
        (
            ONE_BUS.format("07:21", "07:41").replace(" block=b", ""),
            ONE_BUS.format("07:22", "07:42").replace(" block=b", ""),
            ONE_BUS.format("07:20", "07:40").replace(" block=b", ""),
            "layover",
            "Monday to Friday: the layover before trip 2-1 goes from 1 min to 0 min.",
        ),
        (
            TWO_BUSES.format("07:25", "07:45"),
            TWO_BUSES.format("07:20", "07:40"),
            TWO_BUSES.format("07:19", "07:39"),
            "No more buses",
            "Monday to Friday: 2 buses are out at once, against 1 today.",
        ),
        (
            "1 every=30x3: A 07:00, B 07:10",
            "1 every=30x3: A 07:05, B 07:15",
            "1 every=30x2: A 07:00, B 07:10\n1: A 08:01, B 08:11",
            "even headway",
            "Monday to Friday: the gap between trips 1-2 and 1-3 goes from 30 min to 31 min.",
        ),
        (
            TWO_PERIODS.format(0, 10),
            TWO_PERIODS.format(10, 20),
            TWO_PERIODS.format(11, 21),
            "No gap",
            "Monday to Friday: the gap between trips 1-3 and 1-4 goes from 20 min to 31 min.",
        ),
        (
            TIMED.format(0, 20),
            TIMED.format(2, 22),
            TIMED.format(3, 23),
            "last timed connections",
            "Monday to Friday: the wait from trip 1-3 to trip 2-3 at H goes from 3 min to 0 min.",
        ),
        (
            ONE_TRIP,
            ONE_TRIP,
            ONE_TRIP.replace("C,", "C 07:20,"),
            "same calls",
            "Trip 1-1 has another block, days or timed calls.",
        ),
        (ONE_TRIP, ONE_TRIP, f"{ONE_TRIP}\n{ONE_TRIP}", "same calls", "Trip 1-2 is new."),
        (
            ALL_NIGHT.format("27:25", "27:55"),
            ALL_NIGHT.format("27:27", "27:57"),
            ALL_NIGHT.format("27:28", "27:58"),
            "layover",
            "Overnight: the layover before trip 1-1 goes from 5 min to 2 min.",
        ),
        (
            "1 dir=0: A 07:00, B 07:20\n1 dir=0: A 07:10, B 07:30",
            "1 dir=0: A 07:00, B 07:20\n1 dir=0: A 07:10, B 07:30",
            "1 dir=0: A 07:01, B 07:21\n1 dir=0: A 07:10, B 07:30",
            "day gets shorter",
            "Monday to Friday: route 1 has departures from 07:01 to 07:10, against 07:00 to 07:10 "
            "today.",
        ),
    ],
)
def test_a_guardrail_at_and_past_its_limit(today, allowed, too_much, name, fault):
    loose = Guardrails(max_clock_face_loss_points=100, max_added_hours_percent=100)
    config = Config(guardrails=loose)
    assert broken(today, allowed, config=config) == {}
    (check,) = fail(today, too_much, config=config)
    assert name in check.name
    assert check.faults == tuple(fault.splitlines())
    assert check.trip_ids >= set(re.findall(r"\d-\d", fault))


@pytest.mark.parametrize(
    ("today", "revised", "setting", "fault", "trip_ids"),
    [
        (
            PULSE.format(0),
            PULSE.format(1),
            {"keep_pulses": False},
            "trips 1-1 and 3-1 leave H 1 min apart",
            "1-1 1-2 1-3 3-1 3-2 3-3",
        ),
        (
            "1: A 08:30, B 08:40\n1: A 09:30, B 09:40",
            "1: A 08:30, B 08:40\n1: A 09:31, B 09:41",
            {"max_clock_face_loss_points": 100},
            "0.0% of departures repeat every hour or two, against 100.0% today",
            "1-1 1-2",
        ),
        (
            "1: A 07:00, B 07:10\n1: A 07:40, B 07:50",
            "1: A 07:01, B 07:11\n1: A 07:40, B 07:50",
            {"keep_day_length": False},
            "route 1 has departures from 07:01 to 07:40",
            "1-1 1-2",
        ),
        (
            "1: A 07:00, B 07:10\n1 service=sat: A 07:00, B 07:10",
            "1: A 07:01, B 07:11\n1 service=sat: A 07:00, B 07:10",
            {"one_timetable": False},
            "Trips 1-1 and 1-2 no longer have the same times",
            "1-1 1-2",
        ),
        *(
            (
                "1 block=b: A 07:00, X, Y, B 07:20\n2 block=b: A 07:30, B 07:50",
                "1 block=b: A 07:00, X, Y, B 07:20\n2 block=b: A 07:27, B 07:47",
                setting,  # three kilometres take 7.2 minutes
                "the layover before trip 2-1 goes from 10 min to 7 min",
                "1-1 2-1",
            )
            for setting in ({"keep_empty_runs": False}, {"empty_run_km_per_h": 26})
        ),
        (
            TWO_BUSES.format("07:25", "07:45") + "\n3 block=c: E 09:00, F 09:10",
            TWO_BUSES.format("07:19", "07:39") + "\n3 block=c: E 09:00, F 09:10",
            {"extra_buses": 1},
            "2 buses are out at once",
            "2-1",
        ),
    ],
)
def test_a_guardrail_names_its_trips_and_obeys_its_setting(
    today, revised, setting, fault, trip_ids
):
    (check,) = fail(today, revised)
    assert fault in check.faults[0]
    assert check.trip_ids == set(trip_ids.split())
    assert fail(today, revised, config=Config(guardrails=Guardrails(**setting))) == []


def test_a_train_is_no_bus():
    today, revised = TWO_BUSES.format("07:25", "07:45"), TWO_BUSES.format("07:19", "07:39")
    assert broken(today, revised, rail=["1"]) == {}


@pytest.mark.parametrize(
    ("revised", "mode", "name"),
    [
        ("1: A 07:00, B 07:09:30, C 07:18", "auto", None),
        ("1: A 07:00, B 07:09:30, C 07:18", "keep", "Running times"),
        ("1: A 07:00, B 07:10, C 07:20:30", "auto", "whole minutes"),
        ("1: A 07:00, B 07:21, C 07:20", "auto", "backwards"),
        ("1: A 07:00, B 07:16, C 07:20", "auto", "overtakes"),
    ],
)
def test_running_times_may_change_only_with_a_log(revised, mode, name):
    behind = "\n1: A 07:05, B 07:15, C 07:25"
    config = Config(running_times=RunningTimeSettings(mode=mode))
    today = "1: A 07:00, B 07:10, C 07:20" + behind
    found = fail(today, revised + behind, config=config, running_times=True)
    assert name in found[0].name if name else not found


@pytest.mark.parametrize(
    ("rule", "allowed", "too_much"),
    [
        ("H,H,,,,,1", "07:21", "07:20"),
        ("H,H,,,,,1", "07:35", "07:36"),
        ("H,H,1,2,,,1", "07:25", "07:26"),
        ("H,H,,,1-1,2-1,1", "07:23", "07:22"),
        ("H,H,,,1-1,2-1,4", "07:26", "07:27"),
    ],
)
def test_the_agencys_transfers_still_work(rule, allowed, too_much):
    ends = [f"{end}_{kind}_id" for kind in ("stop", "route", "trip") for end in ("from", "to")]
    files = {"transfers.txt": f"{','.join(ends)},transfer_type\n{rule}\n"}
    today, *others = (MEET.format(t, f"08{t[2:]}") for t in ("07:23", allowed, too_much))
    config = Config(guardrails=Guardrails(min_layover_min=0))
    assert broken(today, others[0], config=config, files=files) == {}
    (check,) = fail(today, others[1], config=config, files=files)
    assert "transfers.txt" in check.name
    assert check.trip_ids == {"1-1", "2-1"}


@pytest.mark.parametrize("new_headways", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"rail": ["1"]},
        {"config": Config(pins=Pins(routes=("1",)))},
        {"config": Config(pins=Pins(trips=("1-1",)))},
    ],
)
def test_rail_and_pins_may_not_move(options, new_headways):
    today, revised = "1: A 07:00, B 07:10", "1: A 07:01, B 07:11"
    assert broken(today, revised, new_headways=new_headways) == {}
    (name,) = broken(today, revised, new_headways=new_headways, **options)
    assert "pinned" in name


def test_a_shared_trip_is_checked_on_every_day_type():
    others = "\n2 block=b: B 08:00, C 08:20\n2 block=b service=sun: B 07:25, C 07:45"
    shared = "1 block=b service=daily: A 07:0{0}, B 07:2{0}" + others
    (faults,) = broken(shared.format(0), shared.format(4)).values()
    assert faults == ("Sunday: the layover before trip 2-2 goes from 5 min to 1 min.",)


def test_the_limits_come_from_the_configuration():
    today, revised = TWO_BUSES.format("07:35", "07:55"), TWO_BUSES.format("07:15", "07:35")
    assert len(broken(today, revised)) == 2
    looser = Config(guardrails=Guardrails(max_shift_min=20, extra_buses=1))
    assert broken(today, revised, config=looser) == {}


def test_the_span_of_service_is_kept_if_asked():
    today, config = (
        "1: A 07:00, B 07:10\n1: A 09:00, B 09:10",
        Config(guardrails=Guardrails(keep_span=True, max_clock_face_loss_points=100)),
    )
    assert broken(today, today.replace("09:00, B 09:10", "09:01, B 09:11"), config=config) == {}
    later = "1: A 07:01, B 07:11\n1: A 09:01, B 09:11"
    assert broken(today, later) == {}
    (name,) = broken(today, later, config=config)
    assert "span" in name


SHUTTLE = "1 block=a every=60x3: A 07:00, B 07:20, A 07:40"


@pytest.mark.parametrize(
    ("revised", "name"),
    [
        ("1 block=a every=45x4: A 07:00, B 07:20, A 07:40", None),
        ("1 block=a every=45x4: A 07:00, B 07:19, A 07:40", "faster"),
        ("1 block=a every=42x4: A 07:00, B 07:20, A 07:40", "layover"),
        ("1 block=a every=45x3: A 07:00, B 07:20, A 07:40", "span"),
        (f"{SHUTTLE}\n1 block=b: A 07:30, B 07:50, A 08:10", "No more buses"),
    ],
)
def test_new_headways_are_judged_line_by_line(revised, name):
    found = broken(SHUTTLE, revised, new_headways=True)
    assert [name in guardrail for guardrail in found] == ([True] if name else [])


def test_new_headways_keep_every_stop():
    today = "2: B 07:00, C 07:10\n1: A 07:00, B, C 07:20\n1: A 08:00, C 08:20"
    (faults,) = broken(today, today.replace(" B,", ""), new_headways=True).values()
    assert faults == ("Monday to Friday: route 1 no longer calls at B.",)
