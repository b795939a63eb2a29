"""Spells itineraries out as ways: the very trips that a group could take, now or after a move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.arrays import Flags, Floats, Ints, starts_of
from rcss_gtfs.demand.routing import LONGEST_JOURNEY_S, find_link
from rcss_gtfs.jit import inlined, lean
from rcss_gtfs.network import Day, Walks
from rcss_gtfs.placement.itineraries import MOST_CHANGES, MOST_LEGS, Groups, Itineraries

#: The columns of a way: the calls where it begins and ends, then a feeder and a receiver call for
#: each change (-1 where there are fewer).
BOARDS, ALIGHTS, CHANGES = 0, 1, 2
WIDTH = CHANGES + 2 * MOST_CHANGES
#: The columns of its times: leaving the origin, reaching the destination, then for each change
#: the time to spare and the logistic scale of its uncertainty.
LEAVES, ARRIVES = 0, 1

#: The logistic distribution has this scale for each unit of standard deviation.
SCALE_PER_SD = 3**0.5 / np.pi
_SURE, _HOPELESS = 4.0, -2.5  # times to spare, in scales
MOST_WAYS = 2048  # of one group, before pruning
_WORTH_KEEPING_S = 20.0


class Expected(NamedTuple):
    """When each call is made on average, how much that varies, and the departures like it."""

    arrival_s: Floats
    departure_s: Floats
    arrival_variance: Floats
    departure_variance: Floats
    #: The calls by stop, line and time; of each call, the range there of its stop and line.
    departures: Ints
    like_from: Ints
    like_to: Ints


@inlined
def compute_chance(spare: float) -> float:
    """That a connection is made, given the time to spare in scales.

    It is within 0.02 of the logistic curve, and several times as quick.
    """
    z = min(max(spare * (1 / 6.0), -1.0), 1.0)
    tail = (1.0 - abs(z)) ** 2
    tail = 0.5 * tail * (0.25 + 0.75 * tail)
    return 1.0 - tail if z > 0 else tail


class _Bench(NamedTuple):
    """Room to work on one group's ways. The extra last row holds the way being spelled out."""

    calls: Ints
    times: Floats
    order: Ints
    trial_order: Ints
    key: Floats
    useful: Flags
    #: Of each leg: the next departure to try, the changes so far, and the call arrived at.
    progress: Ints
    #: Of each leg: the reach left, and the walk before it.
    margins_s: Floats


def build_ways(
    day: Day,
    walks: Walks,
    expected: Expected,
    groups: Groups,
    found: Itineraries,
    reach_s: float,
    trials_s: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Each group's first way, and the ways' calls and times, the latest to leave first.

    A way is listed if shifts of `reach_s` in all could bring it into use, and kept if it is of
    use under one of `trials_s`, each a shift for every trip.
    """
    bench = _Bench(
        np.empty((MOST_WAYS + 1, WIDTH), np.int32),
        np.zeros((MOST_WAYS + 1, WIDTH)),
        *np.empty((2, MOST_WAYS), np.uint32),
        np.empty(MOST_WAYS),
        np.empty(MOST_WAYS, bool),
        np.zeros((3, MOST_LEGS + 1), np.int64),
        np.zeros((2, MOST_LEGS + 1)),
    )
    counts, done, parts = np.zeros(len(found.count), np.int64), 0, []
    while done < len(counts):
        kept = np.empty((2**17, WIDTH), np.int32), np.empty((2**17, WIDTH), np.float32)
        given = day, walks, expected, groups, found, reach_s, trials_s
        done, rows = _build(*given, bench, done, counts, *kept)
        parts.append([column[:rows] for column in kept])
    calls, times = map(np.concatenate, zip(*parts, strict=True))
    return starts_of(counts), calls, times


@lean
def _build(
    day: Day,
    walks: Walks,
    expected: Expected,
    groups: Groups,
    found: Itineraries,
    reach_s: float,
    trials_s: Floats,
    bench: _Bench,
    group: int,
    counts: Ints,
    calls: Ints,
    times: Floats,
) -> tuple[int, int]:
    """Go on from `group` while there is room. Returns the next group, and the rows filled."""
    size, rows = groups.destinations.shape[1], 0
    while group < len(counts) and rows + MOST_WAYS <= len(calls):
        party, count = group // size, np.int64(0)
        ends = groups.origin[party], groups.destinations[party, group % size]
        window_s = groups.opens_s[party], groups.closes_s[party]
        for nth in range(found.count[group]):
            legs = found.legs[group, nth][: found.length[group, nth]]
            count = _list_ways(day, walks, expected, legs, ends, window_s, reach_s, bench, count)
        counts[group] = _prune(
            day.trip, bench, _sort_ways(day.trip, bench, count), window_s, trials_s
        )
        for way in bench.order[: counts[group]]:
            for column in range(WIDTH):
                calls[rows, column] = bench.calls[way, column]
                times[rows, column] = bench.times[way, column]
            rows += 1
        group += 1
    return group, rows


@inlined
def _find_alighting(day: Day, boarded: int, like_boarded: int, like_alighted: int) -> int:
    """The call of the boarded trip at the stop where a like trip was left, or -1."""
    stop, end = day.stop[like_alighted], day.first_call[day.trip[boarded] + 1]
    call = boarded + like_alighted - like_boarded
    if call < end and day.stop[call] == stop and day.alights[call]:
        return call
    for call in range(boarded + 1, end):
        if day.stop[call] == stop and day.alights[call]:
            return call
    return -1


@lean
def _list_ways(
    day: Day,
    walks: Walks,
    expected: Expected,
    legs: Ints,
    ends: tuple[int, int],
    window_s: tuple[float, float],
    reach_s: float,
    bench: _Bench,
    count: int,
) -> int:
    """Append the ways of one itinerary, depth first, and return the new count."""
    arrival_s, departure_s, arrival_variance, departure_variance, departures = expected[:5]
    calls, times, way, spare = bench.calls, bench.times, bench.calls[-1], bench.times[-1]
    tried, changes, alighted = bench.progress[0], bench.progress[1], bench.progress[2]
    left_s, walk_s = bench.margins_s[0], bench.margins_s[1]
    walk_s[0] = walks.walk_s[find_link(walks, ends[0], day.stop[legs[0, 0]])]
    walk_s[len(legs)] = walks.walk_s[find_link(walks, ends[1], day.stop[legs[-1, 1]])]
    for leg in range(1, len(legs)):
        link = find_link(walks, day.stop[legs[leg - 1, 1]], day.stop[legs[leg, 0]])
        walk_s[leg] = walks.change_s[link]
    leg, tried[0], left_s[0] = 0, expected.like_from[legs[0, 0]], reach_s
    while leg >= 0 and count < MOST_WAYS:
        if tried[leg] >= expected.like_to[legs[leg, 0]] or left_s[leg] < 0:
            leg -= 1
            continue
        boarded = departures[tried[leg]]
        tried[leg] += 1
        used, reach_left_s = changes[leg], left_s[leg]
        if leg == 0:
            spare[LEAVES] = departure_s[boarded] - walk_s[0]
            if spare[LEAVES] < window_s[0] - reach_s:
                continue
        leaves = _find_alighting(day, boarded, legs[leg, 0], legs[leg, 1])
        if leaves < 0 or not day.boards[boarded]:
            continue
        if leg == 0:
            way[BOARDS] = boarded
            if spare[LEAVES] > window_s[1] + reach_s:
                left_s[0] = -1.0  # one trip past the window serves its last riders
        else:
            feeder = alighted[leg]
            onward = day.onward[day.trip[feeder]]
            if onward >= 0 and (feeder + 1, boarded) == (
                day.first_call[day.trip[feeder] + 1],
                day.first_call[onward],
            ):
                left_s[leg] = -1.0  # staying aboard is sure
            else:
                spare_s = departure_s[boarded] - arrival_s[feeder] - walk_s[leg]
                variance = arrival_variance[feeder] + departure_variance[boarded]
                scale_s = SCALE_PER_SD * np.sqrt(variance) + 5.0
                reach_left_s -= max(_HOPELESS * scale_s - spare_s, 0.0)
                left_s[leg] -= max(spare_s - _SURE * scale_s, 0.0)
                if reach_left_s < 0 or used == MOST_CHANGES or spare_s == -np.inf:
                    continue
                at = CHANGES + 2 * used
                way[at], way[at + 1], spare[at], spare[at + 1] = feeder, boarded, spare_s, scale_s
                used += 1
        if arrival_s[leaves] > min(spare[LEAVES], window_s[1]) + LONGEST_JOURNEY_S + reach_s:
            left_s[leg] = -1.0
        elif leg + 1 < len(legs):
            leg += 1
            tried[leg] = _first_after(expected, legs[leg, 0], arrival_s[leaves] - reach_s - 600)
            left_s[leg], changes[leg], alighted[leg] = reach_left_s, used, leaves
        else:
            way[ALIGHTS], spare[ARRIVES] = leaves, arrival_s[leaves] + walk_s[leg + 1]
            for column in range(WIDTH):
                calls[count, column] = way[column] if column < CHANGES + 2 * used else -1
                times[count, column] = spare[column]
            count += 1
    return count


@inlined
def _first_after(expected: Expected, like: int, time_s: float) -> int:
    low, high = expected.like_from[like], expected.like_to[like]
    while low < high:
        middle = (low + high) // 2
        if expected.departure_s[expected.departures[middle]] < time_s:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def _sort_falling(order: Ints, key: Floats) -> None:
    """Insertion sort, which is linear on what is nearly in order already."""
    for i in range(1, len(order)):
        way, j = order[i], i
        while j > 0 and key[order[j - 1]] < key[way]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = way


@lean
def _sort_ways(trip: Ints, bench: _Bench, count: int) -> int:
    """Order the ways, the latest to leave first and then the latest to arrive, and count them.

    Of two that differ only in where they change, the safer stays: a late bus would spoil both.
    """
    calls, times, order, key = bench.calls, bench.times, bench.order, bench.key
    for way in range(count):
        order[count - 1 - way], key[way] = way, times[way, LEAVES] + 1e-6 * times[way, ARRIVES]
    _sort_falling(order[:count], key)
    distinct = 0
    for way in order[:count]:
        place = distinct
        for i in range(distinct - 1, -1, -1):
            other, alike, safer = order[i], True, 0.0
            if key[other] != key[way]:
                break
            for at in range(CHANGES, WIDTH, 2):
                if calls[way, at] < 0 or calls[other, at] < 0:
                    alike &= calls[way, at] == calls[other, at]
                else:
                    alike &= trip[calls[way, at + 1]] == trip[calls[other, at + 1]]
                    safer += times[way, at] - times[other, at]
            if alike:
                place = i if safer > 0 else -1
        if place >= 0:
            order[place] = way
        distinct += place == distinct
    return distinct


@lean
def _prune(
    trip: Ints, bench: _Bench, count: int, window_s: tuple[float, float], trials_s: Floats
) -> int:
    """Leave in the order only the ways that are of use under some trial, and count them."""
    calls, times, leaves_s = bench.calls, bench.times, bench.key
    order, trial_order = bench.order[:count], bench.trial_order[:count]
    for way in order:
        bench.useful[way] = False
    for trial in range(len(trials_s)):
        shift_s = trials_s[trial]
        for i, way in enumerate(order):
            leaves_s[way] = times[way, LEAVES] + shift_s[trip[calls[way, BOARDS]]]
            trial_order[i] = way
        _sort_falling(trial_order, leaves_s)
        best_s = window_s[1] + LONGEST_JOURNEY_S
        for way in trial_order:
            best_s = min(best_s, leaves_s[way] + LONGEST_JOURNEY_S)
            saved_s = best_s - times[way, ARRIVES] - shift_s[trip[calls[way, ALIGHTS]]]
            if saved_s <= 0 or leaves_s[way] < window_s[0]:
                continue
            for at in range(CHANGES, WIDTH, 2):
                if calls[way, at] >= 0:
                    eased_s = shift_s[trip[calls[way, at + 1]]] - shift_s[trip[calls[way, at]]]
                    saved_s *= compute_chance((times[way, at] + eased_s) / times[way, at + 1])
            best_s -= saved_s
            bench.useful[way] |= saved_s > _WORTH_KEEPING_S
    kept = 0
    for way in order:
        order[kept] = way
        kept += bench.useful[way]
    return kept
