from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.config import DelaySettings
from rcss_gtfs.delays import Disturbance, carry_delays, fit_delays, replay
from rcss_gtfs.network import build_day

from support.driving import drive, plant
from support.feeds import make_network
from support.lateness import draw_delays_s, fit


def day_of(network):
    return build_day(network, network.timetable.day_types[0])


def shuttle(layover_min, trips=16):
    """One bus, back and forth for 30 minutes by way of M."""
    lines = []
    for trip in range(trips):
        minutes = 300 + trip * (30 + layover_min) + np.array([0, 15, 30])
        stops = "AMB"[:: -1 if trip % 2 else 1]
        calls = (f"{s} {m // 60}:{m % 60}" for s, m in zip(stops, minutes, strict=True))
        lines.append(f"1 dir={trip % 2} block=b: {', '.join(calls)}")
    return make_network("\n".join(lines))


def simulate_min(network, running, days=300):
    """Lateness by day, trip and call."""
    day, rng, late_s = day_of(network), np.random.default_rng(0), []
    for _ in range(days):
        arrival_s, departure_s = replay(day, running.draw(day, rng))
        arrival_s[day.first_call[:-1]] = departure_s[day.first_call[:-1]]
        late_s.append((arrival_s - day.arrival_s).clip(0))
    return np.reshape(late_s, (days, len(day.trips), -1)) / 60


def test_dwell_and_layover_absorb_lateness_and_the_rest_carries():
    day = day_of(
        make_network("""
            1 block=b: A 07:00, B 07:10-07:12, C 07:20
            1 block=b: C 07:23, B 07:31, A 07:41
        """)
    )
    disturbance = Disturbance(np.array([60.0, 30]), np.array([0.0, 240, 120, 0, -200, 10]))
    arrival_s, departure_s = replay(day, disturbance)
    assert (arrival_s - day.arrival_s)[[1, 2, 4, 5]].tolist() == [300, 300, -80, 10]
    assert (departure_s - day.departure_s)[[0, 1, 3, 4]].tolist() == [60, 180, 120, 0]


def test_an_early_bus_waits_only_at_timepoints_and_two_rows_of_a_stop_are_dwell():
    day = day_of(make_network("1: A 07:00, X, B 07:10, C 07:20, C 07:24, D 07:30"))
    disturbance = Disturbance(np.zeros(1), np.array([0.0, -60, -30, 300, 0, 0]))
    departure_s = replay(day, disturbance)[1]
    assert (departure_s - day.departure_s).tolist() == [0, -60, 0, 300, 60, 60]


def test_a_run_has_the_stated_mean_and_spread_however_many_stops_it_has():
    calls = ", ".join(f"S{n} 07:{n:02}" for n in range(31))
    network = make_network(f"1 every=1x200: {calls}\n2 every=1x200: A 07:00, B 07:30")
    day, rng = day_of(network), np.random.default_rng(0)
    stated = DelaySettings(overrun_share=0.02, spread_30_min_s=125)
    running = fit_delays(network, None, stated).running
    lost_s = np.array([np.bincount(day.trip, running.draw(day, rng)[1]) for _ in range(25)])
    for route in (0, 1):
        of_route_s = lost_s[:, day.route == route]
        assert (of_route_s.mean(), of_route_s.std()) == pytest.approx((36, 125), abs=6)
        assert np.median(of_route_s) < 20


def test_each_line_is_slow_in_its_own_hours():
    network = make_network("""
        1 every=30x28: A 06:00, B 06:30
        2 every=30x28: C 06:00, D 06:30
    """)
    lose_s = plant(network, "1", "B", 6, (6, 10)) + plant(network, "2", "D", 6, (15, 20))
    overrun_s = fit(network, drive(network, lose_s)).running.overrun_mean_s[1::2].reshape(2, 28)
    assert overrun_s[:, [2, 24]] / 60 == pytest.approx(np.array([[6, 0], [0, 6]]), abs=1)


def test_a_draw_has_the_stated_share_and_mean_of_late_starts():
    network = shuttle(60)
    running = fit_delays(network, None, DelaySettings(start_delay_s=60)).running
    starts_min = simulate_min(network, replace(running, start_share=np.full(16, 0.4)))[:, :, 0]
    assert (starts_min > 0).mean() == pytest.approx(0.4, abs=0.03)
    assert starts_min.mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seen", [slice(None), slice(1)], ids=["every stop", "first stops"])
def test_a_replay_is_as_late_as_the_log_without_counting_carried_lateness_twice(seen):
    tight, roomy = shuttle(3), shuttle(20)
    settings = DelaySettings(start_delay_s=30, overrun_share=0.06, spread_30_min_s=150)
    truth = fit_delays(tight, None, settings).running
    logged_min = simulate_min(tight, truth, days=150)
    delay_s = np.full(logged_min.shape, np.nan)
    delay_s[:, :, seen] = 60 * logged_min[:, :, seen]
    running = fit(tight, delay_s.reshape(150, -1)).running

    replayed_min = simulate_min(tight, running, days=1500)
    assert replayed_min.mean(axis=(0, 1))[seen] == pytest.approx(
        logged_min.mean(axis=(0, 1))[seen], rel=0.15
    )
    assert replayed_min[..., 2].mean() == pytest.approx(logged_min[..., 2].mean(), rel=0.2)
    assert replayed_min[..., 2].std() == pytest.approx(logged_min[..., 2].std(), rel=0.2)
    # With time to recover, the fit must shed as much lateness as the truth does.
    assert logged_min[..., 0].mean() > 1.5
    assert simulate_min(roomy, running)[..., 0].mean() == pytest.approx(0.5, abs=0.35)


def test_time_is_lost_where_and_when_the_log_lost_it():
    network = make_network("1 every=20x36: A 06:00, M 06:15, B 06:30")
    rng, is_peak = np.random.default_rng(1), network.timetable.start_s >= 15 * 3600
    delay_s = np.zeros((30, 36, 3))
    delay_s[..., 1] = rng.gamma(6, 30, (30, 36)) * (1 + is_peak)
    delay_s[..., 2] = delay_s[..., 1] / 3
    replayed_min = simulate_min(network, fit(network, delay_s.reshape(30, -1)).running)
    assert replayed_min[:, ~is_peak].mean(axis=(0, 1)) == pytest.approx([0, 3, 1], abs=0.3)
    assert replayed_min[:, is_peak].mean(axis=(0, 1)) == pytest.approx([0, 6, 2], abs=0.6)


TODAY = """
    1 every=30x10: A 07:00, B 07:20
    2 every=30x10: C 07:00, B 07:20
"""
OTHER = """
    2 id=new: C 07:10, B 07:33
    2 id=detour: C 08:00, D 08:10, B 08:20
    9 id=unknown: D 08:00, E 08:20
"""


def test_another_timetable_inherits_the_logged_running_times():
    today, other = make_network(TODAY), make_network(OTHER)
    delay_s = np.zeros((20, 40))
    delay_s[:, 1::2] = draw_delays_s(np.random.default_rng(2), 1, np.repeat([1, 0.2], 10), (20, 20))
    delays = fit(today, delay_s)
    carried = carry_delays(delays, today, other)
    was_s = delays.running.overrun_mean_s
    new_s, detour_s, unknown_s = np.add.reduceat(carried.running.overrun_mean_s, [0, 2, 5])
    assert new_s == pytest.approx(was_s[21] - 180)  # it is allowed three minutes more
    assert detour_s == pytest.approx(was_s[21::2].mean())
    assert unknown_s == pytest.approx(was_s[1::2].mean())
    assert carried.rate[1] == pytest.approx(delays.rate[21])
    assert carried.held_out.empty
    assert not delays.held_out.empty


def test_without_a_log_another_timetable_gets_the_same_assumptions():
    today, other = make_network(TODAY), make_network(OTHER)
    carried = carry_delays(fit_delays(today, None, DelaySettings()), today, other).running
    for name, values in vars(fit_delays(other, None, DelaySettings()).running).items():
        assert getattr(carried, name) == pytest.approx(values)
