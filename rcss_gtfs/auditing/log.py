"""A log as the audit counts it: day by day, with whole days as the independent draws."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of
from rcss_gtfs.evaluation.intervals import Ratio
from rcss_gtfs.inputs.gtfs import HEADWAY_BASED, DayType, Timetable
from rcss_gtfs.inputs.logs import Observations

_MOST_BATCHES = 30
_DWELL_S = 60.0  # a bus that is given this long at a stop waits there for its time


@dataclass(frozen=True, eq=False)
class Log:
    """The calls seen on dates[d] are the rows from first_row[d] up to first_row[d + 1]."""

    dates: tuple[dt.date, ...]
    first_row: Ints
    call: Ints
    #: Where the log has only one of the two, the other is worked out from it.
    arrival_delay_s: Floats
    departure_delay_s: Floats
    #: The share of rows for which that was done.
    one_sided: float
    #: The rows whose delay is against another timetable, which offered other connections.
    moved: Flags
    #: A number for each row's vehicle, or 0 where the log names none.
    vehicle: Ints
    #: As in `Observations`.
    headway_calls: pd.DataFrame | None

    @property
    def batches(self) -> int:
        return min(len(self.dates), _MOST_BATCHES)

    @property
    def batch_of_day(self) -> Ints:
        """A long log's days are counted in runs of neighbours, which bounds the tallies' size."""
        return np.arange(len(self.dates), dtype=np.int32) * self.batches // len(self.dates)

    @property
    def batch_of_row(self) -> Ints:
        return self.batch_of_day[rows_of(self.first_row)]

    def rows_on(self, day: int) -> slice:
        return slice(*self.first_row[day : day + 2])


class Figures(NamedTuple):
    """Values and their 95% intervals, which are NaN unless two days were seen."""

    value: Floats
    low: Floats
    high: Floats


def build_log(observations: Observations, timetable: Timetable) -> Log:
    seen = observations.calls
    seen = seen.assign(moved=False if observations.moved is None else observations.moved)
    seen["vehicle"] = np.int32(0) if observations.vehicle is None else observations.vehicle
    if not seen["service_day"].is_monotonic_increasing:
        seen = seen.sort_values("service_day", kind="stable")
    day, call = seen["service_day"].to_numpy(), seen["call"].to_numpy()
    arrival_s, departure_s = (seen[f"{end}_delay_s"].to_numpy() for end in ("arrival", "departure"))
    dwell_s = (timetable.calls.departure_s - timetable.calls.arrival_s).astype(np.float32)
    dwell_s[timetable.first_call[1:] - 1] = 0
    is_inner = np.ones(len(dwell_s), bool)
    is_inner[timetable.first_call[:-1]] = is_inner[timetable.first_call[1:] - 1] = False
    dwell_s = dwell_s[call]
    leaves_s = np.where(dwell_s >= _DWELL_S, (arrival_s - dwell_s).clip(0), arrival_s)
    first_row = np.flatnonzero(np.diff(day, prepend=-1, append=-1))
    return Log(
        dates=tuple(map(dt.date.fromordinal, day[first_row[:-1]].tolist())),
        first_row=first_row,
        call=call,
        arrival_delay_s=np.where(np.isnan(arrival_s), departure_s, arrival_s),
        departure_delay_s=np.where(np.isnan(departure_s), leaves_s, departure_s),
        one_sided=float(np.mean(np.isnan(arrival_s + departure_s) & is_inner[call])),
        moved=seen["moved"].to_numpy(),
        vehicle=seen["vehicle"].to_numpy(),
        headway_calls=observations.headway_calls,
    )


def group_days(log: Log, timetable: Timetable) -> dict[DayType, list[int]]:
    """The log's days by day type. The trips seen decide, as a log may outlast the calendar."""
    service, names = timetable.trips["service_id"].factorize()
    service = service[timetable.trip_of_call]
    runs = np.array([names.isin(day_type.services) for day_type in timetable.day_types])
    days: dict[DayType, list[int]] = {}
    for day, date in enumerate(log.dates):
        seen = runs @ np.bincount(service[log.call[log.rows_on(day)]], minlength=len(names))
        likely = [timetable.day_types[nth] for nth in np.flatnonzero(2 * seen > seen.max())]
        dated = [day_type for day_type in likely if date in day_type.dates]
        days.setdefault(dated[0] if dated else timetable.day_types[seen.argmax()], []).append(day)
    return days


def find_headway_trips(timetable: Timetable) -> Flags:
    """The trips for which riders are promised a headway, and no times."""
    return (timetable.trips["fixed"] == HEADWAY_BASED).to_numpy()


def estimate_mean(total: Floats, weight: Floats) -> Figures:
    """From each batch's sums, which lie along the last axis. A batch with no weight is no draw."""
    ratio, draws = Ratio.of(total, weight), (weight > 0).sum(axis=-1)
    freedom = np.where(draws > 1, draws - 1, np.nan)
    margin = stdtrit(freedom, 0.975) * np.sqrt((ratio.errors**2).sum(axis=-1) * draws / freedom)
    value = np.where(draws > 0, ratio.value, np.nan)
    return Figures(value, (value - margin).clip(0), value + margin)


def estimate_percent(total: Floats, weight: Floats, cases: Floats | None = None) -> Figures:
    """As `estimate_mean`, but never surer than Wilson's interval for so many cases.

    Days that agree by chance, as when none of a few buses is late, would leave no doubt at all.
    """
    share, low, high = estimate_mean(total, weight)
    pull = 1.96**2 / (weight if cases is None else cases).sum(axis=-1).clip(1)
    middle = (share + pull / 2) / (1 + pull)
    margin = np.sqrt(pull * share * (1 - share).clip(0) + pull**2 / 4) / (1 + pull)
    low, high = np.minimum(low, middle - margin), np.maximum(high, middle + margin)
    return Figures(100 * share, 100 * low.clip(0), 100 * high.clip(max=1))
