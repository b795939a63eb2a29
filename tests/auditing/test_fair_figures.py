"""An audit says what it could see, and judges each kind of service by what riders were promised."""

import json

import pandas as pd
import pytest

import rcss_gtfs
from rcss_gtfs.auditing.coverage import find_blind_spot
from rcss_gtfs.inputs.gtfs import format_time

from support.feeds import make_feed, write_feed

HEADER = "service_date,trip_id,stop_sequence,arrival_delay_seconds,departure_delay_seconds"
DAYS = ("20260105", "20260106")
PULSE = """
1 every=60x4: A 07:00, Hub 07:24
2 every=60x4: B 07:00, Hub 07:24
4 every=60x4: D 07:00, Hub 07:24
3 every=60x4: Hub 07:30, C 07:50
"""


def audit(folder, feed, rows, header=HEADER, **arguments):
    folder.mkdir(exist_ok=True)
    (folder / "log.csv").write_text("\n".join([header, *rows]))
    path = write_feed(make_feed(feed) if isinstance(feed, str) else feed, folder / "gtfs.zip")
    return rcss_gtfs.audit(path, avl=folder / "log.csv", cache=False, **arguments)


def log_pulse(arriving="1243", days=DAYS):
    """Every departure from a first stop, and the arrivals of some routes."""
    trips = [f"{day},{route}-{nth}" for day in days for route in "1243" for nth in (1, 2, 3, 4)]
    rows = [f"{trip},1,,21" for trip in trips]
    return rows + [f"{trip},2,33," for trip in trips if trip[9] in arriving]


def edit(feed, name, change):
    return feed.with_files({name: change(feed.files[name].decode()).encode()})


def test_a_log_that_sees_one_feeder_says_so_and_keeps_its_share_missed_out_of_the_headline(
    tmp_path,
):
    result = audit(tmp_path, PULSE, log_pulse(arriving="2"))
    coverage = result.summary["coverage"]
    kinds = ("trips", "calls", "connections")
    assert {
        route["route_id"]: [route[f"{kind}_seen_percent"] for kind in kinds]
        for route in coverage["routes"]
    } == {"1": [100, 50, 0], "2": [100, 100, 100], "3": [100, 50, None], "4": [100, 50, 0]}
    assert (coverage["connections_seen"], coverage["connections_due"]) == (8, 24)
    assert coverage["routes_with_running_times"] == 1
    (warning,) = result.summary["warnings"]
    assert "any route other than route 2" in warning and "67% of the timetable's" in warning
    assert result.describe().startswith("100% of buses are on time.")


def test_a_log_of_departures_from_first_stops_is_named_so(tmp_path):
    result = audit(tmp_path, PULSE, log_pulse(arriving=""))
    assert result.describe().startswith("100% of buses leave their first stop on time.")
    assert "Calls at last stops are 50% of the timetable's, but 0%" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("seen", "unseen"),
    [([10, 12, 9], None), ([100, 100, 0], None), ([100, 10, 0], ["b", "c"]), ([0, 0, 0], None)],
)
def test_a_thin_but_even_sample_has_no_blind_spot(seen, unseen):
    spot = find_blind_spot(pd.DataFrame({"due": [100, 100, 50], "seen": seen}, list("abc")))
    assert (spot and spot.unseen) == unseen


def test_nobody_is_early_where_nobody_boards(tmp_path):
    feed = make_feed("1: A 07:00, B 07:10, B 07:15, C 07:20, D 07:30, E 07:40, F 07:50")
    pickups = ["pickup_type", 0, 0, 0, 0, 1, 1, 0]
    feed = edit(
        feed,
        "stop_times.txt",
        lambda text: "\n".join(f"{a},{b}" for a, b in zip(text.split(), pickups, strict=True)),
    )
    delays = [",5", "-200,", ",7", "-200,-200", "-200,-200", "400,410", "-200,"]
    rows = [f"20260105,1-1,{nth},{delay}" for nth, delay in enumerate(delays, 1)]
    table = audit(tmp_path, feed, rows).on_time
    assert table.query("early_percent > 0")["stop_id"].tolist() == ["C"]
    assert table.query("late_percent > 0")["stop_id"].tolist() == ["E"]


def headway_feed(others=""):
    frequencies = "trip_id,start_time,end_time,headway_secs,exact_times\n"
    frequencies += "h,07:00:00,08:30:00,900,0\nh,16:00:00,16:30:00,900,\n"
    return make_feed(
        f"6 id=h: Hub 07:00, X 07:10\n{others}", files={"frequencies.txt": frequencies}
    )


def log_buses(minutes):
    return [
        f"{day},h,{stop},{format_time(7 * 3600 + round(60 * minute) + after_s)}"
        for day in DAYS
        for minute in minutes
        for stop, after_s in (("Hub", 0), ("X", 610))
    ]


def test_service_that_runs_to_a_headway_is_judged_by_its_gaps(tmp_path):
    # The gaps are 15, 15, 28, 2 and 15 minutes, and 15 in the afternoon. One bus is logged twice.
    minutes = [7.5, 22.5, 22.6, 37.5, 65.5, 67.5, 82.5, 546, 561]
    header = "service_date,trip_id,stop_id,actual_time"
    result = audit(tmp_path, headway_feed(), log_buses(minutes), header)
    (line,) = result.summary["gaps"]
    assert (line["observed"], line["headway_minutes"], line["promised_wait_minutes"]) == (
        12,
        15,
        7.5,
    )
    shares = line["bunched_percent"], line["regular_percent"]["value"], line["long_percent"]
    assert shares == pytest.approx((100 / 6, 400 / 6, 100 / 6), abs=0.01)
    assert line["real_wait_minutes"] == pytest.approx((4 * 225 + 784 + 4) / 180, abs=0.01)
    assert result.summary["on_time_percent"]["value"] is None
    assert result.describe().startswith("67% of the gaps between buses are regular.")


def test_service_that_runs_to_a_headway_is_never_late_and_promises_no_connection(tmp_path):
    rows = log_buses([6, 21, 36, 51])
    rows += [f"{day},1-1,{at}" for day in DAYS for at in ("A,06:40:20", "Hub,07:10:30")]
    feed = headway_feed("1: A 06:40, Hub 07:10")
    summary = audit(tmp_path, feed, rows, "service_date,trip_id,stop_id,actual_time").summary
    assert (summary["observed_calls"], summary["on_time_percent"]["value"]) == (4, 100)
    assert summary["observed_connections"] == summary["coverage"]["connections_due"] == 0


@pytest.mark.parametrize(
    ("vehicles", "link", "feeders"),
    [
        ("abc", "", ["1", "2"]),
        ("aba", "", ["2"]),
        ("aaa", "", ["1", "2"]),  # no one vehicle can be on routes 1 and 2 at once
        ("abc", "1-1,3-1,5", ["2"]),
    ],
)
def test_one_bus_is_no_connection_with_itself(tmp_path, vehicles, link, feeders):
    links = {"transfers.txt": f"from_trip_id,to_trip_id,transfer_type\n{link}"}
    lines = "1: A 06:40, Hub 07:24\n2: B 06:40, Hub 07:24\n3: Hub 07:30, C 07:50"
    calls = ("1-1,2,400,", "2-1,2,40,", "3-1,1,,50")
    rows = [f"20260105,{call},bus {bus}" for call, bus in zip(calls, vehicles, strict=True)]
    result = audit(tmp_path, make_feed(lines, files=links), rows, f"{HEADER},vehicle_id")
    assert sorted(result.observed_connections["from_route_id"]) == feeders
    assert result.summary["coverage"]["connections_seen_percent"] == 100


@pytest.fixture(scope="module", params=["today's", "0.1.0's"])
def earlier(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    rows = [*log_pulse(days=("20260105", "20260107")), "20260105,lost,1,,5"]
    result = audit(folder, PULSE, rows, out=folder / "audit")
    assert result.summary["dropped"] == [
        {"reason": "rows whose trip is not in the feed", "count": 1}
    ]
    assert b"Rows whose trip is not in the feed</th><td>1<" in result.files()["report.html"]
    if request.param == "0.1.0's":
        added = ("gaps", "coverage", "rows_read", "dropped", "network")
        summary = {name: value for name, value in result.summary.items() if name not in added}
        (folder / "audit/summary.json").write_text(json.dumps(summary))
    return folder / "audit"


def rename_agency(feed):
    return edit(feed, "agency.txt", lambda text: text.replace("Test", "Hill Lines"))


def test_another_agencys_audit_is_refused_although_its_routes_have_the_same_ids(earlier, tmp_path):
    other = PULSE.replace(": ", ": Old").replace(", ", ", Old")
    with pytest.raises(rcss_gtfs.InputError, match=r"another agency \(Test\).*0% of its stops"):
        audit(tmp_path, rename_agency(make_feed(other)), log_pulse(), against=earlier)
    far = {stop: (900_000, 1000 * nth) for nth, stop in enumerate(["OldA", "OldB", "OldC", "OldD"])}
    namesake = make_feed(other, places=far | {"OldHub": (901_000, 0)})
    with pytest.raises(rcss_gtfs.InputError, match="another agency"):
        audit(tmp_path, namesake, log_pulse(), against=earlier)


def test_a_renamed_agency_is_compared_and_overlapping_periods_are_told(earlier, tmp_path):
    rows = log_pulse(days=("20260106", "20260108"))
    said = audit(tmp_path, rename_agency(make_feed(PULSE)), rows, against=earlier).describe()
    assert "periods overlap from 2026-01-06 to 2026-01-07" in said
    assert "The earlier audit names its agency Test" in said
