"""Tables that a plain sum of their rows would misread. Each route runs ten times on a weekday."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcss_gtfs.config import RidershipSettings, read_config
from rcss_gtfs.demand.counted import read_demand
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS

from support.feeds import make_feed

ROUTES = """
    1 every=60x10: A 07:00, B 07:10, H 07:20
    2 every=60x10: H2 07:25, C 07:40, D 07:50
"""
PLACES = {"H": (0, 0), "H2": (60, 0)}  # the hub's two sides of the street
TOWN = build_timetable(make_feed(ROUTES, PLACES))
WEEK = "20260302,20260308"
SUMS = "total_boardings,ridership_start_date,ridership_end_date"
CALLS = "trip_id,stop_id,record_use,schedule_relationship,boardings,service_date"
LEGS = "rider_id,trip_id,boarding_stop_id,alighting_stop_id,service_date"


@pytest.fixture
def read(tmp_path):
    def read(text="", timetable=TOWN, **files):
        for name, rows in (files or {"counts": text}).items():
            (tmp_path / f"{name}.txt").write_text(rows.replace(" / ", "\n"))
        return read_demand([tmp_path], timetable, RidershipSettings())

    return read


def by_route(demand):
    return [demand.boardings[:3].sum(), demand.boardings[3:].sum()]


def by_pair(demand):
    names = TOWN.stops["stop_id"]
    return {names[a] + names[b]: riders for a, b, riders in zip(*demand.pairs, strict=True)}


def said(demand):
    return " ".join([*demand.assumed, *demand.notes])


# Each says that route 1 has 100 riders a day, and route 2 has 40.
LEVELS = {
    "a blank direction": "route,direction,daily ons / 1,,100 / 1,0,60 / 1,1,40 / 2,,40",
    "only one direction": "route,direction,daily ons / 1,,100 / 1,0,60 / 2,0,15 / 2,1,25",
    "both directions": "route,direction,daily ons / 1,In,60 / 1,Out,40 / 1,Both,100 / 2,Both,40",
    "a spreadsheet's subtotals": "route,direction,daily ons / 1,0,60 / 1,1,40 / 1 Total,,100"
    " / 2,0,40 / 2 Total,,40",
    "by fare": "route,fare type,daily ons / 1,Adult,70 / 1,Child,30 / 1,Total,100 / 2,Adult,40",
    "by hour": "route,hour,daily ons / 1,7,70 / 1,8,30 / 1,,100 / 2,7,40 / 2,Total,40",
    "both, over trips": "route,direction,trip,daily ons / 1,Both,,100 / 1,In,a,10 / 2,In,b,4",
    "a few trips": "route_id,trip_id,daily ons / 1,,100 / 1,1-1,30 / 2,,40 / 2,2-1,9",
    "a few stops": "route,stop,daily ons / 1,,100 / 2,,40 / 1,A,50 / ,,140",
    "riders of no direction": "route,direction,daily ons / 1,0,50 / 1,1,40 / 1,,10 / 2,0,40",
}


@pytest.mark.parametrize("layout", LEVELS)
def test_a_total_is_not_added_to_its_parts(read, layout):
    assert by_route(read(LEVELS[layout])) == pytest.approx([100, 40])


def test_ridership_txt_at_every_level_at_once(read):
    rows = [
        *("700,,,,,", "500,1,,,,", "200,2,,,,", "300,1,0,,,", "200,1,1,,,"),
        *("350,1,,,05:00:00,12:00:00", "150,1,,,12:00:00,20:00:00", "90,1,,,07:00:00,08:00:00"),
        *("400,1,,A,,", "100,1,,B,,", "200,2,,C,,", "400,,,A,,"),
    ]
    header = f"{SUMS},route_id,direction_id,stop_id,ridership_start_time,ridership_end_time"
    rows = [row.replace(",", f",{WEEK},", 1) for row in rows]
    assert read(ridership=" / ".join([header, *rows])).boardings == pytest.approx(
        [80, 20, 0, 0, 40, 0]
    )
    totals_only = " / ".join([header, *rows[:8]])
    assert by_route(read(ridership=totals_only)) == pytest.approx([100, 40])


def test_parts_are_seen_however_many_totals_come_first(read, monkeypatch):
    monkeypatch.setattr("rcss_gtfs.inputs.tables.table.SAMPLE_ROWS", 2)
    table = "route_id,direction_id,daily ons / 1,,100 / 2,,40 / 1,0,60 / 1,1,40"
    assert by_route(read(table)) == pytest.approx([100, 40])


def test_an_export_that_is_given_twice_counts_once(read):
    table = "date,route,ons / 2026-03-02,1,100 / 2026-03-02,2,40"
    assert by_route(read(march=table, copy=table)) == pytest.approx([100, 40])


def test_dates_that_cannot_be_read_are_said_to_be(read):
    assert "Took no dates from 'date'" in said(read("date,route,ons / day 1,1,100"))


def test_counts_of_a_few_hours_are_said_to_be(read):
    header = f"{SUMS},route_id,ridership_start_time,ridership_end_time"
    assert "only in some hours" in said(read(ridership=f"{header} / 50,{WEEK},1,7:00:00,9:00:00"))


# Each says that 60 board at A on a day, and 30 at B.
MISSING = {
    **{
        f"{cell!r} on a date": f"date,stop,ons / 2026-03-02,A,{cell} / 2026-03-02,B,30"
        " / 2026-03-03,A,60 / 2026-03-03,B,30"
        for cell in ("n/a", "", "-1")
    },
    "a whole date": "date,stop,ons / 2026-03-02,A,NULL / 2026-03-03,A,60 / 2026-03-03,B,30",
    "dates across": "stop,2026-03-02,2026-03-03 / A,,60 / B,30,30",
    "beside its alightings": "month,stop,daily ons,daily offs / May,A,,0 / June,A,60,0"
    " / May,B,30,90 / June,B,30,90",
    "one direction": "stop,direction,daily ons / A,0,30 / A,1,n/a / B,0,30",
    "one hour": "date,hour,stop,ons / 2026-03-02,7,A,50 / 2026-03-02,8,A,10 / 2026-03-02,7,B,60"
    " / 2026-03-03,7,A,n/a / 2026-03-03,8,A,10 / 2026-03-03,3,A,",
    "one door": "date,stop,boarding_1,boarding_2 / 2026-03-02,A,50,10 / 2026-03-03,A,n/a,10"
    " / 2026-03-02,B,30, / 2026-03-03,B,30,",
    "blank where trips end": "stop,direction,daily ons,daily offs / A,0,60, / A,1,,60 / B,0,30,30",
    "kept secret": "stop,daily ons / A,60 / B,<60",
}


@pytest.mark.parametrize("layout", MISSING)
def test_a_missing_count_is_no_zero(read, layout):
    assert read(MISSING[layout]).boardings[:2] == pytest.approx([60, 30])


@pytest.mark.parametrize("route", ["", "1,"])
def test_a_stop_that_is_never_counted_is_as_busy_as_the_others(read, route):
    demand = read(f"{route and 'route,'}stop,daily ons / {route}A,n/a / {route}B,30 / {route}H,")
    assert demand.boardings[:3] == pytest.approx([30, 30, 0])  # nobody can board at H
    assert "whose count is missing" in said(demand)


def test_blanks_are_zeros_in_a_column_that_writes_no_zero(read):
    demand = read("stop,daily ons / A, / B,1 / H2,1 / C,1")
    assert demand.boardings == pytest.approx([0, 1, 0, 1, 1, 0])


def test_cancelled_and_added_calls_say_nothing_of_the_timetable(read):
    rows = [
        *("1-1,A,0,0,6", "1-1,B,0,0,3", "1-2,A,0,0,6", "1-2,B,1,3,0"),
        *("1-3,A,1,2,0", "1-3,B,1,2,0", "extra,A,0,6,6", "2-1,C,0,0,4"),
    ]
    demand = read(board_alight=" / ".join([CALLS, *(f"{row},20260302" for row in rows)]))
    assert demand.boardings == pytest.approx([60, 30, 0, 0, 40, 0])
    assert "left out added trips" in said(demand)
    assert "schedule_relationship" not in said(demand)


def test_files_and_fields_that_are_not_used_are_named(read):
    demand = read(
        ride_feed_info="ride_files / 2",
        board_alight=f"{CALLS} / 1-1,A,0,0,999,20260302",
        ridership=f"{SUMS},avg_boardings,stdev_boardings,route_id / 500,{WEEK},7,2,1",
        trip_capacity="trip_id,seated_capacity / 1-1,40",
    )
    assert by_route(demand)[0] == pytest.approx(100)
    for unused in ("board_alight.txt: not used", "trip_capacity.txt: not used", "stdev_boardings"):
        assert unused in said(demand)


def build_seasons(*services, dates=""):
    """Route 1 under services named by letters, each with its weekdays and dates."""
    feed = make_feed("1: A 07:00, B 08:00")
    header = f"service_id,{','.join(WEEKDAYS)},start_date,end_date"
    names = "pqr"[: len(services)]
    files = {
        "calendar.txt": [header, *map(",".join, zip(names, services, strict=True))],
        "calendar_dates.txt": ["service_id,date,exception_type", *dates.split()],
        "trips.txt": ["route_id,service_id,trip_id", *(f"1,{name},{name}" for name in names)],
        "stop_times.txt": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
        + [f"{n},{h}:00:00,{h}:00:00,{s},{h}" for n in names for h, s in ((7, "A"), (8, "B"))],
    }
    return build_timetable(feed.with_files({n: "\n".join(v).encode() for n, v in files.items()}))


MARCH = "1,1,1,1,1,0,0,20260302,20260329"  # 20 weekdays
SUNDAYS = "0,0,0,0,0,0,1,20260302,20260329"


@pytest.mark.parametrize(
    ("services", "dates", "rows", "daily"),
    [
        ((MARCH, SUNDAYS), "", "400,20260302,20260329,q", 100),
        ((MARCH,), "p,20260303,2 p,20260304,2", "1800,20260302,20260329,p", 100),
        ((MARCH,), "", "2000,20260101,20261231,p", 100),
        ((MARCH,), "", "1500,20260216,20260308,p", 100),
        ((MARCH, MARCH), "", "2000,20260302,20260329,p / 200,20260302,20260329,q", 110),
    ],
    ids=["weekdays", "holidays", "a longer period", "from before the feed", "side by side"],
)
def test_a_service_is_looked_up_in_the_calendar(read, services, dates, rows, daily):
    table = f"{SUMS},service_id,route_id / " + rows.replace(" / ", ",1 / ") + ",1"
    demand = read(ridership=table, timetable=build_seasons(*services, dates=dates))
    assert demand.boardings.sum() == pytest.approx(daily)


def test_a_service_that_the_feed_lacks_is_named(read):
    assert "such as 'x9' names neither" in said(read(f"{SUMS},service_id,route_id / 5,{WEEK},x9,1"))


def test_a_holiday_is_counted_against_the_service_that_it_had(read):
    year = "20260101,20261231"
    weekdays, daily = f"1,1,1,1,1,0,0,{year}", f"1,1,1,1,1,1,1,{year}"
    town = build_seasons(weekdays, daily, dates="p,20260525,2")
    holiday, sunday = (read(f"date,route,ons / 2026-05-{day},1,50", town) for day in (25, 24))
    assert holiday.boardings == pytest.approx(sunday.boardings)


# Each says that one rider goes from A to D, changing at the hub, one from B to H, and one from H2.
JOURNEYS = {
    "marked, and each leg with an id of its own": f"{LEGS},transfer_status / d,2-2,H2,D,20260302,1"
    " / a,1-1,B,H,20260302,0 / b,1-2,A,H,20260302,0 / c,2-2,H2,C,20260302,0",
    "through a spreadsheet": "Rider ID,Trip ID,Boarding Stop ID,Alighting Stop ID,Service Date"
    ",Transfer Status / a,1-1,B,H,20260302.0,0.0 / b,1-2,A,H,20 260 302,0.0"
    " / c,2-2,H2,C,20260302.0,0.0 / d,2-2,H2,D,20260302.0,1.0",
    "marked by the fare": f"{LEGS},transaction_type / a,1-1,B,H,20260302,0 / b,1-2,A,H,20260302,0"
    " / c,2-2,H2,C,20260302,3 / d,2-2,H2,D,20260302,2",
    "by rider, one of whom rides again hours later": f"{LEGS} / a,1-1,A,H,20260302"
    " / b,1-1,B,H,20260302 / a,2-1,H2,D,20260302 / b,2-5,H2,C,20260302",
    "by stop sequence": "rider_id,trip_id,boarding_stop_sequence,alighting_stop_sequence"
    ",service_date / a,1-1,1,3,20260302 / a,2-1,1,3,20260302 / b,1-1,2,3,20260302"
    " / c,2-1,1,2,20260302",
    "whole already": f"{LEGS} / a,,A,D,20260302 / b,,B,H,20260302 / c,,H2,C,20260302",
}


@pytest.mark.parametrize("layout", JOURNEYS)
def test_legs_are_joined_into_journeys(read, layout):
    assert by_pair(read(rider_trip=JOURNEYS[layout])) == pytest.approx({"AD": 1, "BH": 1, "H2C": 1})


UNMARKED = f"{LEGS} / a,1-1,A,H,20260302 / b,2-1,H2,D,20260302"


@pytest.mark.parametrize(
    "files", [{"rider_trip": UNMARKED}, {"od": "route,from,to,daily riders / 1,A,H,1 / 2,H2,D,1"}]
)
def test_legs_that_cannot_be_joined_give_only_their_ends(read, files):
    demand = read(**files)
    assert demand.pairs is None
    ends = np.array([demand.boardings, demand.alightings])
    assert ends == pytest.approx(np.array([[1, 0, 0, 1, 0, 0], [0, 0, 1, 0, 0, 1]]))


def test_such_legs_are_not_added_to_the_counts_of_the_same_riders(read):
    calls = f"{CALLS} / 1-1,A,0,0,1,20260302 / 2-1,H2,0,0,1,20260302"
    demand = read(rider_trip=UNMARKED, board_alight=calls)
    assert by_route(demand) == pytest.approx([10, 10])
    assert "rider_trip.txt: not used" in said(demand)


def test_journeys_with_a_change_are_no_small_sample_of_their_boardings(read):
    demand = read(
        od="from,to,daily riders / A,D,4", counts="stop,daily ons / A,5 / B,0 / H2,5 / C,0"
    )
    assert by_pair(demand) == pytest.approx({"AD": 4})


def test_without_alightings_a_transfer_starts_no_journey(read):
    table = f"{LEGS},transfer_status / a,1-1,A,,20260302,0 / b,2-1,H2,,20260302,1"
    table += " / c,2-1,C,,20260302,0 / d,2-1,D,,20260302,0"
    assert read(rider_trip=table).boardings[[0, 3, 4]] == pytest.approx([1, 0, 1])


def test_pairs_with_no_transfer_among_them_are_doubted(read):
    assert "If they are legs" in said(read("from,to,daily riders / A,H,5 / H2,D,5"))
    assert "If they are legs" not in said(read("from,to,daily riders / A,H,5 / A,D,5"))


PAGE = (Path(__file__).parents[3] / "docs/ridership.md").read_text("utf-8")
#: For each header that the page gives as an example, rows with 30 riders a day on route 1.
EXAMPLES = {
    "Stop ID,Avg Weekday Ons": "A,20 / B,10",
    "Route,Day Type,Days,Passengers On": "1,Weekday,20,600",
    "Route,Trip,Date,Passengers On": "1,0700,2026-03-02,2 / 1,0800,2026-03-02,4",
    "origin,destination,weekday riders": "A,D,20 / B,H,10",
    "card,time,stop": " / ".join(f"{n},2026-03-02 07:00,{'AB'[n % 2]}" for n in range(30)),
}


@pytest.mark.parametrize("header", re.findall(r"(?<!transfers) \| `(\w[\w ]*,[\w ,]+)`", PAGE))
def test_the_manuals_examples(read, header):
    assert by_route(read(f"{header} / {EXAMPLES[header]}"))[0] == pytest.approx(30)


def test_the_manuals_configuration(tmp_path):
    read = []
    for text in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / "a.toml").write_text(text)
        read.append(read_config(tmp_path / "a.toml").ridership)
    assert [(each.transfers_among, each.days) for each in read] == [(4974, None), (None, 73)]


RIDE = [
    *(("rider_trip", table) for table in JOURNEYS.values()),
    (
        "board_alight",
        f"{CALLS} / 1-1,A,0,0,6,20260302 / 1-1,B,1,3,,20260302 / 2-1,C,0,0,4,20260303",
    ),
    (
        "ridership",
        f"{SUMS},service_id,monday,route_id,stop_id,ridership_end_time / 9,{WEEK},week,,1,,9:00"
        f" / 5,{WEEK},week,1,1,A, / 4,{WEEK},,,2,C,",
    ),
]
CELLS = ["", "n/a", "-1", "0", "1", "5", "Total", "99999999", "20270101", "<", "A", "1-1"]


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    st.sampled_from(RIDE),
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9), st.sampled_from(CELLS)), max_size=6),
)
def test_damaged_gtfs_ride_gives_riders_or_a_clear_error(tmp_path_factory, file, changes):
    name, table = file
    rows = [row.split(",") for row in table.split(" / ")]
    for row, column, cell in changes:
        rows[row % len(rows)][column % len(rows[0])] = cell
    path = tmp_path_factory.getbasetemp() / f"{name}.txt"
    path.write_text("\n".join(map(",".join, rows)))
    try:
        demand = read_demand([path], TOWN, RidershipSettings())
    except InputError as error:
        assert name in error.source
    else:
        assert demand.boardings.min() >= 0 < demand.boardings.sum() < np.inf
        assert demand.alightings.min() >= 0
