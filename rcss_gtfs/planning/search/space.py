"""What the search may say: the numbers that edits can hold, and the limits between them.

A *series* is the trips of one line that share a calendar, such as route 5 inbound on weekdays. A
*slot* is a run of its trips that can only move alike, such as those on one even headway. Each slot
has a row of minutes: a shift, and then a dwell for each of a few stops of its line. A *segment* is
the part of a slot's trips between two such stops, all of which moves by the same minutes.
"""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, group_by, starts_of
from rcss_gtfs.config import Guardrails
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.network import Day, TransitNetwork, find_inferred
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.search.dwell_stops import MOST_DWELL_STOPS, DwellStops

SHIFT, COLUMNS = 0, 1 + MOST_DWELL_STOPS
#: The slot, and the segment, of everything that does not move.
FIXED = 0


class SpaceArrays(NamedTuple):
    """The space as arrays for compiled code. Slots are in order of series, and then of time."""

    # Of each series: its line, and where its slots begin.
    line: Ints
    first_slot: Ints
    # Of each slot: its series, its first start, its share of the trips run, and where its segments
    # begin. A slot with a trip that may not move has none.
    series: Ints
    start_s: Floats
    share: Floats
    first_segment: Ints
    # Of each segment: its slot, and a bit for each column of minutes that moves it.
    slot: Ints
    columns: Ints
    #: The arcs by which segment s pushes others as it moves later begin at first_arc[s], and those
    #: by which it does so as it moves earlier at first_arc[s + segments].
    first_arc: Ints
    pushed: Ints
    #: Whether the arc only keeps a layover long enough to be a break, which is no limit in itself.
    keeps_break: Flags


@dataclass(frozen=True, eq=False)
class EditSpace:
    network: TransitNetwork
    layout: SpaceArrays
    dwell_stops: DwellStops
    slot_of_trip: Ints
    #: Of each event, as the limits number them.
    segment_of_event: Ints
    #: Of each arc: the segment that pushes, its way (1 for later, -1 for earlier), and how far it
    #: may go before it does, on the timetable from which the search starts.
    pusher: Ints
    way: Ints
    room_min: Ints

    def build_minutes(self) -> Ints:
        """A row for each slot, in which nothing moves yet."""
        return np.zeros((len(self.layout.series), COLUMNS), np.int32)

    def move_segments(self, minutes: Ints) -> Ints:
        moves = self.layout.columns[:, None] >> np.arange(COLUMNS) & 1
        return (minutes[self.layout.slot] * moves).sum(axis=1)

    def retime(self, minutes: Ints) -> Retiming:
        moved_s = (60 * self.move_segments(minutes)).astype(np.int32)[self.segment_of_event[:-1]]
        return Retiming(moved_s[::2].copy(), moved_s[1::2].copy())

    def find_spare_min(self, minutes: Ints) -> Ints:
        """The room that is left in each arc."""
        moved_min = self.move_segments(minutes)
        return self.room_min - self.way * (moved_min[self.pusher] - moved_min[self.layout.pushed])

    def keeps_limits(self, minutes: Ints) -> bool:
        return bool(((self.find_spare_min(minutes) >= 0) | self.layout.keeps_break).all())

    def widen(self, minutes: Ints) -> Ints:
        """Each series that has a number for some hours gets it for all. Of two, the commoner."""
        layout, wide = self.layout, minutes.copy()
        slot, column = minutes.nonzero()
        for series, own in set(zip(layout.series[slot].tolist(), column.tolist(), strict=True)):
            slots = slice(*layout.first_slot[series : series + 2])
            given = minutes[slots, own]
            wide[slots, own] = statistics.mode(given[given != 0])
        wide[np.diff(layout.first_segment) == 0] = 0
        return wide

    def to_change(self, minutes: Ints, editor: Editor) -> Change | None:
        """None if edits cannot choose just those trips."""
        edits: list[Edit] = []
        line, stops = self.network.line, self.dwell_stops
        own = minutes[self.slot_of_trip]
        for column in np.flatnonzero(minutes.any(axis=0)).tolist():
            trips = np.flatnonzero(own[:, column])
            if column != SHIFT:
                trips = trips[stops.call[trips, column - 1] >= 0]
            place = stops.get_places(line[trips], column)
            keys = np.column_stack([place, own[trips, column]])
            for key in np.unique(keys, axis=0):
                amount = (
                    {"shift_min": int(key[2])} if column == SHIFT else stops.name(*key.tolist())
                )
                built = editor.build_edits(trips[(keys == key).all(axis=1)], **amount)
                if built is None:
                    return None
                edits += built
        edits.sort(key=lambda edit: edit.shift_min is None)
        return Change(edits=tuple(edits))


def build_space(
    network: TransitNetwork,
    movable: Flags,
    limits: Limits,
    dwell_stops: DwellStops,
    base: Retiming,
    days: Sequence[Day],
    shares: Floats,
    guardrails: Guardrails,
) -> EditSpace:
    """The room of `limits` is what `base` leaves. `shares` are of all trips run."""
    timetable = network.timetable
    slot_of_trip, series_of_trip = _find_slots(network, movable, limits)
    slots, trip = int(slot_of_trip.max()) + 1, timetable.trip_of_call
    is_open = np.bincount(slot_of_trip, ~movable, slots) == 0
    is_open[FIXED] = False

    # An event moves by the shift, and by the dwell at each stop that its trip has left by then.
    passed = np.zeros(2 * len(trip) + 1, np.int64)
    for column, calls in enumerate(dwell_stops.call.T, 1):
        np.add.at(passed, 2 * calls[calls >= 0] + 1, 1 << column)
        np.add.at(passed, 2 * timetable.first_call[1:][calls >= 0], -(1 << column))
    slot_of_event = np.append((slot_of_trip * is_open[slot_of_trip])[trip].repeat(2), FIXED)
    key = ((slot_of_event << COLUMNS) + passed.cumsum() + 1) * (slot_of_event != FIXED)
    segment_of_event, keys = pd.factorize(key, sort=True)
    slot, columns = keys >> COLUMNS, keys & (1 << COLUMNS) - 1

    arcs = pd.concat(
        [
            _list_arcs(segment_of_event, *limits[:3], keeps_break=False),
            *_limit_dwell(network, segment_of_event, dwell_stops, base, guardrails),
            *(_keep_breaks(network, segment_of_event, day, base, guardrails) for day in days),
        ]
    )
    arcs = arcs.groupby(["earlier", "later", "keeps_break"], as_index=False)["room_min"].min()
    earlier, later = (arcs[end].to_numpy(np.int64) for end in ("earlier", "later"))
    order, first_arc = group_by(np.r_[earlier, later + len(keys)], 2 * len(keys))

    series = np.zeros(slots, np.int64)
    series[slot_of_trip] = series_of_trip
    line = np.full(series.max() + 1, -1, np.int64)
    line[series_of_trip] = np.where(series_of_trip > 0, network.line, -1)
    start_s = pd.Series(timetable.start_s).groupby(slot_of_trip).min().reindex(range(slots))
    layout = SpaceArrays(
        line=line,
        first_slot=starts_of(np.bincount(series)),
        series=series,
        start_s=start_s.fillna(0.0).to_numpy().copy(),
        share=np.bincount(slot_of_trip, shares, slots).astype(float),
        first_segment=starts_of(np.bincount(slot, minlength=slots)),
        slot=slot,
        columns=columns,
        first_arc=first_arc,
        pushed=np.r_[later, earlier][order],
        keeps_break=np.tile(arcs["keeps_break"].to_numpy(bool), 2)[order],
    )
    return EditSpace(
        network,
        layout,
        dwell_stops,
        slot_of_trip * is_open[slot_of_trip],
        segment_of_event.astype(np.int32),
        pusher=np.r_[earlier, later][order],
        way=np.repeat([1, -1], len(arcs))[order],
        room_min=np.tile(arcs["room_min"].to_numpy(np.int64), 2)[order],
    )


def _find_series(network: TransitNetwork, movable: Flags) -> Ints:
    """Of each trip, from 1, or 0 if none of its series may move.

    Two services of a line are of one series if they ever run on the same day.
    """
    timetable, line = network.timetable, network.line
    service, services = pd.factorize(timetable.trips["service_id"])
    pair, pairs = pd.factorize(line.astype(np.int64) * len(services) + service)
    graph = nx.empty_graph(len(pairs))
    for day_type in timetable.day_types:
        running = np.flatnonzero(services.isin(day_type.services)[pairs % len(services)])
        running = running[np.argsort(pairs[running])]
        is_joined = np.diff(pairs[running] // len(services)) == 0
        graph.add_edges_from(zip(running[:-1][is_joined], running[1:][is_joined], strict=True))
    series = np.zeros(len(pairs), np.int64)
    for members in nx.connected_components(graph):
        series[list(members)] = 1 + pairs[list(members)].min()
    series = series[pair] * np.isin(series[pair], series[pair][movable])
    return np.unique(np.append(series, 0), return_inverse=True)[1][:-1]


def _find_slots(network: TransitNetwork, movable: Flags, limits: Limits) -> tuple[Ints, Ints]:
    """Each trip's slot and series. Edits choose trips by the hour, so a slot has no holes."""
    timetable, series = network.timetable, _find_series(network, movable)
    minute = (timetable.start_s // 60).astype(np.int64) * (series > 0)
    starts, nth = np.unique(np.append(series << 32 | minute, 0), return_inverse=True)
    of_event = np.full(2 * len(timetable.calls.stop) + 1, -1)
    of_event[2 * timetable.first_call[:-1] + 1] = np.where(movable, nth[:-1], -1)
    one, other = of_event[limits.earlier], of_event[limits.later]
    is_tight = (limits.room_s < 60) & (one >= 0) & (other >= 0)
    is_tight &= starts[one] >> 32 == starts[other] >> 32
    one, other = one[is_tight], other[is_tight]
    is_tied = (one < other) & np.isin(one << 32 | other, other << 32 | one)
    within = np.bincount(one[is_tied] + 1, minlength=len(starts) + 1)
    within -= np.bincount(other[is_tied] + 1, minlength=len(starts) + 1)
    return (np.cumsum(within.cumsum()[:-1] == 0) - 1)[nth[:-1]], series


def _list_arcs(
    segment_of_event: Ints, earlier: Ints, later: Ints, room_s: Floats | Ints, keeps_break: bool
) -> pd.DataFrame:
    ends = {"earlier": segment_of_event[earlier], "later": segment_of_event[later]}
    arcs = pd.DataFrame(ends).assign(room_min=(room_s + 1e-6) // 60, keeps_break=keeps_break)
    return arcs[arcs["earlier"] != arcs["later"]]


def _limit_dwell(
    network: TransitNetwork,
    segment: Ints,
    stops: DwellStops,
    base: Retiming,
    guardrails: Guardrails,
) -> list[pd.DataFrame]:
    calls = stops.call[stops.call >= 0]
    today = network.timetable.calls
    added_s = (base.departure_s - base.arrival_s)[calls]
    dwell_s = (today.departure_s[calls] - today.arrival_s[calls] + added_s).clip(0)
    more_s = (60 * guardrails.max_added_dwell_min - added_s).clip(0) * stops.may_grow
    return [
        _list_arcs(segment, 2 * calls, 2 * calls + 1, dwell_s, keeps_break=False),
        _list_arcs(segment, 2 * calls + 1, 2 * calls, more_s, keeps_break=False),
    ]


def _keep_breaks(
    network: TransitNetwork, segment: Ints, day: Day, base: Retiming, guardrails: Guardrails
) -> pd.DataFrame:
    """An arc for each layover of a stated block. Its room is negative while it is no break."""
    is_stated = (day.previous >= 0) & ~find_inferred(network, day) & guardrails.keep_breaks
    after = np.flatnonzero(is_stated)
    ends, starts = day.first_call[day.previous[after] + 1] - 1, day.first_call[after]
    day = base.move(day)
    room_s = day.departure_s[starts] - day.arrival_s[ends] - 60 * guardrails.break_min
    return _list_arcs(segment, 2 * day.calls[ends], 2 * day.calls[starts] + 1, room_s, True)
