"""Sets of trips become few and plain edits, and edits become sentences."""

import datetime as dt
import random

import numpy as np
import pytest

from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.edits import Change, Edit, Editor, edit_to_json
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network

from support.feeds import make_network
from support.random_feeds import make_random_feed

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
TOWN = """
    5 dir=0 every=60x6: Downtown 06:10, Market 06:20, Park 06:30
    5 dir=1 every=60x6: Park 06:35, Market 06:45, Downtown 06:55
    5 dir=1 service=sat every=60x4: Park 07:35, Market 07:45, Downtown 07:55
    5 dir=1 service=sun every=60x2: Park 08:05, Market 08:15, Downtown 08:25
    2 dir=0 every=60x6: Mill 06:20, Market 06:40, Downtown 06:50
    2 dir=1 every=60x6: Downtown 06:55, Market 07:05, Mill 07:25
    7 every=60x3: Zoo 07:00, Market 07:20, Lake 07:30
    7 every=60x3: Lake 07:30, Market 07:40, Zoo 08:00
"""


@pytest.fixture(scope="module")
def editor():
    return Editor(make_network(TOWN))


def build(editor, query, **amount):
    timetable = editor.network.timetable
    trips = timetable.trips.assign(
        name=timetable.routes["name"].to_numpy()[timetable.trips["route"]].astype(int),
        way=editor.network.direction,
        hour=timetable.start_s / 3600,
        days=timetable.trips["service_id"],
    )
    return editor.build_edits(trips.query(query).index.to_numpy(), **amount)


@pytest.mark.parametrize(
    ("query", "edits"),
    [
        ("name in (2, 7)", [{"routes": ["2", "7"]}]),
        ("name == 5 and way == 0", [{"routes": ["5"], "direction": 0}]),
        ("name == 7 and way == 0", [{"routes": ["7"], "toward": "Lake"}]),
        ("name * 10 + way in (51, 20)", [{"routes": ["2", "5"], "toward": "Downtown"}]),
        ("days == 'sat'", [{"routes": ["5"], "days": ["sat"]}]),
        ("days == 'week'", [{"routes": ["2", "5", "7"], "days": WEEKDAYS}]),
        ("name < 7 and hour < 9", [{"routes": ["2", "5"], "hours": ["00:00", "09:00"]}]),
        ("name == 2 and 7.5 < hour < 9.5", [{"routes": ["2"], "hours": ["07:30", "09:30"]}]),
        (
            "name == 2 and (hour < 7 or hour > 11)",
            [
                {"routes": ["2"], "hours": ["00:00", "07:00"]},
                {"routes": ["2"], "hours": ["11:00", "24:00"]},
            ],
        ),
        (
            "name == 5 and way == 1 and (days == 'week' or days == 'sat' and hour < 9)",
            [
                {"routes": ["5"], "direction": 1, "days": WEEKDAYS},
                {"routes": ["5"], "days": ["sat"], "hours": ["00:00", "09:00"]},
            ],
        ),
    ],
)
def test_the_plainest_edits(editor, query, edits):
    built = build(editor, query, shift_min=4)
    assert [edit_to_json(edit) for edit in built] == [edit | {"shift_min": 4} for edit in edits]


def test_no_edit_is_given_that_would_be_refused(editor):
    assert build(editor, "name == 5", shift_min=-371) is None
    assert build(editor, "name == 5", at="Market", dwell_min=-1) is None
    assert build(editor, "name == 5", at="Park", dwell_min=1) is None
    assert build(editor, "name == 5", between=("Park", "Market"), running_min=-11) is None
    assert build(editor, "name == 5", between=("Park", "Market"), running_min=-9) == (
        Edit(routes=("5",), between=("Park", "Market"), running_min=-9),
    )


def test_term_is_told_from_holiday_by_a_date():
    header = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    calendar = f"{header}start_date,end_date\nweek,1,1,1,1,1,0,0,20260105,20260227\n"
    calendar += "sat,1,1,1,1,1,0,0,20260302,20260313\n"
    town = "1 every=60x2: A 07:00, B 07:10\n1 service=sat every=30x3: A 07:00, B 07:10"
    editor = Editor(make_network(town, files={"calendar.txt": calendar}))
    in_term = {"routes": ("1",), "runs_on": (dt.date(2026, 2, 27),), "shift_min": 1}
    assert editor.build_edits([0, 1], shift_min=1) == (Edit(**in_term),)
    assert editor.build_edits([0, 1, 2, 4], shift_min=1) == (Edit(**in_term, same_times_too=True),)


@pytest.mark.parametrize("seed", range(3))
def test_built_edits_choose_each_trip_once_and_no_other(seed):
    rng, timetable = random.Random(seed), build_timetable(make_random_feed(seed, awkward=True))
    network = build_network(timetable, NetworkSettings())
    editor, is_run = Editor(network), timetable.trips["headway_s"].to_numpy() > 0
    for _ in range(25):
        day_type, wanted = rng.choice(timetable.day_types), []
        trips = timetable.trips_on(day_type)
        for line in rng.sample(sorted(set(network.line[trips[~is_run[trips]]])), 2):
            own = trips[network.line[trips] == line]
            start_s = timetable.start_s[own]
            first_s, last_s = sorted(rng.choices(start_s, k=2))
            wanted += own[(start_s >= first_s) & (start_s <= last_s)].tolist()
        edits = editor.build_edits(np.array(wanted), shift_min=2)
        assert len(edits) <= 2
        assert sorted(np.concatenate([editor.choose_trips(e) for e in edits])) == sorted(wanted)
    assert editor.build_edits(np.flatnonzero(is_run)[:2], shift_min=2) is None


BOTH_LINES = "route 2 toward Downtown and route 5 toward Park"
INBOUND = {"routes": ("5",), "direction": 1}
TO_MARKET, ONWARD = {"between": ("Park", "Market")}, {"between": ("Market", "Downtown")}


@pytest.mark.parametrize(
    ("edits", "sentence", "numbers"),
    [
        (
            [INBOUND | {"days": ("sat",), "hours": ("06:00", "09:00"), "shift_min": -4}],
            "Run route 5 toward Downtown 4 minutes earlier on Saturdays until 09:00",
            1,
        ),
        (
            [
                {"routes": ("2", "7"), "shift_min": 3},
                {"routes": ("2", "7"), "at": "Market", "dwell_min": 2},
            ],
            "Run routes 2 and 7 later by 3 minutes, and let them stand 2 minutes longer at Market",
            8,
        ),
        (
            [{"routes": ("2", "5"), "toward": "Downtown", "shift_min": 1}],
            "Run routes 2 and 5 toward Downtown 1 minute later",
            2,
        ),
        (
            [
                {"routes": ("2",), "hours": ("08:00", "24:00"), "shift_min": 2},
                {"routes": ("7",), "hours": ("08:00", "24:00"), "shift_min": -1},
            ],
            "From 08:00, run route 2 later by 2 minutes, and route 7 earlier by 1 minute",
            4,
        ),
        (
            [INBOUND | TO_MARKET | {"running_min": 2}],
            "Give route 5 toward Downtown 2 minutes more from Park to Market",
            1,
        ),
        (
            [
                INBOUND | TO_MARKET | {"hours": ("00:00", "07:00"), "takes_min": 10},
                INBOUND | TO_MARKET | {"hours": ("07:00", "24:00"), "takes_min": 13},
                INBOUND | ONWARD | {"takes_min": 11},
            ],
            "Give route 5 toward Downtown new running times, which add 4 minutes to its usual trip",
            3,
        ),
        ([INBOUND | {"shift_min": 0}], "Keep every trip's times", 1),
    ],
)
def test_sentences_and_numbers_to_key_in(editor, edits, sentence, numbers):
    change = Change(edits=tuple(Edit(**edit) for edit in edits))
    assert editor.describe(change) == sentence
    assert editor.count_numbers([change]) == numbers


@pytest.mark.parametrize(
    ("most_words", "sentence"),
    [
        (
            40,
            f"{BOTH_LINES} 3 minutes later on days like 2 March 2026",
        ),
        (16, f"{BOTH_LINES} 3 minutes later on some weekdays"),
        (15, "routes 2 and 5 one way 3 minutes later on some weekdays"),
    ],
)
def test_a_long_sentence_leaves_out_dates_and_then_headings(editor, most_words, sentence):
    keys = {"direction": 0, "runs_on": (dt.date(2026, 3, 2),), "shift_min": 3}
    change = Change(edits=tuple(Edit(routes=(route,), **keys) for route in "25"))
    assert editor.describe(change, most_words) == f"Run {sentence}"
    assert editor.describe(change, 8) == "Re-time 12 trips of routes 2 and 5"
