"""What every kind of delay log is turned into."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints


@dataclass(frozen=True, eq=False)
class Observations:
    """The calls that were seen, each once a day, and an account of the reading."""

    #: service_day (int32, the date's ordinal), call (int32, in the timetable's calls), and
    #: arrival_delay_s and departure_delay_s (float32, late is positive, NaN if unobserved),
    #: against the times that were in force that day.
    calls: pd.DataFrame
    rows_read: int
    rows_matched: int
    #: The columns taken for what, the key matched by, and what was dropped and why.
    notes: tuple[str, ...]
    #: Whatever was assumed, such as a sign or a unit, in sentences.
    assumed: tuple[str, ...]
    #: What the verdict must tell, such as a poor match or rows of another timetable.
    warnings: tuple[str, ...] = ()
    #: The rows of `calls` that were then due at another time than the feed's, if there are any.
    moved: Flags | None = None
    #: For each row of `calls`, a number for its vehicle, or 0. None if the log names no vehicle.
    vehicle: Ints | None = None
    #: Every bus seen on service that runs to a headway: the columns of `calls`, and `vehicle`.
    #: `call` is the nearest nominal one, which several buses may share. None if none was seen.
    headway_calls: pd.DataFrame | None = None
    #: Each reason for which rows or values were dropped, and how many, the commonest first.
    dropped: tuple[tuple[str, int], ...] = ()

    @property
    def calls_on_feed_times(self) -> pd.DataFrame:
        """The calls at which the bus's own time is the feed's time plus the delay."""
        return self.calls if self.moved is None else self.calls[~self.moved]
