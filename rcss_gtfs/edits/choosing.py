"""Finds the trips that an edit chooses and the calls at which it acts, or says why it cannot."""

from __future__ import annotations

import datetime as dt
from functools import lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.base.words import clock, some
from rcss_gtfs.edits.days import ServiceDays, name_days
from rcss_gtfs.edits.edit import Edit
from rcss_gtfs.edits.errors import EditError, offer, quote
from rcss_gtfs.edits.keys import DAYS, check_edit, read_clock_s
from rcss_gtfs.edits.names import FeedNames
from rcss_gtfs.edits.visits import Stretch, list_stretches, list_visits
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import join, list_routes

_REMEMBERED = 2**15


class ChosenTrips(NamedTuple):
    """An edit's trips, in the timetable's order, and the seconds that each gains.

    Running time is added from the departure of `from_call` to the arrival of `to_call`, and dwell
    between the arrival of the one and the departure of the other. For a shift both are the first.
    """

    edit: Edit
    trips: Ints
    from_call: Ints
    to_call: Ints
    seconds: Ints


class TripChooser:
    """Its methods raise `EditError`. What it remembers never changes, so threads may share it."""

    def __init__(self, network: TransitNetwork) -> None:
        self.network, self.timetable = network, network.timetable
        self.names, self.days = FeedNames(network), ServiceDays(network.timetable, network.twin)
        self.pattern = self.timetable.trips["pattern"].to_numpy()
        self._trip_of_pattern = np.zeros(self.pattern.max(initial=0) + 1, np.int64)
        self._trip_of_pattern[self.pattern] = np.arange(len(self.pattern))
        self._first_run = self.timetable.first_run
        self._run_counts = np.bincount(self._first_run)
        self._choose = lru_cache(_REMEMBERED)(self._choose_afresh)
        self._list_stretches = lru_cache(_REMEMBERED)(self._list_stretches_afresh)

    def choose(self, edit: Edit) -> ChosenTrips:
        try:
            hash(edit)
        except TypeError:  # built in Python with lists
            edit = check_edit(edit)
        return self._choose(edit)

    def find_on_days(
        self, trips: Ints, days: tuple[str, ...], dates: tuple[dt.date, ...], same_times_too: bool
    ) -> tuple[Flags, Flags]:
        """Which of some whole routes' trips run on the days, and which of them would be split."""
        chosen, split = (flags[self.days.of_trip[trips]] for flags in self.days.choose(days, dates))
        if same_times_too:
            twin = self.network.twin[trips]
            return np.isin(twin, twin[chosen]), np.zeros(len(trips), bool)
        return chosen, split

    def find_calling(self, trips: Ints, edit: Edit) -> Flags:
        """Which trips pass the edit's stop, or run along its stretch."""
        if edit.shift_min is not None:
            return np.ones(len(trips), bool)
        found = self._find_stretches(trips, self._find_places(trips, edit), edit.visit)
        return np.isin(self.pattern[trips], [pattern for pattern in found if found[pattern]])

    def list_stops(self, pattern: int) -> list[int]:
        first, end = self.timetable.first_call[self._trip_of_pattern[pattern] :][:2]
        return list(self.timetable.calls.stop[first:end].tolist())

    def _choose_afresh(self, edit: Edit) -> ChosenTrips:
        edit = check_edit(edit)
        trips, is_split = self.choose_by_keys(edit)
        if edit.shift_min is None:
            places = self._find_places(trips, edit)
            found = self._find_stretches(trips, places, edit.visit)
            calling = np.isin(self.pattern[trips], [pattern for pattern in found if found[pattern]])
            if not calling.any():
                self._refuse_place(edit, trips, places)
            trips, is_split = trips[calling], is_split[calling]
            from_call, to_call = self._find_calls(edit, trips, found)
        else:
            from_call = to_call = self.timetable.first_call[trips]
        self._check_whole(edit, trips, is_split)

        given = (edit.shift_min, edit.dwell_min, edit.running_min, edit.takes_min)
        minutes = np.full(len(trips), next(value for value in given if value is not None))
        if edit.takes_min is not None:
            calls = self.timetable.calls
            today_s = calls.arrival_s[to_call] - calls.departure_s[from_call]
            minutes -= ((today_s + 30) // 60).astype(np.int64)
        trips.flags.writeable = False
        return ChosenTrips(edit, trips, from_call, to_call, 60 * minutes)

    def choose_by_keys(self, edit: Edit) -> tuple[Ints, Flags]:
        """The trips of the routes, direction, days and hours, and which of them would be split."""
        names = self.names
        routes = list(dict.fromkeys(map(names.find_route, edit.routes)))
        trips = np.concatenate([names.list_trips(route) for route in routes])
        who = list_routes(names.route_names[route] for route in routes)
        kept = self.find_on_days(trips, (), (), False)[0]
        if not kept.any():
            raise EditError(f"no trip of {who} runs on any date", "Name another route")
        if edit.direction is not None:
            kept &= self.network.direction[trips] == edit.direction
            if not kept.any():
                cure = f"Use direction = {1 - edit.direction}, or leave it out"
                raise EditError(f"no trip of {who} has direction {edit.direction}", cure)
            who += f" in direction {edit.direction}"
        if edit.toward is not None:
            kept &= np.concatenate([names.find_toward(route, edit.toward) for route in routes])
            who += f" toward {quote(edit.toward)}"
            if not kept.any():
                known = [(n, quote(n)) for route in routes for n in names.list_destinations(route)]
                cause = f"there is no trip of {who}, as its last stop or its headsign"
                raise EditError(cause, offer(edit.toward, known))

        on_days, is_split = self.find_on_days(trips, edit.days, edit.runs_on, edit.same_times_too)
        when = f" on {name_days(edit.days)}" if edit.days else ""
        when += f" on {join([str(date) for date in edit.runs_on], 'or')}" * bool(edit.runs_on)
        if not (kept & on_days).any():
            services = np.unique(self.days.of_trip[trips[kept]])
            date = self.days.example_dates[self.days.runs[:, services].any(axis=1).argmax()]
            cure = f"Use days = {quote(self.days.list_days(services))}, or runs_on = {date}"
            raise EditError(f"no trip of {who} runs{when}", cure)
        kept &= on_days

        if edit.hours:
            start_s, (from_s, until_s) = names.start_s[trips], map(read_clock_s, edit.hours)
            within = (start_s >= from_s) & (start_s < until_s)
            if not (kept & within).any():
                before, after = (
                    start_s[kept & side] for side in (start_s < from_s, start_s >= from_s)
                )
                nearest = [clock(time_s) for time_s in (*np.sort(before)[-1:], *np.sort(after)[:1])]
                cause = f"no trip of {who} starts from {' until before '.join(edit.hours)}{when}"
                verb = "trips start" if nearest[1:] else "trip starts"
                raise EditError(cause, f"Widen the hours: the nearest {verb} at {join(nearest)}")
            kept &= within
        order = np.argsort(trips[kept])
        return trips[kept][order], is_split[kept][order]

    def _list_served(self, trips: Ints) -> list[int]:
        patterns = np.unique(self.pattern[trips]).tolist()
        return list(dict.fromkeys(stop for p in patterns for stop in self.list_stops(p)))

    def _find_places(self, trips: Ints, edit: Edit) -> tuple[frozenset[int], ...]:
        served = self._list_served(trips)
        return tuple(self.names.find_stops(n, served) for n in edit.between or (edit.at or "",))

    def _find_stretches(
        self, trips: Ints, places: tuple[frozenset[int], ...], visit: int | None
    ) -> dict[int, list[Stretch]]:
        patterns = np.unique(self.pattern[trips]).tolist()
        return {pattern: self._list_stretches(pattern, places, visit) for pattern in patterns}

    def _list_stretches_afresh(
        self, pattern: int, places: tuple[frozenset[int], ...], visit: int | None
    ) -> list[Stretch]:
        return list_stretches(self.list_stops(pattern), places, visit)

    def _find_calls(
        self, edit: Edit, trips: Ints, found: dict[int, list[Stretch]]
    ) -> tuple[Ints, Ints]:
        """Each trip's `from_call` and `to_call`, which both have times in the feed."""
        ends = np.zeros((2, len(trips)), np.int64)
        for pattern, stretches in found.items():
            if not stretches:
                continue
            own = np.flatnonzero(self.pattern[trips] == pattern)
            if stretches[1:]:
                self._refuse_ambiguity(trips[own[0]], stretches)
            first_call = self.timetable.first_call[trips[own]]
            for side, visit in enumerate(stretches[0][:2]):
                calls = first_call[:, None] + np.arange(visit.first, visit.last + 1)
                # A stretch starts at the last row of a wait. A dwell ends there.
                calls = calls[:, ::-1] if (side == 0) == bool(edit.between) else calls
                timed = self.timetable.calls.timed[calls]
                if (is_blank := ~timed.any(axis=1)).any():
                    self._refuse_blank(trips[own[is_blank][0]], calls[is_blank][0, 0])
                ends[side, own] = calls[np.arange(len(own)), timed.argmax(axis=1)]
        return ends[0], ends[1]

    def _check_whole(self, edit: Edit, trips: Ints, is_split: Flags) -> None:
        """Refuses to move a trip on only some of its days, or only some runs of a frequency."""
        if is_split.any():
            trip = trips[is_split][0]
            own = name_days(self.days.list_days([self.days.of_trip[trip]]))
            days = {*edit.days, *self.days.list_days(self.days.of_trip[trips[is_split]])}
            cause = f"{self.names.name_trip(trip)} runs on {own}, and a trip moves on all its days"
            raise EditError(cause, f"Use days = {quote([day for day in DAYS if day in days])}")
        listed, counts = np.unique(self._first_run[trips], return_counts=True)
        if len(cut := listed[counts < self._run_counts[listed]]):
            start_s = self.names.start_s[
                np.union1d(trips, np.flatnonzero(np.isin(self._first_run, cut)))
            ]
            hours = [clock(start_s.min()), clock(start_s.max() + 60)]
            cause = (
                f"{self.names.name_trip(cut[0])} is repeated by frequencies.txt, "
                "and all of its runs must move alike"
            )
            raise EditError(cause, f"Use hours = {quote(hours)}, or leave the hours out")

    def _refuse_place(
        self, edit: Edit, trips: Ints, places: tuple[frozenset[int], ...]
    ) -> NoReturn:
        names, served = self.names, self._list_served(trips)
        typed = edit.between or (edit.at or "",)
        for name, stops in zip(typed, places, strict=True):
            if stops.isdisjoint(served):
                cause = f"none of the chosen trips calls at {names.show_stop(min(stops))}"
                raise EditError(cause, names.offer_stop(names.name_stop(name), served))
        where = " and then at ".join(map(quote, typed))
        found = self._find_stretches(trips, places, None).values()
        if numbers := sorted({stretch.number for own in found for stretch in own}):
            cause = f"none of the chosen trips has a visit {edit.visit} to change at {where}"
            raise EditError(cause, f"Use visit = {join([str(n) for n in numbers], 'or')}")
        if edit.between:
            is_reversed = any(self._find_stretches(trips, places[::-1], None).values())
            cure = f"Use between = {quote(typed[::-1])}, or choose the other direction"
            other = "Name two stops of one trip, in the order in which it calls at them"
            raise EditError(
                f"none of the chosen trips calls at {where}", cure if is_reversed else other
            )
        lists = map(self.list_stops, np.unique(self.pattern[trips]).tolist())
        starts = any(not visit.first for own in lists for visit in list_visits(own, places[0]))
        cause = f"{where} is the trips' {'first' if starts else 'last'} stop, so it has no dwell"
        trip = "them" if starts else "the trips that leave it next"
        raise EditError(cause, f"To change the layover, move {trip} with shift_min")

    def _refuse_ambiguity(self, trip: int, stretches: list[Stretch]) -> NoReturn:
        calls, first = self.timetable.calls, self.timetable.first_call[trip]
        side = int(stretches[0].start == stretches[1].start)
        at = [first + (stretch.start, stretch.end)[side].first for stretch in stretches]
        choices = [
            f"visit = {stretch.number} for its call at {clock(calls.arrival_s[call])}"
            for stretch, call in zip(stretches, at, strict=True)
        ]
        stop = self.names.show_stop(calls.stop[at[0]])
        cause = f"{self.names.name_trip(trip)} calls at {stop} more than once"
        raise EditError(cause, f"Add {join(choices, 'or')}")

    def _refuse_blank(self, trip: int, call: int) -> NoReturn:
        calls, (first, end) = self.timetable.calls, self.timetable.first_call[trip:][:2]
        timed = first + np.flatnonzero(calls.timed[first:end])
        nearest = calls.stop[timed[np.searchsorted(timed, call) - 1 :][:2]]
        stop = self.names.show_stop(calls.stop[call])
        cause = f"the feed leaves the time of {self.names.name_trip(trip)} blank at {stop}"
        choices = some([self.names.show_stop(stop) for stop in nearest])
        raise EditError(cause, f"Use one of the nearest stops that have times: {choices}")
