"""Finds a log's dates and times, and tells scheduled from actual by testing them on the feed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dates import Stamps
from rcss_gtfs.inputs.logs.choices import Choices, Nearest, When, choose_calls, choose_trips
from rcss_gtfs.inputs.logs.clocks import (
    SAME_HALF_S,
    TEXT,
    TimeFormat,
    list_number_forms,
    move_to_other_half,
    passes_12_hours,
    wrap,
)
from rcss_gtfs.inputs.logs.layout import ACTUAL, SCHEDULED
from rcss_gtfs.inputs.logs.sample import LogColumn, LogSample
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.statuses import find_side

_ROLES = (*SCHEDULED, *ACTUAL, "recorded", "trip_start")
_OF_TIME = ("time", "scheduled", "actual", "forecast", "arrival", "departure", "recorded")
_OF_DELAY = ("late", "early", "deviation")
_OF_THINGS = ("trip", "stop", "route", "block", "vehicle", "sequence", "latitude", "longitude")
_NEAR_S = 1200.0
# An unusual reading must fit clearly better than the plain one.
_CLEARLY = 0.25


class Reading(NamedTuple):
    """One way to read a column as times."""

    column: LogColumn
    format: TimeFormat
    wall_s: Floats


class Fit(NamedTuple):
    """How a reading sits with the timetable. The shares are of the rows that can be tested."""

    reading: Reading
    #: Each row's call, or -1.
    call: Ints
    near: float = 0.0
    #: Near once their common offset is taken off, as the times of another zone are.
    steady: float = 0.0
    exact: float = 0.0
    at_start: float = 0.0


@dataclass(frozen=True)
class Targets:
    """The calls that the sample's rows could be at, or only their trips."""

    schedule: ScheduleIndex
    choices: Choices
    are_calls: bool

    def choose(self, when: When) -> Nearest:
        return (choose_calls if self.are_calls else choose_trips)(self.choices, when, self.schedule)

    def test(self, reading: Reading) -> Fit:
        reading = self._try_other_half(reading)
        schedule, wall_s = self.schedule, reading.wall_s
        item, gap_s, _ = self.choose(When.at(wall_s))
        known = (item >= 0) & np.isfinite(wall_s)
        call = np.where(known & self.are_calls, item, -1)
        if not known.any():
            return Fit(reading, call)
        item, gap_s, wall_s = item[known], gap_s[known], wall_s[known]
        trip = schedule.trip_of_call[item] if self.are_calls else item
        near, steady = (np.mean(np.abs(gap_s - s) < _NEAR_S) for s in (0, np.median(gap_s)))
        at_start = _are_same(wall_s, schedule.timetable.start_s[trip]).mean()
        exact = 0.0
        if self.are_calls and (timed := schedule.calls.timed[item]).any():
            due_s = (schedule.calls.arrival_s[item], schedule.calls.departure_s[item])
            exact = (_are_same(wall_s, due_s[0]) | _are_same(wall_s, due_s[1]))[timed].mean()
        return Fit(reading, call, float(near), float(steady), float(exact), float(at_start))

    def _try_other_half(self, reading: Reading) -> Reading:
        """Times that may be on a 12-hour clock are tested in the half of the day that fits."""
        wall_s = reading.wall_s
        is_clock = reading.format.form == TEXT or (
            reading.format.form.startswith("HHMM") and reading.column.means(*_OF_TIME)
        )
        if not is_clock or passes_12_hours(wall_s).any():
            return reading
        other_s = move_to_other_half(wall_s)
        fits, other_fits = (
            np.abs(self.choose(When.at(s)).gap_s) <= SAME_HALF_S for s in (wall_s, other_s)
        )
        return reading._replace(wall_s=np.where(other_fits & ~fits, other_s, wall_s))


def find_date(sample: LogSample, order: str) -> tuple[LogColumn, TimeFormat] | None:
    """The column of dates: the service day's if there is one."""
    found = []
    for column in sample.offer("date", (c for c in sample.free if not c.means("other"))):
        is_pinned = column is sample.pinned.get("date")
        forms = [TEXT, "spreadsheet days", "Unix time"]
        for form in forms if is_pinned or column.means("date") else forms[:1]:
            time_format = TimeFormat(form, True, order)
            stamps = time_format.parse(column.texts, sample.decimal_mark)
            if column.share(np.isfinite(stamps.day)) > 0.5 and (
                is_pinned or _are_dates(column, stamps)
            ):
                found.append((column, time_format))
                break
    preferred = (("service", "start"), ("scheduled",), ("date",), ("actual",))
    return max(found, key=lambda f: [f[0].means(*names) for names in preferred], default=None)


def list_readings(
    sample: LogSample, date: Floats, order: str, schedule: ScheduleIndex, settings: LogSettings
) -> list[list[Reading]]:
    """For each column that may hold times, the ways to read it, from the plainest on."""
    pinned = [column for role in _ROLES if (column := sample.pinned.get(role))]
    guessed = [column for column in sample.free if not column.means("other", *_OF_DELAY)]
    columns = []
    for column in pinned + guessed:
        readings = [
            Reading(column, zoned, zoned.to_wall(stamps, date, schedule.zone))
            for time_format, stamps in _parse(column, order, column in pinned)
            for zoned in _list_zones(column, time_format, stamps, settings)
        ]
        columns += [readings] * bool(readings)
    return columns


def fit_times(columns: Sequence[Sequence[Reading]], targets: Targets) -> list[Fit]:
    """The best reading of each column."""
    fits = [_choose_reading(readings, targets) for readings in columns]
    surest = max(fits, key=lambda fit: fit.exact, default=None)
    if surest and surest.exact > 0.8 and (targets.choices.counts > 1).any():
        # A scheduled time picks the call, against which the other times show more.
        calls = Choices.from_items(surest.call)
        fits = [_choose_reading(readings, replace(targets, choices=calls)) for readings in columns]
    return fits


def assign_times(fits: Sequence[Fit], sample: LogSample, names_trips: bool) -> dict[str, Reading]:
    """The role of each column of times."""
    kinds: dict[str, list[Reading]] = {}
    has_delays = any(column.means(*_OF_DELAY) for column in sample.free)
    for fit in sorted(fits, key=_rank, reverse=True):
        kind = _classify(fit, fits, names_trips, has_delays)
        if kind and fit.reading.column in sample.free:
            kinds.setdefault(kind, []).append(fit.reading)
    # Of two stamps, the earlier is the event and the later is its recording.
    found = kinds.get("recorded", [])
    stamps = sorted(found, key=lambda r: (not r.column.means("vehicle"), _lead_s(r, found[0])))
    kinds["recorded"] = stamps
    if "actual" not in kinds and stamps and not any(map(sample.pinned.get, ACTUAL)):
        kinds["actual"] = [stamps.pop(0)]
    roles = {kind: kinds[kind][0] for kind in ("trip_start", "recorded") if kinds.get(kind)}
    for kind in ("scheduled", "actual"):
        roles |= _assign_sides(kind, kinds.get(kind, []))
    by_column = {fit.reading.column: fit.reading for fit in fits}
    for role in set(_ROLES) & sample.pinned.keys():
        roles.pop(role, None)
        if (column := sample.pinned[role]) in by_column:
            roles[role] = by_column[column]
    return {role: roles[role] for role in _ROLES if role in roles}


def _parse(column: LogColumn, order: str, is_pinned: bool) -> Iterator[tuple[TimeFormat, Stamps]]:
    forms = [TEXT]
    if column.share(np.isfinite(column.numbers)) > 0.5:
        may_be_time = column.means(*_OF_TIME) or not column.means(*_OF_THINGS, "date")
        may_be_time = is_pinned or (may_be_time and not column.means("sequence", "id"))
        forms += [f for f in list_number_forms(column.numbers) if may_be_time or f == "Unix time"]
    for form in forms:
        time_format = TimeFormat(form, date_order=order)
        stamps = time_format.parse(column.texts, column.decimal_mark)
        has_clock = np.isfinite(stamps.clock_s)
        is_dated = np.isfinite(stamps.day[has_clock]).sum() > has_clock.sum() / 4
        if column.share(has_clock) > 0.5 and not (is_dated and _are_dates(column, stamps)):
            yield replace(time_format, dated=bool(is_dated)), stamps


def _are_dates(column: LogColumn, stamps: Stamps) -> bool:
    clock_s = np.nan_to_num(stamps.clock_s[np.isfinite(stamps.day)])
    is_named = column.means("date") and not column.means(*_OF_TIME)
    return not clock_s.any() or (is_named and not (clock_s % 3600).any() and len(set(clock_s)) < 3)


def _list_zones(
    column: LogColumn, time_format: TimeFormat, stamps: Stamps, settings: LogSettings
) -> list[TimeFormat]:
    if np.isfinite(stamps.offset_s).any():
        marked = replace(time_format, zone=settings.timezone)
        zones = [marked, replace(marked, ignores_offset=True)]
        # A clock time on a placeholder date gets its Z from the database, not from the bus.
        return zones if time_format.dated or np.nanmax(np.abs(stamps.offset_s)) else zones[::-1]
    if settings.timezone:
        return [replace(time_format, zone=settings.timezone)]
    zones = [time_format, replace(time_format, zone="UTC")]
    return zones[::-1] if column.means("utc") else zones


def _choose_reading(readings: Sequence[Reading], targets: Targets) -> Fit:
    fits = [targets.test(reading) for reading in readings]
    scores = [fit.near + max(fit.exact, fit.at_start) for fit in fits]
    enough = max(scores) - _CLEARLY if max(scores) > 0.5 else 0
    return next(fit for fit, score in zip(fits, scores, strict=True) if score >= enough)


def _rank(fit: Fit) -> tuple[bool | float, ...]:
    column = fit.reading.column
    is_named = column.means("actual", "scheduled")
    return is_named, column.means("forecast"), round(fit.near, 1), fit.reading.format.dated


def _classify(fit: Fit, fits: Sequence[Fit], names_trips: bool, has_delays: bool) -> str | None:
    column = fit.reading.column
    is_number = fit.reading.format.form not in (TEXT, "Unix time")
    is_named = column.means(*_OF_TIME)
    if is_number and not is_named and (fit.near if names_trips else fit.exact) < 0.8:
        return None
    if is_number and max(fit.near, fit.at_start) < 0.3 and not column.means("time"):
        return None
    is_measured = column.means("actual", "forecast")
    if column.means("start") or (fit.at_start > 0.9 and fit.exact < 0.8 and not is_measured):
        return None if is_measured else "trip_start"
    if is_measured:
        return "actual"
    measured = [f.reading.column for f in fits if f.reading.column.means("actual", "forecast")]
    # A time in whole minutes, beside one that is named as measured, is what that is measured by.
    is_twin = find_side(column) in {find_side(other) for other in measured} - {None}
    is_twin = is_twin and not np.nan_to_num(fit.reading.wall_s % 60).any()
    is_planned = is_twin or fit.exact > (0.3 if measured else 0.9)
    if column.means("scheduled") or (is_planned and (has_delays or not column.means("recorded"))):
        return "scheduled"
    if find_side(column):
        return "actual"
    if column.means("recorded", "vehicle"):
        return "recorded"
    return "actual" if fit.steady > 0.5 or (is_named and not is_number) else None


def _assign_sides(kind: str, readings: Sequence[Reading]) -> dict[str, Reading]:
    roles: dict[str, Reading] = {}
    for reading in readings:
        if side := find_side(reading.column):
            roles.setdefault(f"{kind}_{side}", reading)
    bare = [reading for reading in readings if not find_side(reading.column)]
    if roles or not bare:
        return roles
    if len(bare) > 1 and bare[0].column.means(kind) == bare[1].column.means(kind):
        lead_s = np.nan_to_num(wrap(bare[1].wall_s - bare[0].wall_s))
        # Two times of which one is never after the other are an arrival and a departure.
        for first, second, wait_s in ((0, 1, lead_s), (1, 0, -lead_s)):
            if np.mean(wait_s >= 0) > 0.98:
                return {f"{kind}_arrival": bare[first], f"{kind}_departure": bare[second]}
    return {kind: bare[0]}


def _lead_s(reading: Reading, other: Reading) -> float:
    return float(np.median(np.nan_to_num(wrap(reading.wall_s - other.wall_s))))


def _are_same(wall_s: Floats, due_s: Floats) -> Flags:
    """Whether the times agree, though the log may have dropped the seconds."""
    return np.abs(wrap(wall_s - due_s)) < np.where(wall_s % 60, 1, 60)
