"""How riders plan: the journey of least felt time by the timetable, as a trip planner finds it.

One backward scan of the day (Dibbelt and others, 2013) gives, for every departure, the felt time
still to come. It does so for many destinations at once, one in each lane of a vector.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, rows_of, starts_of, take_rows
from rcss_gtfs.base.jit import inlined, lean_inlined, lean_on_numbers
from rcss_gtfs.base.lanes import LANES, build_rows, get_row, least, set_row
from rcss_gtfs.base.threads import share_out
from rcss_gtfs.config import RiderSettings
from rcss_gtfs.network import Day, Walks, compute_change_s

#: A journey that would feel longer, or cannot be made, counts as this long.
NO_JOURNEY_S = 4 * 3600.0
#: The most that a rider will leave earlier or later than wished.
REACH_S = 2 * 3600.0
NOWHERE = -1

_ROUNDING_S = 0.25  # felt times are kept in single precision
#: Where transfers.txt has rules for routes or trips, riders weigh this many departures one by one.
_MOST_RULED = 96
#: A choice: what is to come at `row` of the profile is at most that at `other`, plus so much.
_STEP = np.dtype([("row", np.int32), ("other", np.int32), ("plus_s", np.float32)])


class CostWeights(NamedTuple):
    """What a second of each kind counts for, against one aboard."""

    wait: float
    #: Of leaving earlier, or later, than wished.
    earlier: float
    later: float
    #: What a transfer adds, and the time that riders allow for one beside the walk.
    transfer_s: float
    allowance_s: float

    @classmethod
    def of(cls, riders: RiderSettings) -> CostWeights:
        """One who turns up at random waits for the next bus, and cannot take an earlier one."""
        earlier = later = riders.reschedule_weight
        if riders.behaviour == "random":
            earlier, later = NO_JOURNEY_S, riders.wait_weight
        minutes = (riders.change_min, riders.planned_change_min)
        return cls(*map(float, (riders.wait_weight, earlier, later, *(60 * m for m in minutes))))


class JourneyProfile(NamedTuple):
    """A day's departure boards, and what is to come from each departure for LANES destinations."""

    day: Day
    walks: Walks
    weights: CostWeights
    #: Stop s has the slots from first_slot[s] up to first_slot[s + 1], in order of time.
    first_slot: Ints
    slot_call: Ints
    slot_s: Floats
    #: Of each call: the departure that a rider who stays aboard makes next, or NOWHERE.
    stay: Ints
    #: By call and lane: the felt time to come for a rider aboard as it leaves.
    aboard_s: Floats
    #: By slot and lane: the same for one who waits from midnight for it or for a later one.
    waiting_s: Floats
    #: By stop and lane: the felt time of the walk to the destination, if it is so near.
    last_walk_s: Floats


def profile_journeys(
    destinations: Ints,
    day: Day,
    walks: Walks,
    weights: CostWeights,
    use: Callable[[slice, JourneyProfile], object],
) -> None:
    """Call `use` with each run of LANES destinations and the profile to them, which does not last.

    The runs come in any order, and some of them side by side.
    """
    stops, calls = len(walks.first) - 1, len(day.calls)
    leaving = np.flatnonzero(day.trip[:-1] == day.trip[1:])
    leaving = leaving[np.argsort(day.departure_s[leaving], kind="stable")]
    first_slot = starts_of(np.bincount(day.stop[leaving[day.boards[leaving]]], minlength=stops))
    slots = (np.empty(first_slot[-1], np.int32), np.empty(first_slot[-1]))
    boards = (day, walks, weights, first_slot, *slots, _find_stays(day))
    # Each departure has four steps of its own, and one for each bus that a rider might change to.
    choices = np.where(walks.has_rules, np.diff(first_slot)[walks.stop].clip(0, _MOST_RULED), 1)
    most = np.diff(starts_of(choices)[walks.first])[day.stop[leaving + 1]].sum() + 4 * len(leaving)
    steps, blank = np.empty(most, _STEP), JourneyProfile(*boards, *np.split(build_rows(3), 3))
    steps = steps[: _list_steps(blank, leaving, first_slot[1:].copy(), steps)]

    def scan(starts: Iterator[int]) -> None:
        table = build_rows(calls + first_slot[-1] + stops)
        profile = JourneyProfile(*boards, *np.split(table, [calls, calls + first_slot[-1]]))
        for start in starts:
            rows = slice(start, start + LANES)
            links, first = take_rows(walks.first, destinations[rows])
            walk_s = weights.wait * walks.walk_s[links]
            table.fill(np.inf)
            profile.last_walk_s[walks.stop[links], rows_of(first)] = walk_s
            _scan(table, steps)
            use(rows, profile)

    share_out(scan, range(0, len(destinations), LANES))


def _find_stays(day: Day) -> Ints:
    calls, lasts = np.arange(len(day.calls), dtype=np.int32), day.first_call[1:] - 1
    stay = calls + 1
    stay[lasts] = NOWHERE
    stay[lasts - 1] = np.where(day.onward >= 0, day.first_call[day.onward], NOWHERE)
    # The scan needs what follows to be later, which it is not in a trip that runs backwards.
    later_s = day.departure_s[stay] - day.departure_s
    return np.where((later_s > 0) | ((later_s == 0) & (stay > calls)), stay, np.int32(NOWHERE))


@lean_on_numbers
def _list_steps(profile: JourneyProfile, leaving: Ints, head: Ints, steps: np.ndarray) -> int:
    """List every choice that a rider has, from the day's last departure back, and count them.

    It fills the departure boards as it goes: `head` is each stop's earliest slot so far.
    """
    day, walks, weights, slot_s = profile.day, profile.walks, profile.weights, profile.slot_s
    waiting, walking, count = len(day.calls), len(day.calls) + len(slot_s), 0  # their first rows
    for nth in range(len(leaving) - 1, -1, -1):
        call = leaving[nth]
        left_s, stay = day.departure_s[call], profile.stay[call]
        if stay != NOWHERE:
            count = _add(steps, count, call, stay, day.departure_s[stay] - left_s)
        if day.alights[call + 1]:
            here, came_s = day.stop[call + 1], day.arrival_s[call + 1]
            count = _add(steps, count, call, walking + here, came_s - left_s)
            until_s = came_s - left_s + weights.transfer_s - weights.wait * came_s
            for link in range(walks.first[here], walks.first[here + 1]):
                slot, end = head[walks.stop[link]], profile.first_slot[walks.stop[link] + 1]
                allowed_s = walks.walk_s[link] + weights.allowance_s
                if not walks.has_rules[link]:
                    allowed_s = max(allowed_s, walks.change_s[link])
                while slot < end and slot_s[slot] < came_s + allowed_s:
                    slot += 1
                if slot < end and not walks.has_rules[link]:
                    count = _add(steps, count, call, waiting + slot, until_s)
                    continue
                for onto in profile.slot_call[slot : min(end, slot + _MOST_RULED)]:
                    needs_s = compute_change_s(walks, link, day, day.trip[call], day.trip[onto])
                    if day.departure_s[onto] >= came_s + needs_s:
                        plus_s = until_s + weights.wait * day.departure_s[onto]
                        count = _add(steps, count, call, onto, plus_s)
        if day.boards[call]:
            stop = day.stop[call]
            slot = head[stop] = head[stop] - 1
            profile.slot_call[slot], slot_s[slot] = call, left_s
            count = _add(steps, count, waiting + slot, call, weights.wait * left_s)
            if slot + 1 < profile.first_slot[stop + 1]:
                count = _add(steps, count, waiting + slot, waiting + slot + 1, 0.0)
    return count


@inlined
def _add(steps: np.ndarray, count: int, row: int, other: int, plus_s: float) -> int:
    steps[count].row, steps[count].other, steps[count].plus_s = row, other, plus_s
    return count + 1


@lean_on_numbers
def _scan(table: Floats, steps: np.ndarray) -> None:
    for step in steps:
        other_s = get_row(table, step.other) + step.plus_s
        set_row(table, step.row, least(other_s, get_row(table, step.row)))


@lean_inlined
def _find_slot(profile: JourneyProfile, stop: int, time_s: float) -> int:
    """The stop's first slot from `time_s` on."""
    low, high = profile.first_slot[stop], profile.first_slot[stop + 1]
    while low < high:
        middle = (low + high) // 2
        if profile.slot_s[middle] < time_s:
            low = middle + 1
        else:
            high = middle
    return low


@lean_inlined
def set_off(
    profile: JourneyProfile,
    lane: int,
    origin: int,
    wish_s: float,
    reach_s: float,
    weights: CostWeights,
) -> tuple[int, float, float]:
    """The call at which a rider boards, or NOWHERE; the walk to it; and the journey's felt time."""
    walks, best, best_walk_s, least_s = profile.walks, NOWHERE, 0.0, np.inf
    for link in range(walks.first[origin], walks.first[origin + 1]):
        stop, walk_s = walks.stop[link], walks.walk_s[link]
        # To leave still earlier would by itself feel worse than the best journey so far.
        earlier_s = min(reach_s, (least_s - weights.wait * walk_s) / max(weights.earlier, 1e-9))
        slot = _find_slot(profile, stop, wish_s + walk_s - max(earlier_s, 0.0))
        while slot < profile.first_slot[stop + 1]:
            later_s = profile.slot_s[slot] - walk_s - wish_s
            felt_s = weights.wait * walk_s + max(
                weights.later * later_s, -weights.earlier * later_s
            )
            if later_s > 0 and (later_s > reach_s or felt_s >= least_s):
                break
            felt_s += profile.aboard_s[profile.slot_call[slot], lane]
            if felt_s < least_s:
                best, best_walk_s, least_s = profile.slot_call[slot], walk_s, felt_s
            slot += 1
    return best, best_walk_s, least_s


@lean_inlined
def find_next_bus(
    profile: JourneyProfile,
    lane: int,
    off: int,
    came_s: float,
    departure_s: Floats,
    allowance_s: float,
    overdue_s: float,
) -> tuple[int, float]:
    """The best call to board for a rider who got off at `came_s`, and the felt time to come.

    Buses leave at `departure_s`. One that was due up to `overdue_s` ago may not have left yet.
    """
    day, walks, wait = profile.day, profile.walks, profile.weights.wait
    best, least_s = NOWHERE, NO_JOURNEY_S
    for link in range(walks.first[day.stop[off]], walks.first[day.stop[off] + 1]):
        allowed_s, end = walks.walk_s[link] + allowance_s, profile.first_slot[walks.stop[link] + 1]
        slot = _find_slot(profile, walks.stop[link], came_s + allowed_s - overdue_s)
        while slot < end and profile.waiting_s[slot, lane] - wait * came_s < least_s - _ROUNDING_S:
            onto = profile.slot_call[slot]
            felt_s = wait * (departure_s[onto] - came_s) + profile.aboard_s[onto, lane]
            if felt_s < least_s and departure_s[onto] >= came_s + allowed_s:
                needs_s = compute_change_s(walks, link, day, day.trip[off], day.trip[onto])
                if departure_s[onto] >= came_s + needs_s:
                    best, least_s = onto, felt_s
            slot += 1
    return best, least_s + profile.weights.transfer_s


@lean_inlined
def find_leg(profile: JourneyProfile, lane: int, on: int) -> tuple[int, int]:
    """Where one who boards at a call means to get off, and to board next, or NOWHERE."""
    day, stay = profile.day, profile.stay[on]
    while stay != NOWHERE:
        staying_s = profile.aboard_s[stay, lane] + day.departure_s[stay] - day.departure_s[on]
        if profile.aboard_s[on, lane] < staying_s - _ROUNDING_S:
            break
        on, stay = stay, profile.stay[stay]
    off = on + 1
    to_come_s = profile.aboard_s[on, lane] - (day.arrival_s[off] - day.departure_s[on])
    if profile.last_walk_s[day.stop[off], lane] <= to_come_s + _ROUNDING_S:
        return off, NOWHERE
    came_s, allowance_s = day.arrival_s[off], profile.weights.allowance_s
    return off, find_next_bus(profile, lane, off, came_s, day.departure_s, allowance_s, 0.0)[0]


@lean_inlined
def find_change_s(profile: JourneyProfile, off: int, onto: int) -> tuple[float, float]:
    """What a transfer takes, and what a rider who plans it allows for it."""
    day, walks = profile.day, profile.walks
    link = walks.first[day.stop[off]]
    while walks.stop[link] != day.stop[onto]:
        link += 1
    needs_s = compute_change_s(walks, link, day, day.trip[off], day.trip[onto])
    return needs_s, max(needs_s, walks.walk_s[link] + profile.weights.allowance_s)
