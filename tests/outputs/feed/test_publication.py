"""The checks read the feed that is published, and links hold across midnight and the start date."""

import datetime as dt

import pytest

from rcss_gtfs.config import Config, NetworkSettings
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.outputs.feed import check_guardrails, prepare_publication, publication

from support.feeds import make_feed
from support.written import read_rows, read_services

START, FROM = dt.date(2026, 3, 4), "-from-20260304"
TRANSFERS = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"


def make_night(late=0, early=0, kind=4, block="", **files):
    """One trip comes in at 24:20 and another leaves at 00:26, each moved by so many minutes."""
    town = f"""
        1 id=late {block}: A 24:{10 + late:02}, H 24:{20 + late}
        2 id=early {block}: H 00:{26 + early}, B 00:{40 + early}
    """
    files = {f"{name}.txt": text for name, text in files.items()}
    links = {"transfers.txt": f"{TRANSFERS}H,H,late,early,{kind}\n"} if kind else {}
    return make_feed(town, files=links | files)


def build(feed):
    return build_network(build_timetable(feed), NetworkSettings())


def publish(today, revised, start=START):
    return prepare_publication(today, build(today), revised, Config(), start)


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("trips.txt", f"1,week{FROM},late{FROM},,\n", "", "it has 1 trips against 2"),
        ("stop_times.txt", "24:22:00,24:22:00", "24:23:00,24:23:00", f"trip late{FROM} is one"),
        ("calendar.txt", "20260303", "20260302", "On 2026-03-03 the feed does not run today's"),
        ("calendar.txt", "20260303", "20260304", "On 2026-03-04 the feed does not run the revised"),
        ("transfers.txt", f"late{FROM},early{FROM},4", "late,late,4", "lost the revised rule"),
        ("stops.txt", "H,H", "H,Hub", "stops.txt has changed"),
        ("stop_times.txt", f"early{FROM},00:28", "nobody,00:28", "foreign_key_violation"),
    ],
)
def test_a_slip_in_dating_is_found_in_the_published_bytes(monkeypatch, name, old, new, fault):
    write = publication.write_dated_feed

    def write_badly(*given):
        feed = write(*given)
        assert old.encode() in feed.files[name]
        return feed.with_files({name: feed.files[name].replace(old.encode(), new.encode())})

    monkeypatch.setattr(publication, "write_dated_feed", write_badly)
    assert fault in " ".join(publish(make_night(), make_night(2, 2)).faults)


@pytest.mark.parametrize("kind", [1, 3, 4, 5])
def test_a_rule_joins_the_last_trip_of_one_timetable_to_the_first_of_the_next(kind):
    published = publish(make_night(kind=kind), make_night(2, 2, kind))
    assert published.faults == []
    rows = read_rows(published.feed, "transfers.txt")
    assert [(row["from_trip_id"], row["to_trip_id"]) for row in rows] == [
        ("late", "early"),
        (f"late{FROM}", f"early{FROM}"),
        ("late", f"early{FROM}"),
    ]
    assert published.dated_ids.services.added == {"week": f"week{FROM}"}


@pytest.mark.parametrize("how", [{"kind": 4}, {"kind": 5}, {"kind": 0, "block": "block=b"}])
def test_a_bus_cannot_leave_before_it_is_in_from_the_day_before(how):
    today = make_night(**how)
    assert "layover before trip early goes from 6 min to -4 min" in " ".join(
        publish(today, make_night(10, 0, **how), None).faults
    )
    # Both trips run earlier, which is sound on every night but that of the change.
    revised = make_night(-8, -8, **how)
    assert publish(today, revised, None).faults == []
    published = publish(today, revised)
    assert published.faults == [
        "The night before 2026-03-04: Overnight: the layover before trip early goes from 6 min to "
        "-2 min."
    ]
    assert published.faulty_trip_ids == {"late", "early"}
    assert publish(today, revised, dt.date(2026, 3, 9)).faults == []  # no bus runs on Sunday


def test_riders_who_stay_aboard_overnight_are_not_kept_waiting():
    fault = "Overnight: the wait aboard from trip late to trip early goes from 6 min to 24 min."
    assert fault in publish(make_night(), make_night(-9, 9), None).faults
    assert fault not in publish(make_night(kind=5), make_night(-9, 9, 5), None).faults


def test_a_timed_transfer_to_the_next_service_day_still_works():
    today = make_night(kind=1)
    fault = "Overnight: the wait from trip late to trip early goes from 6 min to -2 min."
    assert fault in publish(today, make_night(8, 0, 1), None).faults
    assert publish(today, make_night(-8, -8, 1), None).faults == []
    assert publish(today, make_night(-8, -8, 1)).faults == [f"The night before {START}: {fault}"]


def test_new_headways_may_not_take_a_bus_that_is_still_out_on_the_night_of_the_change():
    today, new = (make_night(by, by, 0, "block=b") for by in (0, -8))
    published = prepare_publication(today, build(today), new, Config(), START, build(new))
    fault = f"Overnight: trip early{FROM} leaves before its bus is in from trip late."
    assert fault in published.faults


def test_new_trips_may_not_overlap_overnight():
    checks = check_guardrails(build(make_night()), build(make_night(10)), Config(), True)
    faults = [fault for check in checks for fault in check.faults]
    assert "Overnight: trip early leaves before its bus is in from trip late." in faults


def test_what_seems_to_name_trips_is_passed_on_whole_and_the_user_is_told():
    files = {
        "roster": "driver,first\n7,late\n",
        "licence": "Use it as you wish\n",
        "calendar_attributes": "service_id,service_description\nweek,Weekdays\n",
        "realtime_trips": "trip_id,realtime_trip_id,paired_trip_id\nlate,9001,early\n",
    }
    today, revised = make_night(**files), make_night(2, 2, **files)
    published = publish(today, revised)
    assert published.feed.files["roster.txt"] == today.files["roster.txt"]
    assert published.feed.files["realtime_trips.txt"].endswith(f"late{FROM},9001,early\n".encode())
    assert len(read_rows(published.feed, "calendar_attributes.txt")) == 2
    (note,) = published.notes
    assert ": roster.txt, the column paired_trip_id of realtime_trips.txt. They" in note
    (note,) = publish(today, revised, None).notes
    assert "trips that have changed: roster.txt. They" in note


def test_a_fare_that_names_a_service_holds_on_both_sides_of_the_date():
    files = {"fare_products": "fare_product_id,amount,currency,service_id\nday,2.00,USD,week\n"}
    feed = publish(make_night(**files), make_night(2, 2, **files)).feed
    (fare,) = read_rows(feed, "fare_products.txt")
    for date in (START - dt.timedelta(1), START):
        assert fare["service_id"] in read_services(feed, date)


@pytest.mark.parametrize("start", [None, START])
@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        (",feed_version,feed_id,feed_end_date", ',"spring, 2",town,20261231'),
        (",feed_contact_email,default_lang", ",a@example.org,fr"),
        (",feed_end_date,feed_version", ""),  # the row ends before its last columns
    ],
)
def test_every_field_of_feed_info_but_the_version_comes_through(columns, cells, start):
    head, row = "feed_publisher_name,feed_publisher_url,feed_lang", "Town,https://example.org,en"
    info = f"{head}{columns}\n{row}{cells}\n"
    today = make_night(feed_info=info)
    published = publish(today, make_night(2, 2, feed_info=info), start)
    (old,), (new,) = (read_rows(feed, "feed_info.txt") for feed in (today, published.feed))
    assert new.pop("feed_version").startswith(("rcss-", "spring, 2-rcss-"))
    assert new == {name: cell or "" for name, cell in old.items() if name != "feed_version"}
    assert published.faults == []


def test_an_open_ended_calendar_is_dated_without_fault():
    today, revised = (
        feed.with_files(
            {"calendar.txt": feed.files["calendar.txt"].replace(b"20261231", b"20501231")}
        )
        for feed in (make_night(), make_night(2, 2))
    )
    assert publish(today, revised).faults == []
