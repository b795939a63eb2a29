"""How riders who plan then travel: what they mean to do, and what a day's delays make of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints, Records
from rcss_gtfs.base.jit import lean_inlined, lean_on_numbers
from rcss_gtfs.network import Day, Walks
from rcss_gtfs.simulation.journey_planning import (
    NO_JOURNEY_S,
    NOWHERE,
    REACH_S,
    CostWeights,
    JourneyProfile,
    find_change_s,
    find_leg,
    find_next_bus,
    profile_journeys,
    set_off,
)

#: A party's riders wish to leave at these times about its own. Spread so over an hour, they
#: neither gain nor lose by a regular bus that merely moves.
WISHES_S = (-1350.0, -450.0, 450.0, 1350.0)
MOST_LEGS = 6
_DAYS_A_RIDER = 2

_OVERDUE_S = 1200.0  # a rider at a stop does not count on a bus that is later than this
_WORST_ERROR_S = 3600.0

#: One rider's journey: as planned, and then as the mean over the days on which it was made.
JOURNEY = np.dtype(
    [
        ("legs", np.int32),  # none, if the rider has no journey
        ("is_ridden", np.int32),  # whether it has been made on its days yet
        ("on", np.int32, MOST_LEGS),
        ("off", np.int32, MOST_LEGS),
        ("leaves_s", np.float32),  # from the origin
        ("planned_s", np.float32),  # felt time by the timetable
        ("felt_s", np.float32),
        ("usual_s", np.float32),  # felt time, if no connection is missed
        ("transfers", np.float32),
        ("missed", np.float32),
        ("late", np.float32),
        ("overdue_s", np.float32),  # by which it is more than late
        ("luck_s", np.float32),  # saved by catching a better bus than any trip planner offered
        ("error_s", np.float32),  # between the arrival and the timetable's promise
    ]
)


class Parties(NamedTuple):
    """Parties of riders, a row of them for each destination."""

    destination: Ints
    origin: Ints
    wish_s: Floats


class Replays(NamedTuple):
    """Actual times, by day and call, and the days among which each destination's riders travel."""

    arrival_s: Floats
    departure_s: Floats
    days: Ints


class Earlier(NamedTuple):
    """The same riders' journeys on another timetable of the same calls, under the same delays."""

    journeys: Records
    #: Of each call: whether its scheduled time, or its actual time on any day, is now another.
    differs: Flags


def travel(
    day: Day,
    walks: Walks,
    weights: CostWeights,
    parties: Parties,
    replays: Replays | None = None,
    *,
    late_s: float = np.inf,
    wishes_s: tuple[float, ...] = WISHES_S,
    earlier: Earlier | None = None,
) -> np.ndarray:
    """A JOURNEY for each destination, party and wish. Without `replays`, it is only planned.

    An `earlier` journey is taken as it was if nothing that differs can touch it: it is direct, its
    bus runs as it did, and it is still the rider's best. One with a change of bus is always made
    again, since after a miss its rider might take any bus.
    """
    wish_s = parties.wish_s[..., None] + np.array(wishes_s)
    journeys, origin = np.zeros(wish_s.shape, JOURNEY), parties.origin.astype(np.int64)
    if earlier:
        journeys = earlier.journeys.copy()
    differs = earlier.differs if earlier else np.zeros(0, bool)

    def make(rows: slice, profile: JourneyProfile) -> None:
        plan(profile, weights, origin[rows], wish_s[rows], REACH_S, differs, journeys[rows])
        if replays is not None:
            _ride(profile, replays._replace(days=replays.days[rows]), float(late_s), journeys[rows])

    profile_journeys(parties.destination, day, walks, weights, make)
    return journeys


@lean_on_numbers
def plan(
    profile: JourneyProfile,
    weights: CostWeights,
    origin: Ints,
    wish_s: Floats,
    reach_s: float,
    differs: Flags,
    journeys: Records,
) -> None:
    """Fill in each journey's legs, and its felt time by the timetable.

    With no limit to `reach_s`, a rider takes any journey of the day, however long it feels.
    `journeys` are blank, or else hold the earlier ones that `differs` goes with.
    """
    for lane, party, wish in np.ndindex(journeys.shape):
        journey, here = journeys[lane, party, wish], int(origin[lane, party])
        on, walk_s, felt_s = NOWHERE, 0.0, 0.0
        if profile.last_walk_s[here, lane] == np.inf:
            wished_s = float(wish_s[lane, party, wish])
            on, walk_s, felt_s = set_off(profile, lane, here, wished_s, reach_s, weights)
        if journey.legs == 1 and on == journey.on[0] and np.float32(felt_s) == journey.planned_s:
            off = journey.off[0]
            is_same = not differs[on] and not differs[off]
            if is_same and find_leg(profile, lane, off - 1) == (off, NOWHERE):
                continue
        _clear(journey)
        if on == NOWHERE or (felt_s >= NO_JOURNEY_S and reach_s < np.inf):
            continue
        journey.leaves_s, legs = profile.day.departure_s[on] - walk_s, 0
        other = journeys[lane, party, max(wish - 1, 0)]
        if other.legs and other.on[0] == on:  # the party's last rider has found the way already
            for leg in range(other.legs):
                journey.on[leg], journey.off[leg] = other.on[leg], other.off[leg]
            on, legs = NOWHERE, other.legs
        while on != NOWHERE and legs < MOST_LEGS:
            journey.on[legs] = on
            journey.off[legs], on = find_leg(profile, lane, on)
            legs += 1
        if profile.last_walk_s[profile.day.stop[journey.off[legs - 1]], lane] < np.inf:
            journey.legs, journey.planned_s, journey.felt_s = legs, felt_s, felt_s


@lean_inlined
def _clear(journey: Records) -> None:
    journey.planned_s = journey.felt_s = journey.usual_s = NO_JOURNEY_S
    journey.legs = journey.is_ridden = 0
    journey.leaves_s = journey.transfers = journey.missed = 0
    journey.late = journey.overdue_s = journey.luck_s = journey.error_s = 0
    for leg in range(MOST_LEGS):
        journey.on[leg] = journey.off[leg] = 0


@lean_on_numbers
def _ride(profile: JourneyProfile, replays: Replays, late_s: float, journeys: Records) -> None:
    """Make each journey on its days. After a leg, a rider takes the best bus that has not left."""
    day, wait, days = profile.day, profile.weights.wait, replays.days.shape[1]
    each, transfer_s = min(days, _DAYS_A_RIDER), profile.weights.transfer_s
    share = 1 / each
    for lane, party, wish in np.ndindex(journeys.shape):
        journey = journeys[lane, party, wish]
        if not journey.legs or journey.is_ridden:
            continue
        first, last = journey.on[0], journey.off[journey.legs - 1]
        promised_s = day.arrival_s[last] + profile.last_walk_s[day.stop[last], lane] / wait
        planned_s, journey.is_ridden = journey.planned_s, 1
        journey.felt_s = journey.usual_s = 0.0
        for nth in range(each):  # a party's riders often share a connection, so they take turns
            replay = replays.days[lane, ((party * journeys.shape[2] + wish) * each + nth) % days]
            arrival_s, departure_s = replays.arrival_s[replay], replays.departure_s[replay]
            waited_s = max(departure_s[first] - day.departure_s[first], 0.0)
            usual_s = planned_s + (wait - 1) * waited_s + arrival_s[last] - day.arrival_s[last]
            felt_s = planned_s - profile.aboard_s[first, lane] + wait * waited_s
            on, off, arrived_s = first, NOWHERE, np.inf
            for leg in range(2 * MOST_LEGS):
                if leg < journey.legs and on == journey.on[leg]:
                    off = journey.off[leg]
                    meant = journey.on[leg + 1] if leg + 1 < journey.legs else NOWHERE
                else:
                    off, meant = find_leg(profile, lane, on)
                came_s = arrival_s[off]
                felt_s += came_s - departure_s[on]
                if meant == NOWHERE:
                    felt_s += profile.last_walk_s[day.stop[off], lane]
                    arrived_s = came_s + profile.last_walk_s[day.stop[off], lane] / wait
                    break
                journey.transfers += share
                is_missed = departure_s[meant] < came_s + find_change_s(profile, off, meant)[0]
                journey.missed += share * is_missed
                on, to_come_s = find_next_bus(
                    profile, lane, off, came_s, departure_s, 0.0, _OVERDUE_S
                )
                if on == NOWHERE:
                    break
                felt_s += to_come_s - profile.aboard_s[on, lane]
                if not is_missed:
                    meant_s = wait * (departure_s[meant] - came_s) + profile.aboard_s[meant, lane]
                    journey.luck_s += share * max(meant_s + transfer_s - to_come_s, 0.0)
            journey.felt_s += share * min(felt_s if arrived_s < np.inf else np.inf, NO_JOURNEY_S)
            journey.usual_s += share * usual_s
            journey.late += share * (arrived_s > promised_s + late_s)
            error_s = min(arrived_s - promised_s, _WORST_ERROR_S)
            journey.overdue_s += share * max(error_s - late_s, 0.0)
            journey.error_s += share * abs(error_s)


def price_misses(profile: JourneyProfile, lane: Ints, off: Ints, onto: Ints) -> Floats:
    """For each transfer: what a rider who just misses it loses, by the best way on from there."""
    loss_s = np.zeros(len(lane))
    _price_misses(profile, np.array([lane, off, onto], np.int64), loss_s)
    return loss_s


@lean_on_numbers
def _price_misses(profile: JourneyProfile, transfers: Ints, loss_s: Floats) -> None:
    leaves_s, weights = profile.day.departure_s, profile.weights
    for nth in range(len(loss_s)):
        lane, off, onto = transfers[0, nth], transfers[1, nth], transfers[2, nth]
        came_s = leaves_s[onto] - find_change_s(profile, off, onto)[0] + 1
        meant_s = weights.transfer_s + weights.wait * (leaves_s[onto] - came_s)
        instead_s = find_next_bus(profile, lane, off, came_s, leaves_s, 0.0, 0.0)[1]
        lost_s = min(instead_s, NO_JOURNEY_S) - meant_s - profile.aboard_s[onto, lane]
        loss_s[nth] = max(lost_s, 0.0)
