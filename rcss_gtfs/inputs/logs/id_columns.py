"""Finds the columns that name trips, stops and routes.

Short numbers match many ids by chance, so a column counts only if it agrees with the others:
its trips must call at the row's stop, and near the row's time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.inputs.dated_ids import strip_date
from rcss_gtfs.inputs.logs.choices import Choices, IdLookup, find_calls
from rcss_gtfs.inputs.logs.layout import Layout
from rcss_gtfs.inputs.logs.sample import LogColumn, LogSample
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.time_columns import Fit, Reading, Targets
from rcss_gtfs.inputs.tables.ids import respell

_NOT_AN_ID = (
    *("sequence", "time", "date", "other", "status", "void", "start", "direction"),
    *("late", "early", "deviation", "latitude", "longitude"),
)
_THINGS = ("trip", "stop", "route", "block", "vehicle")
_MANY_STOPS = 5
_LONG_ID = 6  # characters, too many to match by chance
_MOST_OFFERS = 3
_MOST_LOOSE_TRIES = 16


@dataclass(frozen=True)
class Offer:
    """A column read by one of the feed's keys. With no column, it is a place or a blank."""

    choices: Choices
    column: LogColumn | None = None
    lookup: IdLookup | None = None
    #: 1 if the column's name agrees, and less the more that it disagrees.
    trust: float = 0.8

    @property
    def share(self) -> float:
        return float(np.mean(self.choices.counts > 0))


@dataclass(frozen=True)
class _IdColumnPair:
    trips: Offer
    stops: Offer | None
    targets: Targets
    score: float


class IdFinder:
    """Fills in a layout's columns of ids, and their keys."""

    def __init__(
        self,
        sample: LogSample,
        times: Sequence[Sequence[Reading]],
        layout: Layout,
        schedule: ScheduleIndex,
    ) -> None:
        self.sample, self.layout, self.schedule = sample, layout, schedule
        self.readings = [reading for readings in times for reading in readings]
        taken = set(layout.columns.values())
        clocks = {reading.column for reading in self.readings if reading.format.form == "text"}
        self.free = [c for c in sample.free if c.name not in taken and c not in clocks]

    def find(self, stops_near: Choices | None) -> Targets | None:
        """Returns what the sample's rows could be matched to, if anything."""
        stops = self._list_offers("stop") + ([Offer(stops_near)] if stops_near else [])
        best = max(self._pair_trips(stops), key=lambda pairing: pairing.score, default=None)
        if best:
            self._take("trip", best.trips)
            self._take("stop", best.stops)
            self._take("route", self._find_agreeing("route", best.trips.choices))
        elif best := max(self._pair_routes(stops), key=lambda p: p.score, default=None):
            self._take("route", best.trips)
            self._take("stop", best.stops)
        if best:
            self._take("block", self._find_agreeing("block", best.trips.choices))
        for role in ("trip", "stop", "route", "vehicle", "direction"):
            if role not in self.layout.columns and (named := self._list_named(role)):
                self.layout.columns[role] = max(named, key=lambda column: len(column.values)).name
        return self._find_sequence(best) if best else None

    def _pair_trips(self, stops: Sequence[Offer]) -> Iterator[_IdColumnPair]:
        for trips in self._list_offers("trip"):
            pairs = [pairing for offer in stops if (pairing := self._pair(trips, offer))]
            is_denied = any(offer.trust == 1 and offer.share > 0.5 for offer in stops)
            if not pairs and (self.readings or not is_denied):
                alone = Targets(self.schedule, trips.choices, are_calls=False)
                pairs = [_IdColumnPair(trips, None, alone, trips.share * trips.trust / 2)]
            for pairing in pairs:
                fits = self._test_times(pairing.targets, are_plain=True)
                steady = max((fit.steady for fit in fits), default=0.5)
                if steady >= 0.5 or trips.column is self.sample.pinned.get("trip"):
                    yield _IdColumnPair(
                        trips, pairing.stops, pairing.targets, pairing.score * steady
                    )

    def _pair_routes(self, stops: Sequence[Offer]) -> Iterator[_IdColumnPair]:
        every_trip = [range(len(self.schedule.timetable.trips))]
        any_route = Offer(Choices.from_lists(np.zeros(len(self.sample.rows), int), every_trip))
        routes = self._list_offers("route")
        # A log of other routes may still share stops and times with the feed.
        if not any(offer.trust == 1 for offer in routes):
            routes.append(any_route)
        for trips, offer in product(routes, stops):
            if pairing := self._pair(trips, offer):
                exact = max((fit.exact for fit in self._test_times(pairing.targets)), default=0)
                if exact >= self._find_least_exact(trips, offer, pairing):
                    yield _IdColumnPair(trips, offer, pairing.targets, pairing.score * (1 + exact))
        for trips in routes:  # positions may name their trip by its route and its start
            if trips.trust == 1 and "latitude" in self.layout.columns:
                alone = Targets(self.schedule, trips.choices, are_calls=False)
                yield _IdColumnPair(trips, None, alone, trips.share / 4)

    def _find_least_exact(self, routes: Offer, stops: Offer, pairing: _IdColumnPair) -> float:
        """With no trip ids, the share of scheduled times that must bear out a guess."""
        are_long = (
            stops.column is not None and min(map(len, stops.column.values), default=0) >= _LONG_ID
        )
        if routes.trust == 1 and (stops.trust == 1 or are_long):
            return 0.0
        has_scheduled = any(reading.column.means("scheduled") for reading in self.readings)
        is_varied = stops.trust == 1 or len(stops.choices.first) > _MANY_STOPS
        if is_varied and not has_scheduled and np.mean(pairing.targets.choices.counts > 0) > 0.8:
            return 0.0
        return 0.5 if stops.trust == 1 and routes.trust > 0.6 else 0.8

    def _pair(self, trips: Offer, stops: Offer) -> _IdColumnPair | None:
        """The calls of those trips at those stops, if most rows have one."""
        calls = find_calls(trips.choices, stops.choices, self.schedule)
        tested = (trips.choices.counts > 0) & ((stops.choices.counts > 0) | (stops.trust < 1))
        agree = calls.counts > 0
        if agree.sum() <= tested.sum() * (0.4 if stops.trust == 1 else 0.8):
            return None
        score = float(agree.mean()) * trips.trust * stops.trust
        return _IdColumnPair(trips, stops, Targets(self.schedule, calls, are_calls=True), score)

    def _test_times(self, targets: Targets, are_plain: bool = False) -> list[Fit]:
        """Any number might be a time: with `are_plain`, those that fit badly prove nothing."""
        fits = [targets.test(reading) for reading in self.readings]
        if not are_plain:
            return fits
        return [
            fit
            for fit in fits
            if fit.near > 0.8
            or (fit.reading.format.form in ("text", "Unix time") and fit.steady > 0)
        ]

    def _find_agreeing(self, role: str, trips: Choices) -> Offer | None:
        """The column of routes or blocks that holds the rows' trips."""

        def agreement(offer: Offer) -> float:
            agree = offer.choices.meet(offer.choices.items, trips).counts > 0
            return agree.sum() / max((trips.counts > 0).sum(), 1) * offer.trust

        offers = self._list_offers(role, is_needed=False)
        offers = [o for o in offers if o.trust == 1 or "trip" in self.layout.keys.lookups]
        best = max(offers, key=agreement, default=None)
        return best if best and agreement(best) > (0.5 if best.trust == 1 else 0.85) else None

    def _find_sequence(self, pairing: _IdColumnPair) -> Targets:
        """Looks for the feed's stop_sequence, or a count of the trip's stops, among the columns."""
        schedule, has_stops = self.schedule, pairing.stops is not None
        whole = [c for c in self._list_unused() if c.share(c.numbers % 1 == 0) > 0.9]
        named = [c for c in whole if c.means("sequence") and not c.means("other")]
        named = [c for c in named if c.means("stop") or not c.means("trip", "block")]
        # TIDES's trip_stop_sequence counts the stops that were made, and so slips after a skip.
        named.sort(key=lambda c: (not c.means("stop"), c.means("block"), not c.means("scheduled")))
        unnamed = [c for c in whole if len(c.values) > 1 and not c.means("other", *_THINGS)]
        columns = self.sample.offer("sequence", named + unnamed * has_stops)
        if order := self.sample.offer("sequence", named):
            self.layout.columns["sequence"] = order[0].name
        if "trip" not in self.layout.keys.lookups:
            return pairing.targets
        calls = pairing.targets.choices
        if not has_stops:
            calls = find_calls(pairing.trips.choices, None, schedule)
        unnumbered = Targets(schedule, calls, are_calls=True)
        least_exact = self._find_exact(unnumbered) - 0.2 if not has_stops else 0
        for column, numbering in product(columns, _list_numberings(schedule)):
            narrowed = Targets(schedule, calls.narrow(column.numbers, numbering), are_calls=True)
            tested = (calls.counts > 0) & column.filled
            if (narrowed.choices.counts > 0).sum() > 0.9 * tested.sum() and (
                least_exact < 0.7 or self._find_exact(narrowed) >= least_exact
            ):
                self.layout.columns["sequence"] = column.name
                self.layout.keys.numbering = numbering
                return narrowed
        return unnumbered if least_exact >= 0.7 else pairing.targets

    def _find_exact(self, targets: Targets) -> float:
        return max((fit.exact for fit in self._test_times(targets)), default=0)

    def _list_offers(self, role: str, is_needed: bool = True) -> list[Offer]:
        """The likeliest columns for a role, each with every key that its values are found in."""
        keys = self.schedule.ids[role]
        named = self._list_named(role)
        others = [] if role in self.sample.pinned else self._list_unused()
        others = [column for column in others if column not in named]
        spelled = {key: set(map(respell, set(ids))) for key, ids in keys.items()}
        shares = {
            (column, key): _share_among(column, spelled[key])
            for column, key in product(named + others, keys)
        }
        plain = [pair for pair, share in shares.items() if share > (0 if pair[0] in named else 0.3)]
        offers = [self._offer(column, key, keys[key], column in named) for column, key in plain]
        # Only where nothing matches plainly is it worth looking for prefixes and suffixes.
        unnamed = [c for c in others if is_needed and not c.means(*_NOT_AN_ID, *_THINGS)]
        # Once ids are cut short, a few small numbers match anything.
        unnamed = [c for c in unnamed if len(c.values) > _MANY_STOPS or len(c.values[0]) > 3]
        unnamed.sort(key=lambda column: len(column.values), reverse=True)
        for columns, enough in ((named, 0.8), (unnamed[:_MOST_LOOSE_TRIES], 0.0)):
            if not any(offer.trust == 1 and offer.share > enough for offer in offers):
                ids = [key for key in keys if key not in ("stop_name", "route_long_name")]
                loose = [pair for pair in product(columns, ids) if pair not in plain]
                offers += [self._offer(c, key, keys[key], c in named) for c, key in loose]
        offers = [offer for offer in offers if offer.share > (0 if offer.trust == 1 else 0.3)]
        offers.sort(key=_rank, reverse=True)
        named_offers = [offer for offer in offers if offer.trust == 1][:_MOST_OFFERS]
        return named_offers + [offer for offer in offers if offer.trust < 1][:_MOST_OFFERS]

    @staticmethod
    def _offer(column: LogColumn, key: str, ids: list[str], is_named: bool) -> Offer:
        lookup = IdLookup(key, ids)
        trust = 1 if is_named else 0.6 if column.means(*_NOT_AN_ID, *_THINGS) else 0.9
        return Offer(lookup.find(column.coded), column, lookup, trust)

    def _list_named(self, role: str) -> list[LogColumn]:
        unlike = {*_NOT_AN_ID, *_THINGS[: _THINGS.index(role) if role in _THINGS else 0]} - {role}
        named = (c for c in self._list_unused() if c.means(role) and not c.means(*unlike))
        return self.sample.offer(role, named)

    def _list_unused(self) -> list[LogColumn]:
        return [column for column in self.free if column.name not in self.layout.columns.values()]

    def _take(self, role: str, offer: Offer | None) -> None:
        if offer and offer.column and offer.lookup:
            self.layout.columns[role] = offer.column.name
            self.layout.keys.lookups[role] = offer.lookup


def _list_numberings(schedule: ScheduleIndex) -> list[Ints]:
    before = schedule.timetable.first_call[schedule.trip_of_call]
    position = np.arange(len(before)) - before
    return [schedule.calls.sequence, position + 1, position]


def _share_among(column: LogColumn, ids: set[str]) -> float:
    is_among = [respell(strip_date(value)) in ids for value in column.coded.categories]
    return column.share(np.array(is_among)[column.coded.codes])


def _rank(offer: Offer) -> tuple[float, int]:
    """Of columns that match alike, the one with most values is least likely to by chance."""
    assert offer.column and offer.lookup and offer.lookup.match
    plainness = offer.lookup.match.worth / offer.lookup.match.share
    return round(offer.share * offer.trust * plainness, 2), len(offer.column.values)
