"""Tiny sets of drivers' runs, and revisions of the feeds that they work."""

import csv
import io

import numpy as np
import pytest

from rcss_gtfs.config import Config
from rcss_gtfs.duties.reader import build_duties
from rcss_gtfs.guardrails import find_broken
from rcss_gtfs.guardrails.runs import find_run_faults, limit_runs
from rcss_gtfs.inputs.gtfs import Feed, build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.duties import check_duties, write_duties
from rcss_gtfs.outputs.feed.dated import assign_dated_ids, write_dated_feed
from rcss_gtfs.outputs.feed.revision import write_revision

from support.feeds import csv_bytes, make_feed

COLUMNS = [
    *("service_id", "run_id", "event_sequence", "piece_id", "block_id", "event_type", "trip_id"),
    *("start_location", "start_time", "start_mid_trip", "end_location", "end_time", "end_mid_trip"),
]


def make_run_events(runs):
    """run_events.txt from a line of text for each event:

        R1 Pull-Out piece=1 block=b service=sat trip=t: G 06:50, B* 07:00

    The first words are the run and the type of event. A star marks a place in mid-trip.
    """
    rows = [COLUMNS]
    for line in filter(str.strip, runs.splitlines()):
        head, _, body = line.strip().partition(": ")
        run, event_type, *pairs = head.split()
        given = dict(pair.split("=") for pair in pairs)
        row = [given.get("service", "week"), run, len(rows), given.get("piece", "")]
        row += [given.get("block", ""), event_type, given.get("trip", "")]
        for stop, clock in map(str.split, body.split(",")):
            flag = ("1" if "*" in stop else "2") if "trip" in given else ""
            row += [stop.rstrip("*"), f"{clock}:00", flag]
        rows.append(row)
    return csv_bytes(rows)


def read_rows(raw):
    return list(csv.DictReader(io.StringIO(raw.decode())))


def list_times(files):
    """Each written event's start and end, as in "07:00-07:30"."""
    rows = read_rows(files["run_events.txt"])
    return [f"{row['start_time'][:5]}-{row['end_time'][:5]}" for row in rows]


class Depot:
    """A feed and its runs. Each further keyword gives the text of a TODS file."""

    def __init__(self, timetable, runs, config=None, feed_files=None, **files):
        self.feed, self.config = make_feed(timetable, files=feed_files), config or Config()
        self.network = build_network(build_timetable(self.feed), self.config.network)
        tods = {
            f"{name}.txt": "\n".join([*text.split(), ""]).encode() for name, text in files.items()
        }
        self.tods = Feed("tods", {"run_events.txt": make_run_events(runs)} | tods)
        self.duties = build_duties(self.tods, self.feed, self.network.timetable)

    def retime(self, **minutes):
        """By trip_id: a shift, or the moves of each call's arrival and departure in turn."""
        timetable = self.network.timetable
        moves_s = np.zeros((len(timetable.calls.stop), 2), np.int32)
        for trip_id, move in minutes.items():
            for trip in np.flatnonzero(timetable.trips["trip_id"] == trip_id):
                first, last = timetable.first_call[trip : trip + 2]
                moves_s[first:last] = 60 * (np.reshape(move, (-1, 2)) if np.ndim(move) else move)
        return Retiming(moves_s[:, 0].copy(), moves_s[:, 1].copy())

    def write(self, start=None, **minutes):
        """The revised feed and the TODS files that go with it."""
        retiming = self.retime(**minutes)
        feed = write_revision(self.feed, self.network, retiming)
        ids = assign_dated_ids(self.feed, feed, start) if start else None
        files = write_duties(self.duties, self.network, retiming.apply(self.network).timetable, ids)
        return (write_dated_feed(self.feed, feed, ids) if ids else feed), files

    def check(self, feed, files):
        return check_duties(self.duties, self.network, files, feed, self.config)

    def find_faults(self, **minutes):
        """The faults' sentences. The limits must refuse just when there are any."""
        retiming = self.retime(**minutes)
        faults = find_run_faults(self.network, self.duties, self.config, retiming)
        broken = find_broken(limit_runs(self.network, self.duties, self.config), retiming)
        assert bool(len(broken)) == bool(faults)
        return [fault.sentence for fault in faults]


def validate_tods(folder, feed, files):
    """What tods-validate finds, as rules and messages."""
    validate_feed = pytest.importorskip("tods_validate").validate_feed
    folder.mkdir()
    (folder / "gtfs.zip").write_bytes(feed.to_zip())
    (folder / "tods.zip").write_bytes(Feed("tods", files).to_zip())
    found = validate_feed(folder / "tods.zip", gtfs=folder / "gtfs.zip").findings
    return [(finding.rule_id, finding.message) for finding in found]
