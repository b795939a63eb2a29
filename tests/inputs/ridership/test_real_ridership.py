"""Each agency's file against sums made here with pandas alone."""

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import DemandSettings, RidershipSettings
from rcss_gtfs.demand import assume_demand, build_day_demand
from rcss_gtfs.demand.counted import read_demand
from rcss_gtfs.inputs.gtfs import build_timetable, read_feed

from support.feeds import make_feed


@pytest.mark.parametrize("name", ["ridership_by_stop.csv", "ridership_by_stop_as_exported.csv"])
def test_santa_cruz_boardings_land_on_their_stop_codes(data, name):
    folder = data / "demand/santa-cruz-2024"
    timetable = build_timetable(read_feed(data / "feeds/santa-cruz-2024.zip"))
    demand = read_demand([folder / name], timetable, RidershipSettings(days=73))

    counted = pd.read_csv(folder / "ridership_by_stop.csv", dtype={"Stop ID": str})
    expected = timetable.stops["code"].map(counted.groupby("Stop ID")["Boardings"].sum()).fillna(0)
    assert expected.sum() == 513_321
    assert any("stop_code, as written: 513,321 of 513,321" in note for note in demand.notes)
    # The feed's dates have a slightly different mix of weekdays and holidays from a plain week.
    assert demand.boardings * 73 == pytest.approx(expected.to_numpy(), rel=0.03)

    def busiest_origin(demand):
        day = build_day_demand(demand, timetable, timetable.day_types[0], DemandSettings())
        origin, _ = day.sample_places(5000, 1, np.random.default_rng(0))
        return np.bincount(origin).max() / 5000

    assert busiest_origin(demand) == pytest.approx(expected.max() / expected.sum(), rel=0.1)
    assert busiest_origin(assume_demand(timetable, DemandSettings())) < busiest_origin(demand) / 2


def test_sacramento_gtfs_ride(data):
    folder = data / "demand/sacrt-2023-gtfs-ride"
    counted = pd.read_csv(folder / "ridership.txt", dtype={"route_ID": str})
    lines = [
        f"{route} service=daily: " + ", ".join(f"{stop} 07:00" for stop in [*stops.unique(), "end"])
        for route, stops in counted.groupby("route_ID")["stop_ID"]
    ]
    timetable = build_timetable(make_feed("\n".join(lines)))
    demand = read_demand([folder], timetable, RidershipSettings())

    expected = counted.groupby(counted["stop_ID"].astype(str))["average_boardings"].sum()
    found = pd.Series(demand.boardings, timetable.stops["stop_id"])
    assert found["563"] == pytest.approx(expected["563"])
    assert found.sum() == pytest.approx(expected.sum(), rel=0.001)
    assert "daily averages" in demand.assumed[0]


def read_culver(path):
    lines = [f"{r} every=30x20: a{r} 06:00, b{r} 06:50" for r in (1, 2, 3, 4, 5, 6, 7, 101, 600)]
    timetable = build_timetable(make_feed("\n".join(lines)))
    return read_demand([path], timetable, RidershipSettings()).boardings[0]


def test_culver_city_by_route(data):
    assert read_culver(data / "demand/culver-city-2025/ridership_by_route.csv") == pytest.approx(
        56_170 / 31
    )


def test_culver_city_by_trip(data):
    path = data / "demand/culver-city-2025/ridership_by_trip.csv"
    counted = pd.read_csv(path).query("Route == 1 and `Day of Week` == '1-Weekday'")
    assert read_culver(path) == pytest.approx(20 * counted["Passengers On"].mean(), rel=0.002)
