"""The trips that differ from today's, their timepoints, and the names that every table uses."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.edits.choosing import TripChooser
from rcss_gtfs.inputs.gtfs import Timetable, format_time
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.matching import match_calls, match_ids
from rcss_gtfs.network.names import name_headings_of, name_routes, pad_numbers
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.timetables.dates import DateWords, describe_dates
from rcss_gtfs.outputs.timetables.grid import TimetableGrid, build_grid
from rcss_gtfs.planning.proposals import Proposal, combine
from rcss_gtfs.simulation.buses import find_stands

LINE = ["route_id", "route", "direction"]
NO_DAYS = DateWords("No days", "on no date to come", 8)


class ChangedTrips:
    """Trips and calls are those of `after`, unless a name says that they are today's.

    New headways are not edits. So a trip counts as today's only if the proposals alone explain its
    new times. Any other is added, and today's trips that are left over are removed.
    """

    def __init__(
        self,
        before: TransitNetwork,
        after: TransitNetwork,
        proposals: Sequence[Proposal],
        start: dt.date | None = None,
    ) -> None:
        self.before, self.after, self.proposals, self.start = before, after, proposals, start
        old, new = before.timetable, after.timetable
        self.retiming = moved = combine(new, proposals)
        unmoved = Retiming(-moved.arrival_s, -moved.departure_s).apply(after)
        #: Of each trip: its position in today's timetable, or -1 if it is added.
        self.todays = _match_exactly(old, unmoved.timetable)
        self.removed: Ints = np.setdiff1d(np.arange(len(old.trips)), self.todays)
        self.is_changed: Flags = self.todays < 0
        self.is_changed[new.trip_of_call[moved.list_moves().calls]] = True

        self.day_types = tuple(dict.fromkeys([*old.day_types, *new.day_types]))
        self._days: dict[frozenset[str], DateWords] = {}
        self._dates: dict[tuple[dt.date, ...], DateWords] = {(): NO_DAYS}
        trips = np.flatnonzero(self.is_changed)
        #: A row for each trip of the routes that change, as `_describe` gives it.
        self.rows = self._describe(after, trips)
        self.rows["old_start_s"] = self.look_up(old.start_s, self.rows.index.to_numpy())
        self.removed_rows = self._describe(before, self.removed)

        is_shown = _find_edited_calls(unmoved, proposals)
        shown = _keep_longer_dwell(new, moved)
        lines = self.rows.loc[self.rows.index.isin(trips)].groupby("line", sort=False)
        self.grids: list[TimetableGrid] = [
            build_grid(shown, own.index.to_numpy(), is_shown) for _, own in lines
        ]
        for grid in self.grids:
            is_shown[grid.calls[grid.calls >= 0]] = True
        #: Of the trips that move, as `_list_timepoints` gives them.
        self.timepoints = _list_timepoints(new, trips[self.todays[trips] >= 0], is_shown)

    def look_up(self, of_today: Floats, trips: Ints) -> Floats:
        """Today's value for each of some trips, or NaN if it is added."""
        return np.append(of_today, np.nan)[self.todays[trips]]

    def describe_days(self, services: Iterable[str]) -> DateWords:
        """The dates on which any of the services runs, from the start date if there is one."""
        key = frozenset(services)
        if key not in self._days:
            self._days[key] = self.name_dates(
                {date for kind in self.day_types if key & kind.services for date in kind.dates}
            )
        return self._days[key]

    def name_dates(self, dates: Iterable[dt.date]) -> DateWords:
        kept = tuple(sorted(date for date in dates if date >= (self.start or date)))
        if kept not in self._dates:
            self._dates[kept] = describe_dates(kept)
        return self._dates[kept]

    def name_stops(self, stops: Ints, prefix: str = "") -> dict[str, np.ndarray]:
        table = self.after.timetable.stops
        columns = {"stop": "name", "stop_id": "stop_id"}
        return {prefix + name: table[own].to_numpy()[stops] for name, own in columns.items()}

    def _describe(self, network: TransitNetwork, trips: Ints) -> pd.DataFrame:
        """Every trip of these trips' routes, in order of route, direction, days and time."""
        timetable = network.timetable
        route = timetable.trips["route"].to_numpy()
        all_trips = np.flatnonzero(np.isin(route, route[trips]))
        rows = timetable.trips.iloc[all_trips][["trip_id", "service_id", "block_id"]]
        line, names = network.line[all_trips], name_routes(network).to_numpy()
        headings = name_headings_of(network, all_trips)
        days = {service: self.describe_days([service]) for service in rows["service_id"].unique()}
        rows = rows.set_axis(all_trips).assign(
            line=line,
            route_id=timetable.routes["route_id"].to_numpy()[line // 2],
            route=names[line // 2],
            direction=[headings[each] for each in line.tolist()],
            days=[days[service].days for service in rows["service_id"]],
            start_s=timetable.start_s[all_trips],
            route_order=np.array([pad_numbers(name) for name in names])[line // 2],
            day_order=[days[service].first_weekday for service in rows["service_id"]],
        )
        return rows.sort_values(["route_order", "line", "day_order", "service_id", "start_s"])


def format_clock(seconds: float) -> str:
    """HH:MM, with the seconds only if there are any."""
    return format_time(seconds).removesuffix(":00")


def _match_exactly(old: Timetable, unmoved: Timetable) -> Ints:
    todays = match_ids(old, unmoved).copy()
    call = match_calls(old.first_call, unmoved.first_call, todays)
    differs = np.abs(old.calls.arrival_s[call] - unmoved.calls.arrival_s) > 1
    differs |= np.abs(old.calls.departure_s[call] - unmoved.calls.departure_s) > 1
    todays[unmoved.trip_of_call[differs & unmoved.calls.timed]] = -1
    services = old.trips["service_id"].to_numpy()[todays], unmoved.trips["service_id"].to_numpy()
    return np.where(services[0] == services[1], todays, -1)


def _find_edited_calls(unmoved: TransitNetwork, proposals: Sequence[Proposal]) -> Flags:
    """Where a proposal changes a dwell, and where its edits start and end a stretch."""
    timetable = unmoved.timetable
    is_edited = np.zeros(len(timetable.calls.stop), bool)
    for proposal in proposals:
        is_edited |= (
            _compute_added_dwell_s(timetable, Retiming.of(timetable, [proposal.moves])) != 0
        )
    edits = [edit for p in proposals if p.change for edit in p.change.edits if edit.between]
    for chosen in map(TripChooser(unmoved).choose, edits) if edits else ():
        is_edited[chosen.from_call] = is_edited[chosen.to_call] = True
    return is_edited


def _compute_added_dwell_s(timetable: Timetable, moved: Retiming) -> Ints:
    """Of each call. A wait that the feed writes as two calls counts at the first."""
    waits = np.roll(find_stands(timetable.calls.stop, timetable.first_call), -1)
    return np.where(waits, np.roll(moved.arrival_s, -1), moved.departure_s) - moved.arrival_s


def _keep_longer_dwell(new: Timetable, moved: Retiming) -> Timetable:
    """So that a grid has columns for arriving and leaving where a dwell is taken away too."""
    arrival_s = new.calls.arrival_s - np.maximum(-_compute_added_dwell_s(new, moved), 0)
    return replace(new, calls=replace(new.calls, arrival_s=arrival_s))


def _list_timepoints(timetable: Timetable, trips: Ints, is_shown: Flags) -> pd.DataFrame:
    """A row for each visit to a shown stop, and for each end of a trip, in order of travel.

    The calls `arrives` and `leaves` differ where the feed writes a wait as two rows. `visit` counts
    from 1 if the trip passes the stop more than once, and is otherwise 0.
    """
    calls, first = take_rows(timetable.first_call, trips)
    stop = timetable.calls.stop[calls]
    begins = ~find_stands(stop, first)
    begins[first[:-1]] = begins[first[1:] - 1] = True
    arrives = np.flatnonzero(begins)
    leaves = np.append(arrives, len(calls))[1:] - 1
    visits = pd.DataFrame(
        {
            "trip": trips[rows_of(first)[arrives]],
            "stop": stop[arrives],
            "arrives": calls[arrives],
            "leaves": calls[leaves],
            "is_first": np.isin(arrives, first),
            "is_last": np.isin(leaves + 1, first),
        }
    )
    same = visits.groupby(["trip", "stop"])["arrives"]
    visits["visit"] = (same.cumcount() + 1) * (same.transform("size") > 1)
    is_kept = is_shown[calls[arrives]] | is_shown[calls[leaves]]
    return visits[is_kept | visits["is_first"] | visits["is_last"]].reset_index(drop=True)
