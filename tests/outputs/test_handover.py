import csv
import datetime as dt
import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest

from rcss_gtfs.config import Config
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.outputs.handover import build_handover
from rcss_gtfs.planning.proposals import combine, draft_proposals

from support.feeds import make_network

TOWN = """
01 dir=0 block=007 every=60x3: 0010 07:00, B 07:10-07:12, C 07:20, D 07:30
01 dir=1 block=007 every=60x3: D 07:40, B 07:50, 0010 07:55
01 dir=0 service=sat every=60x2: 0010 08:00, B 08:10-08:12, C 08:20, D 08:30
=2 every=60x2: A 23:30, B 23:40, E 23:50, B 24:00, B 24:03, <r>F</r> 24:10
"""
OUT = {"routes": ("01",), "direction": 0}
WEEK = ("mon", "tue", "wed", "thu", "fri")


def make_case(*edits, before=None, base=None):
    """Each edit is a change of its own. `base` is the timetable with new headways, if any."""
    before = before or make_network(TOWN)
    base = base or before
    proposals = draft_proposals(Editor(base), [Change(edits=(Edit(**edit),)) for edit in edits])
    after = combine(base.timetable, proposals).apply(base)
    return SimpleNamespace(
        before=before, after=after, proposals=proposals, start=None, config=Config()
    )


def read(case, name, columns=""):
    text = build_handover(case)[f"handover_{name}.csv"].decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    return ["|".join(row[key] for key in columns.split()) for row in rows] if columns else rows


def open_workbook(case):
    return openpyxl.load_workbook(io.BytesIO(build_handover(case)["handover.xlsx"]))


@pytest.fixture(scope="module")
def mixed():
    return make_case(
        OUT | {"days": WEEK, "hours": ("07:30", "10:00"), "shift_min": -3},
        OUT | {"at": "B", "dwell_min": -2},
        OUT | {"days": ("sat",), "between": ("B", "D"), "running_min": 4},
        {"routes": ("=2",), "at": "B", "visit": 2, "dwell_min": -3},
        {"routes": ("=2",), "shift_min": 40},
    )


def test_the_checklist_says_which_trips_where_and_how_many_minutes(mixed):
    columns = "change direction days hours start_times action minutes stop_id visit to_stop_id"
    assert read(mixed, "checklist", columns) == [
        "1|toward D|Monday to Friday|08:00 to 09:00|08:00, 09:00|Run earlier|3|||",
        "2|toward D|All its days|all day|every trip|Stand less|2|B||",
        "3|toward D|Saturday|all day|08:00, 09:00|Add running time|2|B||C",
        "3|toward D|Saturday|all day|08:00, 09:00|Add running time|2|C||D",
        "4|toward <r>F</r>|All its days|all day|every trip|Stand less|3|B|2|",
        "5|toward <r>F</r>|All its days|all day|every trip|Run later|40|||",
    ]


def test_a_step_for_one_trip_is_not_said_to_last_all_day():
    town = make_network("1: A 06:10, B 06:30\n1 service=sat every=60x2: A 08:00, B 08:20")
    case = make_case({"routes": ("1",), "days": WEEK, "shift_min": 1}, before=town)
    assert read(case, "checklist", "days hours") == ["Monday to Friday|06:10"]


def test_a_proposal_that_was_stored_without_edits_has_the_same_steps(mixed):
    stored = [replace(proposal, change=None) for proposal in mixed.proposals]
    assert read(SimpleNamespace(**vars(mixed) | {"proposals": stored}), "checklist") == read(
        mixed, "checklist"
    )


def test_times_are_old_and_new_at_each_timepoint(mixed):
    rows = read(mixed, "times", "trip_id stop_id event old_time new_time")
    assert [row for row in rows if row.startswith("01-2|")] == [
        "01-2|0010|leaves|08:00:00|07:57:00",
        "01-2|B|arrives|08:10:00|08:07:00",
        "01-2|B|leaves|08:12:00|08:07:00",
        "01-2|C|leaves|08:20:00|08:15:00",
        "01-2|D|arrives|08:30:00|08:25:00",
    ]
    assert "'=2-2|B|arrives|25:00:00|25:40:00" in rows  # a wait of two rows that is taken away
    assert "'=2-2|<r>F</r>|arrives|25:10:00|25:47:00" in rows
    assert not any(row.startswith("01-4|") for row in rows)


def test_a_band_ends_where_the_running_time_differs_or_a_trip_is_skipped():
    before = make_network("1 every=30x4: A 07:00, B 07:10\n1 every=30x2: A 09:00, B 09:12")
    edit = {"routes": ("1",), "between": ("A", "B"), "takes_min": 15}
    hours = [("07:00", "07:01"), ("08:00", "10:00")]
    case = make_case(*(edit | {"hours": each} for each in hours), before=before)
    assert read(case, "running_times", "first_start last_start trips old_minutes new_minutes") == [
        "07:00:00|07:00:00|1|10.0|15.0",
        "08:00:00|08:30:00|2|10.0|15.0",
        "09:00:00|09:30:00|2|12.0|15.0",
    ]


def test_layovers_mark_the_breaks_that_are_kept_lost_and_new():
    case = make_case(
        OUT | {"days": WEEK, "hours": ("07:00", "07:01"), "shift_min": 1},
        OUT | {"days": WEEK, "hours": ("08:00", "08:01"), "between": ("C", "D"), "running_min": 2},
        {"routes": ("01",), "direction": 1, "hours": ("09:00", "10:00"), "shift_min": 5},
        OUT | {"days": WEEK, "hours": ("09:00", "09:01"), "shift_min": 5},
    )
    assert read(case, "layovers", "block stop_id old_minutes new_minutes break") == [
        "007|D|10.0|9.0|shortened",
        "007|0010|5.0|5.0|",
        "007|D|10.0|8.0|now running time",
        "007|0010|5.0|10.0|new",
        "007|D|10.0|10.0|kept",
    ]


def test_trips_that_start_together_are_told_apart():
    before = make_network("1 dir=0: A 07:00, B 07:10\n1 dir=0: A 07:00, C 07:15")
    case = make_case({"routes": ("1",), "toward": "C", "shift_min": 2}, before=before)
    assert read(case, "checklist", "start_times") == ["07:00 (trip 1-2)"]


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_new_headways_are_trips_to_remove_and_to_add_at_their_final_times():
    other = "\n2 every=60x2: C 07:00, D 07:10"
    before = make_network("1 block=a every=40x3: A 07:00, B 07:10, A 07:25" + other)
    base = make_network("1 block=a every=30x4: A 07:05, B 07:15, A 07:30" + other)
    case = make_case({"routes": ("1", "2"), "shift_min": 1}, before=before, base=base)
    assert read(case, "checklist", "change route action start_times") == [
        "|1|Remove trips|07:00, 07:40, 08:20",
        "|1|Add trips|07:06, 07:36, 08:06, 08:36",
        "1|2|Run later|every trip",
    ]
    assert read(case, "times", "trip_id old_time new_time")[0] == "1-1||07:06:00"
    layovers = read(case, "layovers", "old_minutes new_minutes break")
    assert layovers == ["15.0||old"] * 2 + ["|5.0|"] * 3


def test_the_workbook_keeps_ids_and_text_and_times_past_midnight(mixed):
    book = open_workbook(mixed)
    assert book.sheetnames == ["Checklist", "Times", "Running times", "Layovers", "Days"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    values = {cell.value for cell in cells}
    assert {"01", "0010", "007", "=2", "<r>F</r>", dt.timedelta(hours=25, minutes=47)} <= values
    assert "f" not in {cell.data_type for cell in cells}
    assert book.properties.created.year == 1980


def test_the_workbook_has_every_time_that_the_csv_file_has(mixed):
    rows = [row for row in open_workbook(mixed)["Times"].values if row[2] == "new"]
    shown = [time.total_seconds() for row in rows for time in row[3:] if time is not None]
    listed = [
        np.dot(list(map(int, t.split(":"))), [3600, 60, 1])
        for t in read(mixed, "times", "new_time")
    ]
    assert shown == listed


def test_with_no_change_there_is_nothing_to_key_in():
    case = make_case()
    assert [read(case, n) for n in ("checklist", "times", "running_times", "layovers")] == [[]] * 4
    assert "nothing to key in" in open_workbook(case)["Checklist"]["A3"].value
