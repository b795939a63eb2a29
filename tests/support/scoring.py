"""Scores two text timetables, and routes one rider who turns up at random."""

import numpy as np

from rcss_gtfs.evaluation.random_riders import BY_THE_CLOCK, compute_durations_s
from rcss_gtfs.evaluation.sample import DaySample, Purpose
from rcss_gtfs.evaluation.scoring import evaluate
from rcss_gtfs.simulation.journey_planning import profile_journeys
from rcss_gtfs.simulation.travel import Parties, travel


def draw_sample(network, delays, demand, config, size=1.0, day=0):
    day_type = network.timetable.day_types[day]
    return DaySample(network, day_type, delays, demand, config, Purpose.HELD_OUT, size)


def evaluate_feeds(before, after, delays, demand, config, holding=None):
    return evaluate(draw_sample(before, delays, demand, config), after, holding)


def ride(network, day, origin, time_s, destinations):
    """To each of a few destinations: the seconds by the earliest way, and the planned journey."""
    bound = np.array(destinations)
    origins, times_s = np.full((len(bound), 1), origin), np.full((len(bound), 1), float(time_s))
    found = []
    profile_journeys(bound, day, network.walks, BY_THE_CLOCK, lambda _, own: found.append(own))
    (profile,) = found
    ways = travel(day, network.walks, BY_THE_CLOCK, Parties(bound, origins, times_s), wishes_s=(0,))
    return compute_durations_s(profile, origins, times_s[..., None]).ravel(), ways.ravel()
