"""Logs that have broken other tools, each small enough to work out by hand."""

import pytest

from rcss_gtfs.config import LogSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.logs import read_logs

from support.logs import list_calls, read_text, timetable_of

LINE = "1 id=t: A 07:00, B 07:10-07:15, C 07:30"
LOOP = "1 id=t: A 07:00, B 07:05, C 07:10, B 07:15, D 07:20, A 07:25"
OWL = "1 id=t: A 23:50, B 25:10"


@pytest.fixture
def read(tmp_path):
    def read(timetable, log, files=None, **settings):
        timetable = timetable_of(timetable, files=files)
        read.seen = read_text(tmp_path, timetable, log, **settings)
        read.said = " ".join(read.seen.notes + read.seen.assumed)
        return list_calls(read.seen, timetable)

    return read


@pytest.mark.parametrize(
    "log",
    [
        "date,trip,stop,scheduled,actual\n2026-01-17,t,B,01:10,01:12",
        "date,trip,stop,scheduled,actual\n2026-01-16,t,B,01:10,01:12",
        "date,trip,stop,scheduled,actual\n2026-01-16,t,B,25:10,25:12",
        "service_date,trip,stop,actual\n2026-01-17,t,B,01:12",
        "service_date,trip,stop,delay_s\n2026-01-17,t,B,120",
        "trip,stop,actual\nt,B,2026-01-17T06:12:00Z",
        "trip,stop,scheduled,actual\nt,B,2026-01-16 01:10,2026-01-17 01:12",
        "route,stop,scheduled,actual\n1,B,2026-01-17 01:10,2026-01-17 01:12",
    ],
)
def test_a_trip_past_midnight_keeps_its_service_day(read, log):
    fridays = "service_id,date,exception_type\nweek,20260115,2\n"
    assert read(OWL, log, {"calendar_dates.txt": fridays}) == [("01-16", "t", 2, 120, None)]


def test_a_bus_that_is_late_across_midnight_is_not_a_day_early(read):
    log = "date,trip,stop,sched_time,actual_time\n2026-01-15,t,A,23:50:00,00:05:00"
    assert read(OWL, log) == [("01-15", "t", 1, None, 900)]


@pytest.mark.parametrize(
    ("due", "actual", "day"),
    [
        ("07:00", "2026-03-08T11:02:00Z", "03-08"),
        ("07:00", "2026-11-01T12:02:00Z", "11-01"),
        ("07:00", "2026-03-08 07:02:00", "03-08"),
        ("26:30", "2026-03-08T03:32:00-04:00", "03-07"),  # as GTFS counts
        ("27:30", "2026-03-08T03:32:00-04:00", "03-07"),  # by the wall clock
        ("26:30", "2026-11-01T01:32:00-05:00", "10-31"),
        ("26:30", "2026-11-01T02:32:00-05:00", "10-31"),
        ("01:30", "2026-03-08 00:32:00", "03-08"),
        ("19:00", "2026-03-08T20:02:00-04:00", "03-08"),  # the log counted on from midnight
    ],
)
def test_a_change_of_the_clocks_is_no_delay(read, due, actual, day):
    calls = read(f"1 id=t service=daily: A {due}, B 29:00", f"trip,stop,actual\nt,A,{actual}")
    assert calls == [(day, "t", 1, None, 120)]


def test_a_long_delay_on_an_ordinary_day_stays(read):
    log = "trip,stop,actual\nt,A,2026-03-10 08:02:00"
    assert read(LINE, log) == [("03-10", "t", 1, None, 3720)]


def test_a_loops_visits_are_told_apart_by_time_even_on_a_late_bus(read):
    times = zip("ABCBDA", ("09", "14", "19", "24", "29", "34"), strict=True)
    log = "trip,stop,actual\n" + "\n".join(sorted(f"t,{s},2026-01-15 07:{m}" for s, m in times))
    calls = read(LOOP, log)
    assert [call[2] for call in calls] == [1, 2, 3, 4, 5, 6]
    assert {call[3] or call[4] for call in calls} == {540}


def test_a_loops_visits_are_told_apart_by_order_and_the_rest_counted(read):
    log = """date,trip,stop,delay_s
        2026-01-15,t,A,10
        2026-01-15,t,B,20
        2026-01-15,t,B,40
        2026-01-15,t,D,50
        2026-01-15,t,A,60
        2026-01-16,t,B,70
        2026-01-16,t,D,80"""
    delays = [(call[2], call[3] or call[4]) for call in read(LOOP, log)]
    assert delays == [(1, 10), (2, 20), (4, 40), (5, 50), (6, 60), (5, 80)]
    assert "rows that fit several calls equally: 1, such as" in read.said
    assert "row 7 (trip 't', stop 'B')" in read.said


def test_waiting_at_a_stop_is_not_being_early(read):
    log = """date,trip,stop,scheduled_time,actual_arrival,actual_departure
        2026-01-15,t,A,07:00,06:50,07:01
        2026-01-15,t,B,07:15,07:11,07:15
        2026-01-15,t,C,07:30,07:32,07:50"""
    assert [call[3:] for call in read(LINE, log)] == [(None, 60), (60, 0), (120, None)]


def test_one_time_at_a_planned_wait_is_on_the_side_of_its_scheduled_time(read):
    log = """date,trip,stop,scheduled,actual
        2026-01-15,t,B,07:15,07:16
        2026-01-16,t,B,07:10,07:12"""
    assert [call[3:] for call in read(LINE, log)] == [(None, 60), (120, None)]


def test_a_wait_written_as_two_rows_is_reached_at_one_and_left_at_the_other(read):
    feed = "1 id=t: A 07:00, B 07:10, B 07:15, C 07:30"
    log = "date,trip,stop,scheduled,actual_arrival,actual_departure\n2026-01-15,t,B,{},07:13,07:16"
    for due in ("07:10", "07:15"):
        assert [call[2:] for call in read(feed, log.format(due))] == [(2, 180, None), (3, None, 60)]


def test_a_departure_days_after_its_arrival_is_none(read):
    log = "trip,stop,arrival,departure\nt,B,2026-01-15 07:11,2026-01-20 07:50"
    assert read(LINE, log) == [("01-15", "t", 2, 60, None)]


def test_a_visit_logged_several_times_counts_once(read):
    log = """date,trip,stop,arrival,departure
        2026-01-15,t,B,07:14,07:17
        2026-01-15,t,B,07:11,07:12
        2026-01-15,t,B,07:11,07:12"""
    assert read(LINE, log) == [("01-15", "t", 2, 60, 120)]


@pytest.mark.parametrize(
    ("column", "made", "missed"),
    [
        ("status", "OK", "SKIPPED"),
        ("remark", "", "Cancelled"),
        ("STOP_CANCELLED", "0", "1"),
        ("FAELLT_AUS_TF", "false", "true"),
        ("schedule_relationship", "0", "2"),
        ("is_observed", "Y", "N"),
    ],
)
def test_a_stop_that_was_not_made_is_unobserved(read, column, made, missed):
    log = f"date,trip,stop,delay_s,{column}\n20260115,t,B,0,{missed}\n20260115,t,C,30,{made}"
    assert read(LINE, log) == [("01-15", "t", 3, 30, None)]
    assert "skipped, cancelled or extra: 1" in read.said


@pytest.mark.parametrize("blank", ["", "NULL", "0", "1900-01-01 00:00:00", "1970-01-01T00:00:00Z"])
def test_an_empty_actual_time_is_not_on_time(read, blank):
    log = f"""trip,stop,scheduled,actual,delay
        t,A,2026-01-15 07:00,2026-01-15 07:02,120
        t,B,2026-01-15 07:10,{blank},0
        t,C,2026-01-15 07:30,2026-01-15 07:31,60"""
    assert [call[2:] for call in read(LINE, log)] == [(1, None, 120), (3, 60, None)]
    assert "no actual time or delay: 1" in read.said


@pytest.mark.parametrize(
    ("trip", "stops", "key"),
    [
        ("0036_20260115", ("007", "008", "009"), "trip_id, without the last part"),
        ("36.0", ("7", "8", "9"), "stop_id, ignoring case and zeros"),
        ("0036", ("8", "9", "5"), "stop_code, as written"),
        ("0036", ("Elm", "Oak", "Ash"), "stop_name, as written"),
    ],
)
def test_ids_match_by_the_key_that_fits_best(read, trip, stops, key):
    table = (
        "stop_id,stop_code,stop_name,stop_lat,stop_lon\n007,8,Elm,1,1\n008,9,Oak,1,2\n009,5,Ash,1,3"
    )
    rows = [f"2026-01-15,{trip},{stop},{60 * n}" for n, stop in enumerate(stops, 1)]
    log = "\n".join(["Date,Trip ID,Stop ID,Delay (s)", *rows])
    calls = read("1 id=0036: 007 07:00, 008 07:10, 009 07:20", log, {"stops.txt": table})
    assert [call[2:] for call in calls] == [(1, None, 60), (2, 120, None), (3, 180, None)]
    assert key in read.said


def test_trip_ids_that_match_by_chance_give_way_to_route_and_time(read):
    log = """date,trip_id,route,stop,scheduled,actual
        2026-01-15,2,1,B,07:10,07:11
        2026-01-15,1,1,B,09:10,09:12"""
    calls = read("1 id=1: A 07:00, B 07:10\n1 id=2: A 09:00, B 09:10", log)
    assert calls == [("01-15", "1", 2, 60, None), ("01-15", "2", 2, 120, None)]


def test_the_runs_of_a_frequency_are_told_apart_by_time(read):
    files = {
        "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nt,07:00:00,09:00:00,1800"
    }
    log = "trip,stop,actual\nt,C,2026-01-15 07:31\nt,C,2026-01-15 08:33"
    assert [call[3] for call in read(LINE, log, files)] == [60, 180]


def test_a_title_totals_day_first_dates_and_decimal_commas(read):
    log = """Pünktlichkeit Januar

        Datum;Fahrt;Haltestelle;Verspätung (min)
        02.01.2026;t;B;1,5
        13.01.2026;t;C;-0,25
        Summe;;;1,25"""
    assert read(LINE, log) == [("01-02", "t", 2, 90, None), ("01-13", "t", 3, -15, None)]


def test_a_date_that_reads_both_ways_goes_by_the_calendar_or_is_named(read):
    log = "date,trip,stop,delay_s\n{},t,C,60"
    assert read(LINE, log.format("01/04/2026"))[0][0] == "04-01"
    assert "day first, which fits the feed's calendar" in read.said
    assert read(LINE, log.format("02/03/2026"))[0][0] == "02-03"
    assert "'02/03/2026' have the month first, though either could be" in read.said
    assert read(LINE, log.format("02/03/2026"), date_order="dmy")[0][0] == "03-02"


@pytest.mark.parametrize(
    ("log", "settings", "cause"),
    [
        ("date,trip_id,stop_id,delay\n20260115,x,B,5", {}, "no row matches a trip"),
        ("trip_id,stop_id,actual\nx,B,2026-01-15 07:11", {}, "no row matches a trip"),
        ("date,trip_id,stop_id,delay\n20260115,t,Z,5", {}, "but its stops are not"),
        ("name,age\nAnn,5", {}, "no row matches a trip"),
        ("date,trip_id,stop_id,delay", {}, "no rows"),
        ("", {}, "it is empty"),
        ("trip_id,stop_id,arrival_time\nt,B,07:10:00\nt,C,07:30:00", {}, "only the timetable's"),
        ("date,trip,stop,delay_s\n20260115,t,B,99999", {}, "none shows when a bus came"),
        ("date,trip,stop,delay\n20260115,t,B,5", {"columns": {"delay": "dealy"}}, "mean 'delay'"),
        ("trip,stop,actual" + "\nt,B,2026-01-15 10:11" * 20, {}, "time zone or the unit is wrong"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(read, log, settings, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(LINE, log, **settings)
    assert "log.csv" in error.value.source


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        read_logs([tmp_path], timetable_of(LINE), LogSettings())


@pytest.mark.parametrize(
    "settings", [{"columns": {"trips": "a"}}, {"timezone": "Mars/Base"}, {"max_gap_s": 0}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        LogSettings(**settings)
