"""The first edits that the search tries: each line's every minute, then routes in pairs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import Guardrails
from rcss_gtfs.network import Day
from rcss_gtfs.network.lines import route_of
from rcss_gtfs.planning.search.candidates import ONWARD, UP_TO, Candidates, list_candidates
from rcss_gtfs.planning.search.space import SHIFT, EditSpace

_ALL_DAY = ((-1e9, 1e9),)
_PAIRS_A_ROUTE, _MOST_PAIRS = 2, 12
_MOST_MIN = 60


class Seeds(NamedTuple):
    """Some first edits that are tried together, as `candidates.list_candidates` takes them."""

    series: Ints
    rows: Floats

    def list_candidates(self, space: EditSpace, minutes: Ints) -> Candidates:
        """On top of `minutes`. A line that has a shift does not trade part of it for a dwell, which
        would say much the same in two numbers."""
        found = list_candidates(space.layout, space.find_spare_min(minutes), self.series, self.rows)
        return found.take(np.flatnonzero(~(found.find_dwelling() & found.find_undoing(minutes))))


class SeedMaker:
    def __init__(self, space: EditSpace, days: Sequence[Day], guardrails: Guardrails) -> None:
        """`days` are those whose riders count, the busiest first."""
        layout = self._layout = space.layout
        self._places, self._guardrails = space.dwell_stops.places, guardrails
        self._running = [set(layout.series[space.slot_of_trip[day.trips]].tolist()) for day in days]
        # Until a period starts, or from then on; or all but the day's ends, for no bus hours.
        edges_s = space.network.period_starts_s
        self._bands = [band for at_s in edges_s for band in ((-1e9, at_s), (at_s, 1e9))]
        self._bands += [(at_s, edges_s[-1]) for at_s in edges_s[:-1][:2]]
        self.lines: list[int] = np.unique(layout.line[1:]).tolist()
        self._routes = {r: tuple(own) for r, own in itertools.groupby(self.lines, route_of)}

    def list_all_day(self, transfers: pd.Series) -> Iterator[Seeds]:
        """`transfers` has the riders between each two routes."""
        routes = self._routes
        for lines in routes.values():
            yield self.build(_with_each_alone(lines))
        for group in _find_partners(transfers, list(routes)):
            yield self.build([tuple(line for route in group for line in routes[route])])

    def list_bands(self) -> Iterator[Seeds]:
        for lines in self._routes.values():
            for some in _with_each_alone(lines):
                yield self.build([some], all_day=False)

    def list_pairs(self, transfers: pd.Series) -> Iterator[tuple[Seeds, Seeds]]:
        """Of the routes with most riders between them: each one's edits, to be tried together."""
        routes = self._routes
        for one, other in transfers.nlargest(_MOST_PAIRS).index:
            if one in routes and other in routes:
                yield (
                    self.build(_with_each_alone(routes[one])),
                    self.build(_with_each_alone(routes[other])),
                )

    def build(
        self, movers: Sequence[tuple[int, ...]], all_day: bool = True, most_min: int = _MOST_MIN
    ) -> Seeds:
        """Each set of lines shifts, and a line by itself also stands longer or less."""
        series: list[int] = []
        rows = []
        # A line that has moved one way may move as far the other.
        shift_min = min(2 * self._guardrails.max_shift_min, most_min)
        for lines in movers:
            edits = [(SHIFT, ONWARD, shift_min)]
            if len(lines) == 1:
                columns = (1 + np.flatnonzero(self._places[lines[0], :, 0] >= 0)).tolist()
                edits += [
                    (column, part, most_min) for column in columns for part in (ONWARD, UP_TO)
                ]
            for own in self._list_days(lines, all_day):
                span = len(series), len(series) + len(own)
                series += own
                for hours, edit in itertools.product(_ALL_DAY if all_day else self._bands, edits):
                    rows.append((*span, *hours, *edit))
        return Seeds(np.array(series, np.int64), np.array(rows, float).reshape(-1, 7))

    def _list_days(self, lines: Iterable[int], all_day: bool) -> list[tuple[int, ...]]:
        """The lines' series: all of them, and those of each day. Bands skip the lesser days."""
        every = np.flatnonzero(np.isin(self._layout.line, list(lines))).tolist()
        days = self._running if all_day else self._running[:1]
        choices = [tuple(every), *(tuple(s for s in every if s in running) for running in days)]
        return [own for own in dict.fromkeys(choices) if own]


def _with_each_alone(lines: tuple[int, ...]) -> list[tuple[int, ...]]:
    return list(dict.fromkeys([*((line,) for line in lines), lines]))


def _find_partners(transfers: pd.Series, routes: Sequence[int]) -> list[tuple[int, ...]]:
    """Routes that share many riders, and may have to move as one: pairs, and their clusters."""
    pairs = [
        pair
        for pair in transfers.nlargest(_PAIRS_A_ROUTE * len(routes)).index
        if set(pair) <= set(routes)
    ]
    found = list(pairs)
    group: dict[int, tuple[int, ...]] = {route: (route,) for route in routes}
    for one, other in pairs:
        if group[one] != group[other]:
            joined = tuple(sorted(group[one] + group[other]))
            group.update(dict.fromkeys(joined, joined))
            found.append(joined)
    return [each for each in dict.fromkeys(found) if len(each) < len(routes)]
