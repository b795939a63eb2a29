"""An edit, and a change that is made of a few."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Edit:
    """One number that a scheduler could type: these trips, so many minutes.

    Trips are chosen by today's timetable. Exactly one of `shift_min`, `dwell_min`, `running_min`
    and `takes_min` is given.
    """

    #: By route_id or short name.
    routes: tuple[str, ...]
    direction: int | None = None
    #: In place of a direction: the trips' last stop_id, or their headsign.
    toward: str | None = None
    #: Such as "mon".
    days: tuple[str, ...] = ()
    #: The trips that run on any of these dates.
    runs_on: tuple[dt.date, ...] = ()
    #: Whether trips of other days go too, if they have the same stops and times as a chosen one.
    same_times_too: bool = False
    #: Trips that start today from the first time until before the second.
    hours: tuple[str, str] | None = None

    #: Whole trips run later, or earlier if it is negative.
    shift_min: int | None = None
    #: Trips leave the stop `at` later or sooner, and the rest of the trip follows.
    at: str | None = None
    dwell_min: int | None = None
    #: The stretch `between` two stops gets `running_min` more, or takes `takes_min` in all.
    between: tuple[str, str] | None = None
    running_min: int | None = None
    takes_min: int | None = None
    #: Which call at the stop, counted from 1, where a trip passes it more than once.
    visit: int | None = None


@dataclass(frozen=True, kw_only=True)
class Change:
    """One decision: a few edits that only make sense together."""

    edits: tuple[Edit, ...]
    name: str = ""
    enabled: bool = True
    #: The changes without which it breaks a guardrail, and those without which it does not pay,
    #: by their places in the list, counted from 1.
    needs: tuple[int, ...] = ()
    pays_with: tuple[int, ...] = ()
    #: Hashes of its edits, and of the trips that they chose when it was written.
    approved_for: str = ""

    @property
    def has_running_times(self) -> bool:
        return any(edit.between for edit in self.edits)
