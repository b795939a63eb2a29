"""Reading TODS: where its files may lie, what is refused, and what is reported."""

import pickle

import pytest

from rcss_gtfs.duties import read_duties
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Feed

from support.runs import Depot, make_run_events

TRIPS = """
1 id=a block=x: A 07:00, M 07:20, B 07:40
1 id=b block=x: B 07:50, M 08:10, A 08:30
2 id=c block=y: A 09:10, M 09:30, B 09:50
"""
RUNS = "R1 Drive piece=1 trip=a: A 07:00, B 07:40\nR1 Drive piece=1 trip=b: B 07:50, A 08:30"
EVENTS = make_run_events(RUNS)


@pytest.fixture(scope="module")
def read():
    depot = Depot(TRIPS, RUNS)
    return lambda path: read_duties(path, depot.feed, depot.network.timetable)


def test_a_folder_a_zip_and_the_file_itself_give_the_same_runs(read, tmp_path):
    files = {"run_events.txt": EVENTS, "stops_supplement.txt": b"stop_id\nG\n"}
    others = {"stop_times.txt": b"the feed's own", "._run_events.txt": b"\0", "photo.jpg": b""}
    (tmp_path / "in" / "tods").mkdir(parents=True)
    for name, raw in (files | others).items():
        (tmp_path / "in" / "tods" / name).write_bytes(raw)
    packed = Feed("", {f"tods/{name}": raw for name, raw in (files | others).items()})
    (tmp_path / "runs.zip").write_bytes(packed.to_zip())
    for path in ("in", "in/tods", "in/tods/run_events.txt", "runs.zip"):
        duties = read(tmp_path / path)
        assert duties.tods.files == files
        assert duties.notes == (
            "The duties have 1 run, with 0 reliefs in mid-trip. They work 2 of the feed's 3 trips.",
        )
        assert duties.warnings == ()
    assert pickle.loads(pickle.dumps(duties)).intervals == duties.intervals


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"stops.txt": b""}, "has no run_events.txt"),
        ({"Run_Events.csv": EVENTS}, "Run_Events.csv must become run_events.txt"),
        ({"runs_pieces.txt": b"", "run_events.txt": b""}, "is in TODS 1"),
        ({"a/run_events.txt": EVENTS, "b/run_events.txt": EVENTS}, "several sets of runs"),
        ({"run_events.txt": EVENTS.splitlines()[0]}, "has no events"),
        ({"run_events.txt": EVENTS.replace(b"run_id", b"duty")}, "has no column run_id"),
        ({"run_events.txt": EVENTS.replace(b"07:50:00", b"")}, "row 3: start_time is blank"),
        ({"run_events.txt": EVENTS.replace(b"07:50:00", b"7.50")}, "row 3: start_time '7.50'"),
        ({"run_events.txt": EVENTS.replace(b"00,2,B", b"00,yes,B")}, "row 2: start_mid_trip is"),
        (
            {"run_events.txt": EVENTS, "trips_supplement.txt": b"trip\nt\n"},
            "trips_supplement.txt: has no column trip_id",
        ),
        (
            {"run_events.txt": EVENTS, "calendar_supplement.txt": b"service_id,end_date\nweek,9/1"},
            "calendar_supplement.txt, row 2: end_date '9/1' is not a date",
        ),
    ],
)
def test_bad_files_are_refused_with_the_cause(read, tmp_path, files, words):
    (tmp_path / "runs.zip").write_bytes(Feed("", files).to_zip())
    with pytest.raises(InputError, match=words):
        read(tmp_path / "runs.zip")


def test_a_path_that_is_not_there_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="no such file or folder"):
        read(tmp_path / "runs")


@pytest.mark.parametrize(
    ("event", "files", "words"),
    [
        ("R1 Drive trip=lost: A 08:40, B 09:00", {}, "names trip lost, which is not in the feed"),
        ("", {"trips_supplement": "trip_id,TODS_delete b,1"}, "names trip b"),
        (
            "R1 Drive trip=c: A 09:10, B 09:50",
            {"routes_supplement": "route_id,TODS_delete 2,1"},
            "names trip c",
        ),
        ("R1 Drive trip=a: M* 07:20, B 07:40", {}, "overlaps itself today: trip a starts 20 min"),
        ("R1 Sign-off: G 23:55, G 00:05", {}, "Sign-off at 23:55 end before it starts"),
        ("R1 Drive trip=c: A 09:40, B 10:20", {}, "starts trip c 30 min from its time"),
    ],
)
def test_what_is_wrong_today_is_reported_by_run(event, files, words):
    [warning] = Depot(TRIPS, f"{RUNS}\n{event}", **files).duties.warnings
    assert warning.startswith("Run R1 (service week, Monday to Friday) ")
    assert words in warning


def test_runs_of_another_feed_are_reported_briefly():
    runs = "\n".join(f"R{n} Drive service=old trip=t{n}: A 07:00, B 07:40" for n in range(9))
    *missing, no_trip, no_service = Depot(TRIPS, runs).duties.warnings
    assert len(missing) == 5
    assert missing[-1].endswith("(4 more like it)")
    assert no_trip.startswith("No run works a trip of this feed")
    assert "old" in no_service


def test_what_is_assumed_of_events_is_said():
    runs = """R1 Drive piece=1 trip=b: B 07:50, A 08:30
        R1 ZZ: A 08:30, A 09:05
        R1 Fuel: A 09:05, A 09:10
        R1 Drive piece=2 trip=c: A 09:10, B 09:50
        R2 Drive trip=a: A 07:00, B 07:40"""
    _, pieces, breaks, work = Depot(TRIPS, runs).duties.notes
    assert pieces.startswith("There is no piece_id in 1 run.")
    assert breaks == "These events are taken for breaks: ZZ."
    assert work == "These events are taken for work that keeps its length: Fuel."
