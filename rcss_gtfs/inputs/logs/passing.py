"""Interpolates when a bus came to each stop and left it, from its positions along the trip."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.jit import compiled
from rcss_gtfs.inputs.logs.course import FASTEST_M_S, Course

NEAR_STOP_M = 35.0
NEAR_TERMINAL_M = 80.0
_LAST_STRETCH_S = 45.0


@compiled
def time_passings(
    first_position: Ints,
    first_call: Ints,
    end_call: Ints,
    first_visit: Ints,
    time_s: Floats,
    along_m: Floats,
    course: Course,
    max_gap_s: float,
) -> Floats:
    """The arrival and departure at each call of each run, or NaN. Every position is placed."""
    passed_s = np.full((first_visit[-1], 2), np.nan)
    for run in range(len(first_call)):
        low, high = first_position[run], first_position[run + 1]
        for call in range(first_call[run], end_call[run]):
            is_first, is_last = call == first_call[run], call == end_call[run] - 1
            stop_m = course.along_m[call]
            radius_m = NEAR_TERMINAL_M if is_first or is_last else NEAR_STOP_M
            before_m = (
                radius_m if is_first else min(radius_m, (stop_m - course.along_m[call - 1]) / 2)
            )
            after_m = (
                radius_m if is_last else min(radius_m, (course.along_m[call + 1] - stop_m) / 2)
            )
            # The last position not yet past the stop, and the first of the bus's stay there.
            leaves = high - 1
            while leaves >= low and along_m[leaves] > stop_m + after_m:
                leaves -= 1
            comes = leaves + 1
            while comes > low and along_m[comes - 1] >= stop_m - before_m:
                comes -= 1
            visit = first_visit[run] + call - first_call[run]
            passed_s[visit, 0], passed_s[visit, 1] = _time_passing(
                time_s[low:high],
                along_m[low:high],
                comes - low,
                leaves - low,
                call,
                is_first,
                is_last,
                course,
                max_gap_s,
            )
    return passed_s


@compiled
def _time_passing(
    time_s: Floats,
    along_m: Floats,
    comes: int,
    leaves: int,
    call: int,
    is_first: bool,
    is_last: bool,
    course: Course,
    max_gap_s: float,
) -> tuple[float, float]:
    """The positions from `comes` to `leaves` are at the stop. There may be none."""
    before, after, stop_m = comes - 1, leaves + 1, course.along_m[call]
    # When the bus would have come and left, had it kept to the timetable's speed.
    came_s = left_s = np.nan
    if before >= 0:
        came_s = time_s[before] + (stop_m - along_m[before]) / course.speed_m_s[call]
    if after < len(time_s) and not is_last:
        left_s = time_s[after] - (along_m[after] - stop_m) / course.speed_m_s[call + 1]
    comes_in_sight = _is_trusted(time_s, along_m, before, max_gap_s)
    waits = course.departure_s[call] > course.arrival_s[call]

    if comes > leaves:
        if is_last and before > 0 and came_s - time_s[before] <= _LAST_STRETCH_S:
            # Many buses take up their next trip just short of the terminal.
            is_coming = _is_trusted(time_s, along_m, before - 1, max_gap_s)
            return (
                came_s if is_coming and along_m[before] > along_m[before - 1] else np.nan
            ), np.nan
        if not comes_in_sight:
            return np.nan, np.nan
        if waits and came_s < left_s:
            return came_s, left_s
        share = (stop_m - along_m[before]) / (along_m[after] - along_m[before])
        passing_s = time_s[before] + share * (time_s[after] - time_s[before])
        return passing_s, passing_s

    arrival_s = time_s[comes] + (stop_m - along_m[comes]) / course.speed_m_s[call]
    departure_s = time_s[leaves] + (stop_m - along_m[leaves]) / course.speed_m_s[call]
    stands = waits or is_first or is_last or leaves > comes
    if not stands and before >= 0 and after < len(time_s):
        return arrival_s, departure_s  # seen in passing, however long before and after
    if not comes_in_sight:
        arrival_s = np.nan
    elif stands and not (is_last and abs(along_m[before] - course.along_m[call - 1]) < 1):
        arrival_s = min(arrival_s, came_s)
    if not _is_trusted(time_s, along_m, leaves, max_gap_s):
        departure_s = np.nan
    elif stands and not (is_first and abs(along_m[after] - course.along_m[call + 1]) < 1):
        departure_s = max(departure_s, left_s)
    return arrival_s, arrival_s if departure_s < arrival_s else departure_s


@compiled
def _is_trusted(time_s: Floats, along_m: Floats, position: int, max_gap_s: float) -> bool:
    """Whether the way from a position to the next was short in time, and no faster than a bus."""
    if position < 0 or position + 1 >= len(time_s):
        return False
    gap_s = time_s[position + 1] - time_s[position]
    return gap_s <= max_gap_s and along_m[position + 1] - along_m[position] <= FASTEST_M_S * gap_s
