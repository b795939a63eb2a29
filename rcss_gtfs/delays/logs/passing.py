"""Places a bus's positions along its trip, and interpolates when it passed each stop.

The trip is the straight lines between its stops. Positions are placed together, never going back,
so that a loop or a street run both ways does not confuse them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.arrays import Floats, Ints
from rcss_gtfs.jit import compiled

_AT_STOP_M = 35.0
_AT_TERMINAL_M = 80.0
# Streets stray from the straight line, and the more so the longer that it is.
_OFF_LINE_M = 120.0
_OFF_LINE_SHARE = 0.35
_ASTRAY_M = 250.0  # what it costs to leave a position unplaced
_COST_OF_DELAY_M_S = 0.02  # only enough to choose between two passes of one place
_FASTEST_M_S = 45.0
_LAST_STRETCH_S = 45.0


class Course(NamedTuple):
    """For each call of the timetable: its place, and how far along its trip it is."""

    points: Floats
    along_m: Floats
    arrival_s: Floats
    departure_s: Floats
    #: The scheduled speed on the way to the call, smoothed over its neighbours.
    speed_m_s: Floats


@compiled
def place_positions(
    first_position: Ints,
    first_call: Ints,
    end_call: Ints,
    time_s: Floats,
    points: Floats,
    course: Course,
) -> Floats:
    """How far along its trip each position is, or NaN. Each run's are in order of time."""
    along_m = np.full(len(time_s), np.nan)
    for run in range(len(first_call)):
        low, count = first_position[run], first_position[run + 1] - first_position[run]
        call, legs = first_call[run], end_call[run] - first_call[run] - 1
        total, came_from = np.zeros(legs), np.empty((count, legs), np.int32)
        for step in range(count):
            least, best = np.inf, 0
            for leg in range(legs):
                if total[leg] < least:
                    least, best = total[leg], leg
                came_from[step, leg] = best
                cost, _ = _project(points, time_s, low + step, call + leg, course)
                total[leg] = least + cost
        leg = 0
        for other in range(legs):
            leg = other if total[other] < total[leg] else leg
        for step in range(count - 1, -1, -1):
            _, along_m[low + step] = _project(points, time_s, low + step, call + leg, course)
            leg = came_from[step, leg]
    return along_m


@compiled
def _project(
    points: Floats, time_s: Floats, position: int, call: int, course: Course
) -> tuple[float, float]:
    """What it costs to put a position on the leg after a call, and how far along that is."""
    length_m = course.along_m[call + 1] - course.along_m[call]
    reach = squared = 0.0
    for axis in range(3):
        offset = points[position, axis] - course.points[call, axis]
        reach += offset * (course.points[call + 1, axis] - course.points[call, axis])
        squared += offset * offset
    reach_m = reach / length_m if length_m > 0 else 0.0
    run_m = min(max(reach_m, 0.0), length_m)
    off_m = np.sqrt(max(squared - 2 * reach_m * run_m + run_m * run_m, 0.0))
    # The allowance is widest between the stops, since the street passes through both.
    allowed_m = _OFF_LINE_M + 2 * _OFF_LINE_SHARE * min(run_m, length_m - run_m)
    if not off_m <= allowed_m:
        return _ASTRAY_M, np.nan
    early_s = course.departure_s[call] - time_s[position]
    off_s = max(early_s, time_s[position] - course.arrival_s[call + 1], 0.0)
    cost = off_m * _OFF_LINE_M / allowed_m + min(off_s * _COST_OF_DELAY_M_S, _ASTRAY_M / 2)
    return cost, course.along_m[call] + run_m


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
            radius_m = _AT_TERMINAL_M if is_first or is_last else _AT_STOP_M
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
    """The positions from `comes` to `leaves` are at the stop: none, if they are the wrong way round."""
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

    arrival_s, departure_s = time_s[comes], time_s[leaves]
    stands = waits or is_first or is_last or departure_s > arrival_s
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
    return arrival_s, departure_s


@compiled
def _is_trusted(time_s: Floats, along_m: Floats, position: int, max_gap_s: float) -> bool:
    """Whether the way from a position to the next was short in time, and no faster than a bus."""
    if position < 0 or position + 1 >= len(time_s):
        return False
    gap_s = time_s[position + 1] - time_s[position]
    return gap_s <= max_gap_s and along_m[position + 1] - along_m[position] <= _FASTEST_M_S * gap_s
