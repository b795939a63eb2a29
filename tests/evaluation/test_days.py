import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import Config, DelaySettings
from rcss_gtfs.delays import Disturbance, fit_delays, replay
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.evaluation.intervals import Ratio
from rcss_gtfs.evaluation.recorded import build_recorded
from rcss_gtfs.fixtures import DEMO_FEED
from rcss_gtfs.network import build_day
from rcss_gtfs.network.matching import match_trips
from rcss_gtfs.simulation.buses import replay_holding
from rcss_gtfs.simulation.holding import build_holds

from support.feeds import make_network
from support.lateness import fit, read_network
from support.scoring import evaluate_feeds

UNSEEN = np.nan


def day_of(network):
    return build_day(network, network.timetable.day_types[0])


@pytest.fixture(scope="module")
def town():
    network = read_network(DEMO_FEED)
    return network, fit_delays(network, None, DelaySettings())


def test_a_bus_waits_only_for_feeders_within_its_margin_and_is_late_after():
    day = day_of(
        make_network("""
            1: A 07:00, X 07:20
            2: B 07:01, X 07:20
            3 block=b: X 07:22, Y 07:40
            4 block=b: Y 07:41, Z 08:00
            5: Y 07:42, W 08:00
        """)
    )
    rules = {"feeder": [1, 3, 5], "receiver": [4, 4, 8], "change_s": 30.0, "hold_s": 180.0}
    disturbance = Disturbance(np.array([240.0, 280, 20, 0, 0]), np.zeros(10))
    _, departure_s, held_s = replay_holding(day, disturbance, build_holds(pd.DataFrame(rules), day))
    # Route 3 waits for 1 and not for 2. That makes its bus late for 4, and makes 5 wait in turn.
    assert (departure_s - day.departure_s)[4::2] == pytest.approx([150, 90, 60], abs=0.1)
    assert held_s[4::2] == pytest.approx([130, 0, 60], abs=0.1)


def test_a_rule_that_never_bites_leaves_the_replay_as_it_was(town):
    network, delays = town
    day = day_of(network)
    rule = {"feeder": [1], "receiver": [len(day.calls) - 2], "change_s": 30.0, "hold_s": 60.0}
    disturbance = delays.running.draw(day, np.random.default_rng(0))
    held = replay_holding(day, disturbance, build_holds(pd.DataFrame(rule), day))
    assert np.array(held[:2]) == pytest.approx(np.array(replay(day, disturbance)), abs=1e-6)


@pytest.mark.parametrize("timepoints", [1, 0.3])
def test_a_recorded_day_passes_through_what_was_seen(town, timepoints):
    network, delays = town
    day, rng = day_of(network), np.random.default_rng(1)
    day = day._replace(timepoint=rng.random(len(day.calls)) < timepoints)
    rougher = DelaySettings(start_delay_s=90, overrun_share=0.1, spread_30_min_s=200)
    arrival_s, _ = replay(day, fit_delays(network, None, rougher).running.draw(day, rng))
    seen = (rng.random(len(day.calls)) < 0.3) & day.alights
    came_s = np.where(seen, arrival_s - day.arrival_s, UNSEEN)
    recorded = build_recorded(day, delays, came_s, np.full(len(seen), UNSEEN), rng)
    late_s = replay(day, recorded)[0] - day.arrival_s
    assert late_s[seen].clip(0) == pytest.approx(came_s[seen].clip(0), abs=1)


@pytest.mark.parametrize("came_s", [600, UNSEEN])
def test_a_longer_layover_sheds_the_lateness_that_was_carried(came_s):
    today, roomy = (
        make_network(f"1 block=b: A 07:00, B 07:40\n1 block=b: B 07:{leaves}, A 08:{leaves}")
        for leaves in (42, 55)
    )
    delays, rng = fit_delays(today, None, DelaySettings(start_delay_s=20)), np.random.default_rng(2)
    came_s, left_s = np.array([[UNSEEN, came_s, UNSEEN, UNSEEN], [30, UNSEEN, 480, UNSEEN]])
    recorded = build_recorded(day_of(today), delays, came_s, left_s, rng)
    late_s = [
        (replay(day, recorded)[1] - day.departure_s)[2] for day in map(day_of, (today, roomy))
    ]
    assert late_s[0] == pytest.approx(480, abs=1)
    assert late_s[1] < 120


def test_held_out_days_show_what_the_exponential_cannot():
    """The feeder is always just three minutes late, so a change of four minutes never fails."""
    before, after = (
        make_network(f"1 every=60x12: A 07:00, X 07:20\n2 every=60x12: X 07:{leaves}, B 07:50")
        for leaves in (23, 24)
    )
    delay_s = np.zeros((18, 48))
    delay_s[:, 1:24:2] = 180
    delays, config = fit(before, delay_s), Config()
    demand = assume_demand(before.timetable, config.demand)
    found = evaluate_feeds(before, after, delays, demand, config)
    assert [day.toordinal() for day in found.observed_days] == sorted(
        {*delays.held_out["service_day"]}
    )
    assert (len(found.observed_days), found.simulated_days) == (6, 0)
    assert [share.value for share in found.without_holding.missed_percent] == pytest.approx(
        [100, 0, -100]
    )


def test_trips_are_matched_by_id_then_by_stops_and_time_and_only_once():
    before = make_network("""
        1 id=a: A 07:00, B 07:20
        1 id=b: A 07:10, B 07:30
        1 id=c: A 09:00, B 09:20
        1 id=d: A 15:00, B 15:20
    """).timetable
    after = make_network("""
        1 id=d: B 07:00, A 07:20
        1 id=a: A 07:09, B 07:29
        1 id=x: A 07:12, B 07:32
        1 id=y: A 08:50, B 09:10
        1 id=z: A 09:01, B 09:21
    """).timetable
    assert match_trips(before, np.arange(4), after, np.arange(5), True).tolist() == [
        -1,
        0,
        1,
        -1,
        2,
    ]


def test_a_short_log_is_made_up_with_simulated_days():
    network = make_network("1 every=60x12: A 07:00, B 07:20")
    config = Config()
    demand = assume_demand(network.timetable, config.demand)
    found = evaluate_feeds(network, network, fit(network, np.ones((3, 24))), demand, config)
    assert len(found.observed_days) == 1
    assert "1 day of the log that the fit never saw and" in found.notes[0]


def test_batches_of_one_stratified_sample_claim_its_error_and_not_their_own_spread():
    rng, riders = np.random.default_rng(4), np.ones((2000, 20))
    days, strata = rng.normal(0, 1, riders.shape), 3 * np.sin(np.arange(20) * np.pi / 10)
    for sums, within in (days, 0.05), (days + strata, 0.15):
        ratio = Ratio.of_interleaved(sums, riders)
        claimed = np.sqrt(np.mean(ratio.standard_error**2))
        assert claimed == pytest.approx(ratio.value.std(), rel=within)
