"""A rule drops rows only where the log shows them to be false, and says how many it dropped."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import LogSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.logs import read_logs

from support.logs import assert_reads, read_text, simulate, timetable_of, town

V = simulate(town())
STOPS = ", ".join(f"S{nth} 06:{2 * nth:02}" for nth in range(25))
LONG = timetable_of(f"1 every=30x30: {STOPS}\n2 every=30x30: {STOPS}")
L = simulate(LONG, days=("2026-01-14", "2026-01-15", "2026-01-16"))
RUN = L.groupby(["date", "trip"]).ngroup().to_numpy()


def draw_delays_s(step_s=15):
    """Each bus starts about a minute late, and drifts from stop to stop."""
    random = np.random.default_rng(0)
    drift_s = pd.Series(random.normal(0, step_s, len(L))).groupby(RUN).cumsum()
    return (random.normal(50, 70, RUN.max() + 1)[RUN] + drift_s).round()


def round_to(delay_s, unit_s):
    return (delay_s / unit_s).round() * unit_s


def log_of(delay_s):
    return L[["date", "trip", "sequence"]].assign(delay_seconds=delay_s)


LOT = np.random.default_rng(1).random(len(L))
ROUNDED = {
    "minutes, but for one row in 500": (60, LOT > 0.002),
    "minutes in one row in four": (60, LOT < 0.25),
    "minutes on one route": (60, L.route == "1"),
    "minutes on one day": (60, L.date == L.date[0]),
    "half minutes, but for a few rows": (30, LOT > 0.01),
}


@pytest.mark.parametrize("step_s", [8, 15, 70])
@pytest.mark.parametrize("name", ROUNDED)
def test_the_zeros_of_rounded_delays_are_buses_on_time(tmp_path, name, step_s):
    (unit_s, is_rounded), delay_s = ROUNDED[name], draw_delays_s(step_s)
    delay_s = delay_s.mask(is_rounded, round_to(delay_s, unit_s))
    kept_s = read_text(tmp_path, LONG, log_of(delay_s)).calls.iloc[:, 2:]
    assert (kept_s == 0).any(axis=1).sum() >= 0.97 * (delay_s == 0).sum()


def test_whole_trips_that_copy_the_plan_still_go_from_a_log_in_minutes(tmp_path):
    is_copy = RUN % 5 == 0
    seen = read_text(tmp_path, LONG, log_of(round_to(draw_delays_s(40), 60).mask(is_copy, 0)))
    assert seen.dropped == (("calls whose time only copies the timetable", is_copy.sum()),)


def test_a_zero_with_no_vehicle_stays_if_other_rows_lack_one_as_often(tmp_path):
    log = log_of(round_to(draw_delays_s(), 60)).assign(vehicle=np.where(RUN % 4, "v1", ""))
    assert len(read_text(tmp_path, LONG, log).calls) == len(L)


def test_a_night_bus_may_really_come_at_midnight(tmp_path):
    line = timetable_of("1 every=10x3: A 23:40, B 23:50, C 24:00")
    visits = simulate(line, days=pd.bdate_range("2026-01-05", periods=10))
    clock = visits.due_either.dt.strftime("%H:%M:%S").mask(visits.call == 0, "23:41:00")
    log = visits[["date", "trip", "sequence"]].assign(actual=clock)
    assert len(read_text(tmp_path, line, log).calls) == len(visits)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("00:00:00", "times of 00:00:00 that stand for none"),
        ("soon", "values of 'actual' that cannot be read"),
    ],
)
def test_a_blanked_time_is_counted_under_its_own_reason(tmp_path, text, reason):
    is_lost = V.index % 5 == 0
    clock = V.either.dt.strftime("%H:%M:%S").mask(is_lost, text)
    seen = read_text(tmp_path, town(), V[["date", "trip", "sequence"]].assign(actual=clock))
    assert dict(seen.dropped)[reason] == is_lost.sum()


def test_calls_that_two_logs_tell_of_are_counted(tmp_path):
    V[["date", "trip", "sequence", "either_delay_s"]].to_csv(tmp_path / "a.csv", index=False)
    V[["date", "trip", "sequence", "arrival", "departure"]].to_csv(tmp_path / "b.csv", index=False)
    seen = read_logs([tmp_path], town(), LogSettings())
    assert dict(seen.dropped)["calls that another of the logs also tells of"] == len(V)


@pytest.mark.parametrize("form", ["%I:%M:%S", "%Y-%m-%d %I:%M:%S"])
@pytest.mark.parametrize("scheduled", [None, "%I:%M", "%H:%M"])
def test_a_12_hour_clock_is_read_by_the_trip(tmp_path, form, scheduled):
    log = V[["date", "trip", "sequence"]].assign(actual_time=V.either.dt.strftime(form))
    if scheduled:
        log["scheduled_time"] = V.due_either.dt.strftime(scheduled)
    seen = read_text(tmp_path, town(), log)
    assert_reads(seen, V, "either")
    assert "'actual_time' is on a 12-hour clock" in " ".join(seen.assumed)


def test_a_morning_on_a_24_hour_clock_is_left_as_it_is(tmp_path):
    morning = V[V.block == "b1"]
    log = morning[["date", "route", "stop"]].assign(
        scheduled=morning.due_either.dt.strftime("%H:%M"),
        actual=morning.either.dt.strftime("%H:%M:%S"),
    )
    seen = read_text(tmp_path, town(), log)
    assert len(seen.calls) == len(morning) and "12-hour" not in " ".join(seen.assumed)


def test_with_no_trip_an_evening_on_a_12_hour_clock_is_not_taken_for_the_morning(tmp_path):
    line = timetable_of("1 every=60x15: A 06:00, B 06:10, C 06:20")
    visits = simulate(line, days=("2026-01-15", "2026-01-16"))
    log = visits[["date", "route", "stop"]].assign(
        scheduled=visits.due_either.dt.strftime("%I:%M"),
        actual=visits.either.dt.strftime("%I:%M:%S"),
    )
    seen = read_text(tmp_path, line, log)
    truth = visits.set_index([visits.date.map(pd.Timestamp.toordinal), "call"]).either_delay_s
    read = seen.calls.set_index(["service_day", "call"]).max(axis=1)
    assert len(read) and (read == truth[read.index]).all()
    assert "12-hour clock with no AM or PM, which fit both halves" in " ".join(seen.warnings)


def test_a_log_may_name_trips_by_their_original_trip_id(tmp_path):
    trips = town().trips
    original = ("j" + (7000 + 7 * trips.index).astype(str)).where(trips.index % 4 > 0, "")
    timetable = replace(town(), trips=trips.assign(original_trip_id=original))
    names = dict(zip(trips["trip_id"], original, strict=True))
    log = V[["date", "trip", "sequence", "arrival", "departure"]]
    log = log.assign(trip=[names[trip] or trip for trip in log.trip])
    assert_reads(read_text(tmp_path, timetable, log), V)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"stop": np.where(V.route == "10", "202", "104")}, "do not call at the stops in 'stop'"),
        ({"actual": ""}, "there are no values in 'actual'"),
        ({"stop": "elsewhere"}, "its trips are those of test.zip, but its stops are not"),
        ({"actual": V.either.sample(frac=1, random_state=0).to_numpy()}, "row's stop and time"),
    ],
)
def test_a_refusal_names_the_part_that_does_not_fit(tmp_path, changed, cause):
    log = V[["date", "trip", "stop"]].assign(actual=V.either).assign(**changed)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, town(), log)
