"""The policy of live advice, the prices that it weighs, and the card for waiting blind."""

from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.config import Config, DelaySettings, DemandSettings
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import assume_demand, build_day_demand
from rcss_gtfs.evaluation.sample import DaySample, Purpose
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.holding import build_live_holding, compute_holding_gains, find_stakes
from rcss_gtfs.simulation.buses import Disturbance
from rcss_gtfs.simulation.hold_policy import HOLD_STEPS, HoldPrices, choose_hold
from rcss_gtfs.simulation.holding import prepare_replay

from support.feeds import make_network

CONFIG = Config(demand=DemandSettings(riders_per_bus_hour=30))
PUNCTUAL = replace(CONFIG, delays=DelaySettings(0, 0, 1))
FEEDER = "5 every=20x12: A 07:00, Hub 07:27\n"
TOWN = FEEDER + "3 block=c every=20x12: Hub 07:30, C 07:40, D 07:45"


def choose(aboard, miss_s, riders=10, awaited=None):
    """For a bus that is ready on time, and whose every second costs one for each of its riders."""
    times_s = np.array([*((mean_s, sd_s, -60) for mean_s, sd_s in aboard), (0, 0, 0)], float)
    delay_s = np.tile(np.linspace(0, 180.0 * riders, HOLD_STEPS + 1), (len(aboard), 1))
    prices = HoldPrices(np.array(miss_s, float), delay_s, 120.0)
    hold_s, chosen = choose_hold(times_s, 180.0, prices, np.array(awaited or [False] * len(aboard)))
    return hold_s, chosen.tolist()


def test_a_bus_waits_if_its_feeders_riders_lose_more_than_its_own():
    """Waiting 95 s costs ten riders 950 s, and a message must save 120 s."""
    assert choose([(95, 0)], [1080]) == (100, [True])
    assert choose([(95, 0)], [1060]) == (0, [False])
    assert choose([(95, 0)], [1060], awaited=[True]) == (100, [True])
    assert choose([(95, 0)], [940], awaited=[True]) == (0, [False])


def test_feeders_share_a_wait_and_one_that_would_spoil_it_is_left():
    assert choose([(95, 0), (85, 0), (175, 0)], [600, 600, 600]) == (100, [True, True, False])


def test_the_spread_of_a_forecast_counts_as_well_as_its_middle():
    for mean_s in (-5, 200):
        assert choose([(mean_s, 5)], [20_000])[1] == [False]
        assert choose([(mean_s, 60)], [20_000])[1] == [True]


def prepare(town, config=CONFIG):
    network = make_network(town)
    timetable, delays = network.timetable, fit_delays(network, None, config.delays)
    return network, timetable.day_types[0], delays, assume_demand(timetable, config.demand), config


def price(town, config=PUNCTUAL):
    network, day_type, delays, demand, _ = prepare(town, config)
    riders = build_day_demand(demand, network.timetable, day_type, config.demand)
    return network, find_stakes(network, day_type, delays, riders, config, samples=2)


def price_three_minutes_s(town, config=PUNCTUAL):
    """Of holding route 3 at 07:30."""
    _, stakes = price(town, config)
    (call,) = np.flatnonzero((stakes.day.departure_s == 7.5 * 3600) & stakes.day.boards)
    return stakes.price_delays([call], [[180]])[0, 0], stakes


def test_missing_the_last_bus_costs_most():
    pairs = price(TOWN)[1].pairs
    each_min = pairs["miss_s"] / pairs["riders"] / 60
    assert each_min[:6].tolist() == pytest.approx([45] * 6, rel=0.1)  # twice 20, and 5 more
    assert each_min.iloc[-1] > 120


def test_a_hold_is_charged_for_the_next_trip_and_for_the_drivers_break():
    def town(block, back):
        return f"{FEEDER}3 block=a: Hub 07:30, D 07:50\n3 dir=1 block={block}: X {back}, E 08:30"

    def compute_extra_s(back):
        return price_three_minutes_s(town("a", back))[0] - price_three_minutes_s(town("b", back))[0]

    assert compute_extra_s("07:54") == pytest.approx(0, abs=30)
    assert compute_extra_s("07:50") > 300
    # Two minutes come out of a 10-minute break, at $0.667 a minute against $0.10 for a felt one.
    assert compute_extra_s("08:01") == pytest.approx(120 * 6.67, abs=30)


def test_a_hold_is_charged_for_the_buses_own_later_connections():
    def town(leaves):
        return f"{FEEDER}3: Hub 07:30, D 07:50\n7 every=60x3: D {leaves}, E 08:30"

    (tight_s, stakes), (loose_s, _) = map(price_three_minutes_s, map(town, ("07:53", "07:56")))
    onward = stakes.pairs[stakes.day.arrival_s[stakes.pairs["feeder"]] == 7 * 3600 + 3000]
    assert tight_s - loose_s == pytest.approx(onward["miss_s"].sum(), rel=0.15)


@pytest.mark.parametrize(("late_s", "live_s", "blind_s"), [(0, 0, 0), (170, 20, 20), (900, 0, 180)])
def test_in_a_replay_only_a_blind_driver_waits_for_a_hopeless_feeder(late_s, live_s, blind_s):
    network, stakes = price(TOWN, CONFIG)
    day, live = stakes.day, build_live_holding(network, stakes, CONFIG)
    befell = Disturbance(float(late_s) * (day.route == 0), np.zeros(len(day.calls)))
    blind = replace(live, prices=None, is_blind=True)
    for holding, expected_s in ((live, live_s), (blind, blind_s)):
        held_s = prepare_replay(holding, day, np.random.default_rng(0))(befell)[2]
        assert held_s[day.departure_s == 8.5 * 3600].max() == pytest.approx(expected_s, abs=0.1)


def test_live_advice_gains_more_than_waiting_blind_which_pays_at_the_last_bus():
    network, _, delays, *_ = known = prepare(TOWN)
    sample = DaySample(*known, Purpose.HELD_OUT, size=0.3)
    gains = compute_holding_gains(sample, Retiming.of(network.timetable), delays)
    assert gains.live.felt.saved_percent.value > gains.blind.felt.saved_percent.value > 0
    assert gains.live.felt.missed_percent.after < gains.live.felt.missed_percent.before
    card = gains.blind_card
    assert card.loc[card["saved_min"].idxmax(), "sentence"] == (
        "At Hub, the 11:10 on route 3 (toward D), the last of the day, waits up to 3 minutes for "
        "route 5."
    )


@pytest.mark.parametrize("town", [FEEDER, TOWN.replace("07:30, C", "07:39, C")])
def test_a_town_with_no_tight_connection_gets_no_blind_waits(town):
    known = prepare(town, PUNCTUAL)
    sample = DaySample(*known, Purpose.HELD_OUT, size=0.1)
    gains = compute_holding_gains(sample, Retiming.of(known[0].timetable), known[2])
    assert (gains.live, gains.blind, len(gains.blind_card)) == (None, None, 0)
