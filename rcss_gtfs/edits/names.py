"""Finds the routes, stops and destinations that an edit names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints, group_by
from rcss_gtfs.base.words import clock, some
from rcss_gtfs.edits.errors import EditError, offer, quote
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_headings_of, name_routes


def fold(name: str) -> str:
    """A name without the capitals and spacing in which people differ."""
    return " ".join(name.casefold().split())


class FeedNames:
    """An id always wins. Any other name is accepted only where it has one meaning."""

    def __init__(self, network: TransitNetwork) -> None:
        self.network, timetable = network, network.timetable
        routes, stops, trips = timetable.routes, timetable.stops, timetable.trips
        self.line, self.start_s = network.line, timetable.start_s
        self.route_names: list[str] = name_routes(network).tolist()
        self._route_ids: list[str] = routes["route_id"].tolist()
        self._short_names: list[str] = routes["short_name"].tolist()
        self._routes = [
            _index(self._route_ids),
            _index(self._short_names),
            *(_index(map(fold, routes[key])) for key in ("short_name", "route_id", "long_name")),
        ]
        self._by_route, self._route_starts = group_by(self.line // 2, len(routes))

        self.stop_ids: list[str] = stops["stop_id"].tolist()
        self.stop_names: list[str] = stops["name"].tolist()
        self._codes: list[str] = stops["code"].tolist()
        self._stations: list[str] = stops["station"].tolist()
        self._by_id, self._platforms = _index(self.stop_ids), _index(self._stations)
        self._last_stop = timetable.calls.stop[timetable.first_call[1:] - 1]
        self._headsigns = trips["headsign"].to_numpy(object)
        self._destinations: dict[int, dict[str, Flags]] = {}
        self._headings: dict[int, dict[int, str]] = {}

    def find_route(self, name: str) -> int:
        keys = (name, name, *[fold(name)] * 3)
        found = next((i[k] for i, k in zip(self._routes, keys, strict=True) if k in i), [])
        found = [route for route in found if len(self.list_trips(route))] or found
        if not found:
            spellings = zip(self._route_ids, self._short_names, self.route_names, strict=True)
            choices = [
                (spelling, quote(self.spell_route(route)))
                for route, names in enumerate(spellings)
                for spelling in names
            ]
            raise EditError(f"the feed has no route {quote(name)}", offer(name, choices))
        if found[1:]:
            ids = some([f"{quote(self._route_ids[r])} for {self.route_names[r]}" for r in found])
            raise EditError(
                f"{len(found)} routes are called {quote(name)}", f"Use a route_id: {ids}"
            )
        return found[0]

    def spell_route(self, route: int) -> str:
        """Its short name, unless that could mean another route."""
        name, (by_id, by_name, *_) = self._short_names[route], self._routes
        rivals = [other for other in by_name.get(name, []) if len(self.list_trips(other))]
        is_clear = rivals == [route] == by_id.get(name, [route])
        return name if is_clear else self._route_ids[route]

    def list_trips(self, route: int) -> Ints:
        return self._by_route[self._route_starts[route] : self._route_starts[route + 1]]

    def find_stops(self, name: str, served: Iterable[int]) -> frozenset[int]:
        """The stop, or a station's platforms. Namesakes that are not `served` do not count."""
        if name in self._by_id or name in self._platforms:
            return frozenset(self._with_platforms(name))
        served, found = set(served), list[int]()
        for index in self._stop_aliases:
            named = index.get(fold(name), [])
            stops = {stop for n in named for stop in self._with_platforms(self.stop_ids[n])}
            found = found or named
            if here := sorted(stops & served):
                if len({self._stations[stop] or self.stop_ids[stop] for stop in here}) > 1:
                    cure = f"Use a stop_id: {some([self.show_stop(stop) for stop in here])}"
                    raise EditError(f"{len(here)} of their stops are called {quote(name)}", cure)
                return frozenset(here)
        if not found:
            raise EditError(f"the feed has no stop {quote(name)}", self.offer_stop(name, served))
        return frozenset(found)

    def offer_stop(self, name: str, stops: Iterable[int]) -> str:
        columns = (self.stop_names, self._codes, self.stop_ids)
        return offer(name, ((c[stop], self.show_stop(stop)) for c in columns for stop in stops))

    def show_stop(self, stop: int) -> str:
        """As in '"1041" (Market Square)'."""
        stop_id, name = self.stop_ids[stop], self.stop_names[stop]
        return quote(stop_id) + f" ({name})" * (name != stop_id)

    def name_stop(self, name: str) -> str:
        """What riders call the stop that an edit names."""
        found = self._by_id.get(name)
        found = found or next((i[fold(name)] for i in self._stop_aliases if fold(name) in i), None)
        return self.stop_names[found[0]] if found else name

    def list_destinations(self, route: int) -> dict[str, Flags]:
        """What `toward` may say of a route, the plainest first, and which of its trips that is."""
        if route not in self._destinations:
            trips = self.list_trips(route)
            ends = self._last_stop[trips].tolist()
            stations = [self._stations[stop] for stop in ends]
            signs = self._headsigns[trips].tolist()
            found = {fold(sign): sign for sign in sorted(set(signs)) if sign}
            folded = np.array([fold(sign) for sign in signs])
            named = {sign: folded == key for key, sign in found.items()}
            for labels in ([self.stop_ids[stop] for stop in ends], stations):
                named |= {name: np.array(labels) == name for name in sorted(set(labels)) if name}
            places = np.array([self.stop_names[stop] for stop in ends])
            taken = {fold(name) for name in named}
            named |= {n: places == n for n in sorted(set(places.tolist())) if fold(n) not in taken}
            self._destinations[route] = named
        return self._destinations[route]

    def find_toward(self, route: int, name: str) -> Flags:
        """Of each of a route's trips, whether it goes toward a last stop or a headsign."""
        named, trips, key = self.list_destinations(route), self.list_trips(route), fold(name)
        if name in named:
            return named[name]
        if name in self._by_id:
            return np.zeros(len(trips), bool)
        if alike := [flags for other, flags in named.items() if fold(other) == key]:
            return alike[0]
        ends = [stop for index in self._stop_aliases for stop in index.get(key, [])]
        ends = [stop for end in ends for stop in self._with_platforms(self.stop_ids[end])]
        if (ends_there := np.isin(self._last_stop[trips], ends)).any():
            return ends_there
        # A sentence says "toward Downtown" of the sign "5 Downtown via Oak".
        lines = [
            n
            for n, words in self.name_headings(route).items()
            if fold(words) in (key, f"toward {key}")
        ]
        return np.isin(self.line[trips], lines)

    def name_headings(self, route: int) -> dict[int, str]:
        """Of each of a route's lines, such words as "toward Downtown"."""
        if route not in self._headings:
            self._headings[route] = name_headings_of(self.network, self.list_trips(route))
        return self._headings[route]

    def name_trip(self, trip: int) -> str:
        """As in "the 07:05 trip of route 5 toward Downtown"."""
        line = int(self.line[trip])
        route = f"route {self.route_names[line // 2]} {self.name_headings(line // 2)[line]}"
        return f"the {clock(self.start_s[trip])} trip of {route}"

    @cached_property
    def _stop_aliases(self) -> list[dict[str, list[int]]]:
        return [_index(map(fold, names)) for names in (self._codes, self.stop_names, self.stop_ids)]

    def _with_platforms(self, stop_id: str) -> list[int]:
        return [*self._by_id.get(stop_id, []), *self._platforms.get(stop_id, [])]


def _index(names: Iterable[str]) -> dict[str, list[int]]:
    places = defaultdict(list)
    for place, name in enumerate(names):
        if name:
            places[name].append(place)
    return dict(places)
