"""Names are forgiven where they have one meaning, and errors give the cause and the cure."""

import datetime as dt

import pytest

from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.errors import InputError

from support.feeds import make_network

STOPS = """stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type,parent_station
Hub,,Central,40,-75,1,
H1,,Central bay 1,40,-75,0,Hub
H2,,Central bay 2,40,-75,0,Hub
A,501,Market Square,40.01,-75,0,
A2,502,Market Square,40.01,-75,0,
B,,Oak Street,40.02,-75,0,
C,,College,40.03,-75,0,
"""
TOWN = """
    5 dir=0 every=60x3: H1 07:00, A 07:05, B, C 07:15
    5 dir=1 every=60x3: C 07:30, B 07:35, A2 07:40, H1 07:45
    5 dir=0 service=sun: H1 10:00, A 10:05, B, C 10:15
    7 dir=0 service=daily: C 00:02, H2 00:12, B 00:20
    8 dir=0: H2 07:00, B 07:05, C 07:10, B 07:15, H2 07:20
    F id=shuttle: H2 00:00, C 00:06
"""
FILES = {
    "stops.txt": STOPS,
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs,exact_times\n"
    "shuttle,08:00:00,10:00:00,1800,1\n",
    "calendar_dates.txt": "service_id,date,exception_type\nsun,20260525,1\nweek,20260525,2\n",
}


@pytest.fixture(scope="module")
def editor():
    return Editor(make_network(TOWN, files=FILES))


def make_edit(route, keys):
    has_amount = any(key.endswith("_min") for key in keys)
    return Edit(routes=(route,), **keys, **({} if has_amount else {"shift_min": 1}))


@pytest.mark.parametrize(
    ("route", "keys", "trips"),
    [
        ("5", {"days": ("sun",)}, "5-7"),
        ("5", {"days": ("weekdays",), "direction": 0}, "5-1 5-2 5-3"),
        ("5", {"runs_on": (dt.date(2026, 5, 25),)}, "5-7"),
        ("5", {"toward": "Hub"}, "5-4 5-5 5-6"),
        ("5", {"toward": "central"}, "5-4 5-5 5-6"),
        ("5", {"toward": "college", "hours": ("9:00", "25:00")}, "5-3 5-7"),
        ("5", {"at": "502", "dwell_min": 1}, "5-4 5-5 5-6"),
        ("5", {"direction": 1, "at": "market square", "dwell_min": 1}, "5-4 5-5 5-6"),
        ("7", {"at": "Hub", "dwell_min": 1}, "7-1"),
        ("7", {"days": ("sat",), "same_times_too": True}, "7-1"),
        ("f", {}, "shuttle shuttle shuttle shuttle"),
    ],
)
def test_the_trips_that_are_chosen(editor, route, keys, trips):
    chosen = editor.choose_trips(make_edit(route, keys))
    assert " ".join(editor.network.timetable.trips["trip_id"][chosen]) == trips


@pytest.mark.parametrize(
    ("route", "keys", "cause", "cure"),
    [
        ("55", {}, 'no route "55"', 'Did you mean "5"?'),
        ("7", {"direction": 1}, "has direction 1", "direction = 0"),
        ("5", {"toward": "Colege"}, 'toward "Colege"', 'Did you mean "College"?'),
        ("8", {"days": ("sat",)}, "runs on Saturdays", '["mon", "tue", "wed", "thu", "fri"]'),
        ("5", {"runs_on": (dt.date(2027, 1, 5),)}, "no service on 2027-01-05", "2026-12-31"),
        ("5", {"hours": ("07:05", "07:20")}, "starts from 07:05", "at 07:00 and 07:30"),
        ("5", {"at": "Oak Stret", "dwell_min": 1}, "no stop", '"B" (Oak Street)'),
        ("5", {"at": "Market Square", "dwell_min": 1}, "2 of their stops", '"A2" (Market Square)'),
        ("5", {"direction": 0, "at": "A2", "dwell_min": 1}, "calls at", '"A" (Market Square)'),
        ("5", {"direction": 0, "at": "B", "dwell_min": 1}, "blank at", '"C" (College)'),
        ("5", {"between": ("H1", "B"), "running_min": 1}, "blank at", '"A" (Market Square)'),
        ("5", {"direction": 0, "at": "H1", "dwell_min": 1}, "first stop", "shift_min"),
        ("5", {"direction": 0, "at": "C", "dwell_min": 1}, "last stop", "shift_min"),
        ("5", {"between": ("A", "H1"), "running_min": 1}, "and then at", '["H1", "A"]'),
        ("8", {"at": "B", "dwell_min": 1}, "more than once", "visit = 2 for its call at 07:15"),
        ("8", {"between": ("H2", "B"), "running_min": 1}, '"B" (Oak Street) more', "visit = 1"),
        ("8", {"at": "B", "dwell_min": 1, "visit": 3}, "visit 3", "visit = 1 or 2"),
        ("7", {"days": ("sat",)}, "moves on all its days", '"fri", "sat", "sun"]'),
        ("F", {"hours": ("08:00", "09:00")}, "frequencies.txt", '["08:00", "09:31"]'),
        ("7", {"shift_min": -3}, "start 1 minute before 00:00", "Shift it by less"),
        ("5", {"at": "A", "dwell_min": -2}, "2 minutes before it arrives", "2 minutes less"),
        ("5", {"between": ("H1", "A"), "running_min": -6}, "run backwards", "running time"),
        ("5", {"shift_min": 1, "dwell_min": 1}, "shift_min and dwell_min", "its own"),
    ],
)
def test_an_error_names_the_change_the_cause_and_the_cure(editor, route, keys, cause, cure):
    sound = Change(edits=(make_edit("8", {}),))
    with pytest.raises(InputError) as error:
        editor.retime([sound, Change(edits=(make_edit(route, keys),), name="Mine")], "my.toml")
    assert str(error.value).startswith('my.toml: in change 2 ("Mine"), ')
    assert cause in error.value.cause
    assert cure in error.value.cure


def test_an_impossible_sum_names_each_change_that_takes_time(editor):
    early, other = (Change(edits=(make_edit(route, {"shift_min": -2}),)) for route in "75")
    assert editor.retime([early]).departure_s.min() == -120
    with pytest.raises(InputError, match="in change 1 and change 3, the 00:02 trip of route 7"):
        editor.retime([early, other, early])


def test_a_service_for_odd_holidays_does_not_stop_an_edit_of_saturdays():
    calendar = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    files = {
        "calendar.txt": calendar + "start_date,end_date\nsat,0,0,0,0,0,1,0,20260101,20261231\n",
        "calendar_dates.txt": "service_id,date,exception_type\nsun,20260525,1\nsun,20260704,1\n",
    }
    town = "1 service=sat: A 07:00, B 07:10\n1 service=sun: A 09:00, B 09:10"
    editor = Editor(make_network(town, files=files))
    assert editor.choose_trips(make_edit("1", {"days": ("sat",)})).tolist() == [0]


@pytest.mark.parametrize(
    ("holiday", "on_sundays", "on_mondays"),
    [("A 09:00, B 09:10", [1, 2], [0]), ("A 11:00, B 11:10", [1], [0, 2])],
    ids=["with Sunday's times", "with times of its own"],
)
def test_a_holiday_counts_as_the_days_whose_times_it_runs(holiday, on_sundays, on_mondays):
    calendar = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    calendar += "start_date,end_date\nweek,1,0,0,0,0,0,0,20260101,20261231\n"
    calendar += "sun,0,0,0,0,0,0,1,20260101,20261231\n"
    # 25 May and 7 September are Mondays. The service `sat` runs only on the second.
    dates = "service_id,date,exception_type\nweek,20260525,2\nsun,20260525,1\n"
    dates += "week,20260907,2\nsat,20260907,1\n"
    town = f"1: A 07:00, B 07:10\n1 service=sun: A 09:00, B 09:10\n1 service=sat: {holiday}"
    files = {"calendar.txt": calendar, "calendar_dates.txt": dates}
    editor = Editor(make_network(town, files=files))
    assert editor.choose_trips(make_edit("1", {"days": ("sun",)})).tolist() == on_sundays
    assert editor.choose_trips(make_edit("1", {"days": ("mon",)})).tolist() == on_mondays
