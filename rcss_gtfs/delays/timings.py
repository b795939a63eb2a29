"""How long buses took from timepoint to timepoint, trip by trip and day by day."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rcss_gtfs.base.arrays import Flags, Floats, Ints, group_by, take_rows
from rcss_gtfs.delays.sightings import LONGEST_DELAY_MIN
from rcss_gtfs.delays.timepoints import (
    SHORTEST_DWELL_S,
    LineTimepoints,
    describe_trips,
    find_timepoints,
    group_trips,
    split_stretches,
)
from rcss_gtfs.network import TransitNetwork

#: A timepoint counts as seen between two observations this close, and an end this near to one.
_BETWEEN_S, _BESIDE_S = 720.0, 180.0
#: A bus that has waited for its time leaves between these delays, or after a dwell up to the last.
_EARLY_S, _PROMPT_S, _PROMPT_AFTER_DWELL_S = -30.0, 45.0, 120.0
#: Buses wait at a timepoint if fewer leave it early than this, for each that leaves it promptly.
_FEW_EARLY = 0.25
#: A bus that seems to make up a minute more than this share of a stretch was logged wrongly.
_MOST_MADE_UP = 0.75
_ROUNDS, _LEAST_SPREAD_S, _WITNESSES = 25, 20.0, 3


@dataclass(frozen=True, eq=False)
class Timings:
    """One pattern on some days of the week. A stretch is the way to a timepoint from the last.

    The tables have a row for each trip seen on each day, and a column for each timepoint. What the
    log did not see is NaN.
    """

    #: Such as "weekdays".
    days: str
    #: In order of departure, whether seen or not; and each one's call and dwell at each timepoint.
    trips: Ints
    calls: Ints
    dwell_s: Floats
    #: Of each row: the date's ordinal, and the trip's position in `trips`.
    day: Ints
    trip: Ints
    #: How late the bus could have left but for the timetable, and how late it did.
    came_s: Floats
    left_s: Floats
    #: The time lost on the stretch. Where the bus waited unseen, this is an estimate.
    overrun_s: Floats
    waited: Flags
    #: As `left_s`, or else the delay at a stop that is nearer to this timepoint than to any other.
    sighted_s: Floats

    @property
    def points(self) -> Ints:
        """The timepoints' positions in the pattern."""
        return self.calls[0] - self.calls[0, 0]

    @property
    def all_calls(self) -> Ints:
        """By trip and position in the pattern."""
        return self.calls[:, :1] + np.arange(self.points[-1] + 1)

    @property
    def logged_overrun_s(self) -> Floats:
        """As `overrun_s`, but with any unseen wait left in."""
        return _subtract_last(self.came_s, self.left_s)

    @property
    def lag_s(self) -> Floats:
        """How long after it was free to leave the bus did: at its first stop, how late it was."""
        free_s = (self.came_s - self.dwell_s[self.trip]).clip(0)
        free_s[:, 0] = 0
        return (self.left_s - free_s).clip(0)


def observe_timings(
    network: TransitNetwork, observed: pd.DataFrame, split: bool = False, tie_twins: bool = False
) -> Iterator[Timings]:
    """For each group of trips that was seen. `observed` is as in `Observations.calls`.

    With `split`, a stop whose published time is out of proportion counts as a timepoint, and the
    patterns of a line have the same timepoints where they share their stops.
    """
    timetable = network.timetable
    call, day = observed["call"].to_numpy(), observed["service_day"].to_numpy()
    logged_s = [observed[f"{end}_delay_s"].to_numpy() for end in ("arrival", "departure")]
    by_trip, first_row = group_by(timetable.trip_of_call[call], len(timetable.trips))
    place = np.zeros(len(timetable.trips), np.int64)
    seen = np.diff(first_row)
    groups, shared = list(group_trips(describe_trips(network, seen), tie_twins)), None
    if split:
        groups.sort(key=lambda group: -seen[group[1]].sum())
        shared = LineTimepoints(network, [trips for _, trips in groups])
    for days, trips in groups:
        rows = by_trip[take_rows(first_row, trips)[0]]
        if not len(rows):
            continue
        place[trips] = np.arange(len(trips))
        trip = np.searchsorted(timetable.first_call, call[rows], "right") - 1
        row, keys = pd.factorize(day[rows].astype(np.int64) * len(trips) + place[trip], sort=True)
        stops = np.diff(timetable.first_call[trips[0] : trips[0] + 2])[0]
        delays_s = np.full((2, len(keys), stops), np.nan, np.float32)
        delays_s[:, row, call[rows] - timetable.first_call[trip]] = [s[rows] for s in logged_s]
        delays_s[np.abs(delays_s) >= 60 * LONGEST_DELAY_MIN] = np.nan
        if not np.isnan(delays_s).all():
            seen_on, seen_trip = np.divmod(keys, len(trips))
            yield _build_timings(network, days, trips, seen_on, seen_trip, delays_s, shared)


def _build_timings(
    network: TransitNetwork,
    days: str,
    trips: Ints,
    day: Ints,
    trip: Ints,
    delays_s: Floats,
    shared: LineTimepoints | None,
) -> Timings:
    timetable, (arrived_s, departed_s) = network.timetable, delays_s
    passed_s = np.where(np.isnan(departed_s), arrived_s, departed_s)
    passed_s[:, -1] = np.where(np.isnan(arrived_s), departed_s, arrived_s)[:, -1]
    passed_s[:, 0] = passed_s[:, 0].clip(0)  # a bus seen early at its first stop is laying over
    stops = timetable.first_call[trips, None] + np.arange(passed_s.shape[1])
    clock_s = timetable.calls.departure_s[stops[len(trips) // 2]]
    points = find_timepoints(timetable, trips, (~np.isnan(passed_s)).sum(axis=0))
    if shared:
        timed = np.logical_and.reduce(timetable.calls.timed[stops])
        # A sparse log seldom sees one bus at a stop and at both ends of its stretch.
        known_s = _interpolate(passed_s, clock_s, np.arange(len(clock_s)))
        points = split_stretches(points, known_s, clock_s, timed)
        points = shared.settle(trips[0], timetable.calls.stop[stops[0]], points, timed)
    calls = stops[:, points]
    left_s = _interpolate(passed_s, clock_s, points)
    left_s[:, 0] = left_s[:, 0].clip(0)

    due_s, leaves_s = timetable.calls.arrival_s[calls], timetable.calls.departure_s[calls]
    dwells_s = leaves_s - due_s
    dwells_s[:, [0, -1]] = 0
    dwell_s = dwells_s[trip]
    dwells, arrived_s = dwell_s >= SHORTEST_DWELL_S, arrived_s[:, points]
    has_arrival, has_departure = ~np.isnan(arrived_s), ~np.isnan(departed_s[:, points])
    left_s = np.where(dwells & has_arrival & ~has_departure, (arrived_s - dwell_s).clip(0), left_s)
    # With no dwell, the time that riders take to board is part of the stretch to their stop.
    ready_s = np.where(dwells, arrived_s, arrived_s.clip(max=0) + left_s.clip(0))
    came_s = np.where(has_arrival, ready_s, left_s + dwell_s)
    came_s[:, [0, -1]] = left_s[:, [0, -1]]
    run_s = _subtract_last(due_s, leaves_s)[trip]
    is_run = np.diff(timetable.calls.stop[calls[0]], prepend=-1) != 0
    came_s[is_run & (_subtract_last(came_s, left_s) < -_MOST_MADE_UP * run_s - 60)] = np.nan

    # A log's one time for a call may be the departure's, though it is read as the arrival's.
    waited = _find_waits(left_s, dwells, timetable.calls.timepoint[calls][trip])
    waited &= ~(has_arrival & (has_departure | dwells))
    overrun_s = _subtract_last(came_s, left_s)
    waited &= ~np.isnan(overrun_s)
    if waited.any():
        overrun_s = _take_out_waits(overrun_s, waited, network.period[trips][trip])
    sighted_s = np.where(np.isnan(left_s), _gather(passed_s, clock_s, points), left_s)
    return Timings(
        days, trips, calls, dwells_s, day, trip, came_s, left_s, overrun_s, waited, sighted_s
    )


def _subtract_last(came_s: Floats, left_s: Floats) -> Floats:
    """Each arrival less the departure before it."""
    return came_s - np.column_stack([np.full(len(left_s), np.nan), left_s[:, :-1]])


def _interpolate(passed_s: Floats, clock_s: Floats, points: Ints) -> Floats:
    """Each row's delay at `points`, from the observations on either side."""
    stops = len(clock_s)
    position, unseen = np.arange(stops), np.isnan(passed_s)
    before = np.maximum.accumulate(np.where(unseen, -1, position), axis=1)[:, points]
    after = np.minimum.accumulate(np.where(unseen, stops, position)[:, ::-1], axis=1)
    after = after[:, ::-1][:, points]
    is_between = (before >= 0) & (after < stops)
    before, after = np.where(before < 0, after, before), np.where(after == stops, before, after)
    before, after = before % stops, after % stops  # a row with nothing in it stays NaN
    since_s, gap_s = clock_s[points] - clock_s[before], clock_s[after] - clock_s[before]
    then_s, next_s = (np.take_along_axis(passed_s, side, axis=1) for side in (before, after))
    is_near = np.where(is_between, gap_s <= _BETWEEN_S, np.abs(since_s) <= _BESIDE_S)
    return np.where(is_near, then_s + (next_s - then_s) * since_s / gap_s.clip(1), np.nan)


def _gather(passed_s: Floats, clock_s: Floats, points: Ints) -> Floats:
    """Each row's mean delay at the stops that are nearest to each of `points`, or NaN."""
    nearest = np.searchsorted((clock_s[points[1:]] + clock_s[points[:-1]]) / 2, clock_s)
    belongs = (nearest[:, None] == np.arange(len(points))).astype(np.float32)
    seen = ~np.isnan(passed_s) @ belongs
    return np.where(seen > 0, np.nan_to_num(passed_s) @ belongs / seen.clip(1), np.nan)


def _find_waits(left_s: Floats, dwells: Flags, is_timepoint: Flags) -> Flags:
    """The departures that may have waited for their time: prompt ones, where such pile up."""
    prompt = (left_s >= _EARLY_S) & (left_s <= np.where(dwells, _PROMPT_AFTER_DWELL_S, _PROMPT_S))
    next_to_prompt = (left_s > _PROMPT_S) & (left_s <= 2 * _PROMPT_S - _EARLY_S)
    waits = (left_s < _EARLY_S).sum(axis=0) < _FEW_EARLY * prompt.sum(axis=0)
    waits &= next_to_prompt.sum(axis=0) < prompt.sum(axis=0)
    waits[[0, -1]] = False
    return prompt & (dwells | (waits & is_timepoint))


def find_quickest_s(overrun_s: Floats) -> Floats:
    """Of each column: the overrun that a few buses were seen to beat, or NaN if fewer were seen."""
    return np.sort(overrun_s, axis=0)[min(_WITNESSES, len(overrun_s)) - 1]


def _take_out_waits(logged_s: Floats, waited: Flags, period: Ints) -> Floats:
    """Draw the overruns that waits hide, each of which is at most the logged one.

    The buses that were too late to wait show what the stretch takes. This is a Tobit model, with a
    mean for each period, fitted by stochastic expectation-maximisation.
    """
    seen = ~np.isnan(logged_s)
    row, point = np.nonzero(seen)
    cell, hidden = period[row] * logged_s.shape[1] + point, waited[seen]
    in_cell, at_point = np.bincount(cell).clip(1), np.bincount(point).clip(1)
    # Each cell's draws are spread evenly, or their chance bias would add up over the rounds.
    draws = pd.Series(np.random.default_rng(0).random(hidden.sum())).groupby(cell[hidden])
    most_s, luck = logged_s[waited], ((draws.rank() - 0.5) / draws.transform("size")).to_numpy()
    # From below, since a stretch on which nearly every bus waits would take long to get there.
    values_s = np.where(hidden, np.fmin(logged_s, find_quickest_s(logged_s))[seen], logged_s[seen])
    for _ in range(_ROUNDS):
        mean_s = (np.bincount(cell, values_s) / in_cell)[cell]
        # From absolute deviations, so that one breakdown does not widen every draw.
        spread_s = 1.25 * np.bincount(point, np.abs(values_s - mean_s)) / at_point
        mean_s, spread_s = mean_s[hidden], spread_s.clip(_LEAST_SPREAD_S)[point[hidden]]
        drawn_s = mean_s + spread_s * ndtri(luck * ndtr((most_s - mean_s) / spread_s).clip(1e-9))
        values_s[hidden] = np.minimum(drawn_s, most_s)
    overrun_s = logged_s.copy()
    overrun_s[seen] = values_s
    return overrun_s
