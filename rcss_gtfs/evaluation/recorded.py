"""Turns a day of the log into the disturbance under which today's timetable runs as it did."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.arrays import Floats, Ints
from rcss_gtfs.delays import Delays, Disturbance
from rcss_gtfs.delays.censored import compute_chance_carried
from rcss_gtfs.delays.exponential import Lateness
from rcss_gtfs.jit import compiled
from rcss_gtfs.network import Day

#: An observation this shortly before an arrival, or after a start, tells how late that was.
_FRESH_S, _SOON_S = 600.0, 240.0
#: A bus that leaves within this of coming in late was kept by its arrival alone.
_TURN_S = 120.0
_SHORTEST_DWELL_S = 60.0
_NEWTON_STEPS = 12


def build_recorded(
    day: Day, delays: Delays, came_s: Floats, left_s: Floats, rng: np.random.Generator
) -> Disturbance:
    """Draw a day from the fit, then bend it to pass through whatever was observed.

    `came_s` and `left_s` are each call's observed arrival and departure delay, or NaN. Lateness
    that a bus brought from its last trip is not counted as its own, so a longer layover sheds it.
    """
    start_s, overrun_s = delays.running.draw(day, rng)
    firsts, lasts = day.first_call[:-1], day.first_call[1:] - 1
    dwelt = np.isnan(came_s) & (day.departure_s - day.arrival_s >= _SHORTEST_DWELL_S)
    dwelt[firsts] = dwelt[lasts] = False
    target_s = np.where(np.isnan(came_s) & ~dwelt, left_s, came_s)
    target_s[firsts] = np.where(np.isnan(left_s), came_s, left_s)[firsts]
    target_s[firsts] = _look_ahead(day, target_s)

    # Each departure that may hide an arrival: from a first stop, or after a dwell.
    dwelt &= ~np.isnan(left_s)
    started = np.flatnonzero(~np.isnan(target_s[firsts]))
    leaves = np.concatenate([firsts[started], np.flatnonzero(dwelt)])
    arrives = np.concatenate([lasts[day.previous[started]], np.flatnonzero(dwelt)])
    late_s = np.where(dwelt, left_s, target_s)[leaves].clip(0)
    cushion_s = day.departure_s[leaves] - day.arrival_s[arrives]
    follows = (cushion_s >= 0) & (dwelt[leaves] | (day.previous[day.trip[leaves]] >= 0))

    latest = np.maximum.accumulate(np.where(np.isnan(target_s), -1, np.arange(len(target_s))))
    latest = latest[arrives]
    is_fresh = latest >= firsts[day.trip[arrives]]
    is_fresh &= day.arrival_s[arrives] - day.departure_s[latest] <= _FRESH_S
    brought_s = target_s[latest] - cushion_s
    chance = np.where(
        is_fresh,
        (brought_s > 0) & (late_s <= brought_s + _TURN_S),
        _compute_chance(day, delays, leaves, arrives, late_s, cushion_s.clip(0)),
    )
    is_carried = follows & (rng.random(len(leaves)) < chance)

    hidden = follows & np.isnan(target_s[arrives])
    limit_s, ceiling_s = cushion_s + late_s, np.full(len(target_s), np.inf)
    ceiling_s[arrives[hidden]] = limit_s[hidden]
    pinned = hidden & is_carried & (late_s > 0)
    target_s[arrives[pinned]] = limit_s[pinned]
    left_late_s, drawn_s = late_s[: len(started)], start_s[started]
    sooner_s = np.where(drawn_s <= left_late_s, drawn_s, left_late_s * rng.random(len(started)))
    start_s[started] = np.where(is_carried[: len(started)], sooner_s, left_late_s)
    _bend(day, start_s, overrun_s, target_s, ceiling_s, rng.random(len(target_s)))
    return Disturbance(start_s, overrun_s)


def _look_ahead(day: Day, target_s: Floats) -> Floats:
    """How late each trip left, going by its first observation if that came soon after."""
    firsts, seen = day.first_call[:-1], np.flatnonzero(~np.isnan(target_s))
    soonest = seen[np.searchsorted(seen, firsts).clip(max=len(seen) - 1)] if len(seen) else firsts
    is_soon = (day.trip[soonest] == day.trip[firsts]) & (
        day.arrival_s[soonest] <= day.start_s + _SOON_S
    )
    return np.where(is_soon, target_s[soonest], np.nan)


def _compute_chance(
    day: Day, delays: Delays, leaves: Ints, arrives: Ints, late_s: Floats, cushion_s: Floats
) -> Floats:
    trip, call = day.trips[day.trip[leaves]], day.calls[arrives]
    share = delays.running.start_share[trip]
    own = Lateness(share, 60 * share / delays.running.start_mean_s[trip].clip(1))
    arrival = Lateness(delays.share_late[call], delays.rate[call])
    return compute_chance_carried(late_s / 60, cushion_s / 60, arrival, own)


@compiled
def _bend(
    day: Day, start_s: Floats, overrun_s: Floats, target_s: Floats, ceiling_s: Floats, luck: Floats
) -> None:
    """Change `overrun_s` so that a replay arrives `target_s` late, and at most `ceiling_s`."""
    due_s, leaves_s, first_call = day.arrival_s, day.departure_s, day.first_call
    ended_s = np.empty(len(start_s))
    for trip in range(len(start_s)):
        since, last = first_call[trip], first_call[trip + 1] - 1
        late_s, before = start_s[trip], day.previous[trip]
        if before >= 0 and due_s[first_call[before + 1] - 1] <= leaves_s[since]:
            late_s = max(late_s, ended_s[before] - leaves_s[since])
        for call in range(since + 1, last + 1):
            wanted_s = target_s[call]
            if np.isnan(wanted_s) and ceiling_s[call] == np.inf and call < last:
                continue
            runs = overrun_s[since + 1 : call + 1]
            run_s = due_s[since + 1 : call + 1] - leaves_s[since:call]
            dwell_s = leaves_s[since:call] - due_s[since:call]
            if wanted_s <= 0:
                # A real bus may run ahead of time, where a replayed one waits. Take its true pace.
                ahead_s = target_s[since] if target_s[since] < 0 and dwell_s[0] == 0 else 0.0
                began_s = max(late_s - dwell_s[1:].sum(), 0.0) + ahead_s
                _stretch(runs, run_s, (wanted_s - began_s - runs.sum()) / (run_s + 1).sum())
            came_s, slope = _run(late_s, runs, run_s, dwell_s)
            if wanted_s <= 0:
                wanted_s = min(came_s, 0.0)
            elif np.isnan(wanted_s):
                wanted_s = came_s if came_s <= ceiling_s[call] else luck[call] * ceiling_s[call]
            for _ in range(_NEWTON_STEPS):
                if abs(came_s - wanted_s) < 0.01 or (slope == 0 and came_s > wanted_s):
                    break
                _stretch(runs, run_s, (wanted_s - came_s) / (slope or run_s[-1] + 1))
                came_s, slope = _run(late_s, runs, run_s, dwell_s)
            ended_s[trip] = due_s[call] + came_s
            since, late_s = call, max(ended_s[trip] - leaves_s[call], 0.0)


@compiled
def _stretch(overrun_s: Floats, run_s: Floats, share: float) -> None:
    """A second is added to each run's length, so that one scheduled to take none has a part."""
    for i in range(len(run_s)):
        overrun_s[i] = max(overrun_s[i] + share * (run_s[i] + 1), -run_s[i])


@compiled
def _run(late_s: float, overrun_s: Floats, run_s: Floats, dwell_s: Floats) -> tuple[float, float]:
    """How late the bus is after these runs, and how fast that grows as they are stretched."""
    slope = 0.0
    for i in range(len(run_s)):
        if i > 0:
            late_s -= dwell_s[i]
            if late_s < 0:
                late_s = slope = 0.0
        late_s += max(overrun_s[i], -run_s[i])
        if overrun_s[i] > -run_s[i]:
            slope += run_s[i] + 1
    return late_s, slope
