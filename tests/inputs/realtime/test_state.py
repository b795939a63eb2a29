"""What is known of a trip, snapshot by snapshot."""

import copy
import datetime as dt
import gc
from dataclasses import replace
from math import isnan, nan

import pytest

from rcss_gtfs.inputs.realtime import RealtimeState, SnapshotError, decode_snapshot
from rcss_gtfs.inputs.realtime.snapshots import Entity
from rcss_gtfs.inputs.realtime.trips import TripCalls

from support.logs import timetable_of
from support.snapshots import (
    LINE,
    PLACES,
    SEVEN,
    TRIP,
    alert,
    detour,
    due,
    encode,
    forecast,
    position,
    skip,
    update,
)

A, B, C, D, E = range(5)
DAY_S = 86_400
DIFFERENTIAL = {"incrementality": "DIFFERENTIAL"}
LOOP = timetable_of("1 id=t: A 07:00, B 07:04, C 07:08, B 07:12, A 07:16", places=PLACES)


@pytest.fixture
def state():
    return RealtimeState(LINE)


def tell(state, after_s, *entities, stream="feed", **header):
    """The first trip's status after one more snapshot, or None."""
    state.take(decode_snapshot(encode(after_s, entities, **header), stream))
    return next(iter(state.list_trips()), None)


def list_delays_s(status):
    return [status.get_arrival_s(call) - LINE.calls.arrival_s[call] for call in range(5)]


def about(*delays_s):
    return pytest.approx(list(delays_s), abs=2, nan_ok=True)


def test_a_delay_holds_until_the_next_listed_stop(state):
    stops = {"stop_sequence": 2, "arrival": {"delay": 60}}, due("D", 720 + 90)
    status = tell(state, 200, update(*stops, vehicle={"id": "v7"}))
    assert list_delays_s(status) == about(nan, 60, 60, 90, 90)
    assert (status.trip, status.service_date, status.vehicle) == (0, dt.date(2026, 1, 15), "v7")
    assert (status.next_call, status.delay_s, status.is_tracked) == (B, 60, True)
    assert status.day_start_s == SEVEN - 7 * 3600
    with pytest.raises(IndexError):
        status.get_arrival_s(5)


def test_a_delay_passes_a_skipped_stop_but_not_no_data(state):
    no_data = {"stop_id": "E", "schedule_relationship": "NO_DATA"}
    status = tell(state, 100, update(due("B", 300), skip("C"), no_data, delay=20))
    assert list_delays_s(status) == about(20, 60, nan, 60, nan)
    assert status.skipped == {C}


def test_a_stop_that_the_feed_drops_has_been_left_by_then(state):
    earlier = tell(state, 250, forecast(250, 60))
    status = tell(state, 280, update(due("C", 540)))
    assert (status.has_left(B), status.has_reached(C)) == (True, False)
    assert list_delays_s(status)[B] == 40
    assert (earlier.has_left(B), list_delays_s(earlier)[B]) == (False, 60)


def test_a_bus_is_at_a_stop_between_its_arrival_and_departure(state):
    assert not tell(state, 300, update(due("A", 5), due("B", 300))).has_reached(B)
    status = tell(state, 330, update(due("A", 5), due("B", 330) | {"arrival": {"delay": 70}}))
    assert (status.has_reached(B), status.has_left(B)) == (True, False)


@pytest.mark.parametrize("kind", ["CANCELED", "DELETED"])
@pytest.mark.parametrize("build", [update, lambda trip: position(0, trip)])
def test_a_trip_is_cancelled_until_it_is_restored(state, build, kind):
    status = tell(state, 0, build(trip=TRIP | {"schedule_relationship": kind}))
    assert status.is_cancelled and not status.is_tracked and isnan(status.get_arrival_s(C))
    assert tell(state, 30, forecast(30, 60), position(0)).is_tracked


def test_unknown_and_extra_trips_are_not_followed(state):
    unknown = forecast(0, 0, trip={"trip_id": "zzz"})
    assert not tell(state, 0, unknown, forecast(0, 0, trip=TRIP | {"schedule_relationship": 6}))
    assert state.unknown_trip_ids == {"zzz"}


@pytest.mark.parametrize(
    "trip", [{"trip_id": "T"}, {"route_id": "1", "start_time": "07:00:00"}, {"trip_id": "t"}]
)
def test_a_trip_may_be_named_loosely(state, trip):
    assert tell(state, 100, forecast(100, 60, trip=trip)).service_date == dt.date(2026, 1, 15)


def test_a_trip_may_go_by_its_original_id():
    state = RealtimeState(replace(LINE, trips=LINE.trips.assign(original_trip_id="live7")))
    assert tell(state, 100, forecast(100, 60, trip={"trip_id": "live7"})).delay_s == 60


@pytest.mark.parametrize("date", ["", "20260115", "20260116"])
def test_after_midnight_a_trip_is_of_the_day_before(date):
    state = RealtimeState(timetable_of("1 id=t: A 24:10, B 24:20"))
    ten_past_s = 17 * 3600 + 600
    trip = {"trip_id": "t", "start_date": date}
    status = tell(state, ten_past_s, update(due("B", ten_past_s + 660), trip=trip))
    assert (status.service_date.day, status.get_arrival_s(1)) == (15, 24 * 3600 + 21 * 60)


def test_when_the_clocks_change_times_count_from_noon():
    state = RealtimeState(timetable_of("1 id=t service=daily: A 07:00, B 07:04"))
    seven_s = 52 * DAY_S - 3600  # on 8 March, the first day of summer time
    status = tell(state, seven_s, update(due("B", seven_s + 300), trip={"trip_id": "t"}))
    assert (status.service_date, status.delay_s) == (dt.date(2026, 3, 8), 60)


def test_a_loops_visits_are_told_apart():
    status = tell(RealtimeState(LOOP), 700, update(due("B", 750), due("A", 1000)))
    assert status.next_call == 3 and list_delays_s(status)[3:] == about(30, 40)
    state = RealtimeState(LOOP)
    for now_s in range(0, 700, 30):
        status = tell(state, now_s, position(min(now_s - 30, 990 - now_s)))
    assert (status.next_call, status.delay_s) == (3, pytest.approx(30, abs=2))


def test_old_words_go_stale(state):
    assert tell(state, 300, forecast(0, 60, timestamp=SEVEN)).is_stale
    assert not tell(state, 330, forecast(330, 60)).is_stale
    (status,) = state.list_trips(SEVEN + 600)
    assert (status.age_s, status.is_tracked) == (270, False)


def test_an_older_snapshot_changes_nothing_and_an_empty_one_clears(state):
    tell(state, 60, forecast(60, 90))
    assert tell(state, 30, forecast(30, 10)).delay_s == 90
    assert tell(state, 90) is None


def test_a_server_that_repeats_itself_with_no_timestamp_goes_stale(state):
    content = encode(None, [forecast(0, 60)])
    with pytest.raises(SnapshotError, match="no timestamp"):
        state.take(decode_snapshot(content, "feed"))
    for after_s in (0, 400):
        state.take(decode_snapshot(content, "feed", SEVEN + after_s))
    assert state.list_trips()[0].age_s == 400


def test_a_differential_update_stands_until_it_is_deleted(state):
    tell(state, 0, forecast(0, 10), forecast(0, 60), **DIFFERENTIAL)
    status = tell(state, 600, **DIFFERENTIAL)
    assert (status.is_tracked, status.next_call, status.delay_s) == (True, D, 60)
    assert tell(state, 630, {"id": "trip_update", "is_deleted": True}, **DIFFERENTIAL) is None


@pytest.mark.parametrize("build", [lambda s: update(due("C", s + 20)), lambda s: position(400)])
def test_a_tracker_is_stuck_after_five_minutes_and_until_it_moves(state, build):
    stuck = [tell(state, now_s, build(now_s)).is_stuck for now_s in range(460, 900, 70)]
    assert stuck == [False] * 5 + [True] * 2
    assert tell(state, 900, update(due("E", 1000)), position(860)).is_tracked


def test_a_planned_wait_is_not_stuck():
    state = RealtimeState(timetable_of("1 id=t: A 07:00, B 07:04-07:20, C 07:24", places=PLACES))
    for now_s in range(240, 1260, 60):
        assert not tell(state, now_s, position(240)).is_stuck


def test_positions_alone_give_the_delay_and_the_stops_passed(state):
    assert tell(state, -300, position(500)).delay_s == 0  # on its way to the first stop
    for now_s in range(0, 450, 30):
        status = tell(state, now_s, position(now_s - 90))
    assert (status.next_call, status.has_left(B), status.vehicle) == (C, True, "v")
    assert list_delays_s(status)[B:] == about(90, 90, 90, 90)


def test_a_position_may_name_only_its_stop(state):
    def bound(sequence, status):
        return {"vehicle": {"trip": TRIP, "current_stop_sequence": sequence, **status}}

    status = tell(state, 300, bound(2, {"current_status": "STOPPED_AT"}))
    assert (status.has_reached(B), status.has_left(B), status.delay_s) == (True, False, 60)
    assert [tell(state, now_s, bound(3, {})).delay_s for now_s in (330, 600)] == [60, 120]


def test_positions_stand_in_for_updates_that_go_stale(state):
    tell(state, 100, update(due("B", 300), skip("D")), stream="updates")
    assert tell(state, 110, position(80), stream="positions").delay_s == 60
    status = tell(state, 400, position(370), stream="positions")
    assert (status.delay_s, status.skipped) == (pytest.approx(30, abs=2), {D})
    assert tell(state, 430, stream="positions").is_stale


@pytest.mark.parametrize("message", [alert({"stop_id": "C"}, {"stop_id": "D"}), detour(3, 4)])
def test_alerts_and_detours_skip_stops_while_they_stand(state, message):
    tell(state, -600, message, stream="alerts")
    assert state.find_closed_calls(0, dt.date(2026, 1, 15)) == {C, D}
    assert tell(state, 30, position(0)).skipped == {C, D}
    assert tell(state, 60, stream="alerts").skipped == set()


def test_an_alert_may_cancel_a_trip(state):
    assert tell(state, 0, forecast(0, 0), alert({"trip": TRIP})).is_cancelled


def test_a_modified_trip_goes_by_its_stops_and_times(state):
    trip = {"modified_trip": {"modifications_id": "m", "affected_trip_id": "t"}}
    detoured = update(due("D", 900, stop_sequence=3), trip=trip)
    assert list_delays_s(tell(state, 300, detoured, forecast(300, 0)))[D:] == about(180, 180)


def test_a_replacement_skips_the_stops_that_it_does_not_list(state):
    trip = TRIP | {"schedule_relationship": "REPLACEMENT"}
    assert tell(state, 100, update(due("B", 240), due("E", 900), trip=trip)).skipped == {C, D}


def test_another_version_of_the_feed_is_told():
    timetable = copy.copy(LINE)
    object.__setattr__(timetable, "feed_version", "spring")
    state = RealtimeState(timetable)
    tell(state, 0, feed_version="autumn")
    assert "feed_version 'autumn'" in state.version_warning
    tell(state, 30, feed_version="spring")
    assert state.version_warning == ""


@pytest.mark.parametrize("header", [{}, DIFFERENTIAL])
def test_past_days_are_forgotten(state, header):
    def count_kept():
        gc.collect()
        return sum(type(one) in (Entity, TripCalls) for one in gc.get_objects())

    kept = []
    for step in range(72 * 8 + 1):
        entity = update(delay=60, trip={"trip_id": "t", "start_time": f"7:00:{step}"})
        tell(state, 1200 * step, entity | {"id": str(step)}, **header)
        if step in (72, 72 * 8):
            kept.append(count_kept())
    assert kept[1] <= kept[0]
