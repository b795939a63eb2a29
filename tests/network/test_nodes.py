import numpy as np
import pytest

from rcss_gtfs.config import NamedNode, NetworkSettings, Pins
from rcss_gtfs.errors import InputError
from rcss_gtfs.network import find_fixed_trips
from rcss_gtfs.network.walks import find_links

from support.feeds import make_network


def stop(network, stop_id):
    return network.timetable.stops["stop_id"].tolist().index(stop_id)


def change_s(network, a, b):
    (link,) = find_links(network.walks, *np.array([[stop(network, a)], [stop(network, b)]]))
    return network.walks.change_s[link] if link >= 0 else None


def node_names(network, flag):
    return set(network.nodes["name"][network.nodes[flag]])


CROSS = "1: A 07:00, X 07:10, B 07:20\n2: C 07:00, Y 07:12, D 07:20"


@pytest.mark.parametrize(("apart_m", "expected_s"), [(0, 30), (120, 130), (240, 230), (260, None)])
def test_a_change_takes_the_walk_and_half_a_minute(apart_m, expected_s):
    network = make_network(CROSS, places={"X": (0, 0), "Y": (apart_m, 0)})
    assert change_s(network, "X", "Y") == (expected_s and pytest.approx(expected_s, abs=0.5))


def test_a_high_street_is_not_chained_into_one_node():
    street = {f"S{i}": (200 * i, 0) for i in range(9)}
    calls = ", ".join(f"{name} 07:0{i}" for i, name in enumerate(street))
    network = make_network(f"1: {calls}", places=street)
    assert np.bincount(network.node_of_stop).max() <= 3


def test_a_shared_corridor_has_transfer_nodes_only_at_its_ends():
    network = make_network("""
        1: A 07:00, P 07:05, Q 07:10, R 07:15, S 07:20, B 07:25
        2: C 07:00, P 07:06, Q 07:11, R 07:16, S 07:21, D 07:25
    """)
    assert node_names(network, "is_transfer") == {"P", "S"}
    assert {network.graph.nodes[n]["name"] for n in network.graph} == set("ABCDPS")
    p, s = (network.node_of_stop[stop(network, name)] for name in "PS")
    assert [edge["minutes"] for edge in network.graph[p][s].values()] == [15, 15]


def test_two_platforms_of_a_station_are_one_node_with_a_walk():
    stops = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
        A,A,41,-75,0,\nB,B,42,-75,0,\nC,C,43,-75,0,\nD,D,44,-75,0,
        X,Bay 1,40,-75,0,ST\nY,Bay 2,40.003238,-75,0,ST\nST,Central,40,-75,1,"""
    network = make_network(CROSS, files={"stops.txt": stops})
    assert node_names(network, "is_transfer") == {"Central"}
    assert change_s(network, "X", "Y") == pytest.approx(360 / 1.2 + 30, abs=1)


@pytest.mark.parametrize(("rule", "there", "back"), [("2,400", 400, 130), ("3,", np.inf, 130)])
def test_transfers_txt_lengthens_or_forbids_a_change_one_way(rule, there, back):
    rules = f"from_stop_id,to_stop_id,transfer_type,min_transfer_time\nX,Y,{rule}\n"
    places = {"X": (0, 0), "Y": (120, 0)}
    network = make_network(CROSS, places=places, files={"transfers.txt": rules})
    assert change_s(network, "X", "Y") == there
    assert change_s(network, "Y", "X") == pytest.approx(back, abs=0.5)


def test_a_named_node_joins_stops_however_far_apart():
    settings = NetworkSettings(nodes=(NamedNode("Market", ("X", "Y")),))
    network = make_network(CROSS, settings, places={"X": (0, 0), "Y": (600, 0)})
    assert node_names(network, "is_transfer") == {"Market"}
    assert change_s(network, "X", "Y") == pytest.approx(530, abs=1)


def test_a_named_node_with_an_unknown_stop_is_refused():
    with pytest.raises(InputError, match=r"no stop_id 'XX'.*Market.*Did you mean 'X'"):
        make_network(CROSS, NetworkSettings(nodes=(NamedNode("Market", ("XX",)),)))


def test_directions_are_inferred_where_the_feed_gives_none():
    places = {"A": (0, 0), "B": (900, 0), "C": (1800, 0), "B2": (900, 20), "A2": (0, 20)}
    timetable = """
        1 every=60x2: A 07:00, B 07:10, C 07:20
        1: C 07:30, B2 07:40, A2 07:50
        1: B 09:00, C 09:10
    """
    assert make_network(timetable, places=places).direction.tolist() == [0, 0, 1, 0]


def test_rail_and_pins_are_fixed():
    timetable = make_network(CROSS + "\n3 every=30x2: A 08:00, D 08:30", rail=["2"]).timetable
    pins = Pins(routes=("1",), trips=("3-2",))
    assert find_fixed_trips(timetable, Pins()).tolist() == [False, True, False, False]
    assert find_fixed_trips(timetable, pins).tolist() == [True, True, False, True]
    with pytest.raises(InputError, match="no trip '3-9'"):
        find_fixed_trips(timetable, Pins(trips=("3-9",)))
