"""Places a bus's positions along its trip, which is the straight lines between its stops.

A run's positions are placed together, as the chain that stays nearest the line, never goes back
and keeps its delay steadiest. So a loop, or a street run both ways, does not confuse them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.jit import compiled, inlined
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex

FASTEST_M_S = 45.0

# Streets stray from the straight line, and the more so the farther from a stop.
_OFF_LINE_M = 120.0
_OFF_LINE_SHARE = 0.7
_NOISE_M = 30.0
# A chain earns this for each position, less the metres off the line and the costs below.
_WORTH_M = 300.0
_COST_OF_DELAY_M_S = 0.02
_COST_OF_CHANGE_M_S = 0.2
_MOST_COST_M = 150.0

_SMOOTHED_OVER_CALLS = 2
_USUAL_SPEEDS_M_S = (2.0, 30.0)


class Course(NamedTuple):
    """For each call of the timetable: its place, and how far along its trip it is."""

    points: Floats
    along_m: Floats
    arrival_s: Floats
    departure_s: Floats
    #: The scheduled speed on the way to the call, smoothed over its neighbours.
    speed_m_s: Floats


def find_origin(schedule: ScheduleIndex) -> Floats:
    """The middle of the network, from which single precision is exact enough for a place."""
    return np.median(np.nan_to_num(schedule.stop_points), axis=0)


def build_course(schedule: ScheduleIndex, origin: Floats) -> Course:
    """Places are in metres from `origin`."""
    calls, trip, first_call = schedule.calls, schedule.trip_of_call, schedule.timetable.first_call
    points = schedule.stop_points[calls.stop] - origin
    if np.isnan(points).any():  # a stop with no place is put at its neighbour, and not timed
        filled = pd.DataFrame(points).groupby(trip).ffill().groupby(trip).bfill()
        points = filled.fillna(1e8).to_numpy()
    leg_m = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1) * ~schedule.is_first
    leg_s = (calls.arrival_s - np.roll(calls.departure_s, 1)) * ~schedule.is_first
    along_m, running_s = np.cumsum(leg_m), np.cumsum(leg_s)
    call = np.arange(len(trip))
    low = np.maximum(call - 1 - _SMOOTHED_OVER_CALLS, first_call[trip])
    high = np.minimum(call + _SMOOTHED_OVER_CALLS, first_call[trip + 1] - 1)
    speed_m_s = (along_m[high] - along_m[low]) / np.maximum(running_s[high] - running_s[low], 1)
    parts = (
        points,
        along_m,
        calls.arrival_s,
        calls.departure_s,
        speed_m_s.clip(*_USUAL_SPEEDS_M_S),
    )
    return Course(*(np.array(part, np.float64, order="C") for part in parts))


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
        # The best chain so far that ends on each leg. A link is a position on a leg.
        worth, last_link = np.full(legs, -np.inf), np.full(legs, -1)
        last_m, last_s, last_delay_s = np.zeros(legs), np.zeros(legs), np.zeros(legs)
        link_before = np.empty(count * legs, np.int64)
        for position in range(low, low + count):
            for leg in range(legs - 1, -1, -1):  # backwards, so that a position follows only others
                off_m, at_m, due_s = _project(points, position, call + leg, course)
                if off_m != off_m:
                    continue
                now_s, delay_s = time_s[position], time_s[position] - due_s
                best, before = -min(abs(delay_s) * _COST_OF_DELAY_M_S, _MOST_COST_M), -1
                for earlier in range(leg + 1):
                    ahead_m = at_m - last_m[earlier]
                    if ahead_m <= FASTEST_M_S * (now_s - last_s[earlier]) + _OFF_LINE_M:
                        cost = abs(delay_s - last_delay_s[earlier]) * _COST_OF_CHANGE_M_S
                        cost = min(cost, _MOST_COST_M) + max(-ahead_m - _NOISE_M, 0.0)
                        if worth[earlier] - cost > best:
                            best, before = worth[earlier] - cost, last_link[earlier]
                if best + _WORTH_M - off_m > worth[leg]:
                    worth[leg], last_link[leg] = (
                        best + _WORTH_M - off_m,
                        (position - low) * legs + leg,
                    )
                    last_m[leg], last_s[leg], last_delay_s[leg] = at_m, now_s, delay_s
                    link_before[last_link[leg]] = before
        link = last_link[np.argmax(worth)]
        while link >= 0:
            position = low + link // legs
            along_m[position] = _project(points, position, call + link % legs, course)[1]
            link = link_before[link]
    return along_m


@inlined
def _project(
    points: Floats, position: int, call: int, course: Course
) -> tuple[float, float, float]:
    """On the leg after a call: how far off a position is or NaN, how far along, and when due."""
    length_m = course.along_m[call + 1] - course.along_m[call]
    reach = squared = 0.0
    for axis in range(3):
        offset = points[position, axis] - course.points[call, axis]
        reach += offset * (course.points[call + 1, axis] - course.points[call, axis])
        squared += offset * offset
    if not squared < (length_m + _OFF_LINE_M) ** 2:
        return np.nan, np.nan, np.nan
    reach_m = reach / length_m if length_m > 0 else 0.0
    run_m = min(max(reach_m, 0.0), length_m)
    off_m = np.sqrt(max(squared - 2 * reach_m * run_m + run_m * run_m, 0.0))
    off_m /= 1 + _OFF_LINE_SHARE * min(run_m, length_m - run_m) / _OFF_LINE_M
    running_s = course.arrival_s[call + 1] - course.departure_s[call]
    due_s = course.departure_s[call] + running_s * run_m / max(length_m, 1.0)
    return off_m if off_m <= _OFF_LINE_M else np.nan, course.along_m[call] + run_m, due_s
