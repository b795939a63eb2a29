"""Drivers' runs as values.

Every time in a run follows one arrival or departure of the timetable, which is its anchor. Anchors
are numbered as the guardrails number events: `2 * call` arrives, and `2 * call + 1` leaves.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.words import clock
from rcss_gtfs.inputs.gtfs import Feed

RUN_EVENTS = "run_events.txt"
#: The anchor of a time that never moves.
FIXED = -1


@dataclass(eq=False, slots=True)
class RunEvent:
    """A row of run_events.txt. Only the reader sets its fields."""

    #: The row of the file, counted from zero.
    row: int
    event_type: str
    trip_id: str
    #: The row's own, or else its trip's.
    block_id: str
    piece_id: str
    start_location: str
    start_s: int
    end_location: str
    end_s: int
    #: None where the file does not say.
    starts_mid_trip: bool | None
    ends_mid_trip: bool | None
    #: The position of its trip in the timetable, or -1.
    trip: int = -1
    is_break: bool = False
    #: Whether it runs alongside other events, as a whole day's availability does.
    is_concurrent: bool = False
    #: The number of its piece of work within the run, stated or inferred, or -1.
    piece: int = -1
    is_anchored: bool = False
    start_anchor: int = FIXED
    end_anchor: int = FIXED

    @property
    def name(self) -> str:
        if self.trip_id:
            return f"trip {self.trip_id}"
        return f"{self.event_type or 'the event'} at {clock(self.start_s)}"

    def set_anchors(self, start: int, end: int) -> None:
        self.start_anchor, self.end_anchor, self.is_anchored = start, end, True


class Run(NamedTuple):
    """One person's work on a day. Its events are in order of time."""

    service_id: str
    run_id: str
    events: tuple[RunEvent, ...]
    #: As in "Run 12 (service week, Monday to Friday)".
    name: str


class IntervalKind(Enum):
    """What a stretch of time in a run is for, which decides how short or long it may become."""

    #: From one event to the next, or from an event's start to its end.
    ORDER = auto()
    #: From the start of the service day to the run's.
    MIDNIGHT = auto()
    #: From one trip to the driver's next, where no block says that the bus does the same.
    TURN = auto()
    #: From leaving one bus to taking over another somewhere else.
    TRAVEL = auto()
    #: From one driver's leaving a bus to the next one's driving it.
    RELIEF = auto()
    BREAK = auto()
    PIECE = auto()
    SPREAD = auto()


class Interval(NamedTuple):
    """A stretch of time whose ends have different anchors, so that a revision can change it."""

    kind: IntervalKind
    #: The run or block that it belongs to, and the interval itself, as a message names them.
    owner: str
    name: str
    start_anchor: int
    end_anchor: int
    today_s: int


@dataclass(frozen=True, eq=False)
class Duties:
    """The runs of one TODS data set, tied to the timetable that they were read with."""

    #: Every TODS file, exactly as it came.
    tods: Feed
    #: The feed's calendar.txt and calendar_dates.txt, which the supplements amend.
    calendars: Feed
    #: The dates of each service, after the supplements.
    service_dates: Mapping[str, frozenset[dt.date]]
    runs: tuple[Run, ...]
    intervals: tuple[Interval, ...]
    #: The anchor of each trip that only the supplements have, by trip_id.
    deadhead_anchors: Mapping[str, int]
    #: Of each trip of the timetable: whether a run works it.
    is_worked: Flags
    longest_piece_s: int
    longest_spread_s: int
    #: What was read and what was assumed; and what is wrong with the runs today.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def list_anchor_moves(arrival_s: Floats | Ints, departure_s: Floats | Ints) -> Ints:
    """From how far each call's times move: how far each anchor does, with FIXED last."""
    moves_s = np.append(np.column_stack([arrival_s, departure_s]), 0)
    return np.round(moves_s).astype(np.int64)
