"""Drivers' breaks and paid hours, measured block by block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.jit import compiled
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.groups import group_trips, sum_by_day
from rcss_gtfs.network import Day, TransitNetwork, find_inferred
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.network.fleet import LONGEST_LAYOVER_S


class BusHours(NamedTuple):
    """The hours that buses are out on one day, with up to an hour of each layover."""

    today: float
    #: What shifts and dwell add, which may be negative.
    added: float
    #: What longer running times add on top. The buses spend that time already.
    running: float


class BlockWork(NamedTuple):
    """Of each block: its longest spell with no break, when that begins, and its time out."""

    spell_s: Floats
    spell_begins_s: Floats
    out_s: Floats


class Blocks:
    """The blocks of some day types: those that the feed states, and inferred ones for the rest.

    Methods take how far each trip of the timetable moves its start and its end. The caller leaves
    new running time out of the end, since it never was a break.
    """

    def __init__(
        self, network: TransitNetwork, days: Sequence[Day], guardrails: Guardrails, covered: Flags
    ) -> None:
        """`covered` flags the trips whose breaks are a matter for the drivers' runs."""
        timetable = network.timetable
        self._start_s, self._end_s = timetable.start_s, timetable.end_s
        self._break_s = 60.0 * guardrails.break_min
        stated = pd.factorize(timetable.trips["block_id"].replace("", None))[0]
        labelled = []
        for day in days:
            is_inferred = find_inferred(network, day)
            label = np.where(is_inferred, -1 - day.block, stated[day.trips])
            on_bus = is_inferred | (np.isin(label, label[day.block >= 0]) & (label >= 0))
            labelled.append((day.trips[on_bus], label[on_bus]))
        self.groups = group_trips(labelled)
        firsts = self.groups.first_trip[:-1]
        self.is_stated: Flags = stated[self.groups.trips[firsts]] >= 0
        needs_breaks = np.logical_or.reduceat(~covered[self.groups.trips], firsts)

        unmoved_s = np.zeros(len(stated))
        self.today = self.measure(unmoved_s, unmoved_s)
        grown_s = self.today.spell_s + 60 * guardrails.max_spell_growth_min
        #: Of each block, the longest spell that it may have.
        self.allowed_spell_s: Floats = np.where(
            needs_breaks & guardrails.keep_breaks,
            np.maximum(grown_s, 60 * guardrails.max_spell_min) + ROUNDING_S,
            np.inf,
        )
        is_limited = guardrails.is_on("max_added_hours_percent")
        self._allowed_share = guardrails.max_added_hours_percent / 100 if is_limited else None
        self._stated_out_s = self.sum_by_day(self.today.out_s * self.is_stated)

    def measure(self, start_s: Floats, end_s: Floats) -> BlockWork:
        first_trip, trips = self.groups[:2]
        times_s = self._start_s, self._end_s, start_s, end_s
        return BlockWork(*_measure_blocks(first_trip, trips, *times_s, self._break_s))

    def sum_by_day(self, values: Floats) -> Floats:
        return sum_by_day(self.groups.first_group, self.groups.groups, values)

    def find_lost_breaks(self, work: BlockWork) -> Flags:
        """The blocks, stated or inferred, whose longest spell is now too long."""
        return work.spell_s > self.allowed_spell_s

    def find_costly_days(self, work: BlockWork, inferred_too: bool = False) -> Flags:
        """The day types on which the stated blocks, or all of them, are out for too long."""
        if self._allowed_share is None:
            return np.zeros(len(self._stated_out_s), bool)
        if inferred_too:
            was_s, now_s = self.sum_by_day(self.today.out_s), self.sum_by_day(work.out_s)
        else:
            was_s, now_s = self._stated_out_s, self.sum_by_day(work.out_s * self.is_stated)
        return now_s > was_s * (1 + self._allowed_share) + ROUNDING_S


@compiled
def _measure_blocks(
    first_trip: Ints,
    trips: Ints,
    start_s: Floats,
    end_s: Floats,
    start_moves_s: Floats,
    end_moves_s: Floats,
    break_s: float,
) -> tuple[Floats, Floats, Floats]:
    count = len(first_trip) - 1
    spell_s, spell_begins_s, out_s = np.zeros(count), np.zeros(count), np.zeros(count)
    for block in range(count):
        begins_s = ends_s = free_s = 0.0
        for nth in range(first_trip[block], first_trip[block + 1]):
            trip, is_first = trips[nth], nth == first_trip[block]
            leaves_s = start_s[trip] + start_moves_s[trip]
            layover_s = 0.0 if is_first else max(leaves_s - free_s, 0.0)
            free_s = end_s[trip] + end_moves_s[trip]
            out_s[block] += free_s - leaves_s + min(layover_s, LONGEST_LAYOVER_S)
            if is_first or layover_s >= break_s:
                begins_s, ends_s = leaves_s, free_s
            # In a faulty feed a block's trips overlap, so the last need not end last.
            begins_s, ends_s = min(begins_s, leaves_s), max(ends_s, free_s)
            if ends_s - begins_s > spell_s[block]:
                spell_s[block], spell_begins_s[block] = ends_s - begins_s, begins_s
    return spell_s, spell_begins_s, out_s
