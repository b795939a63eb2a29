"""Four routes of six stops each meet at a hub. Riders are drawn for it, and then counted."""

from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.config import Config, DemandSettings, RidershipSettings
from rcss_gtfs.demand import Demand, Pairs, assume_demand, build_day_demand
from rcss_gtfs.demand.counted import read_demand
from rcss_gtfs.demand.legs import list_legs
from rcss_gtfs.demand.profile import describe_riders
from rcss_gtfs.demand.riders import draw_riders
from rcss_gtfs.simulation.journey_planning import CostWeights
from rcss_gtfs.simulation.travel import travel

from support.feeds import first_day


def write_route(route):
    stops = ["Hub", *(f"S{route}{n}" for n in range(1, 6))]
    return "".join(
        f"\n{route} every=60x12: "
        + ", ".join(f"{stop} 07:{start + 5 * n:02}" for n, stop in enumerate(way))
        for start, way in ((0, stops), (30, stops[::-1]))
    )


TOWN = first_day("".join(map(write_route, "1234")))
STOPS = TOWN[0].timetable.stops["stop_id"].to_numpy()


class Drawn:
    def __init__(self, demand, town=TOWN, seed=0, **settings):
        (self.network, self.day), config = town, Config(demand=DemandSettings(**settings))
        timetable, walks = self.network.timetable, self.network.walks
        self.demand = build_day_demand(demand, timetable, timetable.day_types[0], config.demand)
        rng = np.random.default_rng(seed)
        self.riders = draw_riders(self.day, walks, self.demand, config, 6000, rng)
        self.journeys = travel(self.day, walks, CostWeights.of(config.riders), self.riders.parties)
        self.legs = list_legs(self.journeys)
        self.weight = self.riders.weight.ravel()[self.legs.journey // self.journeys.shape[-1]]

    def describe(self, weight=None):
        riders = self.riders if weight is None else replace(self.riders, weight=weight)
        counted = self.demand.transfers
        return describe_riders(self.network, self.day, riders, self.journeys, counted, most=20)

    def count(self, calls):
        return np.bincount(self.day.stop[calls], self.weight, len(STOPS))

    def share_transfers(self):
        return {(t.from_route, t.to_route): t.percent for t in self.describe().busiest_transfers}


@pytest.fixture
def read(tmp_path):
    def read(*texts, **options):
        for nth, text in enumerate(texts):
            (tmp_path / f"{nth}.csv").write_text(text)
        return read_demand([tmp_path], TOWN[0].timetable, RidershipSettings(**options))

    return read


def assume():
    return assume_demand(TOWN[0].timetable, DemandSettings())


def write_counts(drawn):
    rows = zip(STOPS, drawn.count(drawn.legs.on), drawn.count(drawn.legs.off), strict=True)
    return "stop,avg ons,avg offs\n" + "".join(f"{s},{a:.2f},{b:.2f}\n" for s, a, b in rows)


@pytest.fixture(scope="module")
def truth():
    """Riders whose journeys are known: stops differ widely, and most changes are from 1 or to 4."""
    rng = np.random.default_rng(1)
    origin, destination = np.nonzero(~np.eye(len(STOPS), dtype=bool))
    route = np.array([0 if stop == "Hub" else int(stop[1]) for stop in STOPS])
    left, boarded = route[origin], route[destination]
    changes = (left != boarded) & (left * boarded > 0)
    riders = (
        rng.lognormal(1, 0.7, len(STOPS))[origin] * rng.lognormal(0, 0.7, len(STOPS))[destination]
    )
    riders *= np.where(changes, 0.03 * (1 + 4 * (left == 1)) * (1 + 4 * (boarded == 4)), 1)
    ends = (np.bincount(end, riders) for end in (origin, destination))
    return Drawn(Demand(*ends, Pairs(origin, destination, riders), "", ()))


@pytest.mark.parametrize("settings", [{}, {"busy_hours": ("08:00", "17:00")}])
def test_the_riders_own_journeys_change_as_often_as_asked(settings):
    town = first_day("".join(map(write_route, "123456")))  # on four routes, under 0.6 could change
    drawn = Drawn(assume_demand(town[0].timetable, DemandSettings()), town, **settings)
    for changes, weight in {0.35: None, **drawn.riders.other_weights}.items():
        assert drawn.describe(weight).changes_per_journey == pytest.approx(changes, abs=0.002)
    assert set(drawn.riders.other_weights) == {0.2, 0.6}
    assert "0.35 times a journey" in assume().assumed[-1]


def test_changes_that_follow_a_miss_can_be_counted_too():
    drawn = Drawn(assume())
    ridden = drawn.journeys
    ridden["is_ridden"], ridden["transfers"] = 1, 1.1 * (ridden["legs"] - 1).clip(0)
    assert drawn.describe().changes_per_journey == pytest.approx(0.385, abs=0.002)
    riders = drawn.riders.fit_to(ridden)
    for changes, weight in {0.35: riders.weight, **riders.other_weights}.items():
        assert drawn.describe(weight).changes_per_journey == pytest.approx(changes, abs=0.002)


def test_riders_are_not_picked_for_a_bus_that_suits_them():
    """Within a pair of stops, weight has nothing to do with how the party's own journeys feel."""
    drawn = Drawn(assume())
    is_made = (drawn.journeys["legs"] > 0).all(axis=-1)
    pair = (drawn.riders.parties.destination[:, None] * 100 + drawn.riders.parties.origin)[is_made]
    pair = np.unique(pair, return_inverse=True)[1]
    within = [
        each - (np.bincount(pair, each) / np.bincount(pair))[pair]
        for each in (drawn.riders.weight[is_made], drawn.journeys["felt_s"].mean(axis=-1)[is_made])
    ]
    assert abs(np.corrcoef(*within)[0, 1]) < 0.05


def test_counts_by_stop_hold_with_their_transfers(truth, read):
    changes = truth.describe().changes_per_journey
    drawn = Drawn(read(write_counts(truth)), changes_per_journey=changes)
    assert drawn.describe().changes_per_journey == pytest.approx(changes, abs=0.005)
    assert drawn.describe().journeys_a_day == pytest.approx(truth.describe().journeys_a_day, 0.01)
    for end in "on", "off":
        fitted, counted = (each.count(getattr(each.legs, end)) for each in (drawn, truth))
        assert abs(fitted - counted).sum() < 0.02 * counted.sum()


def test_counts_by_route_hold(read):
    drawn = Drawn(read("route,avg boardings\n1,900\n2,500\n3,200\n4,100"))
    by_route = np.bincount(drawn.day.route[drawn.day.trip[drawn.legs.on]], drawn.weight)
    assert by_route == pytest.approx([900, 500, 200, 100], rel=0.08)
    assert drawn.describe().changes_per_journey == pytest.approx(0.35, abs=0.005)


def test_a_sample_of_transfers_recovers_where_and_how_often_riders_change(truth, read):
    true, changes = truth.share_transfers(), truth.describe().changes_per_journey
    seen = np.random.default_rng(2).multinomial(600, np.array([*true.values()]) / 100.000001)
    rows = (f"{a},{b},Hub,{n}\n" for (a, b), n in zip(true, seen, strict=True))
    table = "from_route,to_route,stop,transfers\n" + "".join(rows)

    def find_error(drawn):
        fitted = drawn.share_transfers()
        return sum(abs(fitted.get(pair, 0) - percent) for pair, percent in true.items()) / 2

    assert find_error(Drawn(assume())) > 30
    alone = Drawn(read(table))
    assert find_error(alone) < 8
    assert alone.describe().changes_per_journey == pytest.approx(0.35, abs=0.005)
    both = Drawn(read(table, write_counts(truth), transfers_among=600 + 600 / changes))
    assert find_error(both) < 8
    assert both.describe().changes_per_journey == pytest.approx(changes, abs=0.005)
    assert not both.riders.other_weights
    busiest = both.describe().busiest_transfers[0]
    assert busiest.counted == seen[0]
    assert busiest.counted_percent == pytest.approx(seen[0] / 6)


def test_a_counted_rate_holds_above_what_the_network_would_give(read):
    assert Drawn(assume(), changes_per_journey=9).describe().changes_per_journey < 0.7
    drawn = Drawn(read("stop,transfers\nHub,720", transfers_among=1720))
    assert drawn.describe().changes_per_journey == pytest.approx(0.72, abs=0.005)


def test_the_profile_of_known_journeys():
    """Of 100 riders, 75 ride 2 km in 10 minutes, and 25 change to go 5 km in 30."""
    places = {"A": (0, 0), "B": (1000, 0), "X": (2000, 0), "C": (2000, 3000)}
    timetable = "1 every=30x28: A 06:00, B 06:05, X 06:10\n2 every=30x28: X 06:15, C 06:30"
    town = first_day(timetable, places=places)
    pairs = Pairs(np.array([0, 0]), np.array([2, 3]), np.array([75.0, 25.0]))
    profile = Drawn(Demand(np.ones(4), np.ones(4), pairs, "", ()), town).describe()
    assert profile.sentence == (
        "The average journey takes 15 minutes and covers 2.8 km, 75% of journeys are direct, and "
        "riders change buses 0.25 times a journey, most often from route 1 to route 2 at X "
        "(25 a day)."
    )
    assert profile.busiest_transfers[0].counted is None
