"""Everything that can be asked of edits and one timetable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.words import count
from rcss_gtfs.edits.approvals import compute_approval, explain_lapse
from rcss_gtfs.edits.building import EditBuilder
from rcss_gtfs.edits.choosing import ChosenTrips, TripChooser
from rcss_gtfs.edits.edit import Change, Edit
from rcss_gtfs.edits.errors import EditError, locate, name_place
from rcss_gtfs.edits.keys import read_edit
from rcss_gtfs.edits.moves import ImpossibleTime, add_up
from rcss_gtfs.edits.sentences import describe_edits
from rcss_gtfs.errors import InputError
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import join
from rcss_gtfs.network.retiming import Moves, Retiming


class Editor:
    """Built once for a timetable. It remembers the trips of each edit, and threads may share it.

    An edit that cannot be made raises `InputError`, with the change, the cause and the cure.
    """

    def __init__(self, network: TransitNetwork) -> None:
        self.network = network
        self._chooser = TripChooser(network)
        self._builder = EditBuilder(self._chooser)

    def choose_trips(self, edit: Edit) -> Ints:
        """Their positions in the timetable, in order."""
        with locate("edits"):
            return self._chooser.choose(edit).trips

    def retime(self, changes: Iterable[Change], source: str = "edits") -> Retiming:
        """The sum of the enabled changes. Only the sum must give possible times."""
        listed = [(n, change) for n, change in enumerate(changes, 1) if change.enabled]
        chosen = {name_place(n, c.name): self._choose(c, n, source) for n, c in listed}
        timetable = self.network.timetable
        moves, impossible = add_up(timetable, [own for edits in chosen.values() for own in edits])
        if impossible:
            self._refuse(impossible, chosen, source)
        return Retiming.of(timetable, [moves])

    def compute_moves(self, change: Change) -> Moves:
        """Of one change, enabled or not. Its times need not be possible without other changes."""
        return add_up(self.network.timetable, self._choose(change))[0]

    def retime_alone(self, change: Change) -> Retiming:
        """As `compute_moves`, for the whole timetable."""
        return Retiming.of(self.network.timetable, [self.compute_moves(change)])

    def build_edits(self, trips: Ints, **amount: Any) -> tuple[Edit, ...] | None:
        """The fewest and plainest edits that give `amount`, such as shift_min=4, to these trips.

        Trips that do not call at the amount's stops are left out. Returns None if edits cannot
        choose exactly the rest, or if `retime` would refuse them.
        """
        with locate("edits"):
            template = read_edit({"routes": ["any"], **amount})
        try:
            edits = self._builder.build(np.asarray(trips, np.int64), template)
            chosen = [self._chooser.choose(edit) for edit in edits or ()]
        except EditError:
            return None
        if template.shift_min is not None:
            start_s = self._chooser.names.start_s
            is_possible = all((start_s[own.trips] + own.seconds >= 0).all() for own in chosen)
        else:
            shortening = [own for own in chosen if (own.seconds < 0).any()]
            is_possible = not add_up(self.network.timetable, shortening)[1]
        return edits if is_possible else None

    def count_numbers(self, changes: Iterable[Change]) -> int:
        """The numbers to key in: one for each line of each edit of the enabled changes."""
        line = self._chooser.names.line
        return sum(
            len(np.unique(line[chosen.trips]))
            for number, change in enumerate(changes, 1)
            if change.enabled
            for chosen in self._choose(change, number)
        )

    def describe(self, change: Change, most_words: int = 32) -> str:
        """What it does, as a sentence without its reason and without a full stop.

        To keep within `most_words`, it leaves out dates, then headings, then hours and routes.
        """
        return describe_edits(self._chooser, self._choose(change), most_words)

    def approve(self, change: Change) -> Change:
        """The change, with `approved_for` set to its edits and the trips that they choose now."""
        if not self._choose(change):
            return change
        return replace(change, approved_for=compute_approval(self._chooser, change.edits))

    def find_lapse(self, change: Change) -> str:
        """Which of its trips are no longer those approved, as a clause without a full stop.

        It is blank if they all are, if the edits were altered since, or if there is no approval.
        """
        with locate("edits", name_place(None, change.name)):
            return explain_lapse(self._chooser, change.edits, change.approved_for)

    def _choose(
        self, change: Change, number: int | None = None, source: str = "edits"
    ) -> list[ChosenTrips]:
        chosen: list[ChosenTrips] = []
        try:
            chosen.extend(map(self._chooser.choose, change.edits))
        except EditError:
            nth = len(chosen) + 1 if change.edits[1:] else None
            with locate(source, name_place(number, change.name, nth)):
                raise
        return chosen

    def _refuse(
        self, fault: ImpossibleTime, chosen: dict[str, list[ChosenTrips]], source: str
    ) -> NoReturn:
        """Names the changes that take time from the trip at that place."""

        def takes_time(edits: Sequence[ChosenTrips]) -> bool:
            return any(
                (
                    (own.seconds < 0)
                    & (own.from_call <= fault.from_call)
                    & (own.to_call >= fault.to_call)
                ).any()
                for own in edits
                if bool(own.edit.between) == (fault.from_call != fault.to_call)
            )

        names, stop = self._chooser.names, self.network.timetable.calls.stop
        start, end = (names.show_stop(stop[call]) for call in (fault.from_call, fault.to_call))
        minutes, seconds = divmod(round(fault.by_s), 60)
        by = count(fault.by_s, "second") if seconds else count(minutes, "minute")
        if fault.is_before_midnight:
            what, cure = f"start {by} before 00:00", "Shift it by less, or leave it out with hours"
        elif fault.from_call == fault.to_call:
            what = f"leave {end} {by} before it arrives, so its times would run backwards"
            cure = f"Take at least {count(minutes + bool(seconds), 'minute')} less from its dwell"
        else:
            what = f"reach {end} {by} before it leaves {start}, so its times would run backwards"
            cure = "Leave that stretch more running time"
        places = join([place for place, edits in chosen.items() if takes_time(edits)] or [*chosen])
        raise InputError(source, f"in {places}, {names.name_trip(fault.trip)} would {what}", cure)
