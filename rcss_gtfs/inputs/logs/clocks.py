"""Brings every time to the agency's wall clock, as seconds from the start of 1970."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.inputs.dates import (
    DAY_S,
    FIRST_DAY,
    LAST_DAY,
    SPREADSHEET_1970,
    Stamps,
    convert_numbers,
    parse_stamps,
)
from rcss_gtfs.inputs.tables import parse_numbers, split_words

TEXT = "text"
#: A time this near to its trip is in the right half of the day.
SAME_HALF_S = 7200.0
# Up to this share of a column's times may be at 00:00:00 without raising a doubt.
_MOST_AT_MIDNIGHT = 0.005
_QUARTER_S = 900  # clocks change on the quarter hour
_EPOCH = dt.datetime(1970, 1, 1)
_CLOCK_DURATION = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_PART_OF_DURATION = re.compile(r"(\d{1,9}(?:[.,]\d+)?)\s*([hms])", re.IGNORECASE)


@dataclass(frozen=True)
class TimeFormat:
    """How a column writes its times."""

    form: str = TEXT
    #: Whether the values hold a date of their own.
    dated: bool = False
    date_order: str = "dmy"
    #: The zone of values that name none, if it is not the agency's.
    zone: str | None = None
    #: Some exports write local times, and mark them as UTC.
    ignores_offset: bool = False

    def parse(self, texts: pa.Array, decimal_mark: str) -> Stamps:
        if self.form == TEXT:
            return parse_stamps(texts, self.date_order)
        return convert_numbers(parse_numbers(texts, decimal_mark), self.form)

    def to_wall(self, stamps: Stamps, date: Floats, agency: ZoneInfo) -> Floats:
        """The times on the agency's clocks. `date` is the day of those that are not dated."""
        written_s = (stamps.day if self.dated else date) * DAY_S + stamps.clock_s
        if self.form != "Unix time":
            written_s[_find_false_midnights(stamps.clock_s)] = np.nan
        offset_s = np.full(len(written_s), np.nan) if self.ignores_offset else stamps.offset_s
        if self.zone:
            unmarked_s = find_offsets(written_s, ZoneInfo(self.zone), is_utc=False)
            offset_s = np.where(np.isnan(offset_s), unmarked_s, offset_s)
        if np.isnan(offset_s).all():
            return written_s
        utc_s = written_s - offset_s
        local_s = utc_s + find_offsets(utc_s, agency, is_utc=True)
        return np.where(np.isnan(offset_s), written_s, local_s)

    def to_date(self, stamps: Stamps) -> Floats:
        """The days of a column of dates, whose midnights may have been moved into UTC."""
        return stamps.day + (np.isfinite(stamps.offset_s) & (stamps.clock_s > DAY_S / 2))

    def describe(self) -> str:
        parts = {
            self.form: self.form != TEXT,
            f"in {self.zone}": self.zone,
            "local although marked otherwise": self.ignores_offset,
        }
        return ", ".join(part for part, holds in parts.items() if holds)


def _find_false_midnights(clock_s: Floats) -> Flags:
    """The times of 00:00:00, if they far outnumber any other time in the hours around midnight."""
    is_midnight = clock_s == 0
    if is_midnight.sum() <= max(2, _MOST_AT_MIDNIGHT * len(clock_s)):
        return np.zeros(len(clock_s), bool)
    around_s = clock_s[~is_midnight & (np.abs(wrap(clock_s)) <= 3600)]
    commonest = np.unique(around_s, return_counts=True)[1].max(initial=0)
    return is_midnight & (is_midnight.sum() > 3 * commonest)


def passes_12_hours(wall_s: Floats) -> Flags:
    """Which times a 12-hour clock could not show."""
    return wall_s % DAY_S >= 13 * 3600


def move_to_other_half(wall_s: Floats) -> Floats:
    """On the same date, 1:05 becomes 13:05, and 12:30 becomes 0:30."""
    return wall_s + np.where(wall_s % DAY_S < DAY_S / 2, DAY_S / 2, -DAY_S / 2)


def list_number_forms(numbers: Floats) -> list[str]:
    """The forms of time that these numbers could be, the likeliest first."""
    numbers = numbers[numbers > 0]
    if not len(numbers):
        return []
    usual, high = np.quantile(numbers, [0.5, 0.99])
    if usual > FIRST_DAY * DAY_S:
        return ["Unix time"]
    is_packed = np.mean((numbers % 1 == 0) & (numbers % 100 < 60)) > 0.98
    is_dated = FIRST_DAY < usual - SPREADSHEET_1970 < LAST_DAY and (numbers % 1 > 0).any()
    possible = {
        "spreadsheet days": high < 2 or (is_dated and high - usual < 1000),
        "HHMM": is_packed and usual >= 100 and high < 4800,
        "HHMMSS": is_packed and 4800 <= high < 480_000 and np.mean(numbers % 1e4 < 6000) > 0.98,
        "seconds": 2880 <= high < 2 * DAY_S,
        "minutes": 48 <= high < 2880,
        "hours": high < 48 and (numbers % 1 > 0).any(),
    }
    return [form for form, fits in possible.items() if fits]


def parse_durations(texts: pa.Array, decimal_mark: str) -> tuple[Floats, bool]:
    """Signed numbers, and whether they named their unit, as `-2:30`, `PT90S` and `3 min` do.

    Those that name it come back in seconds.
    """
    numbers = parse_numbers(texts, decimal_mark)
    coded = texts.filter(np.isnan(numbers)).dictionary_encode()
    distinct = np.array([_parse_duration(text) for text in coded.dictionary.to_pylist()])
    seconds = distinct[np.asarray(coded.indices)]
    if np.isfinite(seconds).sum() <= np.count_nonzero(np.nan_to_num(numbers)):
        return numbers, False
    durations = np.where(numbers == 0, 0.0, np.nan)
    durations[np.isnan(numbers)] = seconds
    return durations, True


def _parse_duration(text: str) -> float:
    words = split_words(text)
    sign = -1 if re.match(r"[-−(]|PT?-", text) or "early" in words else 1
    if clock := _CLOCK_DURATION.search(text):
        parts = [float(part) for part in clock.groups() if part]
        return sign * sum(part * 60**power for power, part in enumerate(reversed(parts)))
    if spelled := _PART_OF_DURATION.findall(text):
        units = {"h": 3600, "m": 60, "s": 1}
        return sign * sum(float(n.replace(",", ".")) * units.get(u.lower(), 1) for n, u in spelled)
    return 0.0 if words in (("on", "time"), ("ontime",)) else np.nan


def find_offsets(times_s: Floats, zone: ZoneInfo, is_utc: bool) -> Floats:
    """How far the zone is ahead of UTC at each time, given in UTC or on the zone's own clocks."""
    codes, quarters = pd.factorize(np.floor(times_s.clip(DAY_S, LAST_DAY * DAY_S) / _QUARTER_S))
    moments = (_EPOCH + dt.timedelta(seconds=_QUARTER_S * quarter) for quarter in quarters.tolist())
    offsets = (
        zone.fromutc(moment.replace(tzinfo=zone)).utcoffset() if is_utc else zone.utcoffset(moment)
        for moment in moments
    )
    offsets_s = [offset.total_seconds() if offset else 0 for offset in offsets]
    return np.array([*offsets_s, np.nan])[codes]


def wrap(gap_s: Floats) -> Floats:
    """A difference of times without its whole days, since logs often have the date wrong."""
    return gap_s - DAY_S * np.round(gap_s / DAY_S)


def changes_clocks(day: Floats, zone: ZoneInfo) -> Flags:
    """Whether the clocks change in the night before each day, or in the night after."""
    before_s, after_s = (find_offsets((day + n) * DAY_S, zone, is_utc=False) for n in (-0.5, 1.5))
    return before_s != after_s


def discount_clock_change(gap_s: Floats, wall_s: Floats, day: Floats, zone: ZoneInfo) -> Floats:
    """Takes the false hour out of gaps to the timetable in the night when the clocks change.

    GTFS counts from noon less twelve hours, yet many agencies mean the wall clock, and an hour
    of that comes twice. The reading that puts the bus nearest to its time is taken.
    """
    days = pd.unique(day[np.isfinite(day)])
    rows = np.flatnonzero(np.isin(day, days[changes_clocks(days, zone)]))
    if not len(rows):
        return gap_s
    noon_s = find_offsets((day[rows] + 0.5) * DAY_S, zone, is_utc=False)
    best_s = gap_s[rows]
    for margin_s in (-7200, 7200):
        change_s = np.abs(noon_s - find_offsets(wall_s[rows] + margin_s, zone, is_utc=False))
        other_s = best_s - np.sign(best_s) * change_s
        best_s = np.where(np.abs(other_s) < np.abs(best_s), other_s, best_s)
    gap_s = gap_s.copy()
    gap_s[rows] = best_s
    return gap_s
