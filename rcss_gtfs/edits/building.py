"""Finds the fewest and plainest edits that choose a given set of trips.

Each route's trips are cut into the fewest parts that one edit can choose. Parts of different routes
then share an edit wherever the same keys choose them all. A set of one route's trips is held as the
bits of an integer, in order of start, so that trying a choice of keys takes about a microsecond.
"""

from __future__ import annotations

import bisect
import datetime as dt
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.base.words import clock
from rcss_gtfs.edits.choosing import TripChooser
from rcss_gtfs.edits.edit import Edit
from rcss_gtfs.edits.keys import DAYS
from rcss_gtfs.network.names import pad_numbers

_NO_END_MIN = 10**6
#: A direction, a value of `toward`, or None for both directions.
Way = int | str | None


class _Days(NamedTuple):
    days: tuple[str, ...] = ()
    runs_on: tuple[dt.date, ...] = ()
    same_times_too: bool = False


class _Leeway(NamedTuple):
    """In minutes: the earliest and the latest at which `hours` may start, and may end."""

    start: tuple[int, int]
    end: tuple[int, int]

    @property
    def is_all_day(self) -> bool:
        return self.start[0] == 0 and self.end[1] == _NO_END_MIN

    def share(self, other: _Leeway) -> _Leeway | None:
        start, end = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(self, other, strict=True))
        return _Leeway(start, end) if start[0] <= start[1] and end[0] <= end[1] else None


_Options = dict[tuple[Way, _Days], _Leeway]


class _RouteTrips:
    """One route's trips, and the sets of them that each key chooses."""

    def __init__(self, chooser: TripChooser, route: int) -> None:
        names, self._chooser = chooser.names, chooser
        self.name, trips = names.spell_route(route), names.list_trips(route)
        order = np.argsort(names.start_s[trips], kind="stable")
        self.trips = trips[order]
        self.minutes: list[int] = (names.start_s[self.trips] // 60).astype(int).tolist()
        direction = chooser.network.direction[self.trips]
        self.lines = [_to_bits(direction == number) for number in (0, 1)]
        self.ways: dict[Way, int] = {None: sum(self.lines), 0: self.lines[0], 1: self.lines[1]}
        self.ways |= {n: _to_bits(own[order]) for n, own in names.list_destinations(route).items()}
        stated = chooser.timetable.trips["direction_id"].take(trips)
        self.has_directions = bool(stated.isin(("0", "1")).all())
        service = chooser.days.of_trip[self.trips]
        self.services = {int(number): _to_bits(service == number) for number in np.unique(service)}
        #: The smallest sets of days that split no trip of one service, and a date of each day type.
        self.weeks = sorted({chooser.days.list_days([s]) for s in self.services} - {()})
        runs = chooser.days.runs[:, list(self.services)]
        kinds = np.sort(np.unique(runs, axis=0, return_index=True)[1])
        self.dates = [chooser.days.example_dates[kind] for kind in kinds if runs[kind].any()]
        self._on_days: dict[_Days, tuple[int, int]] = {}

    def on_days(self, days: _Days) -> tuple[int, int]:
        """The trips that the days choose, and those of them that they would split."""
        if days not in self._on_days:
            chosen, split = self._chooser.find_on_days(self.trips, *days)
            self._on_days[days] = _to_bits(chosen), _to_bits(split)
        return self._on_days[days]

    def span(self, trips: int) -> tuple[int, int]:
        """The positions from the first trip's minute until after the last trip's."""
        first, last = self.minutes[_lowest(trips)], self.minutes[trips.bit_length() - 1]
        return bisect.bisect_left(self.minutes, first), bisect.bisect_right(self.minutes, last)


class _RoutePlan:
    """The ways to choose some of a route's trips, among those that call at the edit's stops."""

    def __init__(self, route: _RouteTrips, calling: int) -> None:
        self.route, self._calling = route, calling
        self._parts: dict[int, list[int] | None] = {}

    def split(self, trips: int) -> list[int] | None:
        """The fewest parts that one edit each can choose."""
        if trips not in self._parts:
            best = [trips] if self.list_options(trips, self.propose_days(trips)) else None
            for cut in () if best else self._list_cuts(trips):
                parts = [trips & part for part in cut if trips & part]
                if len(parts) > 1 and (best is None or len(parts) < len(best)):
                    found = list(itertools.takewhile(bool, map(self.split, parts)))
                    whole = [part for own in found for part in own or ()]
                    if len(found) == len(parts) and (best is None or len(whole) < len(best)):
                        best = whole
            self._parts[trips] = best
        return self._parts[trips]

    def list_options(self, trips: int, choices: Iterable[_Days]) -> _Options:
        """The keys that choose exactly these trips, each with the hours that would do."""
        minutes, (low, high), options = self.route.minutes, self.route.span(trips), {}
        for keys, others in self._list_others(trips, choices):
            before, after = others & ((1 << low) - 1), others >> high
            if others == before | after << high:
                earliest = minutes[before.bit_length() - 1] + 1 if before else 0
                latest = minutes[high + _lowest(after)] if after else _NO_END_MIN
                options[keys] = _Leeway((earliest, minutes[low]), (minutes[high - 1] + 1, latest))
        return options

    def propose_days(self, trips: int) -> list[_Days]:
        """Choices of days that hold all these trips, and few others of their lines and hours."""
        route, (low, high) = self.route, self.route.span(trips)
        lines = sum(line for line in route.lines if line & trips)
        unwanted = lines & self._calling & ~trips & ((1 << high) - (1 << low))
        choices = [_Days()]
        for same in (False, True):
            for singles in (
                [_Days(week, (), same) for week in route.weeks],
                [_Days((), (date,), same) for date in route.dates],
            ):
                sets = {single: route.on_days(single)[0] for single in singles}
                whole = {single: own & ~route.on_days(single)[1] for single, own in sets.items()}
                left, taken = trips, []
                while useful := [single for single in singles if whole[single] & left]:
                    costs = [
                        ((sets[s] & unwanted).bit_count(), -(whole[s] & left).bit_count())
                        for s in useful
                    ]
                    taken.append(useful[costs.index(min(costs))])
                    left &= ~whole[taken[-1]]
                choices.append(_unite(taken))
        return choices

    def _list_others(
        self, trips: int, choices: Iterable[_Days]
    ) -> Iterator[tuple[tuple[Way, _Days], int]]:
        """The keys that choose all these trips, each with the other trips that it chooses."""
        ways = [(way, own) for way, own in self.route.ways.items() if not trips & ~own]
        for days in dict.fromkeys(choices):
            chosen, split = self.route.on_days(days)
            if not trips & (split | ~chosen):
                for way, own in ways:
                    yield (way, days), own & chosen & self._calling & ~trips

    def _list_cuts(self, trips: int) -> Iterator[list[int]]:
        route = self.route
        yield route.lines
        others = (others for _, others in self._list_others(trips, self.propose_days(trips)))
        yield min((_cut_at(trips, own) for own in others), key=len, default=[])
        yield _take_in_turn(trips, [route.on_days(_Days(week))[0] for week in route.weeks])
        yield _take_in_turn(trips, [route.on_days(_Days((), (date,)))[0] for date in route.dates])
        yield _take_in_turn(trips, [own for way, own in route.ways.items() if isinstance(way, str)])


class EditBuilder:
    def __init__(self, chooser: TripChooser) -> None:
        self._chooser = chooser
        self._routes: dict[int, _RouteTrips] = {}

    def build(self, trips: Ints, amount: Edit) -> tuple[Edit, ...] | None:
        """Edits with the minutes and stops of `amount`, for those of the trips that call there."""
        parts: list[tuple[_RoutePlan, int]] = []
        is_wanted = np.zeros(len(self._chooser.pattern), bool)
        is_wanted[trips] = True
        for number in np.unique(self._chooser.names.line[trips] // 2).tolist():
            if number not in self._routes:
                self._routes[number] = _RouteTrips(self._chooser, number)
            route = self._routes[number]
            calling = _to_bits(self._chooser.find_calling(route.trips, amount))
            plan = _RoutePlan(route, calling)
            if wanted := _to_bits(is_wanted[route.trips]) & calling & route.on_days(_Days())[0]:
                if (own := plan.split(wanted)) is None:
                    return None
                parts += [(plan, part) for part in own]

        proposed = [plan.propose_days(part) for plan, part in parts]
        choices = [*itertools.chain(*proposed), *map(_unite, zip(*proposed, strict=True))]
        groups: list[tuple[list[_RouteTrips], _Options]] = []
        for plan, part in parts:
            options = plan.list_options(part, choices)
            for nth, (routes, theirs) in enumerate(groups):
                both = {k: own.share(theirs[k]) for k, own in options.items() if k in theirs}
                if shared := {keys: leeway for keys, leeway in both.items() if leeway}:
                    groups[nth] = [*routes, plan.route], shared
                    break
            else:
                groups.append(([plan.route], options))
        return tuple(_write_plainest(routes, options, amount) for routes, options in groups) or None


def _write_plainest(routes: list[_RouteTrips], options: _Options, amount: Edit) -> Edit:
    has_directions = all(route.has_directions for route in routes)

    def rank(keys: tuple[Way, _Days]) -> tuple[int, ...]:
        (way, days), has_hours = keys, not options[keys].is_all_day
        count = (way is not None) + bool(days.days) + has_hours
        is_second_best = way is not None and isinstance(way, str) == has_directions
        is_dated, listed = bool(days.runs_on), len(days.runs_on) + len(days.days)
        return is_dated, days.same_times_too, count, has_hours, is_second_best, listed

    way, days = keys = min(options, key=rank)
    return replace(
        amount,
        routes=tuple(sorted((route.name for route in routes), key=pad_numbers)),
        direction=way if isinstance(way, int) else None,
        toward=way if isinstance(way, str) else None,
        hours=_round_hours(options[keys]),
        **days._asdict(),
    )


def _round_hours(leeway: _Leeway) -> tuple[str, str] | None:
    if leeway.is_all_day:
        return None
    (earliest, first), (after_last, latest) = leeway
    if latest == _NO_END_MIN:
        after_last = max(after_last, 24 * 60)
    units = (60, 30, 15, 5, 1)
    start = earliest and next(m for unit in units if (m := first // unit * unit) >= earliest)
    end = next(m for unit in units if (m := -(-after_last // unit) * unit) <= latest)
    return clock(60 * start), clock(60 * end)


def _unite(choices: Iterable[_Days]) -> _Days:
    days, dates, same = zip(_Days(), *choices, strict=True)
    named = tuple(day for day in DAYS if any(day in own for own in days))
    return _Days(named, tuple(sorted(set(itertools.chain(*dates)))), any(same))


def _cut_at(trips: int, others: int) -> list[int]:
    """The runs of `trips` that none of the `others` interrupts."""
    runs = []
    while trips:
        later = others >> _lowest(trips) << _lowest(trips)
        runs.append(trips & ((later & -later) - 1))
        trips &= ~runs[-1]
    return runs


def _take_in_turn(trips: int, sets: list[int]) -> list[int]:
    """Parts of `trips` that each lie within one of the sets, and then any that lie in none."""
    parts = []
    for own in sorted(sets, key=lambda own: -(own & trips).bit_count()):
        parts.append(own & trips)
        trips &= ~own
    return [*parts, trips]


def _to_bits(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
