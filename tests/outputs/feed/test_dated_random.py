"""Seeded feeds with odd calendars, links, frequencies and unknown columns are dated."""

import csv
import datetime as dt
import io
import random
from collections import Counter

import pytest

from rcss_gtfs.inputs.gtfs import Feed, format_time
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS
from rcss_gtfs.outputs.feed import check_files, validate
from rcss_gtfs.outputs.feed.dated import assign_dated_ids, write_dated_feed
from rcss_gtfs.outputs.feed.dated_check import check_dates

from support.feeds import make_feed
from support.written import MONDAY, read_minutes, read_rows, read_services

DATES = [MONDAY + dt.timedelta(days) for days in range(21)]
PLACES = make_feed("1: A 07:00, B 07:10")


def draw_calendar(rng):
    weeks, exceptions = [], []
    for service in "WXYZ":
        first, last = (0, 20) if service == "W" else sorted(rng.sample(range(21), 2))
        if service == "W" or rng.random() < 0.7:
            days = {day: int(service == "W" or rng.random() < 0.7) for day in WEEKDAYS}
            dates = {"start_date": f"{DATES[first]:%Y%m%d}", "end_date": f"{DATES[last]:%Y%m%d}"}
            weeks.append({"service_id": service, **days, **dates})
        for nth, date in enumerate(rng.sample(DATES[1:-1], 5)):
            kind = rng.choice("12") if nth else "1"
            exceptions.append(
                {"service_id": service, "date": f"{date:%Y%m%d}", "exception_type": kind}
            )
    return {"calendar.txt": weeks, "calendar_dates.txt": exceptions}


def draw_feeds(rng):
    """Today's feed and a revision, in which one trip that always runs and some others move."""
    starts_min = [rng.choice([25, 400, 700, 1445]) + rng.randrange(5) for _ in range(10)]
    moves_min = [3] + [rng.choice([0, 0, 0, -2, 4]) for _ in range(9)]
    trips = [
        {
            "route_id": "1",
            "service_id": rng.choice("WXYZ") if n else "W",
            "trip_id": f"t{n}",
            "trip_short_name": f"n{n}",
            "original_trip_id": rng.choice(["", f"journey:{n}", f"t{n}", "t0"]),
            "old_service_id": rng.choice(["", "W", "gone"]),
        }
        for n in range(10)
    ]
    frequent = rng.sample(range(10), 2)
    links = [
        {"from_trip_id": f"t{a}", "to_trip_id": f"t{b}", "transfer_type": rng.choice("1345")}
        | {"from_stop_id": "B", "to_stop_id": "A", "vendor_trip_id": "x"}
        for a, b in rng.sample([(a, b) for a in range(10) for b in range(10) if a != b], 30)
    ]
    fixed = draw_calendar(rng) | {"trips.txt": trips, "transfers.txt": links}

    def write(starts_min):
        calls = [
            {"trip_id": f"t{n}", "stop_id": stop, "stop_sequence": k, "radio_service_id": "r"}
            | dict.fromkeys(("arrival_time", "departure_time"), format_time(60 * (start + 10 * k)))
            for n, start in enumerate(starts_min)
            for k, stop in enumerate("AB")
        ]
        runs = [
            {"trip_id": f"t{n}", "headway_secs": 600, "exact_times": 1}
            | {"start_time": format_time(60 * starts_min[n])}
            | {"end_time": format_time(60 * starts_min[n] + 1500)}
            for n in frequent
        ]
        files = {"roster.txt": b"driver,first_trip_id,service_id\n7,t0,W\n"}
        for name, rows in (fixed | {"stop_times.txt": calls, "frequencies.txt": runs}).items():
            writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
            files[name] = text.getvalue().encode()
        return Feed("town.zip", PLACES.files | files)

    return write(starts_min), write([a + b for a, b in zip(starts_min, moves_min, strict=True)])


class Reader:
    """Knows trips by their short names, which dating leaves alone."""

    def __init__(self, feed):
        self.feed, self.trips = feed, read_rows(feed, "trips.txt")
        self.rows = read_rows(feed, "stop_times.txt") + read_rows(feed, "frequencies.txt")
        self.links = read_rows(feed, "transfers.txt")
        self.services = {date: read_services(feed, date) for date in DATES}

    def running(self, date):
        return {t["trip_id"]: t for t in self.trips if t["service_id"] in self.services[date]}

    def read_day(self, date):
        running = self.running(date)
        return Counter(
            str({**running[row["trip_id"]], **row, "trip_id": "", "service_id": ""})
            for row in self.rows
            if row["trip_id"] in running
        )

    def read_links(self, from_date, to_date):
        comes, goes = self.running(from_date), self.running(to_date)
        return Counter(
            (comes[a]["trip_short_name"], goes[b]["trip_short_name"], row["transfer_type"])
            for row in self.links
            if (a := row["from_trip_id"]) in comes and (b := row["to_trip_id"]) in goes
        )


@pytest.mark.parametrize("seed", range(12))
def test_every_date_has_its_own_timetable_and_the_validator_finds_nothing_new(seed):
    rng = random.Random(seed)
    (today, revised), start = draw_feeds(rng), rng.choice(DATES[1:])
    ids = assign_dated_ids(today, revised, start)
    dated = write_dated_feed(today, revised, ids)
    found, old, new = map(Reader, (dated, today, revised))

    for date in DATES:
        wanted = old if date < start else new
        assert found.read_day(date) == wanted.read_day(date)
        assert found.read_links(date, date) == wanted.read_links(date, date)
        named = {t if date < start else ids.trips.get_dated(t) for t in wanted.running(date)}
        assert set(found.running(date)) == named

    # On the night of the change, as on any other, the evening's last trips lead to the morning's.
    eve = start - dt.timedelta(1)
    starts = {f"n{r['trip_id'][1:]}": read_minutes(r["arrival_time"]) for r in old.rows[:20:2]}
    for link in old.read_links(eve, start):
        if starts[link[0]] > 1440 and starts[link[1]] < 60:
            assert found.read_links(eve, start)[link] == 1

    assert dated.files["roster.txt"] == today.files["roster.txt"]
    assert check_dates(dated, today, revised, ids).faults == ()
    assert check_files(today, dated, dated=True).faults == ()
    assert validate(today, dated).new_errors == ()
