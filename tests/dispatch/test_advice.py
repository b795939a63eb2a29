"""What a dispatcher is told, snapshot by snapshot, in a town with one tight connection."""

import datetime as dt
import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from rcss_gtfs.config import DesignSettings, DispatchSettings, Pins

from support.dispatch import (
    CONFIG,
    TOWN,
    feeder,
    list_actions,
    make_adviser,
    read_rows,
    replay,
    trip,
)
from support.snapshots import SEVEN, alert, due, skip, update

HOLD = "07:29:00 hold until 07:33 for route 5"
#: Route 5 comes at 07:31, and its riders are aboard half a minute later.
LATE = {now_s: [feeder(1860)] for now_s in range(1500, 2100, 30)}


def advise(folder, snapshots, town=TOWN, config=CONFIG):
    return list_actions(replay(folder, snapshots, make_adviser(town, config))[0])


def from_then(then_s, *entities):
    return LATE | {now_s: list(entities) for now_s in LATE if now_s >= then_s}


def test_a_bus_is_told_once_to_hold_and_once_to_go(tmp_path):
    said, _ = replay(tmp_path, LATE)
    hold = r"07:29:00  Route 3 at Hub: hold until 07:33 for route 5, about \d riders"
    assert re.fullmatch(hold, said[0])
    assert said[1:] == ["07:31:30  Route 3 at Hub: go, route 5 is in"]
    assert read_rows(tmp_path / "advice.csv") == [
        ("20260115", "07:29:00", "3-1", "1", "5-1", "3", "07:33:00"),
        ("20260115", "07:31:30", "3-1", "1", "5-1", "3", ""),
    ]
    assert [row[-1] for row in read_rows(tmp_path / "messages.csv")] == [s[10:] for s in said]


@pytest.mark.parametrize("comes_s", [1620, 1700, 2200])
def test_nothing_is_said_of_a_feeder_that_is_in_time_or_hopeless(tmp_path, comes_s):
    assert advise(tmp_path, {now_s: [feeder(comes_s)] for now_s in range(1700, 2100, 30)}) == []


def test_a_wavering_forecast_changes_nothing_and_a_go_is_final(tmp_path):
    wavering = {now_s: [feeder(1900 + 40 * (-1) ** (now_s // 30))] for now_s in LATE}
    wavering |= {1830: [feeder(2200)]}
    assert advise(tmp_path, wavering) == [HOLD, "07:30:30 go, route 5 will not make it"]


def test_advice_that_is_in_doubt_waits_for_a_better_forecast(tmp_path):
    doubtful = {now_s: [feeder(1775)] for now_s in (1700, 1715, 1730, 1745, 1760)}
    assert advise(tmp_path, doubtful)[0].startswith("07:29:20 hold")
    assert advise(tmp_path, doubtful | {1760: [feeder(1750)]}) == []


def test_a_bus_is_not_told_to_leave_before_its_time(tmp_path):
    said = advise(tmp_path, from_then(1770, feeder(1745)))
    assert said == [HOLD, "07:29:30 go on time, route 5 is in"]


def test_a_hold_ends_at_its_time_when_snapshots_stop(tmp_path):
    said = advise(tmp_path, {1740: [feeder(1860)], 9000: []})
    assert said == [HOLD, "07:33:00 go, the time is up"]


@pytest.mark.parametrize(
    "entities",
    [
        [update(trip=trip("5-1", schedule_relationship="CANCELED"))],
        [update(due("B", 1440), skip("Hub"), trip=trip("5-1"))],
        [feeder(1860), update(trip=trip("3-1", schedule_relationship="CANCELED"))],
        [feeder(1860), update(skip("Hub"), due("C", 2400), trip=trip("3-1"))],
        [feeder(1860), alert({"trip": trip("3-1")})],
    ],
)
def test_a_cancelled_trip_or_a_skipped_stop_ends_a_hold_and_begins_none(tmp_path, entities):
    go = "07:30:00 go, a trip is cancelled or skips the stop"
    assert advise(tmp_path, from_then(1800, *entities)) == [HOLD, go]
    assert advise(tmp_path, from_then(0, *entities)) == []


def test_no_bus_waits_for_one_that_is_silent_or_stuck(tmp_path):
    assert advise(tmp_path, from_then(0, feeder(1860, timestamp=SEVEN + 1500))) == []
    said = advise(tmp_path, from_then(1600, feeder(1860, timestamp=SEVEN + 1600)))
    assert said == [HOLD, "07:30:00 go, there is no live data on route 5 or on this bus"]

    def always_nearly_in(since_s):
        left = due("B", 1150)
        times_s = range(since_s, 2100, 30)
        return {s: [update(left, due("Hub", s + 90), trip=trip("5-1"))] for s in times_s}

    assert advise(tmp_path, always_nearly_in(1380)) == []
    assert advise(tmp_path, always_nearly_in(1710))[0] == HOLD


def test_one_empty_snapshot_does_not_end_a_hold(tmp_path):
    assert advise(tmp_path, LATE | {1800: []}) == [HOLD, "07:31:30 go, route 5 is in"]


def test_a_feeder_that_signs_on_to_its_next_trip_has_arrived(tmp_path):
    said = advise(tmp_path, from_then(1860, update(due("A", 3600), trip=trip("5-2"))))
    assert said == [HOLD, "07:31:30 go, route 5 is in"]


def test_a_bus_that_is_late_itself_is_not_held(tmp_path):
    """The feed says nothing of trip 3-1, but its bus is still on the trip before."""
    town = TOWN.replace("3 dir=0 every=60x4", "3 dir=0 block=b every=60x4")
    town += "3 dir=1 block=b id=in: D 07:05, C 07:15, Hub 07:25"

    def snapshots(late_s):
        own = update(due("C", 900 + late_s), due("Hub", 1500 + late_s), trip=trip("in"))
        return {now_s: [feeder(1860), own] for now_s in range(1620, 1890, 30)}

    assert advise(tmp_path, snapshots(60), town) == [HOLD]
    assert advise(tmp_path, snapshots(480), town) == []


def test_a_late_bus_makes_its_next_trip_a_late_feeder(tmp_path):
    town = TOWN.replace("every=60x4: A 07:00, B 07:20,", "block=b every=60x4: B 07:26,")
    town += "5 dir=1 block=b id=out: A 07:00, M 07:15, B 07:25"
    before = update(due("M", 1200), due("B", 1790), trip=trip("out"))
    assert advise(tmp_path, {1740: [before]}, town) == [HOLD]


def test_a_loop_is_awaited_at_its_end_and_not_at_its_start(tmp_path):
    town = TOWN.replace("A 07:00,", "Hub 07:00, A 07:10,")
    replay(tmp_path, LATE, make_adviser(town))
    assert {row[4:6] for row in read_rows(tmp_path / "advice.csv")} == {("5-1", "4")}


@pytest.mark.parametrize(
    ("date", "hour", "local_hour"),
    [("20260115", 24, "00"), ("20260308", 7, "07"), ("20261031", 25, "01"), ("20261031", 26, "01")],
)
def test_advice_keeps_both_clocks_past_midnight_and_when_clocks_change(
    tmp_path, date, hour, local_hour
):
    town = TOWN.replace("07:", f"{hour:02}:").replace("dir=0", "dir=0 service=daily")
    noon = dt.datetime.fromisoformat(f"{date}T12").replace(tzinfo=ZoneInfo("America/New_York"))
    shift_s = int(noon.timestamp()) + (hour - 12) * 3600 - SEVEN
    late = feeder(1860 + shift_s, trip={"trip_id": "5-1"})
    said = advise(tmp_path, {1740 + shift_s: [late]}, town)
    assert said == [HOLD.replace("07:", f"{local_hour}:")]
    (row,) = read_rows(tmp_path / "advice.csv")
    assert (*row[:2], row[-1]) == (date, f"{hour:02}:29:00", f"{hour:02}:33:00")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"design": DesignSettings(scm_max_min=2)}, [HOLD.replace("07:33", "07:32")]),
        ({"design": DesignSettings(scm_max_min=0)}, []),
        ({"pins": Pins(routes=("3",))}, []),
        ({"dispatch": DispatchSettings(least_saving_min=5000)}, []),
    ],
)
def test_settings_limit_a_hold(tmp_path, settings, expected):
    assert advise(tmp_path, {1740: [feeder(1860)]}, config=replace(CONFIG, **settings)) == expected


def test_a_replay_counts_what_the_advice_would_have_saved(tmp_path):
    def run(comes_s, leaves_s):
        left = update(due("Hub", leaves_s), due("C", leaves_s + 600), trip=trip("3-1"))
        after = {now_s: [feeder(comes_s), left] for now_s in range(leaves_s + 1, 2400, 30)}
        return replay(tmp_path, {1740: [feeder(1860)]} | after)[1].savings.summarise()

    caught, in_vain, needless = run(1860, 1800), run(2000, 1800), run(1780, 1830)
    for outcome, found in {"caught": caught, "in_vain": in_vain, "needless": needless}.items():
        assert {name for name, holds in found["outcomes"].items() if holds} == {outcome}
    assert [found["minutes_held"] for found in (caught, in_vain, needless)] == [1.5, 3, 0]
    # Each rider would have waited an hour, which feels like two.
    each_min = caught["felt_minutes_saved"] / caught["riders_connected"]
    assert each_min == pytest.approx(120, rel=0.1)
    assert in_vain["felt_minutes_saved"] == 0
    assert in_vain["felt_minutes_lost_by_others"] > caught["felt_minutes_lost_by_others"] > 0
