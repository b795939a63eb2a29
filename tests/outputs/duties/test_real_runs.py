"""A depot's real runs, with reliefs in mid-trip and pieces on several routes."""

import datetime as dt
from itertools import pairwise

import pytest

from rcss_gtfs.config import Config
from rcss_gtfs.duties import read_duties
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.guardrails.runs import find_run_faults
from rcss_gtfs.inputs.gtfs import build_timetable, read_feed
from rcss_gtfs.network import build_network
from rcss_gtfs.outputs.duties import check_duties, write_duties
from rcss_gtfs.outputs.feed.dated import assign_dated_ids, write_dated_feed
from rcss_gtfs.outputs.feed.revision import write_revision

from support.runs import read_rows, validate_tods

WEDNESDAY = dt.date(2010, 7, 14)
EDITS = (
    Edit(routes=("B43",), runs_on=(WEDNESDAY,), shift_min=3),
    Edit(routes=("B13",), runs_on=(WEDNESDAY,), shift_min=-2),
    Edit(routes=("Q59",), runs_on=(WEDNESDAY,), direction=0, at="804081", dwell_min=1),
)


@pytest.mark.parametrize("start", [None, dt.date(2010, 8, 2)])
def test_brooklyns_runs_follow_edits_to_its_weekday(data, tmp_path, start):
    today, config = read_feed(data / "brooklyn-2010" / "gtfs.zip"), Config()
    network = build_network(build_timetable(today), config.network)
    duties = read_duties(data / "brooklyn-2010" / "tods", today, network.timetable)
    retiming = Editor(network).retime([Change(edits=EDITS)])
    assert duties.warnings == ()
    assert find_run_faults(network, duties, config, retiming) == ()

    feed = write_revision(today, network, retiming)
    ids = assign_dated_ids(today, feed, start) if start else None
    feed = write_dated_feed(today, feed, ids) if ids else feed
    files = write_duties(duties, network, retiming.apply(network).timetable, ids)
    assert check_duties(duties, network, files, feed, config).faults == ()

    service = "20100627CC" + "-from-20100802" * bool(start)
    rows = [row for row in read_rows(files["run_events.txt"]) if row["service_id"] == service]
    calls = feed.table("stop_times.txt").frame("trip_id", "stop_id", "arrival_time")
    calls = set(calls[calls["trip_id"].str.startswith("20100627CC")].itertuples(False, None))
    on_trips = [row for row in rows if row["trip_id"]]
    assert len(on_trips) == 1546
    for end in ("start", "end"):
        assert {(r["trip_id"], r[f"{end}_location"], r[f"{end}_time"]) for r in on_trips} <= calls
    for before, after in pairwise(rows):
        if before["run_id"] == after["run_id"]:
            assert before["end_time"] <= after["start_time"]

    # Today's findings are that a driver's next event starts at another stop.
    found = validate_tods(tmp_path / "revised", feed, files)
    assert {rule for rule, _ in found} <= {"TODS-W409"}
