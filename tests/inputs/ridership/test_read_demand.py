"""The town runs route 1 ten times on weekdays and five at weekends, and route 2 on weekdays."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcss_gtfs.config import DemandSettings, RidershipSettings
from rcss_gtfs.demand import build_day_demand
from rcss_gtfs.demand.counted import read_demand
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import build_timetable

from support.feeds import make_feed

TOWN = build_timetable(
    make_feed("""
        1 every=60x10: 011 07:00, 012 07:20, 013 07:50
        1 every=120x5 service=sat: 011 07:00, 012 07:20, 013 07:50
        1 every=120x5 service=sun: 011 07:00, 012 07:20, 013 07:50
        2 every=60x10: 021 07:00, 022 07:30
    """)
)
WEEKDAY, SATURDAY = TOWN.day_types[:2]
RIDE = "ridership_start_date,ridership_end_date,monday,tuesday,wednesday,thursday,friday,saturday"


@pytest.fixture
def read(tmp_path):
    def read(files, timetable=TOWN, **options):
        for name, text in (files if isinstance(files, dict) else {"counts.csv": files}).items():
            (tmp_path / name).write_text(text.replace(" / ", "\n"))
        return read_demand([tmp_path], timetable, RidershipSettings(**options))

    return read


def on(day_type, demand):
    return build_day_demand(demand, TOWN, day_type, DemandSettings())


# Each says that on a weekday 60 board at 011, 30 at 012 and 20 at 021.
BY_STOP = {
    "weekday averages": "Stop,Avg Weekday Ons / 011,60 / 012,30 / 021,20",
    "lost zeros, repeats": "StopID,WKDY_BOARDINGS / 11.0,50 / 12.0,30 / 21.0,20 / 11,10",
    "title": "Average weekday ridership / Stop No.,Pax / 011,60 / 012,30 / 021,20 / Total,110",
    "German": "Haltestelle;Tagesart;Einsteiger / 011;Mo-Fr;60,0 / 012;Mo-Fr;30,0 / 021;Mo-Fr;20,0",
    "no known words": "Weekdays / Pysakki,Nousijat / 011,60 / 012,30 / 021,20",
    "day types across": "stop,Weekday,Saturday,Sunday / 011,60,30,30 / 012,30,15,15 / 021,20,,",
    "day types down": "stop,day,ons / 011,Weekday,60 / 011,Sat,30 / 011,All,90 / 012,Weekday,30"
    " / 021,Weekday,20",
    "times of day": "stop,Weekday AM ons,Weekday PM ons / 011,40,20 / 012,30,0 / 021,5,15",
    "decoys": "stop,bike boardings,ons per hour,total ons,avg weekday ons / 011,1,6,900,60"
    " / 012,2,3,450,30 / 021,3,2,300,20",
    "days counted": "stop,day type,days,ons / 011,Weekday,20,1200 / 012,Weekday,10,300"
    " / 021,Weekday,1,20",
    "dates, some absent": "date,stop,ons / 2026-03-02,011,50 / 2026-03-03,011,70"
    " / 2026-03-03,012,60 / 2026-03-02,021,40",
    "day-first dates": "date,stop,ons / 13/03/2026 07:00,011,60 / 13/03/2026 08:00,012,30"
    " / 13/03/2026 09:00,021,20",
    "two months": "month,stop,avg weekday ons / May,011,50 / June,011,70 / May,012,30 / May,021,20",
    "period in the title": "Boardings, March 2, 2026 - March 15, 2026 / stop,ons / 011,720"
    " / 012,360 / 021,200",
    "dates across": "stop,2026-03-02,2026-03-03,Total / 011,50,70,120 / 012,0,60,60 / 021,20,20,40",
    "months across": "Weekdays / stop,Jan-26,Feb-26 / 011,50,70 / 012,30,30 / 021,20,",
    "by door": "stop,date,boarding_1,boarding_2 / 011,2026-03-02,50,10 / 012,2026-03-02,30,0"
    " / 021,2026-03-02,20,0",
    "routes listed": 'stop,on_street,routes,weekday tap in / 011,Ash,"1,2",60 / 012,Ash,1,30'
    " / 021,Elm,2,20",
    "thousands": 'start date,end date,stop,ons / 2026-03-02,2026-04-12,011,"2,160"'
    ' / 2026-03-02,2026-04-12,012,"1,080" / 2026-03-02,2026-04-12,021,600',
    "by route too": "route,stop,weekday ons / 1,011,60 / 1,012,30 / 1,Total,90 / 2,021,20",
    "fare taps": "card,time,stop / "
    + " / ".join(
        f"{card},2026-03-02 07:{card:02},{stop}"
        for stop, riders in (("011", 60), ("012", 30), ("021", 20))
        for card in range(riders)
    ),
    "ridership.txt": {
        "ridership.txt": f"total_boardings,{RIDE},sunday,route_id,stop_id / "
        + " / ".join(
            f"{riders},20260302,20260308,1,1,1,1,1,0,0,{where}"
            for riders, where in zip(
                (550, 450, 300, 150, 100), (",", "1,", "1,011", "1,012", "2,021"), strict=True
            )
        ),
        "transfers.txt": "from_stop_id,to_stop_id / 011,012",
    },
    "board_alight.txt, a sample of trips": {
        "board_alight.txt": "trip_id,stop_id,stop_sequence,record_use,boardings,service_date"
        " / 1-1,011,1,0,4,20260302 / 1-1,012,2,0,6,20260302 / 1-2,011,1,0,8,20260303"
        " / 1-3,011,1,1,,20260303 / 2-1,021,1,0,2,20260302",
        "ridership.txt": "total_boardings,stop_id / 999,011",
    },
    "board_alight.txt, over the feed's period": {
        "board_alight.txt": "trip_id,stop_id,boardings / 1-1,011,30 / 1-1,012,15 / 2-1,021,10",
        "ride_feed_info.txt": "ride_files,ride_start_date,ride_end_date / 0,20260302,20260308",
    },
}


@pytest.mark.parametrize("layout", BY_STOP)
def test_counts_by_stop_come_back_on_their_day(read, layout):
    assert on(WEEKDAY, read(BY_STOP[layout])).boardings == pytest.approx([60, 30, 0, 20, 0])


# Each says that on a weekday 3 ride from 011 to 013, and 1 from 012 to 022.
BY_PAIR = {
    "list": "origin,destination,weekday trips / 011,013,3 / 012,022,1 / 012,012,9",
    "from and to": "To Stop,From Stop,Weekday Riders / 13,11,3 / 22,12,1",
    "by hour": "Weekday / o,d,hour,pax per hour / 011,013,7,2 / 011,013,8,1 / 012,022,7,1",
    "matrix": "Weekday / ,012,013,022,Total / 011,0,3,,3 / 012,0,0,1,1 / Total,0,3,1,4",
    "rider_trip.txt": {
        "rider_trip.txt": "rider_id,trip_id,boarding_stop_id,alighting_stop_id,service_date"
        " / a,1-1,011,013,20260302 / b,1-1,011,013,20260302 / c,1-2,011,013,20260302"
        " / d,1-1,012,022,20260302"
    },
}


@pytest.mark.parametrize("layout", BY_PAIR)
def test_origins_and_destinations(read, layout):
    day = on(WEEKDAY, read(BY_PAIR[layout]))
    assert np.column_stack(day.pairs) == pytest.approx(np.array([[0, 2, 3], [1, 4, 1]]))
    origin, destinations = day.sample_places(40, 1, np.random.default_rng(0))
    assert sorted(zip(origin, destinations[:, 0], strict=True)) == [(0, 2)] * 30 + [(1, 4)] * 10


@pytest.mark.parametrize(
    "table",
    [
        "Line,Average weekday ridership / 1,100 / 2,40",
        "Route,Direction,Weekday ons / Route 1,In,60 / Route 1,Out,40 / Route 2,In,40",
        "route,trip,date,ons / 1,0700,2026-03-02,8 / 1,0800,2026-03-02,12 / 2,0700,2026-03-03,4",
        "trip_id,avg ons / 1-1,8 / 1-2,12 / 2-5,4",
    ],
)
def test_counts_by_route_or_trip_are_spread_where_riders_can_get_on_and_off(read, table):
    day = on(WEEKDAY, read(table))
    assert day.boardings == pytest.approx([50, 50, 0, 40, 0])
    assert day.alightings == pytest.approx([0, 50, 50, 0, 40])


def test_weekday_counts_follow_the_service_to_other_days(read):
    assert on(SATURDAY, read(BY_STOP["weekday averages"])).boardings == pytest.approx(
        [30, 15, 0, 0, 0]
    )


def test_a_route_without_counts_is_assumed_and_named(read):
    demand = read("stop,weekday ons,weekday offs / 011,60,0 / 012,40,30 / 013,0,70")
    assert on(WEEKDAY, demand).boardings == pytest.approx([60, 40, 0, 50, 0])
    assert on(WEEKDAY, demand).alightings == pytest.approx([0, 30, 70, 0, 50])
    assert any("Routes without counts" in sentence for sentence in demand.assumed)


@pytest.mark.parametrize(
    ("riders", "options", "daily", "said"),
    [
        (200, {}, 200, "daily averages, which makes"),
        (9000, {"days": 90}, 100, "totals over 90 days, as configured"),
        (9000, {"counts": "average"}, 9000, "daily averages, as configured"),
        (9000, {}, 9000 / 63, "totals over about 63 days, a guess"),  # 7.14 hours a day, at 20
    ],
)
def test_totals_or_averages_are_said(read, riders, options, daily, said):
    demand = read(f"route,ons / 1,{riders}", **options)
    assert demand.boardings[:3].sum() == pytest.approx(daily, rel=0.01)
    assert said in demand.assumed[0]


def test_monthly_totals_and_hourly_rates(read):
    monthly = read("route,month,ons / 1,May,3043.75 / 1,June,3043.75")
    assert monthly.boardings[:3].sum() == pytest.approx(100, rel=0.01)
    assert on(WEEKDAY, read("Weekday / o,d,riders per hour / 011,013,2")).riders == pytest.approx(
        28
    )


def test_names_tell_a_code_from_an_id_when_both_fit(read):
    names = ["Ash", "Birch", "Cedar", "Damson", "Elm"]
    stops = TOWN.stops.assign(code=["012", "021", "013", "011", "022"], name=names)
    table = "stop id,stop name,weekday ons / 012,Ash St,60 / 021,Birch St,30 / 011,Damson St,20"
    demand = read(table, replace(TOWN, stops=stops))
    assert on(WEEKDAY, demand).boardings == pytest.approx([60, 30, 0, 20, 0])
    assert "the feed's stop_code" in demand.notes[1]


def test_a_station_shares_its_riders_among_its_platforms(read):
    stops = TOWN.stops.assign(station=["hub", "", "", "hub", ""])
    stops.loc[5] = {"stop_id": "hub", "code": "", "name": "Hub", "station": ""}
    table = "stop,ons / hub,1300 / 012,0 / 022,0"
    demand = read(table, replace(TOWN, stops=stops), days=7)
    assert demand.boardings * 7 == pytest.approx(
        [1300 * 60 / 110, 0, 0, 1300 * 50 / 110, 0, 0], rel=0.01
    )


def test_the_configuration_names_columns(read):
    table = "Weekday / a,b,ons 2024,ons 2025 / 021,011,1,60 / 021,012,1,30 / 011,021,1,20"
    demand = read(table, columns={"stop": "B", "boardings": "ons 2025"})
    assert on(WEEKDAY, demand).boardings == pytest.approx([60, 30, 0, 20, 0])


def test_the_configuration_settles_the_order_of_dates(read):
    demand = read("stop,date,ons / 011,03/02/2026,60", date_order="dmy")
    assert "from 2026-02-03" in demand.assumed[0]


def test_what_is_left_out_is_said(read):
    notes = " ".join(read("stop,day,ons / 011,Mon,9 / 099,Mon,2 / 012,Mon,n/a / 021,Sun,3").notes)
    assert "missing under 'ons' (1, such as 'n/a' in row 4)" in notes
    assert "12 of 14 boardings are placed" in notes
    assert "such as '099'" in notes
    assert "3 boardings on days without service" in notes


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("", {}, "holds no table"),
        ("stop,ons", {}, "has no rows"),
        ("stop,name / 011,Ash", {}, "no column counts riders, among: stop, name"),
        ("stop,ons / 011,0", {}, "counts no riders"),
        ("stop,ons / 7,50 / 8,40 / 011,10", {}, "only 10% of its riders .* '7', '8'"),
        ("stop,ons 2024,ons 2025 / 011,1,2", {}, "ons 2024 or ons 2025"),
        (
            "stop,date,ons / 011,03/02/2026,1",
            {},
            "03/02/2026 could have the day or the month first",
        ),
        ("stop,ons / 011,1", {"columns": {"stop": "stp"}}, "no column 'stp'.*Did you mean 'stop'"),
        ("stop,sunday ons / 021,5", {}, "on a day when the feed serves them"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(read, table, options, cause):
    with pytest.raises(InputError, match=cause):
        read(table, **options)


def test_a_sheet_for_each_day_type(tmp_path):
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as book:
        for sheet, text in (
            ("Notes", "about\nCounted in May"),
            ("Weekday", "stop,ons\n11,50\n21,20"),
            ("Saturday", "stop,ons\n11,80"),
        ):
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=sheet, index=False)
    demand = read_demand([tmp_path / "counts.xlsx"], TOWN, RidershipSettings())
    assert 5 * on(WEEKDAY, demand).boardings[0] + on(SATURDAY, demand).boardings[
        0
    ] == pytest.approx(330)


TEXTS = [table for table in (*BY_STOP.values(), *BY_PAIR.values()) if isinstance(table, str)]
NOISE = ["", ",", "\n", '"', "-1", "1e400", "9999-99-99", "0001-01-01", "stop", "ons", "route", "é"]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.sampled_from(TEXTS), st.floats(0, 1), st.integers(0, 12), st.sampled_from(NOISE))
def test_a_damaged_table_gives_riders_or_a_clear_error(tmp_path_factory, table, where, lost, noise):
    text = table.replace(" / ", "\n")
    at = int(where * min(len(text), 150))
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text[:at] + noise + text[at + lost :], "utf-8")
    try:
        demand = read_demand([path], TOWN, RidershipSettings())
    except InputError as error:
        assert "damaged.csv" in error.source
    else:
        assert demand.boardings.min() >= 0 < demand.boardings.sum() < np.inf
        assert demand.alightings.sum() == pytest.approx(demand.boardings.sum())
