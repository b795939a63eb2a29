"""Turns a day of the log into the disturbance under which today's timetable runs as it did.

A log sees a bus only here and there. So a whole day is drawn from the fit, and the runs between
two sightings are then stretched, all by one share, until the bus is as late as it was seen to be.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.jit import lean
from rcss_gtfs.delays import Delays, Disturbance
from rcss_gtfs.delays.censored import compute_chance_carried
from rcss_gtfs.delays.exponential import Lateness
from rcss_gtfs.network import Day
from rcss_gtfs.simulation.buses import find_stands

#: An observation this shortly before an arrival, or after a start, tells how late that was.
_FRESH_S, _SOON_S = 600.0, 240.0
#: A bus that leaves within this of coming in late was kept by its arrival alone.
_TURN_S = 120.0
_SHORTEST_DWELL_S = 60.0
_NEWTON_STEPS, _CLOSE_ENOUGH_S = 12, 0.01


class _LoggedLateness(NamedTuple):
    """Of each call, what the log says of how late the bus arrived; at a first stop, left."""

    #: NaN where it does not tell.
    late_s: Floats
    #: Where only the next departure was seen: the latest arrival that allows it. Else infinite.
    at_most_s: Floats


class _Pauses(NamedTuple):
    """Layovers and dwells at whose end the bus was seen to leave."""

    arrives: Ints
    leaves: Ints
    #: How late it left, and the scheduled length of the pause.
    late_s: Floats
    cushion_s: Floats
    #: False before a bus's first trip, and where the feed has it leave before it is in.
    is_real: Flags


class _Runs(NamedTuple):
    """Of each call: the scheduled run to it, the time lost on that run, and the dwell there."""

    length_s: Floats
    overrun_s: Floats
    dwell_s: Floats
    #: Whether an early bus waits there for its time.
    waits: Flags


def build_recorded(
    day: Day, delays: Delays, came_s: Floats, left_s: Floats, rng: np.random.Generator
) -> Disturbance:
    """`came_s` and `left_s` are each call's observed arrival and departure delay, or NaN.

    Lateness that a bus brought from its last trip is not counted as its own, so a longer layover
    sheds it.
    """
    start_s, overrun_s = delays.running.draw(day, rng)
    dwell_s = day.departure_s - day.arrival_s
    targets, pauses = _read_sightings(day, came_s, left_s, dwell_s >= _SHORTEST_DWELL_S)
    chance = _compute_chance_carried(day, delays, pauses, targets.late_s)
    is_carried = pauses.is_real & (rng.random(len(chance)) < chance)

    is_unseen = pauses.is_real & np.isnan(targets.late_s[pauses.arrives])
    is_implied = is_unseen & is_carried & (pauses.late_s > 0)
    latest_s = pauses.cushion_s + pauses.late_s
    targets.at_most_s[pauses.arrives[is_unseen]] = latest_s[is_unseen]
    targets.late_s[pauses.arrives[is_implied]] = latest_s[is_implied]

    # A bus that was kept by its arrival would have been ready sooner, by an unknown time.
    is_start = pauses.leaves == day.first_call[day.trip[pauses.leaves]]
    trips, late_s = day.trip[pauses.leaves[is_start]], pauses.late_s[is_start]
    sooner_s = np.where(start_s[trips] <= late_s, start_s[trips], late_s * rng.random(len(trips)))
    start_s[trips] = np.where(is_carried[is_start], sooner_s, late_s)

    run_s = day.arrival_s - np.roll(day.departure_s, 1)
    stand_s = run_s * find_stands(day.stop, day.first_call)
    dwell_s += np.roll(stand_s, -1)
    runs = _Runs(run_s - stand_s, overrun_s, dwell_s, day.timepoint | (np.roll(stand_s, -1) > 0))
    _meet_targets(day, runs, start_s, targets, rng.random(len(dwell_s)), np.zeros(len(start_s)))
    return Disturbance(start_s, overrun_s)


def _read_sightings(
    day: Day, came_s: Floats, left_s: Floats, dwells: Flags
) -> tuple[_LoggedLateness, _Pauses]:
    """A departure stands for the arrival, unless the bus `dwells` long enough to hide that."""
    firsts, lasts = day.first_call[:-1], day.first_call[1:] - 1
    is_hidden = dwells & np.isnan(came_s)
    is_hidden[firsts] = is_hidden[lasts] = False
    late_s = np.where(np.isnan(came_s) & ~is_hidden, left_s, came_s)
    late_s[firsts] = np.where(np.isnan(left_s), came_s, left_s)[firsts]
    late_s[firsts] = _find_starts_s(day, late_s)

    started = np.flatnonzero(~np.isnan(late_s[firsts]))
    dwelt = np.flatnonzero(is_hidden & ~np.isnan(left_s))
    arrives = np.concatenate([lasts[day.previous[started]], dwelt])
    leaves = np.concatenate([firsts[started], dwelt])
    cushion_s = day.departure_s[leaves] - day.arrival_s[arrives]
    follows = np.concatenate([day.previous[started] >= 0, np.ones(len(dwelt), bool)])
    left_late_s = np.where(is_hidden, left_s, late_s)[leaves].clip(0)
    pauses = _Pauses(arrives, leaves, left_late_s, cushion_s, follows & (cushion_s >= 0))
    return _LoggedLateness(late_s, np.full(len(late_s), np.inf)), pauses


def _find_starts_s(day: Day, late_s: Floats) -> Floats:
    """How late each trip left, going by its first observation if that came soon after."""
    firsts, seen = day.first_call[:-1], np.flatnonzero(~np.isnan(late_s))
    soonest = seen[np.searchsorted(seen, firsts).clip(max=len(seen) - 1)] if len(seen) else firsts
    is_own = day.trip[soonest] == day.trip[firsts]
    is_soon = day.arrival_s[soonest] <= day.start_s + _SOON_S
    return np.where(is_own & is_soon, late_s[soonest], np.nan)


def _compute_chance_carried(day: Day, delays: Delays, pauses: _Pauses, late_s: Floats) -> Floats:
    """Of each pause, the chance that the bus left late because it came in late.

    A sighting shortly before it came in settles that. Otherwise the fitted curves are weighed.
    """
    arrives, leaves = pauses.arrives, pauses.leaves
    seen = np.maximum.accumulate(np.where(np.isnan(late_s), -1, np.arange(len(late_s))))[arrives]
    is_fresh = seen >= day.first_call[day.trip[arrives]]
    is_fresh &= day.arrival_s[arrives] - day.departure_s[seen] <= _FRESH_S
    brought_s = late_s[seen] - pauses.cushion_s
    was_kept = (brought_s > 0) & (pauses.late_s <= brought_s + _TURN_S)

    trip, call = day.trips[day.trip[leaves]], day.calls[arrives]
    share = delays.running.start_share[trip]
    own = Lateness(share, 60 * share / delays.running.start_mean_s[trip].clip(1))
    arrival = Lateness(delays.share_late[call], delays.rate[call])
    fitted = compute_chance_carried(pauses.late_s / 60, pauses.cushion_s.clip(0) / 60, arrival, own)
    return np.where(is_fresh, was_kept, fitted)


@lean
def _meet_targets(
    day: Day, runs: _Runs, start_s: Floats, targets: _LoggedLateness, luck: Floats, ends_s: Floats
) -> None:
    """Change the overruns so that a replay meets the targets, and note when each trip `ends_s`.

    `luck` is a uniform draw for each call, which places an arrival that only has a ceiling.
    """
    for trip in range(len(start_s)):
        since, last = day.first_call[trip], day.first_call[trip + 1] - 1
        left_s, before, due_s = start_s[trip], day.previous[trip], day.departure_s[since]
        if before >= 0 and day.arrival_s[day.first_call[before + 1] - 1] <= due_s:
            left_s = max(left_s, ends_s[before] - due_s)
        for call in range(since + 1, last + 1):
            wanted_s, at_most_s = targets.late_s[call], targets.at_most_s[call]
            if np.isnan(wanted_s) and at_most_s == np.inf and call < last:
                continue
            if wanted_s <= 0:
                was_ahead = targets.late_s[since] < 0 and runs.dwell_s[since] == 0
                ahead_s = targets.late_s[since] if was_ahead else 0.0
                _set_early_pace(runs, since, call, left_s, wanted_s - ahead_s)
            came_s = _drive(runs, since, call, left_s)[0]
            if wanted_s <= 0:
                wanted_s = min(came_s, 0.0)
            elif np.isnan(wanted_s):
                wanted_s = came_s if came_s <= at_most_s else luck[call] * at_most_s
            ends_s[trip] = day.arrival_s[call] + _arrive_at(runs, since, call, left_s, wanted_s)
            came_s = ends_s[trip] - day.arrival_s[call]
            since, left_s = call, _leave(runs, call, came_s)


@lean
def _arrive_at(runs: _Runs, since: int, until: int, left_s: float, wanted_s: float) -> float:
    """Stretch the runs until the bus is `wanted_s` late, by Newton's method. Returns how late it
    then is, which is later only if the runs would have to take less than no time."""
    came_s, slope = _drive(runs, since, until, left_s)
    for _ in range(_NEWTON_STEPS):
        if abs(came_s - wanted_s) < _CLOSE_ENOUGH_S or (slope == 0 and came_s > wanted_s):
            break
        _stretch(runs, since, until, (wanted_s - came_s) / (slope or runs.length_s[until] + 1))
        came_s, slope = _drive(runs, since, until, left_s)
    return came_s


@lean
def _set_early_pace(runs: _Runs, since: int, until: int, left_s: float, wanted_s: float) -> None:
    """Give the runs the true pace of a bus that came early. It ran ahead, where a replay waits."""
    lost_s = length_s = 0.0
    for call in range(since + 1, until + 1):
        left_s -= runs.dwell_s[call] if call < until else 0.0
        lost_s += runs.overrun_s[call]
        length_s += runs.length_s[call] + 1
    _stretch(runs, since, until, (wanted_s - max(left_s, 0.0) - lost_s) / length_s)


@lean
def _stretch(runs: _Runs, since: int, until: int, share: float) -> None:
    """Add a share of its length to each run. A second more gives a part to one of no length."""
    for call in range(since + 1, until + 1):
        length_s = runs.length_s[call]
        runs.overrun_s[call] = max(runs.overrun_s[call] + share * (length_s + 1), -length_s)


@lean
def _drive(runs: _Runs, since: int, until: int, left_s: float) -> tuple[float, float]:
    """How late a bus that left `left_s` late arrives, and how fast that grows with a stretch."""
    late_s, slope = left_s, 0.0
    for call in range(since + 1, until + 1):
        length_s, overrun_s = runs.length_s[call], runs.overrun_s[call]
        late_s += max(overrun_s, -length_s)
        slope += length_s + 1 if overrun_s > -length_s else 0.0
        if call < until:
            late_s = _leave(runs, call, late_s)
            slope = slope if late_s != 0 else 0.0
    return late_s, slope


@lean
def _leave(runs: _Runs, call: int, came_s: float) -> float:
    """How late a bus that came `came_s` late leaves."""
    return max(came_s - runs.dwell_s[call], 0.0 if runs.waits[call] else min(came_s, 0.0))
