import datetime as dt
import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import Config, Guardrails, NetworkSettings
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.edits import Editor
from rcss_gtfs.guardrails import build_limits, find_broken
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network, find_fixed_trips
from rcss_gtfs.planning.running_times import revise_running_times
from rcss_gtfs.simulation.buses import compute_runs_s

from support.driving import drive, log, plant
from support.feeds import make_network
from support.lateness import list_weekdays, observe
from support.random_feeds import make_random_feed

LINES = """
    1 dir=0 every=30x28: A 06:00, B 06:10, C 06:20, D 06:30
    2 dir=0 every=30x28: E 06:00, F 06:10, G 06:20, H 06:30
"""


#: With no blocks, a trip that ends later than the next one starts counts as another bus.
SPARE_BUSES = Config(guardrails=Guardrails(extra_buses=9))


def configure(section, **settings):
    return replace(SPARE_BUSES, **{section: replace(getattr(SPARE_BUSES, section), **settings)})


def revise(network, observations, config=None, held_out=()):
    config, timetable = config or SPARE_BUSES, network.timetable
    delays = SimpleNamespace(held_out=pd.DataFrame({"service_day": held_out}))
    demand, limits = assume_demand(timetable, config.demand), build_limits(network, config)
    movable = ~find_fixed_trips(timetable, config.pins)
    return revise_running_times(network, observations, delays, demand, limits, movable, config)


def apply(network, revised):
    return Editor(network).retime(revised.changes).apply(network)


def compute_added_min(network, revised):
    """To the run to each call."""
    runs_s = (compute_runs_s(of.timetable) for of in (apply(network, revised), network))
    return np.subtract(*runs_s) / 60


@pytest.mark.parametrize("waits", [True, False])
def test_planted_times_are_found_to_a_minute_in_their_hours_and_once_only(waits):
    network = make_network(LINES)
    lose_s = plant(network, "1", "C", 4, hours=(15, 18)) + plant(network, "2", "G", -3)
    revised = revise(network, log(network, lose_s, waits=waits, start_s=40, days=20))
    after = apply(network, revised)
    assert np.abs(compute_added_min(network, revised) - lose_s / 60).max() <= 1
    assert np.array_equal(after.timetable.start_s, network.timetable.start_s)
    assert len(revised.changes) == 2

    rows = revised.table.query("route_id == '1' and to_stop_id == 'C'")
    assert list(rows["first_start"]) == ["06:00", "15:00", "18:00"]
    assert list(rows["observations"]) == [360, 120, 80]
    assert list(rows["revised_minutes"]) == pytest.approx([10, 14, 10], abs=1)
    untaken = revised.restate(network, network).table
    assert untaken["revised_minutes"].equals(untaken["scheduled_minutes"])

    left_s = lose_s - 60 * compute_added_min(network, revised)
    assert not revise(after, log(after, left_s, waits=waits, start_s=40, days=20, seed=1)).changes


@pytest.mark.parametrize("waits", [True, False])
@pytest.mark.parametrize("spread_s", [0, 20, 70])
def test_a_timetable_that_is_right_stays(waits, spread_s):
    network = make_network(LINES)
    assert not revise(network, log(network, waits=waits, spread_s=spread_s, start_s=40)).changes


@pytest.mark.parametrize(
    ("days", "held_out", "config"),
    [
        (2, (), None),
        (4, list_weekdays(2), None),
        (12, (), configure("running_times", mode="keep")),
        (12, (), configure("running_times", min_observations=400)),
        (12, (), configure("pins", routes=("1",))),
    ],
    ids=["two days", "two not held out", "keep", "few observations", "pinned"],
)
def test_wrong_times_stay_without_evidence_or_leave(days, held_out, config):
    network = make_network(LINES)
    revised = revise(
        network, log(network, plant(network, "1", "C", 5), days=days), config, held_out
    )
    assert not revised.changes
    rows = revised.table.query("route_id == '1' and to_stop_id == 'C'")
    assert rows["p50_minutes"].median() == pytest.approx(15, abs=0.2)


def test_first_stops_alone_change_nothing_and_both_ends_change_the_whole_trip():
    network = make_network(LINES)
    delay_s = drive(network, plant(network, "1", "C", 6), start_s=10).reshape(12, -1, 4)
    delay_s[..., 1:3] = np.nan
    ends = revise(network, observe(network, delay_s.reshape(12, -1)))
    assert compute_added_min(network, ends)[:4] == pytest.approx([0, 2, 2, 2], abs=1)
    delay_s[..., 3] = np.nan
    assert not revise(network, observe(network, delay_s.reshape(12, -1) + 200)).changes


def test_a_sparse_log_is_pooled_along_the_route():
    calls = ", ".join(f"S{n} 06:{2 * n:02}" for n in range(16))
    network = make_network(f"1 every=30x28: {calls}")
    lose_s = sum(plant(network, "1", f"S{n}", 0.4) for n in range(16))
    delay_s = drive(network, lose_s, days=4, start_s=10)
    delay_s[np.random.default_rng(0).random(delay_s.shape) > 0.3] = np.nan
    added_min = compute_added_min(network, revise(network, observe(network, delay_s)))
    assert added_min[:16].cumsum() == pytest.approx((0.4 * np.arange(16)).round(), abs=1)


def test_stops_between_follow_in_proportion():
    network = make_network("""
        1 every=30x20: A 06:00, B 06:05, X, C 06:10, D 06:20
        2 every=30x20: E 06:00, F 06:02:30, G 06:20
    """)
    timetable = network.timetable
    timetable.calls.timepoint[
        timetable.stops["stop_id"].iloc[timetable.calls.stop].isin([*"BCF"])
    ] = 0
    lose_s = 0.2 * compute_runs_s(timetable)
    revised = revise(network, log(network, lose_s, start_s=1, spread_s=5))
    moved_s = Editor(network).retime(revised.changes).arrival_s
    assert moved_s[:5].tolist() == [0, 60, 90, 120, 240]
    assert moved_s[-3:].tolist() == [0, 30, 240]


def test_a_stop_whose_time_is_out_of_proportion_gets_its_own():
    network = make_network("1 every=30x20: A 06:00, B 06:05, C 06:20")
    network.timetable.calls.timepoint[1::3] = False
    revised = revise(network, log(network, plant(network, "1", "B", 4), start_s=1, spread_s=5))
    assert compute_added_min(network, revised)[:3].tolist() == [0, 4, 0]


def test_no_bus_overtakes_another_at_the_edge_of_a_band():
    network = make_network("1 every=4x90: A 06:00, B 06:20, C 06:30")
    revised = revise(network, log(network, plant(network, "1", "B", 9, (6, 9)), days=4))
    calls = apply(network, revised).timetable.calls
    assert compute_added_min(network, revised)[1] == pytest.approx(9, abs=1)
    assert (np.diff(calls.arrival_s.reshape(-1, 3), axis=0) >= 0).all()


def test_nor_does_one_that_runs_far_behind():
    network = make_network("1 every=20x30: A 06:00, B 06:20, C 06:50")
    lose_s = plant(network, "1", "B", 25, (6, 8))
    revised = revise(network, log(network, lose_s, days=16))
    calls = apply(network, revised).timetable.calls
    assert compute_added_min(network, revised)[1] == pytest.approx(25, abs=1)
    assert (np.diff(calls.arrival_s.reshape(-1, 3), axis=0)[:, :2] >= 0).all()


def test_a_pulse_in_mid_route_stays_and_the_arrival_uses_up_the_dwell():
    network = make_network(
        "\n".join(f"{r} every=60x12: {r}a 06:00, H 06:10-06:15, {r}b 06:25" for r in "123")
    )
    arrivals_s = np.zeros((5, 36, 3))
    arrivals_s[:, :12, 1:] = 480, 180
    revised = revise(network, observe(network, arrivals_s.reshape(5, -1)))
    moved = Editor(network).retime(revised.changes)
    assert (moved.arrival_s[1], moved.departure_s[1]) == (300, 0)
    assert (("00:00", "17:00"), "H", None, -5) in list_cells(revised)
    assert any(note.endswith("held by the pulse.") for note in revised.notes)


def test_no_bus_is_added_unless_that_is_allowed():
    network = make_network(LINES)
    revised = revise(network, log(network, plant(network, "1", "C", 4)), Config())
    assert not compute_added_min(network, revised)[:100].any()
    assert revised.notes == (
        "Some trips of route 1 get less time than the log shows they need: they are held by the "
        "number of buses.",
    )


SATURDAY = "1 dir=0 service=sat every=60x10: A 06:{0}0, B 06:{1}0, C 06:{2}0, D 06:{3}0"


def test_a_day_type_with_no_log_keeps_its_times():
    network = make_network(LINES + SATURDAY.format(1, 2, 3, 4))
    added_min = compute_added_min(
        network, revise(network, log(network, plant(network, "1", "C", 4)))
    )
    assert added_min[2 : 28 * 4 : 4] == pytest.approx(4, abs=1)
    assert not added_min[-40:].any()


def test_a_twin_with_no_log_holds_its_trip_unless_timetables_may_differ():
    network = make_network(LINES + SATURDAY.format(0, 1, 2, 3))
    observations = log(network, plant(network, "1", "C", 4))
    revised = revise(network, observations)
    added_min = compute_added_min(network, revised)
    assert not added_min[:4].any()
    assert added_min[6] == pytest.approx(4, abs=1)
    assert "route 1" in revised.notes[0]

    freed = revise(network, observations, configure("guardrails", one_timetable=False))
    added_min = compute_added_min(network, freed)
    assert (added_min[2], added_min[-40:].any(), freed.notes) == (
        pytest.approx(4, abs=1),
        False,
        (),
    )


def test_logged_twins_get_the_same_times():
    network = make_network(LINES + SATURDAY.format(0, 1, 2, 3))
    delay_s = drive(network, plant(network, "1", "C", 4), days=8)
    delay_s[:5, -40:] = delay_s[5:, :-40] = np.nan
    days = [*list_weekdays(5), *(dt.date(2026, 3, day).toordinal() for day in (7, 14, 21))]
    added_min = compute_added_min(network, revise(network, observe(network, delay_s, days)))
    assert added_min[-40:-36].tolist() == added_min[:4].tolist()
    assert added_min[2] == pytest.approx(4, abs=1)


def shuttle(back_at):
    """One bus: 24 minutes each way, every hour."""
    return make_network(f"""
        5 dir=0 block=b every=60x14: A 06:00, M 06:12, B 06:24
        5 dir=1 block=b every=60x14: B 06:{back_at}, M 06:{back_at + 12}, A 06:{back_at + 24}
    """)


def test_a_cycle_that_does_not_fit_keeps_its_layovers_and_is_told():
    network = shuttle(30)  # each end has three minutes to spare
    revised = revise(network, log(network, plant(network, "5", "M", 5, hours=(15, 18))))
    timetable = apply(network, revised).timetable
    assert (timetable.end_s - network.timetable.end_s).max() == 180
    (shortfall,) = revised.shortfalls
    assert shortfall.sentence.startswith(
        "From 15:00 to 18:00 on weekdays, route 5 needs 4 minutes more for a round trip"
    )
    # Each of the 30 trips a week has some 8 riders, who are promised 2 minutes too little.
    assert 2 < shortfall.cost_hours_a_week < 30
    assert shortfall.extra_bus_saves_hours_a_week == shortfall.cost_hours_a_week


def test_time_that_is_spare_at_the_other_end_is_no_shortfall():
    network = shuttle(27)
    assert not revise(network, log(network, plant(network, "5", "M", 4, direction=0))).shortfalls


@pytest.mark.parametrize("seed", range(3))
def test_any_choice_of_changes_keeps_the_limits_in_a_random_town(seed):
    feed = make_random_feed(seed, awkward=True)
    network, rng = (
        build_network(build_timetable(feed), NetworkSettings()),
        np.random.default_rng(seed),
    )
    timetable, limits = network.timetable, build_limits(network, Config())
    slowness = rng.uniform(-0.4, 0.5, (2 * len(timetable.routes), 6))[network.line, network.period]
    lose_s = slowness[timetable.trip_of_call] * compute_runs_s(timetable)
    changes = revise(network, log(network, lose_s, days=6, waits=False), Config()).changes
    assert len(changes) >= 3
    editor = Editor(network)
    for taken in (
        changes,
        *itertools.combinations(changes, 1),
        *itertools.combinations(changes, 2),
    ):
        assert not len(find_broken(limits, editor.retime(taken)))

    moved = editor.retime(changes)
    calls, trip = moved.apply(network).timetable.calls, timetable.trip_of_call
    assert (calls.departure_s >= calls.arrival_s).all()
    assert (calls.arrival_s[1:] > calls.departure_s[:-1] - 1)[np.diff(trip) == 0].all()
    assert not (moved.arrival_s[timetable.calls.timepoint] % 60).any()
    assert not moved.departure_s[timetable.first_call[:-1]].any()
    assert not moved.arrival_s[find_fixed_trips(timetable, Config().pins)[trip]].any()
    twin = (
        timetable.first_call[network.twin[trip]] + np.arange(len(trip)) - timetable.first_call[trip]
    )
    assert np.array_equal(moved.arrival_s, moved.arrival_s[twin])


def list_cells(revised):
    return [
        (edit.hours, edit.between or edit.at, edit.takes_min, edit.running_min or edit.dwell_min)
        for change in revised.changes
        for edit in change.edits
    ]


def test_a_cell_is_one_edit_and_is_shown_beside_the_log():
    network = make_network(LINES)
    lose_s = plant(network, "1", "C", 4, hours=(15, 18))
    revised = revise(network, log(network, lose_s, start_s=1, spread_s=1))
    assert list_cells(revised) == [(("15:00", "18:00"), ("B", "C"), 14, None)]
    (row,) = revised.cells[0].to_dict("records")
    assert row == {
        **{"route_id": "1", "direction": 0, "days": "weekdays", "trips": 6},
        **{"first_start": "15:00", "last_start": "17:30"},
        **{"from_stop_id": "B", "from_stop_name": "B", "to_stop_id": "C", "to_stop_name": "C"},
        **{"scheduled_minutes": 10, "revised_minutes": 14, "added_minutes": 4},
        **{"p15_minutes": 14, "p50_minutes": 14, "p85_minutes": 14},
        **{"left_late_minutes": 0, "came_late_minutes": 4},
        **{"observations": 72, "observed_days": 12},
    }


TWO_TIMES = "1 every=60x12: A 06:00, B 06:10, C 06:20\n1 every=60x12: A 06:30, B 06:43, C 06:53"


@pytest.mark.parametrize(
    ("lose_min", "cell"), [((5, 2), (15, None)), ((3, 3), (None, 3))], ids=["takes", "gains"]
)
def test_trips_with_different_times_today_take_one_time_or_gain_alike(lose_min, cell):
    network = make_network(TWO_TIMES)
    lose_s = np.where(compute_runs_s(network.timetable) == 600, *lose_min)
    observations = log(network, lose_s * plant(network, "1", "B", 1), start_s=1, days=16)
    assert list_cells(revise(network, observations)) == [(None, ("A", "B"), *cell)]


def test_one_cell_serves_every_pattern_of_a_line_even_one_that_was_never_seen():
    network = make_network("""
        1 dir=0 every=60x12: A 06:00, B 06:10, C 06:20, D 06:30
        1 dir=0 every=60x12: B 06:40, C 06:50
        1 dir=0: E 12:05, B 12:25, C 12:35
    """)
    timetable, delay_s = network.timetable, drive(network, plant(network, "1", "C", 4), start_s=1)
    delay_s[:, timetable.start_s[timetable.trip_of_call] % 1200 > 0] = np.nan
    revised = revise(network, observe(network, delay_s))
    assert list_cells(revised) == [(None, ("B", "C"), 14, None)]
    assert revised.cells[0]["trips"].tolist() == [25]


def test_a_stretch_that_a_trip_runs_twice_is_named_by_its_visit():
    network = make_network("1 every=60x12: A 06:00, B 06:10, C 06:20, A 06:30, B 06:40")
    lose_s = np.tile([0, 0, 0, 0, 240], 12)
    (change,) = revise(network, log(network, lose_s, start_s=1, spread_s=1)).changes
    assert [(e.between, e.visit, e.takes_min) for e in change.edits] == [(("A", "B"), 2, 14)]


def test_a_dear_number_merges_bands_and_a_dearer_one_leaves_the_cell_out():
    network = make_network(LINES)
    lose_s = plant(network, "1", "C", 4) + plant(network, "1", "C", 1, hours=(15, 18))
    observations = log(network, lose_s, start_s=1, spread_s=1)
    found = [
        list_cells(revise(network, observations, configure("search", cell_price_percent=price)))
        for price in (0.001, 0.5, 50)
    ]
    assert [[takes for _, _, takes, _ in cells] for cells in found] == [[14, 15, 14], [14], []]


def test_one_tight_trip_gets_its_own_band_and_does_not_hold_back_the_rest():
    network = make_network("""
        1 block=b every=60x12: A 06:00, B 06:10, C 06:20
        2 block=b: C 11:24, A 11:50
    """)
    revised = revise(network, log(network, plant(network, "1", "C", 5), start_s=1, spread_s=1))
    assert [(hours, takes) for hours, _, takes, _ in list_cells(revised)] == [
        (("00:00", "11:00"), 15),
        (("11:00", "12:00"), 11),
        (("12:00", "24:00"), 15),
    ]


def test_every_cell_rests_on_enough_buses():
    network = make_network(LINES)
    lose_s = plant(network, "1", "C", 3) + plant(network, "1", "C", 6, hours=(15, 16))
    observations = log(network, lose_s, days=20)
    for fewest, seen in ((5, 40), (100, 100)):
        config = configure("running_times", min_observations=fewest)
        assert revise(network, observations, config).cells[0]["observations"].min() >= seen
    assert revise(network, observations).cells[0]["observations"].min() == 40


def test_a_log_that_seldom_sees_a_bus_twice_still_gives_its_times():
    network = make_network(LINES)
    delay_s = drive(network, plant(network, "1", "C", 4), start_s=10)
    delay_s[np.random.default_rng(0).random(delay_s.shape) > 0.07] = np.nan
    added_min = compute_added_min(network, revise(network, observe(network, delay_s)))
    assert added_min[:112].reshape(28, 4).cumsum(axis=1) == pytest.approx(
        np.tile([0, 0, 4, 4], (28, 1)), abs=1
    )
    assert not added_min[112:].any()
