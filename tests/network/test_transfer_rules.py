import networkx as nx
import numpy as np
import pytest

from rcss_gtfs.evaluation.random_riders import LONGEST_JOURNEY_S
from rcss_gtfs.inputs.gtfs import format_time
from rcss_gtfs.network import build_day, compute_changes_s, find_meetings

from support.feeds import make_network
from support.scoring import ride

HEAD = "from_stop_id,to_stop_id,from_route_id,to_route_id,from_trip_id,to_trip_id,transfer_type"
CROSS = "1: A 07:00, X 07:10, B 07:20\n2: C 07:00, Y 07:14, D 07:20"
STATION = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
    A,A,40.01,-75,0,\nB,B,39.99,-75,0,\nC,C,40,-75.01,0,\nD,D,40,-74.99,0,
    X,Bay 1,40,-75,0,ST\nY,Bay 2,40,-75,0,{}\nST,Central,40,-75,1,
    E,Entrance,40.000540,-75,2,ST\nXF,Front of bay 1,40,-75,4,X"""


def with_rules(timetable, rules, places=None, **files):
    files = {f"{name}.txt": text for name, text in files.items()}
    files["transfers.txt"] = "\n".join([f"{HEAD},min_transfer_time", *rules])
    return make_network(timetable, places=places, files=files)


def first_day(network):
    return build_day(network, network.timetable.day_types[0])


def change_s(network, feeder=1, receiver=4):
    return compute_changes_s(network, [feeder], [receiver])[0]


def test_each_level_of_rule_outranks_those_below_it_in_any_order_of_rows():
    levels = ["ST,ST,,,,", "X,ST,,,,", "X,Y,,,,", "ST,ST,,2,,", "ST,ST,1,2,,", "ST,ST,,,1-1,"]
    levels += ["ST,ST,1,,,2-1", ",,,,1-1,2-1"]
    rules = [f"{level},2,{900 - 100 * n}" for n, level in enumerate(levels)]
    for count in range(1, len(rules) + 1):
        network = with_rules(CROSS, rules[:count][:: (-1) ** count], stops=STATION.format("ST"))
        assert change_s(network) == 1000 - 100 * count
        assert change_s(network, 4, 1) == 900


@pytest.mark.parametrize(
    ("rules", "expected_s"),
    [
        (["X,Y,1,2,,,3"], np.inf),
        (["X,Y,2,1,,,3"], 30),
        (["X,Y,,,,,3", "X,Y,1,2,,,0"], 30),
        (["X,Y,1,,,,2,100", "X,Y,,2,,,3"], np.inf),
        (["X,Y,,,,,0,200"], 200),
        (['X,Y,,,,,2,"1,200"'], 1200),
        (["X,Y,9,2,,,3"], 30),
    ],
)
def test_bans_and_minimum_times_decide_who_meets(rules, expected_s):
    network = with_rules(CROSS, rules, stops=STATION.format("ST"))
    assert change_s(network) == expected_s
    meetings = find_meetings(network, first_day(network), network.nodes.index >= 0, 300)
    assert meetings["change_s"].tolist() == [expected_s][: expected_s < np.inf]


def test_rows_that_are_not_the_agencys_or_name_nothing_known_are_left_out_and_said():
    rows = f"{HEAD},rcss_hold_secs\nX,Y,,,1-1,2-1,1,120\nX,Y,,,,,3\nX,Y,,,1-9,2-1,1\nX,Y,,,,,4"
    timetable = make_network(CROSS, files={"transfers.txt": rows}).timetable
    assert timetable.transfers["kind"].tolist() == [3]
    assert timetable.notes[0].endswith("are not used: 2 in all, such as line 4.")
    assert "from an earlier revision: 1 in all" in timetable.notes[1]


@pytest.mark.parametrize(
    ("parent", "ways", "there_s", "back_s"),
    [
        ("ST", "X,E,1,200\nE,Y,1,100", 300, 300),
        ("ST", "XF,E,1,,120\nE,Y,1,,,20", 150, 150),  # 120 m, and then 60 m as the crow flies
        ("ST", "X,Y,0,40\nX,E,1,200\nE,Y,1,100", 40, 300),
        ("", "X,E,1,200", 250, 250),  # out of the station, and 60 m to a stop in the street
    ],
)
def test_pathways_time_the_walk(parent, ways, there_s, back_s):
    head = "from_stop_id,to_stop_id,is_bidirectional,traversal_time,length,stair_count"
    network = with_rules(CROSS, [], stops=STATION.format(parent), pathways=f"{head}\n{ways}")
    assert change_s(network) - 30 == pytest.approx(there_s, abs=0.5)
    assert change_s(network, 4, 1) - 30 == pytest.approx(back_s, abs=0.5)


@pytest.mark.parametrize("block", ["block=b", ""])
@pytest.mark.parametrize(("kind", "onward"), [(4, 2), (5, -1)])
def test_linked_trips_are_one_bus_whatever_their_blocks_say(block, kind, onward):
    timetable = f"1 {block}: A 07:00, H 07:20\n1 {block}: H 07:21, A 07:40\n2: H 07:22, B 07:40"
    network = with_rules(timetable, [f",,,,1-1,2-1,{kind}"])
    day = first_day(network)
    assert (day.previous.tolist(), day.onward[0]) == ([-1, -1, 0], onward)
    assert len(find_meetings(network, day, network.nodes.index >= 0, 300)) == (kind == 5)


def draw_town(rng):
    """Seven routes among six stops a kilometre apart, with rules of every level and type."""
    stops, lines, rules = [f"S{i}" for i in range(6)], [], []
    for number in range(7):
        times_s = 7 * 3600 + 60 * np.cumsum(rng.integers(3, 12, 3))
        calls = zip(rng.choice(stops, 3, replace=False), times_s, strict=True)
        body = ", ".join(f"{stop} {format_time(time_s)}" for stop, time_s in calls)
        lines.append(f"{number} every={rng.integers(10, 30)}x3: {body}")
    for stop in rng.choice(stops, 80):
        ends = [
            rng.choice(["", f"{n}", f"{n}-{rng.integers(1, 4)}"]) for n in rng.integers(7, size=2)
        ]
        rules.append((stop, *ends, rng.choice([30, 300, 900, np.inf])))
    rows = [
        ",".join([stop, stop, *(e * ("-" not in e) for e in ends), *(e * ("-" in e) for e in ends)])
        + (",3" if time_s == np.inf else f",2,{time_s}")
        for stop, *ends, time_s in rules
    ]
    return with_rules("\n".join(lines), rows), rules


def look_up_s(rules, stop, *trips):
    """The specification's order: most trips named, then most routes, and then the stricter."""
    return max(
        (
            (sum("-" in end for end in ends), sum(map(bool, ends)), time_s)
            for at, *ends, time_s in rules
            if at == stop and all(e in ("", t, t[0]) for e, t in zip(ends, trips, strict=True))
        ),
        default=[30],
    )[-1]


@pytest.mark.parametrize("seed", range(6))
def test_riders_find_the_earliest_journey_that_the_rules_allow(seed):
    network, rules = draw_town(np.random.default_rng(seed))
    day, timetable = first_day(network), network.timetable
    stop, trip = timetable.stops["stop_id"].tolist(), timetable.trips["trip_id"].array[day.trips]
    graph = nx.DiGraph()
    for b in np.flatnonzero(day.boards):
        graph.add_edges_from([(day.stop[b], ("on", b)), (("on", b), ("off", b + 1))])
        graph.add_edge(("off", b), ("on", b))
        for a in np.flatnonzero(day.alights & (day.stop == day.stop[b])):
            needs_s = look_up_s(rules, stop[day.stop[a]], trip[day.trip[a]], trip[day.trip[b]])
            if day.arrival_s[a] + needs_s <= day.departure_s[b]:
                graph.add_edge(("off", a), ("on", b))

    for origin in set(day.stop[day.boards]):
        expected_s = np.full(len(stop), LONGEST_JOURNEY_S)
        reached = [call for side, call in nx.descendants(graph, origin) if side == "off"]
        np.minimum.at(expected_s, day.stop[reached], day.arrival_s[reached] - 7 * 3600)
        expected_s[origin] = np.nan
        duration_s, ways = ride(network, day, origin, 7 * 3600, range(len(stop)))
        np.testing.assert_array_equal(duration_s, expected_s)
        for way in ways[ways["legs"] > 1]:
            for leg in range(1, way["legs"]):
                assert graph.has_edge(("off", way["off"][leg - 1]), ("on", way["on"][leg]))
