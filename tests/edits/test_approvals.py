"""An approval outlives new ids, and lapses when its trips change."""

import re
from dataclasses import replace

import pytest

from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network

from support.feeds import make_feed, make_network

TOWN = """
    5 dir=0 every=60x4: Downtown 06:10, Market, Park 06:30
    5 dir=1 every=60x4: Park 06:35, Market, Downtown 06:55
    5 dir=1 service=sat: Park 09:05, Market, Downtown 09:25
    2 dir=0: Mill 06:20, Downtown 06:50
"""


@pytest.fixture(scope="module")
def approved():
    return Editor(make_network(TOWN)).approve(Change(edits=(Edit(routes=("5",), shift_min=2),)))


def test_the_hashes_never_change_since_users_store_them(approved):
    assert approved.approved_for == "r2F2DiiZ.Snim7CL7E8N5.YuVX.WZQg--.6.86n41Z0K"


def test_it_outlives_new_ids_later_dates_and_reordered_rows(approved):
    feed, files = make_feed(TOWN.replace("Mill 06:20", "Mill 06:25")), {}
    for name in ("trips.txt", "stop_times.txt", "calendar.txt", "stops.txt", "routes.txt"):
        header, *rows = feed.files[name].decode().splitlines()
        text = re.sub(r"\b(\d-\d+|week|sat)\b", r"new\1", "\n".join(reversed(rows)))
        files[name] = f"{header}\n{text.replace('20261231', '20270630')}\n".encode()
    timetable = build_timetable(feed.with_files(files))
    assert timetable.trips["trip_id"].str.startswith("new").all()
    assert Editor(build_network(timetable, NetworkSettings())).approve(approved) == approved


@pytest.mark.parametrize(
    ("town", "trips"),
    [
        (
            TOWN + "5 dir=1: Park 07:05, Downtown 07:25",
            "route 5 toward Downtown from 07:00 to 08:00 on weekdays",
        ),
        (
            TOWN.replace("09:25", "09:26"),
            "route 5 toward Downtown from 09:00 to 10:00 on Saturdays",
        ),
        (
            TOWN.replace("dir=0 every=60x4", "dir=0 every=60x2"),
            "route 5 toward Park from 08:00 to 10:00 on weekdays",
        ),
        (TOWN.replace("Market", "Bridge"), "route 5 from 06:00 to 10:00 on weekdays and Saturdays"),
    ],
)
def test_a_lapse_says_which_trips_differ(approved, town, trips):
    editor = Editor(make_network(town))
    assert editor.find_lapse(approved) == f"the trips of {trips} are no longer those approved"
    altered = replace(approved, edits=(Edit(routes=("5",), shift_min=3),))
    assert editor.find_lapse(altered) == editor.find_lapse(editor.approve(approved)) == ""


def test_a_route_that_is_gone_and_a_damaged_approval_are_lapses(approved):
    editor = Editor(make_network(TOWN.replace(" 5 ", " 6 ")))
    assert 'no route "5"' in editor.find_lapse(approved)
    assert "damaged" in editor.find_lapse(replace(approved, approved_for="yes"))
