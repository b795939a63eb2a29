"""Finds a log's columns of delays, and settles their unit and sign."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.clocks import parse_durations
from rcss_gtfs.inputs.logs.layout import ACTUAL, DELAYS, Layout, describe_scale
from rcss_gtfs.inputs.logs.measuring import are_whole_minutes
from rcss_gtfs.inputs.logs.sample import LogColumn, LogSample
from rcss_gtfs.inputs.logs.statuses import find_side, read_lateness

_SCALES = [sign * unit for unit in (1, 60, 0.001, 3600, DAY_S) for sign in (1, -1)]
_SIGNS = {"positive": 1, "negative": -1}
_UNITS = {"seconds": 1, "minutes": 60}
# Nine buses in ten are within this many minutes of their time, and never within as many seconds.
_MINUTES_BELOW = 25


def find_delays(
    sample: LogSample,
    implied_s: Mapping[str, Floats],
    layout: Layout,
    settings: LogSettings,
    account: Account,
) -> None:
    """Fills in the layout. `implied_s` are the delays that its actual times give, by their role."""
    free = [column for column in sample.free if column.name not in layout.columns.values()]
    guesses = _list_named(free) or ([] if implied_s else _list_unnamed(free))
    for role, actual in zip(DELAYS, ACTUAL, strict=True):
        side = role.removesuffix("delay").rstrip("_") or None
        sided = [column for column in guesses if find_side(column) == side]
        if not (columns := sample.offer(role, sided)):
            continue
        column = columns[0]
        values, names_unit = parse_durations(column.texts, sample.decimal_mark)
        against = [
            s for timed, s in implied_s.items() if side is None or timed in (actual, "actual")
        ]
        scale = _calibrate(values, against or list(implied_s.values()))
        is_only_stamp = set(implied_s) == {"actual"} and _is_stamp(sample, layout)
        if is_only_stamp and not _agree(values, scale, implied_s["actual"]):
            # The time is when the row was written, and only the delay tells of the bus.
            for roles in (layout.columns, layout.formats):
                roles["recorded"] = roles.pop("actual")  # type: ignore[assignment]
            implied_s = {}
        elif scale is None and against and role not in sample.pinned:
            continue
        if settings.delay_unit or settings.late_is or scale is None:
            scale = _assume(column, values, names_unit, scale, free, layout, settings, account)
        layout.columns[role], layout.scales[role] = column.name, scale
        if not column.means("late", "early", "deviation") and role not in sample.pinned:
            account.assume(f"The log's {column.name!r} holds the delays, as no other column could.")


def _list_named(columns: list[LogColumn]) -> list[LogColumn]:
    """The finest first, so that seconds go before minutes and both before a flag."""
    named = [
        column
        for column in columns
        if column.means("late", "early", "deviation")
        and not column.means("other", "status", "void")
        and _may_be_delays(column)
    ]
    return sorted(named, key=lambda column: len(column.values), reverse=True)


def _may_be_delays(column: LogColumn) -> bool:
    values, _ = parse_durations(column.texts, column.decimal_mark)
    is_serial_number = column.means("id") or column.share(values > 1e7) > 0.5
    return column.share(np.isfinite(values)) > 0.5 and not is_serial_number


def _list_unnamed(columns: list[LogColumn]) -> list[LogColumn]:
    """Of all that a log holds, only a delay lies on both sides of zero."""
    signed = []
    for column in columns:
        values, _ = parse_durations(column.texts, column.decimal_mark)
        is_signed = len(set(values[values < 0])) > 1 and (values > 0).any()
        if is_signed and not column.means("other", "latitude", "longitude"):
            signed.append(column)
    return signed if len({find_side(column) for column in signed}) == len(signed) else []


def _is_stamp(sample: LogSample, layout: Layout) -> bool:
    """Whether the column taken for the actual time is not named as one."""
    column = next((c for c in sample.free if c.name == layout.columns["actual"]), None)
    return column is not None and not column.means("actual", "forecast")


def _calibrate(values: Floats, implied_s: list[Floats]) -> float | None:
    """The scale by which the values explain most of the delays that the times give."""
    best, least = None, 0.6
    for delay_s in implied_s:
        both = np.isfinite(values + delay_s)
        for scale in _SCALES[:4] if both.any() else ():
            # Against another timetable, the two differ by whole minutes and share their seconds.
            given_s = scale * values[both]
            in_step = are_whole_minutes(given_s - delay_s[both]) & ~are_whole_minutes(given_s)
            if in_step.mean() > 0.7 and in_step.sum() > 2:
                return scale
        telling = np.isfinite(values) & (np.abs(delay_s) >= 1)
        for scale in _SCALES if telling.any() else ():
            unexplained = np.median(np.abs(scale * values[telling] / delay_s[telling] - 1))
            if unexplained < least:
                best, least = scale, unexplained
    return best


def _agree(values: Floats, scale: float | None, implied_s: Floats) -> bool:
    """Whether the values are the implied delays, but for rounding."""
    both = np.isfinite(values + implied_s)
    if scale is None or not both.any():
        return False
    is_coarse = (abs(scale) == 60 and not (values[both] % 1).any()) or not (
        implied_s[both] % 60
    ).any()
    return bool(np.mean(np.abs(scale * values - implied_s)[both] <= (60 if is_coarse else 4)) > 0.8)


def _assume(
    column: LogColumn,
    values: Floats,
    names_unit: bool,
    scale: float | None,
    others: list[LogColumn],
    layout: Layout,
    settings: LogSettings,
    account: Account,
) -> float:
    """The scale by the settings, and else by whatever shows it, said aloud if it is a guess."""
    known = np.append(values[np.isfinite(values)], [0] * (not np.isfinite(values).any()))
    low, middle, high = np.quantile(known, [0.02, 0.5, 0.98])
    reasons = []
    if names_unit:
        unit = 1.0
    elif settings.delay_unit:
        unit = _UNITS[settings.delay_unit]
    elif scale:
        unit = abs(scale)
    elif column.means("seconds") != column.means("minutes"):
        unit = 1 if column.means("seconds") else 60
    else:
        unit = 60 if np.quantile(np.abs(known), 0.9) < _MINUTES_BELOW else 1
        reasons.append("the size of its values")

    lateness = next((c for c in others if _tells_lateness(c)), None)
    if settings.late_is or scale:
        sign = _SIGNS[settings.late_is] if settings.late_is else -1 if (scale or 1) < 0 else 1
    elif lateness and (told := read_lateness(lateness.coded) * np.nan_to_num(values)).any():
        sign = 1 if known.min() >= 0 or told.sum() > 0 else -1
        layout.columns["lateness"] = lateness.name
    elif column.means("late") != column.means("early"):
        sign = 1 if column.means("late") else -1
        if not reasons:
            account.note(
                f"By its name, {column.name!r} is assumed to be in {describe_scale(sign * unit)}."
            )
    else:
        sign = -1 if middle <= 0 and low + high < 0 else 1
        reasons.append("buses being late by more than they are early")
    if reasons:
        account.assume(
            f"The log's {column.name!r} is in {describe_scale(sign * unit)}, going by "
            f"{' and '.join(reasons)}. If not, set delay_unit or late_is under [logs]."
        )
    return float(sign * unit)


def _tells_lateness(column: LogColumn) -> bool:
    is_word = not np.isfinite(column.numbers).any() and len(column.values) <= 8
    is_word = is_word and not any(letter.isdigit() for letter in "".join(column.values))
    return is_word and bool((read_lateness(column.coded) < 0).any())
