"""Finds the itineraries that a day's riders would take on a number of timetables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, Records
from rcss_gtfs.base.jit import lean_on_numbers
from rcss_gtfs.network import Day, Walks
from rcss_gtfs.simulation.journey_planning import (
    NO_JOURNEY_S,
    REACH_S,
    CostWeights,
    JourneyProfile,
    find_change_s,
    find_next_bus,
    profile_journeys,
)
from rcss_gtfs.simulation.travel import JOURNEY, WISHES_S, Parties, plan

#: What a party wants: to travel about its own time, or the day's first journey, or its last.
WISHING, FIRST, LAST = range(3)
MOST_ITINERARIES, MOST_TRANSFERS = 24, 3

_EAGER = 10.0  # the weight of a second's delay to one who wants the first journey

ITINERARY = np.dtype(
    [
        ("party", np.int32),
        ("legs", np.int32),
        ("on", np.int32, MOST_TRANSFERS + 1),
        ("off", np.int32, MOST_TRANSFERS + 1),
        ("first_walk_s", np.float32),
        ("walks_s", np.float32),
        # Of the transfer after each leg: what it takes, what a planner allows, and a miss's cost.
        ("needs_s", np.float32, MOST_TRANSFERS),
        ("allowed_s", np.float32, MOST_TRANSFERS),
        ("loss_s", np.float32, MOST_TRANSFERS),
    ]
)


class Found(NamedTuple):
    """Parties are numbered row by row, each row ending with a FIRST and a LAST for its origin."""

    itineraries: np.ndarray
    kind: Ints
    wish_s: Floats
    #: Of each party: the worst felt time that it met.
    worst_s: Floats
    #: Of each party: the journeys of its riders on the first timetable, and one on the last.
    now: np.ndarray
    then: np.ndarray


def find_itineraries(
    days: Sequence[Day], walks: Walks, feeling: CostWeights, parties: Parties
) -> Found:
    """`days` are one day at several times."""
    rows, each = parties.origin.shape
    origin = np.column_stack([parties.origin, parties.origin[:, [0, -1]]]).astype(np.int64)
    ends_s = np.broadcast_to([days[0].departure_s.min(), days[0].departure_s.max()], (rows, 2))
    wish_s = np.column_stack([parties.wish_s, ends_s])
    party = np.arange(origin.size).reshape(origin.shape)
    eager = feeling._replace(earlier=_EAGER, later=_EAGER)

    kept, count = np.zeros(origin.size * MOST_ITINERARIES, ITINERARY), 0
    seen = np.zeros((origin.size, MOST_ITINERARIES), np.int64)
    worst_s, ridden = np.zeros(origin.shape), list[Records]()
    asked_s = wish_s[..., None] + WISHES_S
    for day in days:
        journeys = np.zeros(asked_s.shape, JOURNEY)
        for block, guide in profile_journeys(parties.destination, day, walks, feeling):
            for columns, wishes, felt, reach_s in (
                (np.s_[block, :each], slice(None), feeling, REACH_S),
                (np.s_[block, each:], slice(1), eager, np.inf),
            ):
                own_s = asked_s[columns][..., wishes].copy()
                made = np.zeros(own_s.shape, JOURNEY)
                plan(guide, felt, origin[columns].copy(), own_s, reach_s, np.zeros(0, bool), made)
                count = _keep_new(guide, made, party[columns].copy(), seen, kept, count)
                journeys[columns] = made
        worst_s = np.maximum(worst_s, journeys["felt_s"].max(axis=-1))
        ridden = [*ridden[:1], journeys.reshape(origin.size, -1)]
    kind = np.tile([WISHING] * each + [FIRST, LAST], rows)
    kept = kept.take(np.argsort(kept["party"][:count], kind="stable"))
    return Found(kept, kind, wish_s.ravel(), worst_s.ravel(), ridden[0], ridden[-1][:, 0])


@lean_on_numbers
def _keep_new(
    guide: JourneyProfile, journeys: Records, parties: Ints, seen: Ints, kept: Records, count: int
) -> int:
    """Add to `kept` the journeys that their parties have not `seen`, and return its length."""
    day, wait = guide.day, guide.feeling.wait
    for lane, column, wish in np.ndindex(journeys.shape):
        journey, party, key = journeys[lane, column, wish], parties[lane, column], 1
        for leg in range(journey.legs):
            key = (key * 1_000_003 + journey.on[leg]) * 1_000_003 + journey.off[leg]
        keys, nth = seen[party], 0
        while nth < len(keys) and keys[nth] != key and keys[nth] != 0:
            nth += 1
        if not 0 < journey.legs <= MOST_TRANSFERS + 1 or nth == len(keys) or keys[nth] == key:
            continue
        keys[nth], itinerary, count = key, kept[count], count + 1
        itinerary.party, itinerary.legs = party, journey.legs
        itinerary.first_walk_s = day.departure_s[journey.on[0]] - journey.leaves_s
        last_stop = day.stop[journey.off[journey.legs - 1]]
        itinerary.walks_s = itinerary.first_walk_s + guide.last_walk_s[last_stop, lane] / wait
        for leg in range(MOST_TRANSFERS + 1):
            itinerary.on[leg], itinerary.off[leg] = journey.on[leg], journey.off[leg]
        for leg in range(journey.legs - 1):
            off, onto = journey.off[leg], journey.on[leg + 1]
            needs_s, itinerary.allowed_s[leg] = find_change_s(guide, off, onto)
            came_s = day.departure_s[onto] - needs_s + 1
            instead_s = find_next_bus(guide, lane, off, came_s, day.departure_s, 0.0, 0.0)[1]
            meant_s = guide.feeling.transfer_s + wait * needs_s + guide.aboard_s[onto, lane]
            itinerary.needs_s[leg] = needs_s
            itinerary.loss_s[leg] = min(max(instead_s - meant_s, 0.0), 0.75 * NO_JOURNEY_S)
    return count
