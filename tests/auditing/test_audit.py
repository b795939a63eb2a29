"""The audit, against figures counted by hand or straight from the log."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import rcss_gtfs
from rcss_gtfs.auditing.log import estimate_percent
from rcss_gtfs.cli import main

from support.commands import read_folder
from support.feeds import make_feed, write_feed

HEADER = "service_date,trip_id,stop_sequence,arrival_delay,departure_delay"
DATES = pd.bdate_range("2026-01-05", periods=40).strftime("%Y%m%d")
#: Routes 1 and 2 are due 6 minutes before route 3 leaves.
PULSE = """
1 dir=0 every=60x10: A 07:00, Hub 07:24
2 dir=0 every=60x10: B 07:00, Hub 07:24
3 dir=0 every=60x10: Hub 07:30, C 07:50
"""


def audit(folder, timetable, rows, **arguments):
    folder.mkdir(exist_ok=True)
    feed = make_feed(timetable) if isinstance(timetable, str) else timetable
    (folder / "log.csv").write_text("\n".join([HEADER, *rows]))
    config = {"logs": {"delay_unit": "seconds"}} | arguments.pop("config", {})
    given = {"avl": folder / "log.csv", "config": config, "cache": False} | arguments
    return rcss_gtfs.audit(write_feed(feed, folder / "gtfs.zip"), **given)


def log_pulse(dates, mean_s, seed):
    """The log's rows, and the feeders' delays by route, day and hour."""
    late_s = np.random.default_rng(seed).exponential(size=(2, len(dates), 10))
    late_s = (late_s * np.reshape(mean_s, (2, 1, 1))).round().astype(int) + 1
    rows = [f"{date},3-{hour + 1},1,,10" for date in dates for hour in range(10)]
    for (route, day, hour), delay_s in np.ndenumerate(late_s):
        trip = f"{dates[day]},{route + 1}-{hour + 1}"
        rows += [f"{trip},1,,1", f"{trip},2,{delay_s},"]
    return rows, late_s


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    rows, late_s = log_pulse(DATES[:20], (90, 300), seed=0)
    return audit(folder, PULSE, rows, out=folder / "audit"), late_s, folder


def test_each_feeder_misses_as_often_as_the_log_shows_and_the_costlier_leads(first):
    result, late_s, _ = first
    table = result.observed_connections
    assert table[["node", "from_route_id", "to_route_id", "observed"]].to_numpy().tolist() == [
        ["Hub", "2", "3", 200],
        ["Hub", "1", "3", 200],
    ]
    missed = late_s + 30 > 360 + 10
    assert table["missed_percent"].tolist() == pytest.approx(100 * missed.mean(axis=(1, 2))[::-1])
    assert table["stranded"].tolist() == missed[::-1, :, -1].sum(axis=1).tolist()
    assert result.summary["missed_percent"]["value"] == pytest.approx(100 * missed.mean())
    assert f"At Hub, route 2 misses route 3 {missed[1].sum()} times in 200." in result.describe()


def test_running_times_and_the_worst_route_are_the_logs_own(first):
    result, late_s, _ = first
    trips = result.running_times.query("route_id == '2' and stretch == 0").iloc[0]
    assert (trips["scheduled_minutes"], trips["observations"]) == (24, 40)
    assert trips["p50_minutes"] == pytest.approx(24 + np.median(late_s[1, :, :2]) / 60, abs=0.1)
    worst = result.summary["routes"][0]
    assert worst["route_id"] == "2"
    assert worst["late_percent"] == pytest.approx(50 * (late_s[1] > 300).mean(), abs=0.01)


def test_the_folder_holds_what_python_was_given(first):
    result, _, folder = first
    assert read_folder(folder / "audit") == result.files()
    assert set(result.files()) == {
        *("report.html", "summary.json"),
        *("on_time.csv", "running_times.csv", "observed_connections.csv"),
    }
    assert str(folder) not in json.dumps(result.summary)


def test_a_worked_day_of_connections(tmp_path):
    timetable = """
    1 dir=0 every=30x5: A 07:00, Hub 07:20
    2 dir=0 every=30x5: Hub 07:25, C 07:45
    """
    rows = [
        *("20260105,1-1,2,270,", "20260105,2-1,1,,0"),  # just made: a wait of 30 s
        *("20260105,1-2,2,400,", "20260105,2-2,1,,60"),  # missed: the next leaves 2 minutes late
        *("20260105,2-3,1,,120", "20260105,1-4,2,20,"),  # one bus alone shows nothing
        *("20260105,1-5,2,600,", "20260105,2-5,1,,0"),  # the last is missed
    ]
    (row,) = audit(tmp_path, timetable, rows).observed_connections.itertuples()
    assert (row.observed, row.missed, row.stranded, row.scheduled_wait_minutes) == (3, 2, 1, 5)
    assert row.real_wait_minutes == pytest.approx((0.5 + (37 - 400 / 60) + 60) / 3, abs=0.01)
    assert row.lost_minutes == pytest.approx((0 + 31 + 60) / 3, abs=0.01)
    assert np.isnan(row.missed_low)  # one day gives no interval


def test_only_what_the_timetable_offers_is_a_connection(tmp_path):
    timetable = """
    1 block=b: A 07:00, Hub 07:20
    gone: Hub 07:19, B 07:40
    itself block=b: Hub 07:25, C 07:45
    itself: Hub 07:35, C 07:55
    long: Hub 07:50, D 08:10
    banned: Bay 07:25, E 07:45
    met every=5x2: Hub 07:30, F 07:50
    """
    rules = {"transfers.txt": "from_stop_id,to_stop_id,transfer_type\nHub,Bay,3\n"}
    feed = make_feed(timetable, places={"Hub": (0, 0), "Bay": (20, 0)}, files=rules)
    trips = ("gone-1", "itself-1", "itself-2", "long-1", "banned-1", "met-1", "met-2")
    rows = ["20260105,1-1,2,45,", *(f"20260105,{trip},1,,15" for trip in trips)]
    table = audit(tmp_path, feed, rows).observed_connections
    assert table[["to_route_id", "observed"]].to_numpy().tolist() == [["met", 1]]


def test_a_day_under_another_timetable_counts_as_on_time_but_shows_no_connection(tmp_path):
    rows = ["service_date,trip_id,stop_sequence,scheduled_time,actual_time"]
    for date, leaves in (("20260105", 30), ("20260106", 30), ("20260107", 35)):
        for nth, hour in enumerate(range(7, 17), 1):
            rows += [f"{date},1-{nth},2,{hour}:24:00,{hour}:26:{10 + nth}"]
            rows += [f"{date},3-{nth},1,{hour}:{leaves}:00,{hour}:{leaves}:{20 + nth}"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    feed = write_feed(make_feed(PULSE), tmp_path / "gtfs.zip")
    summary = rcss_gtfs.audit(feed, avl=tmp_path / "log.csv").summary
    assert (summary["observed_calls"], summary["on_time_percent"]["value"]) == (60, 100)
    assert summary["observed_connections"] == 20
    assert "as under another timetable" in summary["warnings"][0]


def test_a_worked_day_of_on_time_performance(tmp_path):
    timetable = "1 dir=0 every=60x2: A 08:00, B, C 08:20-08:25, D 08:40"
    rows = [
        *("20260105,1-1,1,,-61", "20260105,1-2,1,,-60"),
        "20260105,1-1,2,900,900",  # no timepoint
        *("20260105,1-1,3,600,", "20260105,1-2,3,601,"),  # its dwell takes up 5 minutes
        *("20260105,1-1,4,-240,", "20260105,1-2,4,301,"),  # early at the end is on time
    ]
    result = audit(tmp_path, timetable, rows)
    shares = result.on_time[["stop_id", "early_percent", "on_time_percent", "late_percent"]]
    assert shares.to_numpy().tolist() == [
        *(["A", 100, 0, 0], ["A", 0, 100, 0]),
        *(["C", 0, 100, 0], ["C", 0, 0, 100]),
        *(["D", 0, 100, 0], ["D", 0, 0, 100]),
    ]
    assert result.on_time["period"].tolist() == ["06:00 to 09:00", "09:00 to 12:00"] * 3
    assert "never saw both buses" in result.describe()
    wider = audit(tmp_path, timetable, rows, config={"audit": {"early_min": 2, "late_min": 6}})
    assert wider.summary["on_time_percent"]["value"] == 100


@pytest.mark.parametrize(
    ("mean_s", "verdict", "headline"),
    [
        ((90, 100), "better", "More buses are on time, and fewer riders miss a connection"),
        ((90, 300), "within chance", "No clear change"),
        ((90, 900), "worse", "Fewer buses are on time, and more riders miss a connection"),
    ],
)
def test_against_an_earlier_audit_only_a_real_change_shows(
    first, tmp_path, mean_s, verdict, headline
):
    rows, _ = log_pulse(DATES[20:], mean_s, seed=1)
    result = audit(tmp_path, PULSE, rows, against=first[2] / "audit")
    against = result.summary["against"]
    assert result.describe().startswith(headline)
    assert [row["missed_percent"]["verdict"] for row in against["worst_connections"]] == [
        verdict,
        "within chance",
    ]
    assert against["cautions"] == []


def test_an_interval_holds_the_truth_although_days_differ():
    rng = np.random.default_rng(0)
    missed = rng.binomial(40, rng.beta(2, 8, (2000, 10))).astype(float)
    _, low, high = estimate_percent(missed, np.full(missed.shape, 40.0))
    assert 0.92 < np.mean((low < 20) & (high > 20)) < 0.98
    assert estimate_percent(np.zeros(3), np.full(3, 2.0)).high > 30  # none in 6 proves little


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"audited"', '"revised"', "is not the summary of an audit"),
        ('"format_version": 1', '"format_version": 2', "Upgrade"),
        ('"late_min": 5.0', '"late_min": 3.0', "was made with late_min = 3.0"),
        ('"routes"', '"ways"', "is damaged"),
        ('"value": ', '"value": "x", "": ', "is damaged"),
    ],
)
def test_an_earlier_audit_that_cannot_be_compared_is_refused(first, tmp_path, old, new, message):
    (tmp_path / "summary.json").write_text(
        first[0].files()["summary.json"].decode().replace(old, new)
    )
    with pytest.raises(rcss_gtfs.InputError, match=message):
        rcss_gtfs.audit(first[2] / "gtfs.zip", avl=first[2] / "log.csv", against=tmp_path)


def test_names_stay_text(tmp_path):
    feed = make_feed(PULSE)
    stops = feed.files["stops.txt"].replace(b"Hub,Hub", b"Hub,=<script>{{7*7}}")
    rows, _ = log_pulse(DATES[:2], (300, 300), seed=0)
    files = audit(tmp_path, feed.with_files({"stops.txt": stops}), rows).files()
    assert b"=&lt;script&gt;{{7*7}}" in files["report.html"]
    assert not re.search(b"<script|https?:", files["report.html"])
    assert b",'=<script>" in files["observed_connections.csv"]


def test_a_bad_log_gets_the_error_that_delays_gives(first, tmp_path, capsys):
    (tmp_path / "log.csv").write_text(f"{HEADER}\n20260105,elsewhere,1,30,30\n")
    given = [str(first[2] / "gtfs.zip"), "--avl", str(tmp_path / "log.csv"), "--quiet"]
    assert main(["delays", *given]) == 2
    said = capsys.readouterr().err
    assert main(["audit", *given, "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err == said
    assert not (tmp_path / "out").exists()


def test_an_audit_is_not_replaced_by_a_run_nor_by_the_audit_that_reads_it(first):
    result, _, folder = first
    given = {"avl": folder / "log.csv", "out": folder / "audit"}
    with pytest.raises(rcss_gtfs.OutputError, match="holds an audit"):
        rcss_gtfs.revise(folder / "gtfs.zip", **given)
    with pytest.raises(rcss_gtfs.OutputError, match="inputs are never written to"):
        rcss_gtfs.audit(folder / "gtfs.zip", against=folder / "audit", **given)
    assert read_folder(folder / "audit") == result.files()
