"""Tells a bus that was exactly on time from a zero that stands for nothing measured.

Databases store what is absent as 0, and many systems copy the plan where they lost the bus. Yet
some logs count in minutes, or show an early bus as on time. So a zero is dropped only where the
log's other values show that buses cannot have made so many.
"""

from __future__ import annotations

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.inputs.logs.account import ENOUGH_TO_JUDGE, Account
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits, changes

_LATE_S = 120.0
_BY_CHANCE = 1e-3
_MANY_ZEROS, _TOLD_ZEROS = 0.25, 0.1
_NEAR_ZERO_S, _SPIKE = 20.0, 8
_EVER_EARLY = 0.01


def drop_false_zeros(visits: Visits, schedule: ScheduleIndex, account: Account) -> Visits:
    """The visits are sorted, with one for each call and day."""
    _blank_absent_sides(visits, schedule, account)
    visits = visits.seen()
    is_zero = (visits.delay_s == 0) & ~(np.abs(visits.arrival_delay_s) > 0)
    if len(is_zero) < ENOUGH_TO_JUDGE or not is_zero.any():
        return visits
    is_copy = is_zero & (is_zero.mean() > 0.98)
    in_minutes = _find_runs_in_minutes(visits, schedule)
    for part, is_rounded in ((in_minutes, True), (~in_minutes, False)):
        if part.any():
            some, zeros = visits.without(~part), is_zero[part]
            is_copy[part] |= _find_stretches(some, zeros, schedule, is_rounded)
            if not is_rounded:
                is_copy[part] |= _find_spikes(some, zeros, schedule)
    account.count("calls whose time only copies the timetable", int(is_copy.sum()), is_grave=True)
    kept = np.mean(is_zero & ~is_copy & ~in_minutes)
    if kept > _TOLD_ZEROS and np.mean(visits.delay_s[~is_zero] % 60 != 0) > 0.5:
        account.warn(
            f"{kept:.0%} of the times are the timetable's to the second, and count as on time. "
            "If they stand for buses that were not seen, the delays are too small"
        )
    return visits.without(is_copy)


def find_untracked(visits: Visits) -> Flags:
    """Zeros that name no bus, if most rows that name none would otherwise have been off time."""
    is_zero, is_off_time = visits.delay_s == 0, np.abs(visits.delay_s) > 0
    is_named = visits.bus != 0
    names_buses = np.sum(is_named & is_off_time) > is_off_time.sum() / 2
    named, nameless = (
        np.sum(rows & is_off_time) / max(np.sum(rows & (is_zero | is_off_time)), 1)
        for rows in (is_named, ~is_named)
    )
    return is_zero & ~is_named & names_buses & (nameless < named / 2)


def _find_runs_in_minutes(visits: Visits, schedule: ScheduleIndex) -> Flags:
    """The visits whose delays are rounded to minutes, as those of some routes or days may be.

    There a 0 stands for a whole minute's buses, so it is no surprise that it is common.
    """
    is_off_time, seconds = visits.delay_s != 0, visits.delay_s.round() % 60
    is_whole = is_off_time & (seconds == 0)
    if 2 * is_whole.sum() > is_off_time.sum():
        return np.ones(len(seconds), bool)
    # In a log that counts more finely, half minutes are as common as whole ones.
    if is_whole.sum() < 3 * np.sum(seconds == 30) + ENOUGH_TO_JUDGE:
        return np.zeros(len(seconds), bool)
    run = np.cumsum(changes(visits.runs(schedule.trip_of_call))) - 1
    return (2 * np.bincount(run, is_whole) >= np.bincount(run, is_off_time))[run]


def _count_commonest_neighbour(delay_s: Floats) -> int:
    """How often the commonest delay occurs, of those within a minute of 0 that are not 0."""
    near_s = delay_s[(delay_s != 0) & (np.abs(delay_s) <= 60)].round()
    return int(np.unique(near_s, return_counts=True)[1].max(initial=0))


def _blank_absent_sides(visits: Visits, schedule: ScheduleIndex, account: Account) -> None:
    """Blanks one side's zeros, in place, if the other side of a visit often contradicts them."""
    arrival_s, departure_s = visits.delays_s
    dwell_s = (schedule.calls.departure_s - schedule.calls.arrival_s).astype(np.float32)
    for side, own_s, other_s in (
        ("arrival", arrival_s, np.abs(departure_s)),
        ("departure", departure_s, arrival_s - dwell_s[visits.call]),
    ):
        for least_s, most_zeros in ((1, 0.95), (_LATE_S, _MANY_ZEROS)):
            tested_s = own_s[(other_s >= least_s) & np.isfinite(own_s)]
            by_buses = max(most_zeros * len(tested_s), 2 * _count_commonest_neighbour(tested_s))
            if len(tested_s) >= ENOUGH_TO_JUDGE and np.sum(tested_s == 0) > by_buses:
                is_absent = own_s == 0
                own_s[is_absent] = np.nan
                account.count(f"{side} delays of 0 that stand for none", int(is_absent.sum()))


def _find_spikes(visits: Visits, is_zero: Flags, schedule: ScheduleIndex) -> Flags:
    """Zeros that far outnumber the delays on either side of them.

    Buses that wait for their time leave such zeros too, but at stops where they are never early.
    """
    kinds = 4 * schedule.is_first + 2 * schedule.is_last + schedule.calls.timepoint
    kind, is_spike = kinds.astype(np.int8)[visits.call], np.zeros(len(is_zero), bool)
    for one in np.flatnonzero(np.bincount(kind[is_zero]) >= ENOUGH_TO_JUDGE / 2):
        alike = kind == one
        delay_s, stop = visits.delay_s[alike], schedule.calls.stop[visits.call[alike]]
        zeros, is_early = is_zero[alike], delay_s < 0
        near_s = delay_s[~zeros & (np.abs(delay_s) < _NEAR_ZERO_S)].round()
        early_there = np.bincount(stop, is_early)[stop[zeros]] / np.bincount(stop)[stop[zeros]]
        is_held = early_there.mean() < max(_EVER_EARLY, is_early.mean() / 2)
        if is_held or not len(near_s):
            continue
        # Rounded rows pile up on other values too, such as 30 or 60. Then 0 is compared with those.
        usual, most = len(near_s) / len(np.unique(near_s)), _count_commonest_neighbour(delay_s)
        if zeros.sum() > _SPIKE * (most if most > _SPIKE / 2 * usual else usual):
            is_spike |= alike & is_zero
    return is_spike


def _find_stretches(
    visits: Visits, is_zero: Flags, schedule: ScheduleIndex, in_minutes: bool
) -> Flags:
    """Stretches of zeros that are too long for chance, or that interrupt a late bus."""
    delay_s, opens_run = visits.delay_s, changes(visits.runs(schedule.trip_of_call))
    first = np.flatnonzero(opens_run | changes(is_zero))
    ends = np.append(first[1:], len(is_zero))
    is_inner = ~opens_run[first], ~np.append(opens_run, True)[ends]

    follows = ~opens_run[1:] & ~is_zero[:-1]
    before_s, after_s = delay_s[:-1][follows], delay_s[1:][follows]
    if len(before_s) < ENOUGH_TO_JUDGE:
        return np.zeros(len(is_zero), bool)
    stays = (np.sum((after_s == before_s) | (after_s == 0)) + 1) / (len(after_s) + 1)
    is_whole = before_s % 60 == 0  # a rounded delay recurs more often than an exact one
    if is_whole.sum() >= ENOUGH_TO_JUDGE:
        stays = max(stays, np.mean((after_s == before_s)[is_whole]))
    is_part_of_run = is_inner[0] | is_inner[1]
    among_others = (ends - first)[is_zero[first] & is_part_of_run]
    if in_minutes and len(among_others):
        # A punctual bus keeps within its minute for long. Runs that were tracked show how long.
        stays = max(stays, 1 - len(among_others) / among_others.sum())
    chance = np.where(is_part_of_run & in_minutes, 1, stays ** (ends - first - 1))
    is_long = _find_beyond_chance(chance, is_zero[first])
    is_never_early = np.mean(delay_s[~schedule.is_last[visits.call]] < 0) < _EVER_EARLY
    shows_early_as_zero = is_never_early and among_others.sum() > 0.05 * len(before_s)

    interrupts = is_zero[first] & is_inner[0] & is_inner[1] & _lasts(before_s, after_s)
    interrupts &= np.minimum(delay_s[first - 1], delay_s[ends % len(delay_s)]) >= _LATE_S
    # If late buses dip to other small delays as often, they can dip to 0.
    is_amid_late = np.minimum(delay_s[:-2], delay_s[2:]) >= _LATE_S
    dips_s = delay_s[1:-1][is_amid_late & ~opens_run[1:-1] & ~opens_run[2:]]
    interrupts &= interrupts.sum() > np.sum((dips_s != 0) & (np.abs(dips_s) <= 60))
    return is_zero & np.repeat((is_long & ~shows_early_as_zero) | interrupts, ends - first)


def _find_beyond_chance(chance: Floats, is_tested: Flags) -> Flags:
    """The unlikely stretches. Among many, a few are expected, and those must be far less likely."""
    is_unlikely, tested = is_tested & (chance < _BY_CHANCE), is_tested.sum()
    if is_unlikely.sum() > _SPIKE * _BY_CHANCE * tested + 1:
        return is_unlikely
    return is_unlikely & (chance * tested < _BY_CHANCE)


def _lasts(before_s: Floats, after_s: Floats) -> bool:
    """Whether a late bus is usually about as late at its next call."""
    is_late = (before_s >= _LATE_S) & (after_s != 0)
    is_alike = np.abs(after_s - before_s)[is_late] < before_s[is_late] / 2
    return bool(len(is_alike) and is_alike.mean() > 0.6)
