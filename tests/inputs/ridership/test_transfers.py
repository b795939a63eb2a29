"""Routes 10, 20 and 30 meet at stop 501, and 20 and 30 also at 502."""

import pytest

from rcss_gtfs.config import DemandSettings, RidershipSettings
from rcss_gtfs.demand.counted import read_demand
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import build_timetable

from support.feeds import make_feed

TOWN = build_timetable(
    make_feed("""
        10 every=60x10: 601 07:00, 501 07:20, 602 07:40
        20 every=60x10: 603 07:00, 501 07:25, 502 07:40
        30 every=60x10: 501 07:30, 502 07:45, 604 07:55
    """)
)
TABLE = "from_route,to_route,boarding_stop_id,transfers,days / 10,20,501,2,7 / 20,30,502,1,7"


@pytest.fixture
def read(tmp_path):
    def read(*texts, assumptions=None, **options):
        for nth, text in enumerate(texts):
            (tmp_path / f"{nth}.csv").write_text(text.replace(" / ", "\n"))
        return read_demand([tmp_path], TOWN, RidershipSettings(**options), assumptions)

    return read


def spell(demand):
    routes, stops = [*TOWN.routes["route_id"], "?"], [*TOWN.stops["stop_id"], "?"]
    rows = zip(*demand.transfers[:4], strict=True)
    return ", ".join(f"{routes[a]}>{routes[b]}@{stops[s]} {n:g}" for a, b, s, n in rows)


WHOLE, NO_STOP = "10>20@501 2, 20>30@502 1", "10>20@? 2, 20>30@? 1"
LAYOUTS = [
    (TABLE, WHOLE),
    ("Previous Route;Route;Stop ID;Count / 10;20;501;2 / 20;30;502;1", WHOLE),
    ("Receiving Route,Issuing Route,Stop,Xfers / 20,10,501,2 / 30,20,502,1", WHOLE),
    ("Transfer From,Transfer To,Number of transfers / 10,20,2 / 20,30,1", NO_STOP),
    ("FromRoute,ToRoute,Riders / Route 10,Route 20,2 / Route 20,Route 30,1", NO_STOP),
    ("from route,from stop,to route,to stop,transfers / 10,601,20,501,2 / 20,501,30,502,1", WHOLE),
    ("from_route,to_route,transfers / 10,20,2 / 10,Total,2 / 20,30,1 / Total,,3", NO_STOP),
    ("from_route,to_route,stop,transfers / 10,20,501,2 / 10,20,,2 / 20,30,502,1", WHOLE),
    ("from_route,to_route,Saturday,Sunday / 10,20,1,1 / 20,30,1,0", NO_STOP),
    ("From route,10,20,30,Total / 10,,2,0,2 / 20,0,,1,1 / 30,0,0,,0 / Total,0,2,1,3", NO_STOP),
    ("To \\ From,10,20,30 / 10,0,0,0 / 20,2,0,0 / 30,0,1,0", NO_STOP),
    (",10,20,30 / 10,-,2,0 / 20,0,-,1 / 30,0,0,-", NO_STOP),
    ("route,stop,transfers / 20,501,2 / 30,502,1", "?>20@501 2, ?>30@502 1"),
    (
        "card,time,transfer from route,route / a,07:00,10,20 / b,08:00,10,20 / c,09:00,20,30",
        NO_STOP,
    ),
    (TABLE + " / 10,30,999,1,7 / 77,30,501,1,7", "10>20@501 2, 10>30@? 1, 20>30@502 1"),
]


@pytest.mark.parametrize(("text", "expected"), LAYOUTS)
def test_layouts(read, text, expected):
    assert spell(read(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "route,stop,boardings,transfers / 10,601,30,2 / 20,603,20,1",
        "card,time,stop,route,transfer / a,07:00,601,10,0 / b,07:25,501,20,1",
        "card,time,stop,route,previous route / a,07:00,601,10, / b,07:25,501,20,10",
        "origin stop,destination stop,first route,second route,riders / 601,604,10,30,9",
        "origin,destination,riders,transfers / 601,604,9,1",
        "origin,501,604 / 601,5,9 / 603,2,0",
    ],
)
def test_other_ridership_that_mentions_transfers_is_read_as_before(read, text):
    demand = read(text)
    assert demand.transfers is None
    assert demand.source != "assumed from the timetable"


def test_columns_can_be_named_beside_counts(read):
    columns = {"from_route": "Mista", "to_route": "Mihin", "transfers": "Vaihdot"}
    demand = read(
        "Mista,Mihin,Vaihdot / 10,20,2 / 20,30,1", "stop,avg ons / 601,50", columns=columns
    )
    assert spell(demand) == NO_STOP
    assert demand.source == "counts by stop"


def test_only_the_boardings_counted_among_set_how_often_riders_change(read):
    demand = read(TABLE, assumptions=DemandSettings(changes_per_journey=0.2))
    assert demand.transfers.changes_per_journey is None
    assert "0.2 times a journey" in demand.assumed[-1]
    demand = read(TABLE, transfers_among=33)
    assert demand.transfers.changes_per_journey == pytest.approx(3 / 30)
    assert "0.10 times a journey, from 3 transfers in 33 boardings" in demand.assumed[-1]


def test_a_copy_is_not_added(read):
    assert read(TABLE, TABLE, transfers_among=33).transfers.changes_per_journey == 0.1


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (TABLE, {"transfers_among": 3}, "3 transfers, but transfers_among is only 3"),
        ("from_route,to_route,transfers / 7,8,5", {}, "'from_route' that the feed does not serve"),
        ("from_route,to_route,card transfers,paper transfers / 10,20,1,2", {}, "unclear which"),
    ],
)
def test_errors(read, text, options, said):
    with pytest.raises(InputError, match=said):
        read(text, **options)
