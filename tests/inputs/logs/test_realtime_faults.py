"""Archives that would mislead: differential ones, stuck trackers, skipped stops, other feeds."""

import copy

import pandas as pd
import pytest

from rcss_gtfs.config import LogSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.logs import read_logs
from rcss_gtfs.inputs.logs import realtime as reader

from support.logs import list_calls, read_text
from support.snapshots import (
    LINE,
    SEVEN,
    TRIP,
    alert,
    detour,
    due,
    forecast,
    position,
    skip,
    update,
    write,
)

TIMES_S = range(-60, 1200, 30)
DIFFERENTIAL = {"incrementality": "DIFFERENTIAL"}


def read(*folders, timetable=LINE):
    """The delay at each stop that was observed, and all that the reader said."""
    seen = read_logs(folders, timetable, LogSettings())
    delays_s = {
        "ABCDE"[sequence - 1]: arrival_s if departure_s is None else departure_s
        for _, _, sequence, arrival_s, departure_s in list_calls(seen, timetable)
    }
    return delays_s, " ".join([*seen.notes, *seen.assumed, *seen.warnings])


def all_late(delay_s, stops="ABCDE"):
    return pytest.approx(dict.fromkeys(stops, delay_s), abs=6)


def drive(late_s=37):
    return {now_s: [position(now_s - late_s)] for now_s in TIMES_S}


def test_a_differential_archive_reads_as_the_full_one(tmp_path):
    def late_s(now_s):
        return 37 if now_s < 360 else 97

    full = {now_s: [forecast(now_s, late_s(now_s))] for now_s in TIMES_S}
    changes = {now_s: full[now_s] * (now_s in (-60, 360)) for now_s in TIMES_S}
    delays_s, said = read(write(tmp_path / "changes", changes, **DIFFERENTIAL))
    assert delays_s == {"A": 37, "B": 37, "C": 97, "D": 97, "E": 97}
    assert delays_s == read(write(tmp_path / "full", full))[0]
    assert "differential" in said


@pytest.mark.parametrize(
    ("later", "stops"),
    [
        ({1200: []}, "ABCDE"),
        ({300: []}, "AB"),  # the archive ends
        ({300: [{"id": "trip_update", "is_deleted": True}], 1200: []}, "AB"),
        ({300: [{**update(), "id": "renamed"}], 1200: []}, "AB"),
        ({300: [], 9000: []}, "AB"),  # changes were missed
    ],
)
@pytest.mark.parametrize("opens_in_full", [False, True])
def test_a_differential_update_counts_only_while_it_stands(tmp_path, later, stops, opens_in_full):
    write(tmp_path, {-60: [forecast(-60, 37)]}, **({} if opens_in_full else DIFFERENTIAL))
    assert read(write(tmp_path, later, **DIFFERENTIAL))[0] == dict.fromkeys(stops, 37)


def test_a_trips_own_delay_stands_in_a_differential_archive(tmp_path):
    changes = {-60: [update(delay=37)], 600: [update(delay=97)], 1200: []}
    delays_s, _ = read(write(tmp_path, changes, **DIFFERENTIAL))
    assert delays_s == {"A": 37, "B": 37, "C": 37, "D": 97, "E": 97}


def stick_before_c(then_late_s=None):
    """For 10 minutes the bus is 20 seconds from C. Then it is so late, or leaves the feed."""
    snapshots = {}
    for now_s in range(-60, 2000 if then_late_s else 1080, 30):
        late_s = max(37, now_s + 20 - 480) if now_s < 1080 else then_late_s
        stops = forecast(now_s, late_s)["trip_update"]["stop_time_update"]
        snapshots[now_s] = [update(*(s for s in stops if now_s < 480 or s["stop_id"] > "B"))]
    return snapshots


@pytest.mark.parametrize("header", [{}, DIFFERENTIAL])
def test_a_forecast_that_slides_and_never_comes_true_is_no_observation(tmp_path, header):
    delays_s, said = read(write(tmp_path, stick_before_c(), **header))
    assert delays_s == {"A": 37, "B": 37}
    assert "stuck tracker: 1" in said


def test_a_slide_is_seen_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 25)
    assert read(write(tmp_path, stick_before_c()))[0] == {"A": 37, "B": 37}


def test_a_slide_counts_if_the_next_stop_bears_it_out(tmp_path):
    delays_s, _ = read(write(tmp_path, stick_before_c(then_late_s=590)))
    assert delays_s == {"A": 37, "B": 37, "C": 590, "D": 590, "E": 590}


def test_a_slide_does_not_count_if_the_tracker_wakes_further_on(tmp_path):
    assert read(write(tmp_path, stick_before_c(then_late_s=157)))[0] == {"A": 37, "B": 37, "E": 157}


def test_a_stuck_tracker_is_found_in_flattened_updates(tmp_path):
    rows = [
        (SEVEN + now_s, "t", stop["stop_id"], stop["arrival"]["time"])
        for now_s, (entity,) in stick_before_c().items()
        for stop in entity["trip_update"]["stop_time_update"]
    ]
    log = pd.DataFrame(rows, columns=["feed_timestamp", "trip_id", "stop_id", "arrival_time"])
    assert [call[2:4] for call in list_calls(read_text(tmp_path, LINE, log), LINE)] == [(2, 37)]


def test_positions_that_freeze_and_jump_do_not_make_a_bus_late(tmp_path):
    snapshots = drive() | {now_s: [position(413)] for now_s in range(450, 630, 30)}
    delays_s, said = read(write(tmp_path, snapshots))
    assert delays_s == all_late(37)
    assert "stuck tracker, which then jumped ahead: 5" in said


def test_a_stop_sequence_that_freezes_and_jumps_does_not_make_a_bus_late(tmp_path):
    def bound(now_s):
        sequence = 2 if 0 < now_s < 960 else 1 + min(-(-now_s // 240), 4)
        return [{"vehicle": {"trip": TRIP, "current_stop_sequence": sequence}}]

    write(tmp_path / "updates", {270: [forecast(270, 37)]})
    write(tmp_path / "positions", {now_s: bound(now_s) for now_s in range(-60, 990, 30)})
    with_updates = read_logs([tmp_path], LINE, LogSettings())
    assert [call[2:4] for call in list_calls(with_updates, LINE)] == [(2, 37)]
    said = " ".join(with_updates.notes)
    assert "stuck tracker, which then jumped ahead: 30" in said


def test_a_bus_that_truly_stands_is_late(tmp_path):
    snapshots = {s: [position(max(min(s - 37, 413), s - 217))] for s in range(-60, 1400, 30)}
    assert read(write(tmp_path, snapshots))[0] == pytest.approx(
        {"A": 37, "B": 37, "C": 217, "D": 217, "E": 217}, abs=6
    )


def period(start_s, end_s):
    return [{"start": SEVEN + start_s, "end": SEVEN + end_s}]


@pytest.mark.parametrize(
    ("message", "stops"),
    [
        (alert({"stop_id": "C"}), "ABDE"),
        (alert({"stop_id": "C", "route_id": "1"}, {"stop_id": "D", "trip": TRIP}), "ABE"),
        (alert({"stop_id": "B"}, {"stop_id": "C"}, active_period=period(400, 900)), "ABDE"),
        (alert({"stop_id": "C", "route_id": "2"}), "ABCDE"),
        (alert({"stop_id": "C"}, effect="STOP_MOVED"), "ABCDE"),
        (alert({"route_id": "1"}), "ABCDE"),
        (detour(2, 3), "ADE"),
        (detour(2, None), "ABCDE"),
        (detour(2, 3, date="20260116"), "ABCDE"),
    ],
)
@pytest.mark.parametrize("kind", ["updates", "positions"])
def test_alerts_and_detours_close_stops(tmp_path, kind, message, stops):
    buses = drive() if kind == "positions" else {s: [forecast(s, 37)] for s in TIMES_S}
    alerts = write(tmp_path / "alerts", {-90: [message]})
    assert read(write(tmp_path / kind, buses), alerts)[0] == all_late(37, stops)


def test_an_alert_ends_when_it_leaves_the_feed(tmp_path):
    closed = alert({"stop_id": "B"}, {"stop_id": "D"})
    snapshots = {now_s: bus + [closed] * (now_s < 500) for now_s, bus in drive().items()}
    delays_s, said = read(write(tmp_path, snapshots))
    assert delays_s == all_late(37, "ACDE")
    assert "took out of service: 1" in said


@pytest.mark.parametrize(
    ("updates", "stops"),
    [
        ({300: [update(skip("C"))]}, "ABDE"),
        ({600: [update(skip("C"))]}, "ABDE"),
        ({0: [update(skip("C"))], 300: [update(due("C", 517))]}, "ABCDE"),
        ({300: [update(trip=TRIP | {"schedule_relationship": "CANCELED"})]}, "AB"),
    ],
)
def test_positions_make_no_call_of_a_stop_that_the_updates_withdraw(tmp_path, updates, stops):
    folders = write(tmp_path / "positions", drive()), write(tmp_path / "updates", updates)
    assert read(*folders)[0] == all_late(37, stops)


def test_a_position_that_cancels_its_trip_withdraws_the_forecasts(tmp_path):
    cancelled = position(200, TRIP | {"schedule_relationship": "CANCELED"})
    snapshots = {240: [forecast(240, 37)], 250: [cancelled], 500: [forecast(500, 37)]}
    assert read(write(tmp_path, snapshots))[0] == {"C": 37}


@pytest.mark.parametrize("ids", [{}, TRIP])
def test_a_modified_trip_is_not_read_by_the_timetables_sequences(tmp_path, ids):
    trip = ids | {"modified_trip": {"modifications_id": "m", "affected_trip_id": "t"}}
    renumbered = {"stop_sequence": 3, "arrival": {"time": SEVEN + 757}}
    detoured = write(tmp_path / "detoured", {750: [update(renumbered, trip=trip)]})
    delays_s, said = read(write(tmp_path / "plain", {270: [forecast(270, 37)]}), detoured)
    assert delays_s == {"B": 37}
    assert "(modified_trip): 1" in said
    with pytest.raises(InputError, match="only messages on trips as a detour changed them"):
        read(detoured)


@pytest.mark.parametrize(
    ("own", "named", "expected"),
    [
        ("spring", ["autumn"], "the snapshots name feed_version 'autumn', but"),
        ("spring", ["autumn", "spring"], "some snapshots name feed_version 'autumn', but"),
        ("", ["autumn", "spring"], "2 values of feed_version ('autumn', 'spring')"),
        ("", ["autumn"], "feed_version 'autumn', which was taken to be"),
        ("spring", ["spring"], None),
        ("spring", [""], None),
    ],
)
def test_another_version_of_the_feed_is_told(tmp_path, own, named, expected):
    timetable = copy.copy(LINE)
    object.__setattr__(timetable, "feed_version", own)
    for now_s, version in zip((270, 510), named, strict=False):
        write(tmp_path / "log", {now_s: [forecast(now_s, 37)]}, feed_version=version)
    said = read(tmp_path / "log", timetable=timetable)[1]
    assert expected in said if expected else "feed_version" not in said
