import itertools

import networkx as nx
import numpy as np
import pytest

from rcss_gtfs.config import Config, DemandSettings
from rcss_gtfs.demand import (
    Demand,
    Pairs,
    assume_demand,
    build_day_demand,
    compute_flows,
)
from rcss_gtfs.evaluation.random_riders import LONGEST_JOURNEY_S
from rcss_gtfs.inputs.gtfs import format_time
from rcss_gtfs.network import build_day

from support.feeds import make_network
from support.scoring import ride


def first_day(timetable, **options):
    network = make_network(timetable, **options)
    return network, build_day(network, network.timetable.day_types[0])


def brute_force_s(network, day, origin, time_s):
    """Reachability in the graph of every arrival and departure."""
    walks, graph = network.walks, nx.DiGraph()
    links = {
        (stop, walks.stop[k]): k
        for stop in range(len(walks.first) - 1)
        for k in range(*walks.first[stop : stop + 2])
    }
    graph.add_node("origin")
    for b in np.flatnonzero(day.boards):
        k = links.get((origin, day.stop[b]))
        if k is not None and time_s + walks.walk_s[k] <= day.departure_s[b]:
            graph.add_edge("origin", ("leaves", b))
        graph.add_edges_from([(("leaves", b), ("arrives", b + 1)), (("arrives", b), ("leaves", b))])
        for a in np.flatnonzero(day.alights):
            k = links.get((day.stop[a], day.stop[b]))
            if k is not None and day.arrival_s[a] + walks.change_s[k] <= day.departure_s[b]:
                graph.add_edge(("arrives", a), ("leaves", b))
    reached = [call for kind, call in nx.descendants(graph, "origin") if kind == "arrives"]
    best_s = np.full(len(walks.first) - 1, LONGEST_JOURNEY_S)
    for call, ((stop, near), k) in itertools.product(reached, links.items()):
        if stop == day.stop[call]:
            best_s[near] = min(best_s[near], day.arrival_s[call] + walks.walk_s[k] - time_s)
    best_s[[near for stop, near in links if stop == origin]] = np.nan
    return best_s


@pytest.mark.parametrize("seed", range(12))
def test_the_scan_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    places = {f"S{i}": tuple(rng.uniform(0, 1200, 2)) for i in range(12)}
    lines = []
    for number in range(7):
        times_s = 7 * 3600 + 60 * np.cumsum(rng.integers(1, 12, 4))
        calls = zip(rng.choice(list(places), 4, replace=False), times_s, strict=True)
        body = ", ".join(f"{stop} {format_time(time_s)}" for stop, time_s in calls)
        lines.append(f"{number} every={rng.integers(10, 30)}x4: {body}")
    network, day = first_day("\n".join(lines), places=places)
    stops = list(range(len(network.timetable.stops)))
    for origin in stops[:4]:
        duration_s, ways = ride(network, day, origin, 7 * 3600 + 400, stops)
        expected_s = brute_force_s(network, day, origin, 7 * 3600 + 400)
        np.testing.assert_allclose(duration_s, expected_s, atol=0.05)
        is_made = expected_s < LONGEST_JOURNEY_S
        np.testing.assert_allclose(ways["planned_s"][is_made], expected_s[is_made], atol=0.05)


def test_a_rider_stays_aboard_where_no_change_could_be_made():
    timetable = "1 block=b: A 07:00, H 07:20\n2 block={}: H 07:20, B 07:40"
    duration_s, (way,) = ride(*first_day(timetable.format("b")), 0, 7 * 3600, [2])
    assert duration_s.tolist() == [2400]
    assert (way["legs"], way["on"][0], way["off"][0]) == (1, 0, 3)
    assert ride(*first_day(timetable.format("c")), 0, 7 * 3600, [2])[0] == LONGEST_JOURNEY_S


def day_demand(network, demand, **settings):
    timetable = network.timetable
    return build_day_demand(demand, timetable, timetable.day_types[0], DemandSettings(**settings))


def test_assigned_flows_follow_the_table():
    network, day = first_day("""
        1 every=30x30: A 06:00, X 06:10, B 06:20
        2 every=30x30: X 06:15, C 06:30
    """)
    a, _, b, c = range(4)
    pairs = Pairs(np.array([a, a]), np.array([b, c]), np.array([300.0, 100.0]))
    demand = day_demand(network, Demand(np.ones(4), np.ones(4), pairs, "", ()), quiet_share=0)
    flows = compute_flows(network, day, demand, Config(), np.random.default_rng(0))
    assert flows.starting.sum() == pytest.approx(400, rel=0.01)
    assert flows.through.sum() == pytest.approx(300, rel=0.02)
    assert flows.changing.sum() == pytest.approx(flows.transfers["riders"].sum())
    assert flows.changing.sum() == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(("other", "lost_min"), [("", 60), ("3 every=60x24: X 00:25, C 00:40", 10)])
def test_a_miss_costs_the_wait_for_the_best_way_on(other, lost_min):
    network, day = first_day(f"""
        1 every=60x6: A 09:00, X 09:10
        2 every=60x24: X 00:15, C 00:30
        {other}
    """)
    pairs = Pairs(np.array([0]), np.array([2]), np.array([100.0]))
    demand = day_demand(network, Demand(np.ones(3), np.ones(3), pairs, "", ()))
    transfers = compute_flows(network, day, demand, Config(), np.random.default_rng(0)).transfers
    assert transfers["loss_s"].tolist() == pytest.approx([2 * 60 * lost_min] * 6, abs=1)


def test_riders_who_stay_aboard_from_trip_to_trip_do_not_change():
    network, day = first_day("""
        1 block=a every=60x12: A 06:00, X 06:10
        2 block=a every=60x12: X 06:15, C 06:30
        3 block=b every=60x12: D 06:05, E 06:20
    """)
    pairs = Pairs(np.array([0]), np.array([2]), np.array([100.0]))
    demand = day_demand(network, Demand(np.ones(5), np.ones(5), pairs, "", ()))
    flows = compute_flows(network, day, demand, Config(), np.random.default_rng(0))
    assert flows.transfers.empty
    assert np.bincount(day.stop, flows.through) == pytest.approx([0, 200, 0, 0, 0], abs=3)


def test_riders_are_drawn_where_and_when_they_are_assumed():
    network, _ = first_day("1 every=30x36: A 05:00, B 05:20\n2 every=60x18: A 05:00, C 05:20")
    assumed = assume_demand(network.timetable, DemandSettings())
    demand = day_demand(network, assumed, busy_hours=("08:00", "18:00"), quiet_share=0.5)
    rng = np.random.default_rng(0)
    origin, time_s = demand.sample_places(3000, 4, rng)[0], demand.sample_times(3000, rng)
    assert demand.riders == pytest.approx(20 * 54 / 3)
    assert np.bincount(origin) / 3000 == pytest.approx([1 / 2, 1 / 3, 1 / 6], abs=0.002)
    busy = (time_s >= 8 * 3600) & (time_s < 18 * 3600)
    assert busy.mean() == pytest.approx(10 / (10 + 0.5 * 7.25), abs=0.01)
