"""Puts lost breaks and added paid hours into words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.words import count, number
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.drivers import Blocks, BlockWork
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.wording import TripNames, name_days, say_hours, say_time
from rcss_gtfs.inputs.gtfs import DayType

#: So many blocks get a sentence each, and one more sentence names the rest.
_MOST_BLOCKS = 3


class DriverFaults:
    """Breaks and paid hours are faults on the feed's blocks, and warnings on inferred buses."""

    def __init__(
        self, blocks: Blocks, day_types: Sequence[DayType], guardrails: Guardrails, names: TripNames
    ) -> None:
        self._blocks, self._day_types = blocks, day_types
        self._guardrails, self._names = guardrails, names

    def find_faults(self, work: BlockWork, is_moved: Flags) -> Iterator[Fault]:
        """`is_moved` flags the trips of the timetable whose start or end moves."""
        blocks = self._blocks
        lost = self._rank(work, blocks.find_lost_breaks(work) & blocks.is_stated)
        by_id: dict[str, list[int]] = {}
        for block in lost.tolist():
            by_id.setdefault(self._names.block_id[self._get_trips([block])[0]], []).append(block)
        alike = list(by_id.values())  # one block may run other trips on other day types
        for same in alike[:_MOST_BLOCKS]:
            yield Fault("keep_breaks", self._say_spell(work, same[0]), tuple(self._get_trips(same)))
        if rest := alike[_MOST_BLOCKS:]:
            trips = self._get_trips([block for same in rest for block in same])
            sentence = f"Breaks would also be lost in {self._names.blocks(trips)}."
            yield Fault("keep_breaks", sentence, tuple(trips))

        if (costly := np.flatnonzero(blocks.find_costly_days(work))).size:
            sentence, longer = self._say_hours(work, costly, blocks.is_stated)
            trips = self._get_trips(longer)
            yield Fault("max_added_hours_percent", sentence, tuple(trips[is_moved[trips]]))

    def list_warnings(self, work: BlockWork, is_moved: Flags) -> Iterator[str]:
        blocks, names = self._blocks, self._names
        unknown = self._get_trips(
            np.flatnonzero(~blocks.is_stated & np.isfinite(blocks.allowed_spell_s))
        )
        if (unknown := unknown[is_moved[unknown]]).size:
            yield (
                f"The feed gives no blocks for the trips that move on {names.routes(unknown)}, so "
                "their drivers' breaks cannot be known, and neither breaks nor paid hours are "
                "enforced there. Add block_id to trips.txt to have them kept."
            )
        lost = blocks.find_lost_breaks(work) & ~blocks.is_stated
        if lost.any():
            most = int(blocks.sum_by_day(lost.astype(float)).max())
            yield (
                f"Up to {count(most, 'inferred bus', 'inferred buses')} a day would lose a break. "
                f"{self._say_spell(work, self._rank(work, lost)[0])}"
            )
        costly = blocks.find_costly_days(work, inferred_too=True) & ~blocks.find_costly_days(work)
        if costly.any():
            everyone = np.ones(len(blocks.is_stated), bool)
            sentence = self._say_hours(work, np.flatnonzero(costly), everyone)[0]
            yield f"{sentence} That counts inferred buses, so it is not enforced."

    def _get_trips(self, blocks: Ints | list[int]) -> Ints:
        return np.concatenate([np.zeros(0, int), *map(self._blocks.groups.get_trips, blocks)])

    def _rank(self, work: BlockWork, chosen: Flags) -> Ints:
        """The chosen blocks, from the one whose longest spell grows most."""
        blocks = np.flatnonzero(chosen)
        return blocks[
            np.argsort((self._blocks.today.spell_s - work.spell_s)[blocks], kind="stable")
        ]

    def _say_spell(self, work: BlockWork, block: int) -> str:
        blocks, names = self._blocks, self._names
        first, begins_s = blocks.groups.get_trips(block)[0], work.spell_begins_s[block]
        bus = names.bus(first)
        if not blocks.is_stated[block]:
            bus = f"the bus that starts its day with {names.trip(first)}"
        return (
            f"{name_days(self._day_types[day] for day in blocks.groups.find_days(block))}, {bus} "
            f"would work {say_hours(work.spell_s[block])}, from {say_time(begins_s)} to "
            f"{say_time(begins_s + work.spell_s[block])}, with no layover of "
            f"{count(self._guardrails.break_min, 'minute')}. Its longest spell today is "
            f"{say_hours(blocks.today.spell_s[block])}, and the most allowed is "
            f"{say_hours(blocks.allowed_spell_s[block])}."
        )

    def _say_hours(self, work: BlockWork, costly: Ints, counted: Flags) -> tuple[str, Ints]:
        """A sentence on the worst of some day types, and the blocks that grow on any of them."""
        blocks = self._blocks
        longer_s: Floats = (work.out_s - blocks.today.out_s) * counted
        today_s, added_s = map(blocks.sum_by_day, (blocks.today.out_s * counted, longer_s))
        day = costly[np.argmax(added_s[costly] / np.maximum(today_s[costly], 1))]
        own = blocks.groups.get_groups(day)
        worst = own[np.argmax(longer_s[own])]
        first, share = blocks.groups.get_trips(worst)[0], self._guardrails.max_added_hours_percent
        sentence = (
            f"{name_days([self._day_types[day]])}, buses would be out {say_hours(added_s[day])} "
            f"longer than today's {number(today_s[day] / 3600, 1)} hours. The most allowed is "
            f"{share:g}%, which is {say_hours(today_s[day] * share / 100 // 60 * 60)}."
        )
        if blocks.is_stated[worst]:
            most = f"{self._names.bus(first)}, which gains {say_hours(longer_s[worst])}"
            sentence += f" The largest part is in {most}."
        if len(costly) > 1:
            sentence += f" The same holds on {count(len(costly) - 1, 'other day type')}."
        growing = np.unique(np.concatenate([blocks.groups.get_groups(day) for day in costly]))
        return sentence, growing[longer_s[growing] > 0]
