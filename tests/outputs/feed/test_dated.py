"""A dated feed is read back from its text, by two validators, and by a trip planner."""

import datetime as dt
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cafein import TransportNetwork

from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed import date_revision, validate, write_revision
from rcss_gtfs.simulation.holding import Holding

from support.feeds import make_feed, write_feed
from support.written import MONDAY, find_errors, read_day, read_rows, read_services

START = dt.date(2026, 3, 4)
FROM = "-from-20260304"
#: Route 1 comes in two minutes after route 2 has left.
TOWN = """
    1 block=a every=60x3: A 07:00, B, H 07:22
    2 block=b every=60x4: H 07:20, C 07:30, D 07:40
    3 id=shuttle: H 00:00, E 00:10
    4 service=daily id=train: H 07:40, F 08:00
    1 service=sat id=saturday: A 09:00, H 09:22
"""
FILES = {
    "calendar_dates.txt": "service_id,date,exception_type\n"
    "week,20260303,2\nweek,20260305,2\nweek,20260308,1\n",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs,exact_times\n"
    "shuttle,07:00:00,08:00:00,1800,1\n",
    "transfers.txt": "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
    "H,H,1-1,train,1\nC,D,,,3\n",
    "attributions.txt": "attribution_id,trip_id,organization_name,is_operator\n"
    "op,1-1,Coaches,1\nall,,Town,1\n",
    "translations.txt": "table_name,field_name,language,translation,record_id\n"
    "trips,trip_headsign,fr,Gare,1-1\nattributions,organization_name,fr,Cars,op\n"
    "stops,stop_name,fr,Gare,H\n",
    "timeframes.txt": "timeframe_group_id,service_id\npeak,week\n",
    "booking_rules.txt": "booking_rule_id,booking_type,prior_notice_last_day,"
    "prior_notice_last_time,prior_notice_service_id\nphone,2,1,17:00:00,week\n",
    "feed_info.txt": "feed_publisher_name,feed_publisher_url,feed_lang,feed_version\n"
    "Town,https://example.org,en,spring\n",
    "runs.txt": "run_id,start_trip_id\n7,2-1\n",
    "board_alight.txt": "trip_id,stop_id,boardings\n1-1,A,9\n",
    "licence.txt": 'Terms\n"As is, and never closed\n',
}


def shift(feed, routes, minutes, holds=()):
    """The routes move on weekdays."""
    timetable = build_timetable(feed)
    moves = timetable.routes["route_id"].isin(routes).to_numpy()[timetable.trips["route"]]
    moves &= timetable.trips["service_id"].str.startswith("week").to_numpy()
    moves_s = 60 * minutes * moves[timetable.trip_of_call]
    holding = Holding(pd.DataFrame(holds, columns=["feeder", "receiver", "hold_s"]), np.zeros(0))
    network = build_network(timetable, NetworkSettings())
    return write_revision(feed, network, Retiming(moves_s, moves_s), holding)


def read_times(feed, date):
    return Counter(replace(trip, id="") for trip in read_day(feed, date))


def assert_changes_on(start, dated, today, revised):
    for date in (start + dt.timedelta(days) for days in range(-8, 9)):
        if date < start:
            assert read_day(dated, date) == read_day(today, date)
        else:
            assert read_times(dated, date) == read_times(revised, date)


def list_rows(feed, name):
    return [",".join(row.values()) for row in read_rows(feed, name)]


@pytest.fixture(scope="module")
def feeds():
    today = make_feed(TOWN, files=FILES)
    revised = shift(today, ["1", "3"], -5, holds=[(2, 9, 60)])
    return date_revision(today, revised, START), today, revised


def test_each_day_has_its_own_timetable_and_unchanged_services_keep_their_ids(feeds):
    assert_changes_on(START, *feeds)
    ids = {trip.id for trip in read_day(feeds[0], START)}
    assert {f"1-1{FROM}", f"2-1{FROM}", "train"} <= ids
    assert {trip.id for trip in read_day(feeds[0], dt.date(2026, 3, 7))} == {"saturday", "train"}


@pytest.mark.parametrize(
    ("name", "added"),
    [
        ("frequencies.txt", [f"shuttle{FROM},06:55:00,07:55:00,1800,1"]),
        ("attributions.txt", [f"op{FROM},1-1{FROM},Coaches,1"]),
        (
            "translations.txt",
            [
                f"trips,trip_headsign,fr,Gare,1-1{FROM}",
                f"attributions,organization_name,fr,Cars,op{FROM}",
            ],
        ),
        ("timeframes.txt", [f"peak,week{FROM}"]),
        ("runs.txt", []),
        ("board_alight.txt", []),
    ],
)
def test_rows_that_name_trips_or_services_are_carried_over(feeds, name, added):
    assert list_rows(feeds[0], name) == list_rows(feeds[1], name) + added


def test_a_new_timed_transfer_is_promised_only_of_the_new_trips(feeds):
    assert list_rows(feeds[0], "transfers.txt") == [
        *("H,H,1-1,train,1,", "C,D,,,3,"),
        *(f"H,H,1-1{FROM},train,1,", f"H,H,1-1{FROM},2-1{FROM},1,60"),
    ]


def test_a_booking_rule_counts_the_same_days(feeds):
    dated, today, _ = feeds
    service = read_rows(dated, "booking_rules.txt")[0]["prior_notice_service_id"]
    for date in (MONDAY + dt.timedelta(days) for days in range(8)):
        assert (service in read_services(dated, date)) == ("week" in read_services(today, date))


def test_both_validators_find_no_error_and_the_version_is_new(feeds, tmp_path):
    assert validate(feeds[1], feeds[0]).errors == 0
    assert not find_errors(feeds[0], tmp_path)
    assert len({read_rows(feed, "feed_info.txt")[0]["feed_version"] for feed in feeds}) == 3
    assert feeds[0].files["licence.txt"] == feeds[1].files["licence.txt"]


def test_a_trip_planner_makes_the_connection_from_the_first_day_and_not_before(tmp_path):
    today = make_feed(TOWN.replace(" B,", ""))
    path = write_feed(date_revision(today, shift(today, ["1"], -5), START), tmp_path / "gtfs.zip")
    network = TransportNetwork.from_gtfs(str(path), trip_distances=False)

    def ride(date):
        (journey,) = network.route_between_stops("A", "D", f"{date} 07:40", geometries=False)
        return [leg["trip_id"] for leg in journey["legs"] if "trip_id" in leg]

    assert ride("2026-03-03") == ["1-2", "2-3"]
    assert ride("2026-03-04") == [f"1-2{FROM}", f"2-2{FROM}"]


@pytest.mark.parametrize("days_later", [-5, 0, 5])
def test_a_dated_feed_can_be_revised_again(feeds, days_later):
    first, start = feeds[0], START + dt.timedelta(days_later)
    revised = shift(first, ["2"], 3)
    second = date_revision(first, revised, start)
    assert_changes_on(start, second, first, revised)
    assert validate(first, second).errors == 0
    ours = [row for row in read_rows(second, "transfers.txt") if row["rcss_hold_secs"]]
    assert len(ours) == (days_later > 0)  # the first revision's promise lasts as long as its times


def test_new_headways_come_in_on_the_date():
    saturday = "\n2 service=sat: H 07:00, D 07:20"
    today = make_feed("1 block=a every=60x3: A 07:00, H 07:20" + saturday)
    revised = make_feed("1 block=a every=45x4 service=daily: A 07:00, H 07:20" + saturday)
    dated = date_revision(today, revised, START)
    assert_changes_on(START, dated, today, revised)
    assert validate(today, dated).errors == 0


def test_a_feed_that_lists_every_date_is_split_too():
    days = "".join(f"week,202603{day:02},1\n" for day in range(1, 8))
    files = {"calendar.txt": "", "calendar_dates.txt": "service_id,date,exception_type\n" + days}
    today = make_feed("1: A 07:00, H 07:20", files=files)
    revised = shift(today, ["1"], 2)
    assert_changes_on(START, date_revision(today, revised, START), today, revised)


def test_no_change_gives_todays_feed_and_the_first_day_gives_the_revised():
    today = make_feed(TOWN)
    revised = shift(today, ["1"], 2)
    assert date_revision(today, today, START).files == today.files
    assert read_day(date_revision(today, revised, dt.date(2026, 1, 1)), MONDAY) == read_day(
        revised, MONDAY
    )


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("2025-12-31", "runs from 2026-01-01 to 2026-12-31, which leaves out 2025-12-31"),
        ("2027-01-01", "which leaves out 2027-01-01"),
        ("2026-12-30", "the trips that change run only until 2026-12-26"),
    ],
)
def test_a_date_on_which_nothing_could_change_is_refused(start, cause):
    today, revised = make_feed(TOWN), make_feed(TOWN.replace("09:22", "09:23"))
    with pytest.raises(InputError, match=cause):
        date_revision(today, revised, dt.date.fromisoformat(start))
