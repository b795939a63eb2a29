"""Lays out a day's new trips. Each is a copy of a trip that runs at about that time today."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import Guardrails
from rcss_gtfs.planning.headways.bands import Band, list_ways
from rcss_gtfs.planning.headways.baseline import Baseline
from rcss_gtfs.planning.headways.phases import Rhythm
from rcss_gtfs.planning.headways.routes import RegularRoute, Way

#: How much of a span of service may be given up at either end, rather than run another trip.
SPAN_GRACE_MIN = 5


class _SpellInBand(NamedTuple):
    """The part of a spell of service that lies in one band, and today's first and last times."""

    band: int
    position: int  # of the way, in the band's tables
    first_min: float
    last_min: float


def lay_out_trips(
    today: Baseline,
    routes: Sequence[RegularRoute],
    bands: Sequence[Band],
    rhythms: Sequence[Rhythm],
    limits: Guardrails,
) -> pd.DataFrame:
    """A row for each new trip: the `trip` of today that it copies, shift_s and layover_s."""
    ways = [way for _, way in list_ways(routes)]
    spells = [
        (number, _find_stretches(way.clock_s[spell], number, bands))
        for number, way in enumerate(ways)
        for spell in way.find_spells()
    ]
    times_min = _find_times_min([each for _, each in spells], bands, rhythms, limits)
    clock_s: dict[int, list[float]] = defaultdict(list)
    for (number, _), found in zip(spells, times_min, strict=True):
        clock_s[number] += [60.0 * minute for minute in found]

    copies = []
    arrivals: list[tuple[int, float]] = []
    for number, (position, way) in enumerate(list_ways(routes)):
        if way is routes[position].ways[0]:
            arrivals = []
        trips = today.trips.iloc[way.trips]
        copied, shift_s = _choose_copies(way, trips, np.unique(clock_s[number]), arrivals)
        ready_s = trips["end_s"].to_numpy()[copied] + shift_s + way.layover_s
        arrivals = list(zip(trips["terminus"].to_numpy()[copied], ready_s, strict=True))
        copies.append((way.trips[copied], shift_s, np.full(len(copied), way.layover_s)))
    columns = map(np.concatenate, zip(*copies, strict=True))
    return pd.DataFrame(dict(zip(("trip", "shift_s", "layover_s"), columns, strict=True)))


def _find_stretches(clock_s: Floats, way: int, bands: Sequence[Band]) -> list[_SpellInBand]:
    return [
        _SpellInBand(number, band.ways.index.get_loc(way), clock_s[0] / 60, clock_s[-1] / 60)
        for number, band in enumerate(bands)
        if ((clock_s >= band.start_s) & (clock_s < band.end_s)).any()
    ]


def _find_times_min(
    spells: list[list[_SpellInBand]],
    bands: Sequence[Band],
    rhythms: Sequence[Rhythm],
    limits: Guardrails,
) -> list[list[int]]:
    """The clock times of each spell.

    A band's phases can all turn together. They take the turn that best fits the ends of today's
    spans of service, and the last trips of the band before.
    """
    times_min: list[list[int]] = [[] for _ in spells]
    grace_min = 0 if limits.keep_span else SPAN_GRACE_MIN
    last_headway_min = [0] * len(spells)
    for number, (band, rhythm) in enumerate(zip(bands, rhythms, strict=True)):
        turns = np.arange(rhythm.headways_min.max())
        misfit, runs = np.zeros(len(turns)), []
        for spell, stretch in ((i, s) for i, each in enumerate(spells) for s in each):
            if stretch.band != number:
                continue
            headway = int(rhythm.headways_min[stretch.position])
            phase = rhythm.phases_min[stretch.position] + turns
            if times_min[spell]:
                shorter, longer = sorted((last_headway_min[spell], headway))
                least = max(min(shorter, int(limits.max_gap_ratio * longer) - headway + 1), 1)
                gap = least + (phase - times_min[spell][-1] - least) % headway
                first = times_min[spell][-1] + gap
                # A short gap at a join takes another bus, and a long one only riders' time.
                misfit += 3 * (shorter - gap).clip(0) + (gap - longer).clip(0)
            else:
                latest = int(stretch.first_min) + grace_min
                first = latest - (latest - phase) % headway
                misfit += np.abs(stretch.first_min - first) / 2
            if stretch is spells[spell][-1]:
                earliest = int(np.ceil(stretch.last_min)) - grace_min
                last = earliest + (phase - earliest) % headway
                if times_min[spell] and times_min[spell][-1] < earliest:
                    last = np.maximum(last, first)
                misfit += np.abs(last - stretch.last_min) / 2
            else:
                last = np.full(len(turns), int(band.end_s // 60) - 1)
            runs.append((spell, first, last, headway))
        turn = misfit.argmin()
        for spell, first, last, headway in runs:
            times_min[spell] += range(first[turn], last[turn] + 1, headway)
            last_headway_min[spell] = headway
    return times_min


def _choose_copies(
    way: Way, trips: pd.DataFrame, clock_s: Floats, arrivals: list[tuple[int, float]]
) -> tuple[Ints, Floats]:
    """Which of the way's trips each new one copies, and how far it moves, in whole minutes."""
    patterns = trips["pattern"].to_numpy()
    distance_s = np.abs(clock_s[:, None] - way.clock_s)
    copied = distance_s.argmin(axis=1)
    if len(set(patterns)) > 1:
        copied = _share_patterns(way, trips, clock_s, arrivals)
        for pattern in sorted(set(patterns) - set(patterns[copied])):
            own = np.flatnonzero(patterns == pattern)
            counts = Counter(patterns[copied].tolist())
            spare = np.flatnonzero([counts[each] > 1 for each in patterns[copied].tolist()])
            if len(spare):
                new, old = divmod(distance_s[np.ix_(spare, own)].argmin(), len(own))
                copied[spare[new]] = own[old]
            else:
                copied, clock_s = np.append(copied, own[0]), np.append(clock_s, way.clock_s[own[0]])
    shift_s = clock_s - 60 * (way.clock_s[copied] // 60)
    # No time can be written before 00:00, so a first trip that would need one stays put.
    is_early = trips["start_s"].to_numpy()[copied] + shift_s < 0
    kept = np.unique(np.column_stack([copied, np.where(is_early, 0, shift_s)]), axis=0)
    return kept[:, 0].astype(np.int64), kept[:, 1]


def _share_patterns(
    way: Way, trips: pd.DataFrame, clock_s: Floats, arrivals: list[tuple[int, float]]
) -> Ints:
    """Branches keep their shares of the service, hour by hour, and return the buses sent out."""
    pattern = pd.factorize(trips["pattern"])[0]
    origin, before_s = trips["origin"].to_numpy(), way.clock_s - trips["start_s"].to_numpy()
    edges_s = np.concatenate([[-np.inf], (clock_s[1:] + clock_s[:-1]) / 2, [np.inf]])
    due = np.zeros(pattern.max() + 1)
    waiting: dict[int, list[float]] = defaultdict(list)
    for node, ready_s in sorted(arrivals):
        waiting[node].append(ready_s)

    def find_bus(trip: int, time_s: float) -> float | None:
        leaves_s = time_s - before_s[trip]
        return next((s for s in waiting[origin[trip]] if 0 <= leaves_s - s < 3600), None)

    copied = []
    for time_s, low_s, high_s in zip(clock_s, edges_s, edges_s[1:], strict=False):
        distance_s = np.abs(way.clock_s - time_s)
        order = distance_s.argsort(kind="stable")
        replaced = pattern[(way.clock_s >= low_s) & (way.clock_s < high_s)]
        replaced = replaced if len(replaced) else pattern[order[:1]]
        np.add.at(due, replaced, 1 / len(replaced))
        near = order[distance_s[order] <= max(3600, distance_s[order[0]])].tolist()
        if low_s == -np.inf or high_s == np.inf:  # the span ends as it does today
            near = [0 if low_s == -np.inf else len(pattern) - 1]
        trip = max(near, key=lambda t: (find_bus(t, time_s) is not None, due[pattern[t]]))
        if (bus_s := find_bus(trip, time_s)) is not None:
            waiting[origin[trip]].remove(bus_s)
        due[pattern[trip]] -= 1
        copied.append(trip)
    return np.array(copied)
