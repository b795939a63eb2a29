"""The TODS files at the new times, with and without a start date, and the check of them."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.config import Config
from rcss_gtfs.config.duties import DutySettings
from rcss_gtfs.duties.reader import build_duties
from rcss_gtfs.duties.supplements import read_service_dates
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Feed, build_timetable
from rcss_gtfs.outputs.duties import write_duties

from support.feeds import make_network
from support.runs import Depot, list_times, read_rows, validate_tods

START = dt.date(2026, 9, 1)
TRIPS = """
1 id=a block=x: A 07:00, M 07:20, B 07:40
1 id=b block=x: B 07:50, M 08:10, A 08:30
2 id=c block=y: A 09:20, M 09:40, B 10:00
2 id=s block=z service=sat: B 10:00, M 10:20, A 10:40
"""
RUNS = """
R1 Sign-on: G 06:35, G 06:45
R1 Pull-Out piece=1 block=x trip=out: G 06:45, A 06:55
R1 Drive piece=1 trip=a: A 07:00, B 07:40
R1 Drive piece=1 trip=b: B 07:50, M* 08:10
R1 Lunch: M 08:10, G 09:10
R1 Pull-Out piece=2 block=y: G 09:10, A 09:20
R1 Drive piece=2 trip=c: A 09:20, B 10:00
R1 Pull-In piece=2 block=y: B 10:00, G 10:10
R1 Sign-off: G 10:10, G 10:15
R2 Drive piece=1 trip=b: M* 08:10, A 08:30
R2 Pull-In piece=1 block=x trip=in: A 08:30, G 08:40
R3 Drive service=sat trip=s: B 10:00, A 10:40
"""
SUPPLEMENTS = {
    "stops_supplement": "stop_id,stop_name,stop_lat,stop_lon G,Garage,40,-75 W,Gate,40,-75",
    "trips_supplement": """route_id,service_id,trip_id,block_id,TODS_trip_type,trip_headsign
        1,week,out,x,pull-out, 1,week,in,x,pull-back, ,,c,,,Depot""",
    "stop_times_supplement": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
        out,06:45:00,06:45:00,G,1 out,,,W,2 out,06:55:00,06:55:00,A,3
        in,08:30:00,08:30:00,A,1 in,08:40:00,08:40:00,G,2 c,09:39:00,,,2""",
    "employee_run_dates": """date,service_id,run_id,employee_id
        20260831,week,R1,007 20260901,week,R1,007 20260905,sat,R3,8""",
    "vehicles": "vehicle_id v1",
    "vehicle_assignments": "date,block_id,vehicle_id 20260831,x,v1 20260901,x,v1 20260905,z,v1",
}
MOVES = {"a": -2, "b": (1, 1, 2, 3, 4, 4), "c": -5}


@pytest.fixture(scope="module")
def depot():
    config = Config(duties=DutySettings(max_piece_min=95))
    return Depot(TRIPS, RUNS, config, **SUPPLEMENTS)


def cells(files, name, *columns):
    return [" ".join(row[column] for column in columns) for row in read_rows(files[f"{name}.txt"])]


def test_every_event_follows_its_trip(depot):
    feed, files = depot.write(**MOVES)
    assert list_times(files) == [
        *("06:33-06:43", "06:43-06:53", "06:58-07:38", "07:51-08:12", "08:12-09:05"),
        *("09:05-09:15", "09:15-09:55", "09:55-10:05", "10:05-10:10"),
        *("08:12-08:34", "08:34-08:44", "10:00-10:40"),
    ]
    assert cells(files, "stop_times_supplement", "arrival_time", "departure_time") == [
        *("06:43:00 06:43:00", " ", "06:53:00 06:53:00"),
        *("08:34:00 08:34:00", "08:44:00 08:44:00", "09:34:00 "),
    ]
    changed = {name for name in files if files[name] != depot.tods.files[name]}
    assert changed == {"run_events.txt", "stop_times_supplement.txt"}
    assert depot.check(feed, files).faults == ()


def test_nothing_moved_is_the_same_bytes(depot):
    assert depot.write()[1] == depot.tods.files


def test_only_the_times_change_in_a_file_with_its_own_habits(depot):
    raw = (
        b"\xef\xbb\xbfrun_id,service_id,event_sequence,event_type,trip_id,start_location,"
        b'start_time,end_location,end_time,note\r\n007,week,1,Drive, a ,A,"7:00:00",B,7:40,"x, y"'
        b"\r\n,,,,,,,,,\r\n008,week,1,Drive,b,B,7:50,A,8:30,\r\n"
    )
    duties = build_duties(Feed("t", {"run_events.txt": raw}), depot.feed, depot.network.timetable)
    revised = depot.retime(a=1).apply(depot.network).timetable
    expected = raw.replace(b'"7:00:00",B,7:40', b'"07:01:00",B,07:41:00')
    assert write_duties(duties, depot.network, revised) == {"run_events.txt": expected}


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("R1 Available: G 06:55, G 08:35", "06:53-08:38"),
        ("R1 Fare-check: M 07:10, M 07:25", "07:08-07:23"),
        ("R1 Layover: B 07:40, B 07:50", "07:38-07:53"),
        ("R1 Fuel: B 07:41, B 07:45", "07:39-07:43"),
        ("R1 Pre-trip: B 07:41, B 07:45", "07:44-07:48"),
        ("R1 Report: A 06:50, A 07:02", "06:48-07:00"),
        ("R2 Pull-In block=x: A 08:30, G 08:40", "08:33-08:43"),
        ("R2 Pull-Out block=x: G 06:50, A 07:00", "06:48-06:58"),
        ("R2 Standby: G 06:50, G 09:00", "06:50-09:00"),
    ],
)
def test_an_event_with_no_trip_follows_the_work_that_it_belongs_to(event, expected):
    runs = f"{event}\nR1 Drive trip=a: A 07:00, B 07:40\nR1 Drive trip=b: B 07:50, A 08:30"
    depot = Depot(TRIPS, runs, Config(duties=DutySettings(max_piece_min=200, max_spread_min=200)))
    feed, files = depot.write(a=-2, b=3)
    assert list_times(files) == [expected, "06:58-07:38", "07:53-08:33"]
    assert depot.check(feed, files).faults == ()


def test_a_relief_on_a_loop_follows_the_right_visit_and_keeps_its_offset():
    trips = "1 id=a: A 07:00, M 07:10, B 07:20, M 07:30, A 07:40"
    depot = Depot(trips, "R1 Drive trip=a: A 06:58, M* 07:31\nR2 Drive trip=a: M* 07:29, A 07:40")
    files = depot.write(a=(0, 0, 0, 0, 0, 2, 2, 2, 2, 2))[1]
    assert list_times(files) == ["06:58-07:33", "07:31-07:42"]


def test_a_run_on_a_trip_of_frequencies_moves_with_it():
    rows = "trip_id,start_time,end_time,headway_secs,exact_times\na,07:00:00,09:00:00,3600,1\n"
    depot = Depot(
        "1 id=a: A 00:00, B 00:30",
        "R1 Drive trip=a: A 08:00, B 08:30",
        feed_files={"frequencies.txt": rows},
        stop_times_supplement="trip_id,arrival_time,stop_id,stop_sequence a,00:35:00,G,3",
    )
    feed, files = depot.write(a=2)
    assert list_times(files) == ["08:02-08:32"]
    assert cells(files, "stop_times_supplement", "arrival_time") == ["00:35:00"]
    assert depot.check(feed, files).faults == ()


def test_an_unpublished_school_trip_keeps_its_times():
    depot = Depot(
        TRIPS,
        "R1 Drive trip=a: A 07:00, B 07:40\nR1 Drive trip=bell: B 07:45, A 08:00",
        trips_supplement="route_id,service_id,trip_id,TODS_trip_type 1,week,bell,School",
    )
    assert list_times(depot.write(a=2)[1]) == ["07:02-07:42", "07:45-08:00"]
    assert depot.duties.warnings == ()


def test_other_trips_than_today_are_refused(depot):
    with pytest.raises(InputError, match="Keep today's headways"):
        write_duties(depot.duties, depot.network, make_network("1: A 07:00, B 07:10").timetable)


def test_a_start_date_keeps_todays_runs_and_adds_the_new(depot, tmp_path):
    feed, files = depot.write(START, **MOVES)
    assert files["run_events.txt"].startswith(depot.tods.files["run_events.txt"])
    assert list_times(files)[12:] == list_times(depot.write(**MOVES)[1])[:11]
    assert cells(files, "run_events", "service_id", "trip_id")[13:15] == [
        "week-from-20260901 out-from-20260901",
        "week-from-20260901 a-from-20260901",
    ]
    assert cells(files, "trips_supplement", "service_id", "trip_id")[3:] == [
        "week-from-20260901 out-from-20260901",
        "week-from-20260901 in-from-20260901",
        " c-from-20260901",
    ]
    for name in ("employee_run_dates", "vehicle_assignments"):
        assert cells(files, name, "service_id")[:2] == ["week", "week-from-20260901"]
    assert files.keys() == depot.tods.files.keys()
    assert depot.check(feed, files).faults == ()
    assert validate_tods(tmp_path / "today", depot.feed, depot.tods.files) == []
    assert validate_tods(tmp_path / "dated", feed, files) == []


CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
CREWS = {
    "calendar_supplement": f"""{CALENDAR}
        spring,1,1,1,1,1,0,0,20260101,20260531 mid,1,1,1,1,1,0,0,20260601,20260930
        fall,1,1,1,1,1,0,0,20261001,20261231 week,,,,,,,,,20261230""",
    "calendar_dates_supplement": """service_id,date,exception_type
        mid,20260703,2 mid,20260907,2 week,20261225,2 fall,20261225,2 fall,20261231,2""",
}


@pytest.mark.parametrize("start", [dt.date(2026, 1, 1), START, dt.date(2026, 10, 1)])
def test_crew_services_of_their_own_are_divided_at_the_date(start, tmp_path):
    runs = "\n".join(
        f"R1 Drive service={service} trip=a: A 07:00, B 07:40"
        for service in ("spring", "mid", "fall")
    )
    depot = Depot(TRIPS, runs, **CREWS)
    feed, files = depot.write(start, a=2)
    dates, rows = read_service_dates(feed, Feed("t", files)), read_rows(files["run_events.txt"])
    starts = sorted((date, row["start_time"]) for row in rows for date in dates[row["service_id"]])
    worked = sorted(d for s in ("spring", "mid", "fall") for d in depot.duties.service_dates[s])
    assert starts == [(date, "07:00:00" if date < start else "07:02:00") for date in worked]
    week = sorted(date for service in dates if "week" in service for date in dates[service])
    assert week == sorted(depot.duties.service_dates["week"])
    assert depot.check(feed, files).faults == ()
    assert validate_tods(tmp_path / "dated", feed, files) == []


def test_runs_on_a_service_that_the_feed_leaves_whole_get_two_of_their_own(tmp_path):
    trips = TRIPS + "3 id=e service=daily: A 11:00, B 11:30"
    runs = "R1 Drive service=sat trip=s: B 10:00, A 10:40\n"
    depot = Depot(trips, runs + "R1 Drive service=sat trip=e: A 11:00, B 11:30")
    feed, files = depot.write(START, e=-2)
    assert cells(files, "run_events", "service_id", "trip_id", "start_time") == [
        *("sat-until-20260831 s 10:00:00", "sat-until-20260831 e 11:00:00"),
        *("sat-from-20260901 s 10:00:00", "sat-from-20260901 e-from-20260901 10:58:00"),
    ]
    assert cells(files, "calendar_supplement", "service_id", "start_date", "end_date") == [
        "sat-until-20260831 20260101 20260831",
        "sat-from-20260901 20260901 20261231",
    ]
    assert depot.check(feed, files).faults == ()
    assert validate_tods(tmp_path / "dated", feed, files) == []


def test_dated_runs_can_be_revised_again(depot, tmp_path):
    again = Depot(TRIPS, RUNS, depot.config)
    again.feed, files = depot.write(START, **MOVES)
    timetable = build_timetable(again.feed)
    again.network = replace(again.network, timetable=timetable)
    again.duties = build_duties(Feed("tods", files), again.feed, timetable)
    feed, files = again.write(dt.date(2026, 11, 2), **{"a-from-20260901": 1})
    pulls = [row for row in read_rows(files["run_events.txt"]) if row["trip_id"].startswith("out")]
    assert [row["start_time"] for row in pulls] == ["06:45:00", "06:43:00", "06:44:00"]
    assert again.check(feed, files).faults == ()
    assert validate_tods(tmp_path / "twice", feed, files) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("run_events", b"A,06:58:00", b"A,07:00:00", "trip a starts at 07:00, which is not"),
        ("run_events", b"M,08:12:00,1,A", b"M,08:13:00,1,A", "the relief of run R1 at 08:10 fails"),
        ("run_events", b"G,10:05:00,,G,10:10", b"G,10:10:00,,G,10:15", "Sign-off at 10:10 has not"),
        ("run_events", b"Lunch", b"Meal", "differ from today's in more than time"),
        ("run_events", b"sat,R3", b"sat,R4", "no longer worked once on each of its dates"),
        ("run_events", b"a-from-20260901", b"a", "trip a does not run on all of the run's dates"),
        ("stop_times_supplement", b"06:53:00,06:53", b"06:55:00,06:55", "trip out ends at 06:53"),
    ],
)
def test_the_check_finds_a_wrong_file(depot, file, old, new, words):
    feed, files = depot.write(START, **MOVES)
    files[f"{file}.txt"] = files[f"{file}.txt"].replace(old, new)
    assert any(words in fault for fault in depot.check(feed, files).faults)


def test_the_limits_and_the_check_agree_on_random_moves():
    settings = DutySettings(min_break_min=55, max_piece_min=90, max_spread_min=225)
    depot, verdicts = Depot(TRIPS, RUNS, Config(duties=settings), **SUPPLEMENTS), []
    rng = np.random.default_rng(1)
    for _ in range(12):
        moves = {
            t: rng.integers(-6, 7) + np.cumsum([0, 0, *rng.integers(0, 2, 3), 0]) for t in "abc"
        }
        verdicts.append(not depot.find_faults(**moves))
        assert depot.check(*depot.write(**moves)).passed == verdicts[-1]
    assert set(verdicts) == {True, False}
