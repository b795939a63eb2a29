"""Reads a written feed back with the standard library alone, to check it from outside."""

import csv
import datetime as dt
import io
import itertools
import json
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

MONDAY, SATURDAY = dt.date(2026, 3, 2), dt.date(2026, 3, 7)


@dataclass(frozen=True)
class Trip:
    """`times` has the stop, arrival and departure of each timed call, in minutes."""

    id: str
    route: str
    direction: str
    block: str
    stops: tuple
    times: tuple

    @property
    def start(self):
        return self.times[0][2]

    @property
    def end(self):
        return self.times[-1][1]

    @property
    def runs(self):
        return tuple(b[1] - a[2] for a, b in itertools.pairwise(self.times))


def read_rows(feed, name):
    return list(csv.DictReader(io.StringIO(feed.files.get(name, b"").decode("utf-8-sig"))))


def read_minutes(text):
    hours, minutes, seconds = map(int, text.split(":"))
    return 60 * hours + minutes + seconds / 60


def read_services(feed, date):
    day, weekday = f"{date:%Y%m%d}", f"{date:%A}".lower()
    weeks = read_rows(feed, "calendar.txt")
    services = {
        row["service_id"]
        for row in weeks
        if row[weekday] == "1" and row["start_date"] <= day <= row["end_date"]
    }
    for row in read_rows(feed, "calendar_dates.txt"):
        if row["date"] == day:
            (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    return services


def read_day(feed, date):
    """The date's trips in order of departure. Each run of frequencies.txt is a trip."""
    calls = defaultdict(list)
    for row in sorted(read_rows(feed, "stop_times.txt"), key=lambda r: int(r["stop_sequence"])):
        calls[row["trip_id"]].append((row["stop_id"], row["arrival_time"], row["departure_time"]))
    services, trips = read_services(feed, date), {}
    for row in read_rows(feed, "trips.txt"):
        if row["service_id"] in services:
            made = calls[row["trip_id"]]
            times = tuple((s, read_minutes(a), read_minutes(d)) for s, a, d in made if a)
            names = (row[key] for key in ("trip_id", "route_id", "direction_id", "block_id"))
            trips[row["trip_id"]] = Trip(*names, tuple(call[0] for call in made), times)
    for row in read_rows(feed, "frequencies.txt"):
        if trip := trips.pop(row["trip_id"], None):
            first, end = (int(read_minutes(row[key])) for key in ("start_time", "end_time"))
            for run, start in enumerate(range(first, end, int(row["headway_secs"]) // 60)):
                by = start - trip.start
                times = tuple((s, a + by, d + by) for s, a, d in trip.times)
                trips[trip.id, run] = replace(trip, id=f"{trip.id}#{run}", times=times)
    return sorted(trips.values(), key=lambda trip: (trip.start, trip.end))


def group(trips, key):
    groups = defaultdict(list)
    for trip in trips:
        groups[key(trip)].append(trip)
    return dict(groups)


def list_turns(trips):
    """Each trip of a block, with the next one."""
    blocks = group((trip for trip in trips if trip.block), lambda trip: trip.block)
    return [pair for block in blocks.values() for pair in itertools.pairwise(block)]


def count_buses(trips):
    """The most blocks under way at once. A trip with no block is a bus of its own."""
    blocks = group(trips, lambda trip: trip.block or trip.id).values()
    spans = [
        (min(trip.start for trip in block), max(trip.end for trip in block)) for block in blocks
    ]
    return max(sum(start <= now < end for start, end in spans) for now, _ in spans)


def find_errors(feed, folder):
    """How often gtfs-validator finds each error: a second opinion beside gtfs-guru's."""
    from gtfs_validator.cli import main

    (folder / "gtfs.zip").write_bytes(feed.to_zip())
    main(["--input", str(folder / "gtfs.zip"), "--output_base", str(folder), "--date", str(MONDAY)])
    notices = json.loads((folder / "report.json").read_text())["notices"]
    return Counter({n["code"]: n["totalNotices"] for n in notices if n["severity"] == "ERROR"})
