"""Edits give the times that were worked out by hand."""

import pytest

from rcss_gtfs.base.words import clock
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.inputs.gtfs import format_time

from support.feeds import make_network


def retime(timetable, *edits):
    """Each trip's new times, written as `make_feed` reads them. Each edit is its own change."""
    network = make_network(timetable)
    changes = [Change(edits=(Edit(routes=("1",), **edit),)) for edit in edits]
    new = Editor(network).retime(changes).apply(network).timetable
    texts = [
        "-".join(dict.fromkeys(format_time(t) if t % 60 else clock(t) for t in times))
        for times in zip(new.calls.arrival_s, new.calls.departure_s, strict=True)
    ]
    return [" ".join(texts[a:b]) for a, b in zip(new.first_call, new.first_call[1:], strict=False)]


LINE = "1: A 07:00, B 07:02, C 07:06-07:08, D 07:12"
LOOP = "1: H 07:00, A 07:05, B 07:10, A 07:15, H 07:20"
WAIT = "1: A 07:00, B 07:10, B 07:15, C 07:25"


def run(start, end, minutes, **keys):
    return {"between": (start, end), "running_min": minutes, **keys}


@pytest.mark.parametrize(
    ("timetable", "edits", "times"),
    [
        (LINE, [{"shift_min": -4}], "06:56 06:58 07:02-07:04 07:08"),
        (LINE, [{"at": "B", "dwell_min": 2}], "07:00 07:02-07:04 07:08-07:10 07:14"),
        (LINE, [{"at": "C", "dwell_min": -2}], "07:00 07:02 07:06 07:10"),
        (LINE, [run("A", "D", 5)], "07:00 07:03 07:09-07:11 07:17"),
        (LINE, [run("A", "C", 3)], "07:00 07:03 07:09-07:11 07:15"),
        (LINE, [run("A", "D", 1)] * 5, "07:00 07:03 07:09-07:11 07:17"),
        (LINE, [{"between": ("B", "D"), "takes_min": 8}], "07:00 07:02 07:05-07:07 07:10"),
        # takes_min counts from today's time, so the dwell comes on top.
        (
            LINE,
            [{"at": "C", "dwell_min": 1}, {"between": ("B", "D"), "takes_min": 10}],
            "07:00 07:02 07:06-07:09 07:13",
        ),
        # Only the sum must be possible.
        (
            LINE,
            [{"at": "B", "dwell_min": -2}, {"at": "B", "dwell_min": 3}],
            "07:00 07:02-07:03 07:07-07:09 07:13",
        ),
        (LOOP, [run("H", "H", 4)], "07:00 07:06 07:12 07:18 07:24"),
        (LOOP, [run("H", "B", 2)], "07:00 07:06 07:12 07:17 07:22"),
        (LOOP, [run("B", "H", 2)], "07:00 07:05 07:10 07:16 07:22"),
        (LOOP, [run("A", "A", 2)], "07:00 07:05 07:11 07:17 07:22"),
        (LOOP, [run("H", "A", 3, visit=2)], "07:00 07:06 07:12 07:18 07:23"),
        (LOOP, [run("A", "H", 3, visit=2)], "07:00 07:05 07:10 07:15 07:23"),
        (LOOP, [{"at": "A", "dwell_min": 1, "visit": 2}], "07:00 07:05 07:10 07:15-07:16 07:21"),
        ("1: H 07:00, H 07:20", [run("H", "H", 4)], "07:00 07:24"),
        (WAIT, [{"at": "B", "dwell_min": 2}], "07:00 07:10 07:15-07:17 07:27"),
        (WAIT, [{"at": "B", "dwell_min": -2}], "07:00 07:10 07:13 07:23"),
        (WAIT, [run("A", "C", 4)], "07:00 07:12 07:17 07:29"),
        (WAIT, [{"between": ("B", "C"), "takes_min": 11}], "07:00 07:10 07:15 07:26"),
        ("1: A 07:00, B, C 07:10", [run("A", "C", 1)], "07:00 07:05:30 07:11"),
        ("1: A 07:00, B 07:00, C 07:00, D 07:09", [run("A", "C", 2)], "07:00 07:01 07:02 07:11"),
        # The run of 40 seconds cannot give a whole minute, so the next one does.
        (
            "1: A 07:00, B 07:00:50, C 07:01:30, D 07:02:40",
            [run("A", "D", -1)],
            "07:00 07:00:50 07:01:30 07:01:40",
        ),
        ("1: A 07:00, B 07:00:45, C 07:01:30", [run("A", "C", -1)], "07:00 07:00:15 07:00:30"),
        ("1: A 07:00, B 07:10:20", [{"between": ("A", "B"), "takes_min": 12}], "07:00 07:12:20"),
    ],
)
def test_worked_times(timetable, edits, times):
    assert retime(timetable, *edits) == retime(timetable, *reversed(edits)) == [times]


def test_trips_that_do_not_pass_the_stop_are_not_chosen():
    trips = "1: A 07:00, B 07:05, C 07:10\n1: A 08:00, B 08:05\n1: A 09:00, C 09:10"
    assert retime(trips, {"at": "B", "dwell_min": 1}) == [
        "07:00 07:05-07:06 07:11",
        "08:00 08:05",
        "09:00 09:10",
    ]


def test_hours_choose_by_todays_start_and_leave_out_their_end():
    edits = {"shift_min": 30}, {"hours": ("07:00", "07:30"), "shift_min": 1}
    assert retime("1 every=30x3: A 06:30, B 06:40", *edits) == [
        "07:00 07:10",
        "07:31 07:41",
        "08:00 08:10",
    ]


def test_a_change_that_is_not_enabled_is_neither_made_nor_checked():
    editor = Editor(make_network(LINE))
    changes = [Change(edits=(Edit(routes=("gone",), shift_min=1),), enabled=False)]
    assert len(editor.retime(changes).list_moves().calls) == editor.count_numbers(changes) == 0
