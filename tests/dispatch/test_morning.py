"""A morning of the demo town, whose simulated buses obey the advice or do not."""

import csv
import gc
import json
import shutil
from functools import cache

import pytest

from rcss_gtfs.cli import main
from rcss_gtfs.config import Config
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.dispatch.advice import Advice, AdviceWording
from rcss_gtfs.dispatch.adviser import Adviser
from rcss_gtfs.fixtures import DEMO_FEED, DEMO_LOG
from rcss_gtfs.fixtures.demo_morning import FROM_S, MIDNIGHT_S, Morning, record
from rcss_gtfs.inputs.gtfs import build_timetable, read_feed
from rcss_gtfs.inputs.logs import read_logs
from rcss_gtfs.inputs.realtime import TripStatus, decode_snapshot
from rcss_gtfs.network import build_network

from support.dispatch import feeder, make_adviser, read_rows
from support.snapshots import SEVEN, encode

UNTIL_S, EVERY_S = 13 * 3600, 15


@cache
def prepare_town():
    config = Config()
    network = build_network(build_timetable(read_feed(DEMO_FEED)), config.network)
    observations = read_logs([DEMO_LOG], network.timetable, config.logs)
    delays = fit_delays(network, observations, config.delays)
    return network, delays, assume_demand(network.timetable, config.demand), config


def count_misses(morning):
    """Of the changes between routes at one stop that the timetable gives 2 to 10 minutes."""
    arrivals, departures = [], []
    for run in morning.runs:
        calls = [(run.trip.route.name, stop, minute) for stop, minute in run.trip.calls]
        arrivals += list(zip(calls, run.came_s, strict=False))[1:]
        departures += list(zip(calls, run.left_s, strict=False))
    return sum(
        came_s + 30 > left_s
        for (route, stop, minute), came_s in arrivals
        for (other, there, leaves), left_s in departures
        if stop == there and 2 <= leaves - minute <= 10 and route != other
    )


@pytest.mark.parametrize("updates", [True, False], ids=["trip updates", "positions alone"])
def test_buses_that_obey_miss_fewer_connections_and_no_hold_feeds_on_itself(updates):
    adviser, wording = Adviser(*prepare_town()), AdviceWording(prepare_town()[0])
    heard, messages = {}, {}
    morning = Morning(is_held=lambda *call: morning.now_s < heard.get(call, 0))
    on_their_way = []
    for time_s in range(FROM_S, UNTIL_S, EVERY_S):
        morning.drive_until(time_s)
        for advice in on_their_way:  # they take until the next snapshot to reach the driver
            heard[wording.identify(advice.call)] = 0 if advice.ending else advice.until_s
        adviser.take(decode_snapshot(morning.encode(updates, not updates), "feed"))
        changes = adviser.advise(MIDNIGHT_S + time_s)
        on_their_way = [change.after for change in changes]
        for change in filter(lambda change: change.is_news, changes):
            messages.setdefault(wording.identify(change.after.call), []).append(change.after)
    unadvised = Morning()
    unadvised.drive_until(morning.now_s)
    assert count_misses(morning) <= 0.75 * count_misses(unadvised)

    runs, waited, in_vain = {run.trip.trip_id: run for run in morning.runs}, 0, 0
    for (trip_id, sequence), said in messages.items():
        run, at = runs[trip_id], sequence - 1
        due_s, left_s = run.due_s[at], run.left_s[at]
        free_s = max(run.came_s[at], due_s + run.takes_s[0] * (at == 0)) + 5
        feeders = {wording.identify(call) for advice in said for call in advice.feeders}
        aboard_s = [runs[trip].came_s[nth - 1] + 30 for trip, nth in feeders]
        assert left_s <= max(free_s, min(due_s + 180, max(aboard_s) + 2 * EVERY_S))
        assert len(said) <= 3
        waited += left_s > free_s
        in_vain += left_s > free_s and left_s < min(aboard_s)
    assert waited >= 5
    assert in_vain <= waited / 3


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    record(folder / "snapshots", until_s=9 * 3600)
    assert dispatch(folder / "snapshots", folder / "out") == 0
    return folder


def dispatch(snapshots, out, *more):
    return main(
        ["dispatch", str(DEMO_FEED), "--realtime", str(snapshots), "--out", str(out), *more]
    )


def split_archive(replayed, folder):
    """Cuts the archive just after its second hold is given."""
    with (replayed / "out" / "advice.csv").open() as file:
        cut = sorted({row["issued_time"] for row in csv.DictReader(file) if row["until_time"]})[1]
    hours, minutes, seconds = map(int, cut.split(":"))
    for path in (replayed / "snapshots").iterdir():
        is_early = int(path.stem) <= MIDNIGHT_S + 3600 * hours + 60 * minutes + seconds
        part = folder / ("early" if is_early else "late")
        part.mkdir(exist_ok=True)
        shutil.copy(path, part)
    return cut


def test_nothing_looks_ahead_and_a_second_run_carries_on(replayed, tmp_path, capsys):
    cut, whole = split_archive(replayed, tmp_path), read_rows(replayed / "out" / "advice.csv")
    (tmp_path / "early" / f"{MIDNIGHT_S}.pb").write_bytes(b"")
    dispatch(tmp_path / "early", tmp_path / "out")
    early = read_rows(tmp_path / "out" / "advice.csv")
    assert early == [row for row in whole if row[1] <= cut] != whole
    assert "Left out 1 snapshot, such as" in capsys.readouterr().err
    dispatch(tmp_path / "late", tmp_path / "out")
    resumed = read_rows(tmp_path / "out" / "advice.csv")
    # The second run has not seen the trips that had just ended, so it may say "go" at another time.
    assert [row for row in resumed if row[-1]] == [row for row in whole if row[-1]]
    assert sorted(row[2:] for row in resumed) == sorted(row[2:] for row in whole)

    summary = json.loads((replayed / "out" / "summary.json").read_text())
    assert summary["holds"] == len({row[2:4] for row in whole}) == sum(summary["outcomes"].values())
    assert summary["felt_minutes_saved"] > summary["felt_minutes_lost_by_others"] > 0
    assert "No ridership was given" in " ".join(summary["assumed"])


@pytest.mark.parametrize(
    ("more", "error"),
    [
        (["--host", "0.0.0.0"], "needs a token. Set RCSS_GTFS_BOARD_TOKEN"),
        (["--key-header", "x-api-key"], "RCSS_GTFS_REALTIME_KEY: it is not set"),
        (["--realtime", "http://127.0.0.1/feed"], "both URLs and paths"),
        (["--speed", "0"], "a number above 0"),
        (["--realtime", "nowhere"], "nowhere"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_written(
    replayed, tmp_path, capsys, monkeypatch, more, error
):
    for name in ("RCSS_GTFS_BOARD_TOKEN", "RCSS_GTFS_REALTIME_KEY"):
        monkeypatch.delenv(name, raising=False)
    assert dispatch(replayed / "snapshots", tmp_path / "out", *more) == 2
    assert error in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_weeks_of_advice_leave_nothing_behind():
    adviser, holds, kept = make_adviser(), 0, []
    for day in range(29):
        for now_s in range(day * 86_400 + 1740, day * 86_400 + 1950, 30):
            late = feeder(day * 86_400 + 1860, trip={"trip_id": "5-1"})
            adviser.take(decode_snapshot(encode(now_s, [late]), "feed"))
            holds += sum(not change.before for change in adviser.advise(SEVEN + now_s))
        if day in (7, 28):
            gc.collect()
            kept.append(sum(type(one) in (Advice, TripStatus) for one in gc.get_objects()))
    assert holds == 21
    assert kept[0] == kept[1]
