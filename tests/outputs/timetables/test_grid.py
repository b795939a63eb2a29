"""The columns and rows of a line's timetable, apart from any page."""

import numpy as np
import pytest

from rcss_gtfs.inputs.gtfs import build_timetable, format_time
from rcss_gtfs.outputs.timetables.alignment import align_patterns
from rcss_gtfs.outputs.timetables.grid import build_grid

from support.feeds import make_feed


def lay_out(text):
    """The columns' stops, and the times in minutes, of route 1."""
    timetable = build_timetable(make_feed(text))
    grid = build_grid(timetable, np.flatnonzero(timetable.trips["route"] == 0))
    stops = [timetable.stops["name"][column.stop] for column in grid.columns]
    return stops, grid.read_times_s(timetable) / 60


def write_trip(stops, times_min, route=1):
    calls = (f"{stop} {format_time(60 * t)}" for stop, t in zip(stops, times_min, strict=True))
    return f"{route}: {', '.join(calls)}\n"


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        ("ABCBA BA AB", ["ABCBA", "...BA", "AB..."]),
        ("ABCDBA BCD DBA", ["ABCDBA", ".BCD..", "...DBA"]),
        ("ABCA CA AB", ["ABCA", "..CA", "AB.."]),
        ("DEF ABC CD", ["...DEF", "ABC...", "..CD.."]),
        ("ABCD ABX YCD", ["AB..CD", "ABX...", "...YCD"]),
        ("ABCBDBE CBD", ["ABCBDBE", "..CBD.."]),
    ],
)
def test_short_trips_take_the_columns_of_the_part_that_they_run(patterns, expected):
    stops, places = align_patterns([list(map(ord, each)) for each in patterns.split()])
    rows = ["".join(chr(s) if at in own else "." for at, s in enumerate(stops)) for own in places]
    assert rows == expected


def test_any_patterns_keep_their_stops_in_order():
    rng = np.random.default_rng(0)
    for _ in range(100):
        patterns = [rng.integers(6, size=rng.integers(1, 9)).tolist() for _ in range(4)]
        stops, places = align_patterns(patterns)
        assert [stops[place].tolist() for place in places] == patterns
        assert all((np.diff(place) > 0).all() for place in places)


@pytest.mark.parametrize("path", ["ABCDEFG", "ABCDEFA", "ABCDEBA"])
@pytest.mark.parametrize("seed", range(4))
def test_every_column_reads_down_in_time_if_no_bus_overtakes(path, seed):
    rng = np.random.default_rng(seed)
    text = write_trip(path, 1300 + 10 * np.arange(7))
    for start_min in 1301 + rng.permutation(200)[:15]:
        first = rng.integers(6)
        part = slice(first, rng.integers(first + 2, 8))
        text += write_trip(path[part], (start_min + 10 * np.arange(7))[part])
    stops, times_min = lay_out(text)
    assert stops == list(path)
    assert len(times_min) == 16
    assert all((np.diff(column[~np.isnan(column)]) > 0).all() for column in times_min.T)


def test_a_bus_that_overtakes_is_listed_by_where_it_starts():
    _, times_min = lay_out("1: A 01:05, C 01:20\n1: A 01:00, B 01:15, C 01:30")
    assert times_min[:, 0].tolist() == [60, 65]


@pytest.mark.parametrize(
    "odd",
    [
        "A 06:00, B, C, D, E, F 06:25",
        "A 06:00, B 06:05, C, D 06:15, E, F 06:25",
        "A 06:00, B 06:05-06:07, C 06:10, D 06:15, E 06:20, F 06:25",
        "A 06:00, B 06:05, D 06:15, E 06:20, F 06:25",
    ],
)
def test_one_odd_trip_does_not_change_the_timepoints(odd):
    stops, _ = lay_out(f"1: {odd}\n1 every=60x2: A 07:00, B, C 07:10, D, E 07:20, F 07:25")
    assert stops == ["A", "C", "E", "F"]


def test_where_nearly_every_stop_is_timed_a_few_are_shown_and_interchanges_first():
    stops = [f"S{n}" for n in range(32)]
    quick, slow = (write_trip(stops, 400 + pace * np.arange(32)) for pace in (1, 3))
    crossing = write_trip(["S6", "X"], [400, 410], route=2)
    expected = ["S0", "S3", "S6", "S13", "S18", "S23", "S28", "S31"]
    assert lay_out(quick + crossing)[0] == lay_out(slow + crossing)[0] == expected
    assert len(lay_out(quick.replace("S1 06:41:00", "S1"))[0]) == 8


def test_a_detour_is_shown_though_the_feed_marks_no_timepoints():
    stops = [f"S{n}" for n in range(32)]
    usual = write_trip(stops, 400 + np.arange(32)) + write_trip(stops, 500 + np.arange(32))
    shown, _ = lay_out(usual + write_trip([*stops[:10], "X", *stops[10:]], 600 + np.arange(33)))
    assert shown == [*lay_out(usual)[0][:3], "X", *lay_out(usual)[0][3:]]
