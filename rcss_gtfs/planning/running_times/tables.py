"""Lays out a running-time table for each line and kind of day: its trips and its columns."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.config.running_times import RunningTimeSettings
from rcss_gtfs.delays.timings import Timings
from rcss_gtfs.guardrails import TODAY
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.planning.running_times.choice import Trips
from rcss_gtfs.planning.running_times.columns import Column, PatternRows, Places, find_columns
from rcss_gtfs.planning.running_times.loads import Loads
from rcss_gtfs.planning.running_times.samples import BUSES, Sample, is_wrong

_SLOT_S, _SHORTEST_STRETCH_MIN = 900, 0.5


@dataclass(frozen=True, eq=False)
class LineTable:
    """All that is needed to choose the times of one line on one kind of day."""

    #: Every trip that its edits could choose, whether it may change, and its row. Twins share one.
    trips: Ints
    is_free: Flags
    row: Ints
    #: By trip: the events of its timepoints, as `Limits` numbers them, and then TODAY.
    events: Ints
    columns: tuple[Column, ...]
    #: Each with the row of each of its buses, or -1 for a bus of another table.
    samples: tuple[tuple[Sample, Ints], ...]
    #: By row.
    rows: Trips
    brought_min: Floats
    #: What turns a row's cost into the felt hours of one of its trips.
    hours: Floats

    @property
    def days(self) -> str:
        """Those of its best seen trips, such as "weekdays"."""
        return max(self.samples, key=lambda each: (each[1] >= 0).sum())[0].timings.days

    @property
    def needed_min(self) -> Floats:
        """By row: what the median bus loses on the stretches of which the log saw enough."""
        until = self.rows.until[:, self.rows.opens_by[:, -1] >= 0, None]
        is_known = (until == 2 * np.arange(self.rows.overrun.shape[1])).any(axis=1)
        return np.median((self.rows.overrun * is_known[..., None]).sum(axis=1), axis=1)

    def list_seen(self, column: int) -> Iterator[tuple[Timings, Ints, Ints]]:
        """For each pattern, the buses that were seen on a column: their rows there, and here."""
        for sample, row in self.samples:
            if row.max() >= 0 and (until := self.rows.until[row.max(), column]) >= 0:
                buses = np.flatnonzero((row >= 0) & sample.is_seen[:, until // 2])
                yield sample.timings, buses, row[buses]


def lay_out_tables(
    network: TransitNetwork,
    samples: Sequence[Sample],
    movable: Flags,
    alike: Ints,
    in_pulse: Flags,
    loads: Loads,
    settings: RunningTimeSettings,
) -> Iterator[LineTable]:
    """The tables whose times the log shows to be wrong.

    `alike` is the first of the trips that must move as each does, and `in_pulse` flags the calls
    that leave in a pulse.
    """
    timetable = network.timetable
    sample_of, buses = np.full(len(movable), -1), np.zeros(len(movable))
    for number, sample in enumerate(samples):
        timings = sample.timings
        sample_of[timings.trips] = number
        buses[timings.trips] = np.bincount(timings.trip, minlength=len(timings.trips))
    runs, pattern = compute_daily_runs(timetable), timetable.trips["pattern"].to_numpy()
    slot = timetable.start_s[alike[network.twin]] // _SLOT_S

    for trips, is_free in _group_trips(network, buses, movable, alike):
        own = [samples[n] for n in np.unique(sample_of[trips[is_free]]) if n >= 0]
        if not is_wrong(own, network.period):
            continue
        order = np.lexsort((-buses[trips], network.twin[trips], slot[trips]))
        trips, is_free = trips[order], is_free[order]
        row = pd.factorize(network.twin[trips])[0]
        leads = trips[np.unique(row, return_index=True)[1]]
        parts = [
            PatternRows.of(timetable, rows, leads[rows], samples[n] if n >= 0 else None)
            for (_, n), rows in _group(pattern[leads], sample_of[leads]).items()
        ]
        columns, weight = find_columns(parts, in_pulse), np.bincount(row, runs[trips])
        if not columns:
            continue
        slots = np.unique(slot[leads], return_inverse=True)[1]
        position, rows, brought_min, hours = _fill(
            timetable, parts, columns, leads, slots, weight / weight.max(), loads
        )
        position = position[row].repeat(2, axis=1)
        events = 2 * (timetable.first_call[trips, None] + position) + np.arange(len(position.T)) % 2
        events[position < 0] = TODAY
        seen = tuple((p.sample, _place_buses(p, p.sample, trips, row)) for p in parts if p.sample)
        table = LineTable(
            trips, is_free, row, events, tuple(columns), seen, rows, brought_min, hours
        )
        rows.opens_by[:] = [_find_openings(table, n, settings) for n in range(len(columns))]
        if (rows.opens_by >= 0).any():
            yield table


def _place_buses(part: PatternRows, sample: Sample, trips: Ints, row: Ints) -> Ints:
    own = np.append(np.where(np.isin(row, part.rows), row, -1), -1)
    return own[pd.Index(trips).get_indexer(sample.timings.trips)][sample.timings.trip]


def _group(*keys: Ints) -> dict[tuple[int, ...], Ints]:
    groups = defaultdict(list)
    for position, key in enumerate(zip(*(each.tolist() for each in keys), strict=True)):
        groups[key].append(position)
    return {key: np.array(positions) for key, positions in groups.items()}


def _group_trips(
    network: TransitNetwork, buses: Floats, movable: Flags, alike: Ints
) -> Iterator[tuple[Ints, Flags]]:
    """Each table's trips, and which of them it may change.

    A line's best seen day type gets a table. Another day type joins a table that has most of its
    trips already, and else gets one of its own, in which those trips stay as they are.
    """
    timetable = network.timetable
    service, services = pd.factorize(timetable.trips["service_id"])
    running = np.array([services.isin(each.services) for each in timetable.day_types])
    for trips in _group(network.line).values():
        days = np.unique(running[:, service[trips]], axis=0)
        owner, tables = np.full(len(trips), -1), list[Flags]()
        for day in days[np.argsort(-(days @ buses[trips]), kind="stable")]:
            if not (day & movable[trips] & (owner < 0)).any():
                continue
            chosen, owners = np.isin(alike[trips], alike[trips[day]]), owner[day & (owner >= 0)]
            if 2 * len(owners) > day.sum():
                number = int(np.bincount(owners).argmax())
                tables[number] |= chosen
            else:
                number = len(tables)
                tables.append(chosen)
            owner[chosen & (owner < 0)] = number
        for number, chosen in enumerate(tables):
            yield trips[chosen], ((owner == number) & movable[trips])[chosen]


def _find_openings(table: LineTable, column: int, settings: RunningTimeSettings) -> Ints:
    """A column's row of `Trips.opens_by`."""
    slots = table.rows.slot[-1] + 1
    seen = [(t.day[buses], table.rows.slot[row]) for t, buses, row in table.list_seen(column)]
    day, slot = np.hstack([np.zeros((2, 0), np.int64), *seen])
    days, day = np.unique(day, return_inverse=True)
    # By day and quarter hour: the last quarter hour so far in which a bus was seen.
    last = np.full((len(days) + settings.min_days, slots), -1)
    last[day, slot] = slot
    by_days = np.sort(np.maximum.accumulate(last, axis=1), axis=0)[-settings.min_days]
    nth = np.bincount(slot, minlength=slots).cumsum() - settings.min_observations
    return np.minimum(by_days, np.append(np.sort(slot), -1)[nth.clip(-1)])


def _fill(
    timetable: Timetable,
    parts: Sequence[PatternRows],
    columns: dict[Column, Places],
    leads: Ints,
    slot: Ints,
    weight: Floats,
    loads: Loads,
) -> tuple[Ints, Trips, Floats, Floats]:
    """By row: its timepoints' positions in the trip, or -1, and then as in `LineTable`."""
    places = list(zip(*columns.values(), strict=True))
    positions = [
        part.points
        if part.sample
        else np.unique([0, len(part.stops) - 1, *itertools.chain(*filter(None, own))])
        for part, own in zip(parts, places, strict=True)
    ]
    count, most = len(leads), max(map(len, positions))

    def zeros(*shape: int) -> Floats:
        return np.zeros((count, *shape), np.float32)

    since, until = np.full((2, count, len(columns)), -1)
    position, brought_min, hours = np.full((count, most), -1), zeros(BUSES), zeros()
    rows = Trips(
        *(slot, np.zeros(count, np.int64), since, until, zeros(len(columns))),
        *(zeros(2 * most), zeros(2 * most), zeros(most), zeros(most, BUSES), zeros(most, BUSES)),
        *(zeros(most, 4), zeros(), np.zeros((len(columns), slot[-1] + 1), np.int64)),
    )
    for (own, _, _, sample), points, ends in zip(parts, positions, places, strict=True):
        n, calls = len(points), timetable.first_call[leads[own], None] + points
        times = [timetable.calls.arrival_s[calls], timetable.calls.departure_s[calls]]
        time_min = np.stack(times, axis=2).reshape(len(own), -1) / 60
        step_min = np.diff(time_min, prepend=time_min[:, :1])
        position[own, :n], rows.points[own] = points, n
        rows.clock[own, : 2 * n] = step_min[:, ::2].cumsum(axis=1).repeat(2, axis=1)
        rows.dwell[own, 1 : n - 1] = step_min[:, 3:-1:2]
        rows.least[own, 1 : 2 * n : 2] = -(rows.dwell[own, :n] // 1)
        least_min = -((step_min[:, ::2] - _SHORTEST_STRETCH_MIN) // 1).clip(0)
        for number, place in enumerate(ends):
            if place:
                a, b = np.searchsorted(points, place)
                a, b = (2 * a + 1, 2 * b) if a < b else (2 * a, 2 * a + 1)
                since[own, number], until[own, number] = a, b
                rows.scheduled[own, number] = time_min[:, b] - time_min[:, a]
        if sample:
            trips = pd.Index(sample.timings.trips).get_indexer(leads[own])
            buses, prices = sample.rows[trips], loads.price(sample.timings)
            least_min = np.maximum(least_min, sample.compute_least_min(trips))
            rows.overrun[own, :n] = sample.overrun_min[buses].swapaxes(1, 2)
            rows.lag[own, :n] = sample.lag_min[buses].swapaxes(1, 2)
            believed = weight[own] * sample.trust[trips]
            rows.prices[own, :n] = prices.minutes[trips] * believed[:, None, None]
            rows.move_price[own] = weight[own] * prices.move
            brought_min[own], hours[own] = sample.brought_min[buses], prices.hours / weight[own]
        rows.least[own, : 2 * n : 2] = least_min
    return position, rows, brought_min, hours
