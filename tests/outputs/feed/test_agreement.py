"""The search's limits, the feed's check and a judge of the written text agree on random moves."""

import numpy as np
import pytest

from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.guardrails import TODAY, build_limits
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network, find_fixed_trips
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed import check_guardrails, validate, write_revision

from support.random_feeds import make_random_feed
from support.rules import Judge

# The search keeps the clock-face itself, and not by its limits.
CONFIG = Config(guardrails=Guardrails(max_clock_face_loss_points=100))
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
