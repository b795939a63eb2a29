"""An evaluator reuses the journeys that an edit cannot touch. That must change no figure."""

import random

import pytest

from rcss_gtfs.config import Config
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.edits import Change, Edit
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation import sample
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network

from support.random_feeds import make_random_feed


def draw_change(timetable, rng):
    """A shift, a dwell or a running time, for all of a route's trips or for some."""
    trip = rng.randrange(len(timetable.trips))
    calls = slice(*timetable.first_call[trip : trip + 2])
    stops = timetable.stops["stop_id"].to_numpy()[timetable.calls.stop[calls]]
    nth, hour = rng.randrange(len(stops) - 1), int(timetable.start_s[trip] // 3600)
    amount = rng.choice(
        [
            {"shift_min": rng.choice([-7, -2, -1, 1, 3, 12])},
            {"at": stops[nth + 1], "dwell_min": rng.randint(1, 4)},
            {"between": (stops[nth], stops[nth + 1]), "running_min": rng.choice([-1, 1, 3])},
        ]
    )
    hours = rng.choice([None, (f"{hour:02}:00", f"{hour + 3:02}:00")])
    route_id = timetable.routes["route_id"][timetable.trips["route"][trip]]
    return Change(edits=(Edit(routes=(route_id,), hours=hours, **amount),))


@pytest.mark.parametrize("seed", range(4))
def test_scoring_step_by_step_equals_scoring_afresh(seed, monkeypatch):
    monkeypatch.setattr(sample, "_PARTIES", 1500)
    monkeypatch.setattr(sample, "_REPLAYS", 12)
    config, rng = Config(), random.Random(seed)
    timetable = build_timetable(make_random_feed(seed, awkward=seed % 2 == 1))
    network = build_network(timetable, config.network)
    known = fit_delays(network, None, config.delays), assume_demand(timetable, config.demand)
    given = (network, *known, config, timetable.day_types[:1])
    kept, changes, gains = NetworkEvaluator(*given), [], []
    while len(gains) < 6:
        tried = [*changes, draw_change(timetable, rng)]
        if len(tried) > 2 and rng.random() < 0.5:
            del tried[rng.randrange(len(changes))]
        try:
            score = kept.score(tried)
        except InputError:  # such as dwell at a trip's last stop
            continue
        assert score == NetworkEvaluator(*given).score(tried)
        changes = tried
        gains.append(score.felt_saved_percent)
    assert len(set(gains)) > 2
