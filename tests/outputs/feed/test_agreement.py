"""The search's limits, the feed's check and a judge of the written text agree on random moves."""

from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Appointment, Config, Guardrails
from rcss_gtfs.guardrails import TODAY, TimetableRules, build_limits, split_retiming, turn_off
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network, find_fixed_trips
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed import check_guardrails, validate, write_revision

from support.random_feeds import make_random_feed
from support.rules import Judge

# The search keeps these by `TimetableRules.test_trips`, and not by its limits.
CONFIG = turn_off(
    Config(), ["max_clock_face_loss_points", "keep_breaks", "max_added_hours_percent"]
)
CHECKED_AS = {
    "layover": "No layover",
    "night": "No layover",
    "empty run": "time to drive",
    "fleet": "No more buses",
    "even": "even headway",
    "pulse": "leave a hub together",
    "rail": "Rail",
    "twins": "share their times",
    "day length": "day gets shorter",
    "last connection": "last timed connections",
    **{f"type {rule}": "transfers.txt" for rule in ("1 by route", "1 by trip", "4 by trip")},
}

#: Words from the name of each check of the written feed, and the guardrail that it checks.
GUARDRAILS = {
    "starts within": "max_shift_min",
    "minutes of dwell": "max_added_dwell_min",
    "Rail": "pins",
    "No layover": "min_layover_min",
    "time to drive": "keep_empty_runs",
    "No more buses": "extra_buses",
    "their breaks": "keep_breaks",
    "bus hours": "max_added_hours_percent",
    "even headway": "even_headway_max_min",
    "No gap": "max_gap_ratio",
    "overtakes": "overtaking",
    "repeat each hour": "max_clock_face_loss_points",
    "leave a hub together": "keep_pulses",
    "day gets shorter": "keep_day_length",
    "span of service": "keep_span",
    "share their times": "one_timetable",
    "last timed connections": "keep_last_connections",
    "transfers.txt": "keep_timed_transfers",
    "appointment": "appointments",
}


class Town:
    def __init__(self, seed):
        self.feed, self.rng = make_random_feed(seed, awkward=True), np.random.default_rng(seed)
        self.network = build_network(build_timetable(self.feed), CONFIG.network)
        self.timetable, self.judge = self.network.timetable, Judge(self.feed)

    def shift(self, minutes):
        """The written feed, and the checks that it fails."""
        moves_s = 60 * minutes[self.timetable.trip_of_call]
        revised = write_revision(self.feed, self.network, Retiming(moves_s, moves_s))
        after = build_network(build_timetable(revised), CONFIG.network)
        checks = check_guardrails(self.network, after, CONFIG)
        return revised, [check for check in checks if not check.passed]

    def draw_retiming(self, share, most_min):
        """Some trips shift, and some of those stand or run longer before their last stop."""
        timetable, count = self.timetable, len(self.timetable.trips)
        # Runs of frequencies.txt move together, and no trip may be cut short by midnight.
        is_free = (timetable.trips["headway_s"] == 0).to_numpy() & (timetable.start_s > 1800)
        moves = (self.rng.random(count) < share) & is_free
        shift_s = 60 * moves * self.rng.integers(-most_min, most_min + 1, count)
        arrival_s, departure_s = np.tile(shift_s[timetable.trip_of_call], (2, 1))
        for trip in np.flatnonzero(moves & (self.rng.random(count) < 0.3)):
            first, end = timetable.first_call[trip : trip + 2]
            call, added_s = self.rng.integers(first + 1, end), 60 * self.rng.integers(1, 5)
            if timetable.calls.timed[first:end].all():
                is_dwell = call < end - 1 and self.rng.random() < 0.5
                arrival_s[call + is_dwell : end] += added_s
                departure_s[call:end] += added_s
        return Retiming(arrival_s, departure_s)

    def make_appointments(self):
        """A window round an arrival at the hub, and the connections that are made there."""
        timetable = self.timetable
        hub = np.flatnonzero(timetable.stops["stop_id"] == "H")
        ends = timetable.first_call[1:] - 1
        time_s = np.sort(timetable.calls.arrival_s[ends[timetable.calls.stop[ends] == hub]])[9]
        window = clock(time_s - 900), clock(time_s + 120)
        return Appointment(stop="H", arrive=window), Appointment(stop="H", meets=("P",))

    def draw_within_limits(self):
        """Random shifts, each pushed later until every limit holds. Many end up at one."""
        limits, count = build_limits(self.network, CONFIG), len(self.timetable.trips)
        trip_of = np.append(self.timetable.trip_of_call, count)
        earlier, later = (trip_of[np.where(e == TODAY, -1, e // 2)] for e in limits[:2])
        is_fixed = np.append(find_fixed_trips(self.timetable, CONFIG.pins), True)
        room = limits.room_s // 60
        latest = -_push(np.where(is_fixed, 0, -15), later, earlier, room)
        drawn = np.where(is_fixed, 0, self.rng.integers(-15, 6, count + 1))
        minutes = _push(np.minimum(latest, drawn), earlier, later, room)
        return minutes[:-1]


def _push(minutes, earlier, later, room):
    while (minutes[later] < minutes[earlier] - room).any():
        np.maximum.at(minutes, later, minutes[earlier] - room)
    return minutes


@pytest.fixture(scope="module", params=[1, 2])
def town(request):
    return Town(request.param)


def test_whatever_the_limits_allow_passes_every_check(town):
    minutes = town.draw_within_limits()
    assert (minutes != 0).mean() > 0.3
    revised, failed = town.shift(minutes)
    assert failed == []
    assert town.judge.find_broken(revised) <= {"clock-face"}
    assert validate(town.feed, revised).new_errors == ()


def test_whatever_the_judge_faults_fails_a_check_that_names_a_moved_trip(town):
    ids = town.timetable.trips["trip_id"]
    moved = (town.rng.random(len(ids)) < 0.2) & (ids != "shuttle").to_numpy()
    revised, failed = town.shift(moved * town.rng.choice([-9, 9], len(ids)))
    broken = town.judge.find_broken(revised)
    assert broken >= {"layover", "even", "pulse", "rail", "twins", "day length"}
    for rule in broken & CHECKED_AS.keys():
        (check,) = (check for check in failed if CHECKED_AS[rule] in check.name)
        assert check.trip_ids & set(ids[moved])


def test_the_rules_and_the_check_of_the_written_feed_find_the_same_guardrails_broken(town):
    strict = Guardrails(
        keep_span=True,
        max_spell_min=0,
        max_spell_growth_min=2,
        break_min=5,
        max_added_hours_percent=0.1,
    )
    config = Config(guardrails=strict, appointments=town.make_appointments())
    rules, seen = TimetableRules(town.network, config), []
    for share, most_min in [(0.01, 1), (0.03, 9), (0.1, 5), (0.4, 20)]:
        retiming = town.draw_retiming(share, most_min)
        revised = write_revision(town.feed, town.network, retiming)
        after = replace(town.network, timetable=build_timetable(revised))
        failed = {
            next(key for words, key in GUARDRAILS.items() if words in check.name)
            for check in check_guardrails(town.network, after, config, running_times=True)
            if not check.passed
        }
        found = {fault.guardrail for fault in rules.find_faults(retiming)}
        assert found - {"block_order"} == failed  # it is the validator that finds overlapping trips
        quick = rules.test_trips(*split_retiming(town.timetable, retiming))
        slow = ("keep_breaks", "max_added_hours_percent", "max_clock_face_loss_points")
        assert quick == next((name for name in slow if name in failed), "")
        seen.append(found)
    assert set.union(*seen) >= {"keep_breaks", "max_added_hours_percent", "appointments"}
    assert not set.intersection(*seen) & {"keep_breaks", "appointments"}
    off = turn_off(config, found)
    assert all(check.passed for check in check_guardrails(town.network, after, off, False, True))
    assert TimetableRules(town.network, off).find_faults(retiming) == ()
