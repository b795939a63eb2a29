"""Measures stop events against the times then in force: an arrival against the arrival's time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.clocks import discount_clock_change, wrap
from rcss_gtfs.inputs.logs.in_force import MOVED_S, OTHER_START, find_moved_starts
from rcss_gtfs.inputs.logs.layout import ACTUAL, DELAYS, SCHEDULED, SIDES, Layout, first_of
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex

_OVERRULED = "delays that their own times contradict, perhaps being of another timetable"


def measure_delays(
    rows: pd.DataFrame,
    comes: Ints,
    leaves: Ints,
    day: Floats,
    layout: Layout,
    schedule: ScheduleIndex,
    account: Account,
) -> tuple[Floats, Floats, Floats]:
    """Each row's delay on arrival and on departure, and the time in force less the feed's.

    `comes` and `leaves` are the calls of the row's arrival and of its departure.
    """
    feed_s = schedule.calls.arrival_s[comes], schedule.calls.departure_s[leaves]
    is_first, is_last = schedule.is_first[comes], schedule.is_last[leaves]
    is_timed = schedule.calls.timed[comes]
    logged_s = feed_s[0] + wrap(first_of(rows, SCHEDULED) - feed_s[0])
    shift_s = logged_s - logged_s.clip(*feed_s)
    start_s = find_moved_starts(rows, schedule.trip_of_call[comes], schedule)
    is_due_out = (feed_s[0] < feed_s[1]) & (2 * logged_s > feed_s[0] + feed_s[1])
    bare_side = _find_bare_side(rows, is_first | (is_due_out & ~is_last), is_last, layout, account)
    is_void, is_unknown = rows["void"].to_numpy(), np.zeros(len(rows), bool)
    moved_s, delays_s = shift_s, []
    for (side, sign), due_s in zip(SIDES.items(), feed_s, strict=True):
        timed_s, given_s, is_believed = _read_side(
            rows, side, bare_side == sign, due_s + np.nan_to_num(shift_s), start_s, layout
        )
        delay_s = np.where(is_believed, given_s, timed_s)
        wall_s = day * DAY_S + due_s + delay_s
        delays_s.append(discount_clock_change(delay_s, wall_s, day, schedule.zone))
        # A delay is against the time in force, whatever that was. A bare time may not be.
        implied_s = _or_else(timed_s - given_s, np.nan_to_num(start_s))
        moved_s = _or_else(moved_s, np.where(is_believed, implied_s, np.nan))
        is_bare = ~is_believed & np.isfinite(timed_s) & np.isnan(shift_s) & ~is_void
        is_unknown |= is_bare & (np.abs(start_s) > 0)
        if f"{side}_delay" in rows or "actual" in rows:
            is_overruled = is_bare & is_timed & (given_s != 0) & (abs(timed_s - given_s) >= MOVED_S)
            account.count(_OVERRULED, int(is_overruled.sum()), is_grave=True)
    moved_s = _or_else(moved_s, start_s)
    moved_s *= (np.abs(moved_s).round() >= MOVED_S) & is_timed

    arrival_s, departure_s = delays_s
    is_blank = np.isnan(arrival_s) & np.isnan(departure_s)
    account.drop(rows, is_blank & ~is_void, "rows with no actual time or delay")
    account.drop(rows, is_unknown, OTHER_START, is_grave=True)
    is_dropped = is_void | is_blank | is_unknown
    arrival_s[is_first | is_dropped] = np.nan
    departure_s[is_last | is_dropped] = np.nan
    is_off_trip = ~is_dropped & np.isnan(arrival_s) & np.isnan(departure_s)
    account.drop(rows, is_off_trip, "arrivals at a first stop and departures from a last one")
    return arrival_s, departure_s, moved_s


def are_whole_minutes(times_s: Floats) -> Flags:
    return np.abs((times_s + 30) % 60 - 30) <= 1


def _read_side(
    rows: pd.DataFrame, side: str, is_own: Flags, due_s: Floats, start_s: Floats, layout: Layout
) -> tuple[Floats, Floats, Flags]:
    """The delay by the actual time, the log's own delay, and where that one is believed.

    `is_own` marks the rows whose columns that name no side are of this one.
    """
    actual_s, given_s = (
        first_of(rows, (own,)) if own in rows else np.where(is_own, first_of(rows, (bare,)), np.nan)
        for own, bare in ((f"actual_{side}", "actual"), (f"{side}_delay", "delay"))
    )
    given_s = np.where(np.abs(given_s) < 1.5 * DAY_S, wrap(given_s), given_s)
    # Where the log has times for a delay to stand beside, a blank one means an unseen bus.
    beside = (f"actual_{side}",) if f"{side}_delay" in rows else ACTUAL
    if not any(role in rows for role in beside):
        return given_s * np.nan, given_s, np.isfinite(given_s)
    timed_s = wrap(actual_s - _or_else(first_of(rows, (f"scheduled_{side}",)), due_s))
    return timed_s, given_s, _believe(given_s, timed_s, actual_s, start_s, layout.has_forecasts)


def _believe(
    given_s: Floats, timed_s: Floats, actual_s: Floats, start_s: Floats, is_realtime: bool
) -> Flags:
    """Where the log's own delay goes before the one that its actual time gives."""
    apart_s, is_given = np.abs(given_s - timed_s), np.abs(given_s) > 0
    are_coarse = not np.nan_to_num(actual_s % 60).any()
    is_believed = apart_s < 60 if are_coarse else apart_s == 0
    # A delay that has the time's own seconds and other minutes is against another timetable.
    differs, in_step = apart_s >= 30, are_whole_minutes(apart_s)
    telling = differs & ~are_whole_minutes(given_s)
    is_other = len(np.unique(given_s[telling & in_step])) > 2 and in_step[telling].mean() > 0.5
    is_believed |= differs & in_step & (is_other | (np.abs(start_s) > 0))
    if is_other or (not is_realtime and np.sum(apart_s <= 1) > 2 * np.sum(apart_s > 1)):
        is_believed |= np.isfinite(apart_s) & is_given
    if is_realtime:
        # Either will do, but where delays come with times a lone 0 is a field that was not set.
        is_alone = np.isnan(actual_s) & np.isfinite(given_s)
        come_with_times = is_given.any() and is_alone[is_given].mean() < 0.05
        is_believed |= is_alone & (is_given | (not come_with_times))
    return is_believed


def _find_bare_side(
    rows: pd.DataFrame, is_leaving: Flags, is_last: Flags, layout: Layout, account: Account
) -> Floats:
    """Whether a time or delay whose name does not say is an arrival's or a departure's."""
    for roles in (ACTUAL, DELAYS, SCHEDULED) if "event" not in rows else ():
        named = [s for s, role in zip((1, 0, -1), roles, strict=True) if s and role in rows]
        if len(named) == 1 and not (roles is SCHEDULED and named[0] < 0):
            return np.where(is_last & (roles is SCHEDULED), -1.0, named[0])
    told = np.nan_to_num(first_of(rows, ("event",)))
    bare = [layout.columns[role] for role in ("actual", "delay") if role in rows]
    if bare and not told.all() and not any(role in rows for role in ACTUAL[::2]):
        account.note(
            f"{bare[0]!r} is assumed to tell of arrivals, and of departures at first stops."
        )
    return np.where(told, told, np.where(is_leaving, 1.0, -1.0))


def _or_else(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)
