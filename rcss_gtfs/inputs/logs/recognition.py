"""Works out a table's layout from its names, its values and the feed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dates import DAY_S, LAST_DAY
from rcss_gtfs.inputs.headers import find_log_meanings
from rcss_gtfs.inputs.logs.account import Account, NoLogError
from rcss_gtfs.inputs.logs.choices import Choices, When, find_stops_near
from rcss_gtfs.inputs.logs.clocks import wrap
from rcss_gtfs.inputs.logs.date_order import choose_date_order, list_date_orders
from rcss_gtfs.inputs.logs.delay_columns import find_delays
from rcss_gtfs.inputs.logs.half_days import settle_half_days
from rcss_gtfs.inputs.logs.id_columns import IdFinder
from rcss_gtfs.inputs.logs.layout import (
    ACTUAL,
    DELAYS,
    SCHEDULED,
    Layout,
    find_dates_in_names,
    first_of,
)
from rcss_gtfs.inputs.logs.places import find_place
from rcss_gtfs.inputs.logs.refusals import Refusals
from rcss_gtfs.inputs.logs.sample import FILE, LogSample, LogTables
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.statuses import find_side, find_statuses, tells_progress, tells_sides
from rcss_gtfs.inputs.logs.time_columns import (
    Reading,
    Targets,
    assign_times,
    find_date,
    fit_times,
    list_readings,
)

_FIRST_BATCHES = 8


def recognise(
    log: LogTables, schedule: ScheduleIndex, settings: LogSettings, account: Account
) -> Layout:
    """The layout, from the first rows if they show it, and else from rows throughout the log."""
    sample = LogSample(log, settings, _FIRST_BATCHES)
    if not len(sample.rows):
        raise NoLogError(log.name, "it has a header and no rows", "Export the log again")
    try:
        return _Recogniser(sample, schedule, settings, account).recognise()
    except NoLogError:
        if sample.is_whole:
            raise
    return _Recogniser(LogSample(log, settings, None), schedule, settings, account).recognise()


class _Recogniser:
    def __init__(
        self, sample: LogSample, schedule: ScheduleIndex, settings: LogSettings, account: Account
    ) -> None:
        self.sample, self.schedule = sample, schedule
        self.settings, self.account = settings, account
        self.layout = Layout(sample.decimal_mark)
        self.refusals = Refusals(sample, self.layout, schedule)

    def recognise(self) -> Layout:
        sample, schedule, settings, layout = self.sample, self.schedule, self.settings, self.layout
        orders: list[str] = [settings.date_order] if settings.date_order else []
        orders = orders or list_date_orders(sample, schedule.timetable.timezone)
        date = self._find_date(orders[0])
        readings = list_readings(sample, date, orders[0], schedule, settings)
        stops_near = self._find_place()
        targets = IdFinder(sample, readings, layout, schedule).find(stops_near)
        if targets is None:
            raise self.refusals.explain_no_trips()
        readings = [r for r in readings if r[0].column.name not in layout.columns.values()]
        times = assign_times(fit_times(readings, targets), sample, "trip" in layout.keys.lookups)
        self._check_date(date, times)
        if targets.are_calls and (progress := next(filter(tells_progress, sample.free), None)):
            layout.columns["progress"] = progress.name
        layout.is_positions = self._is_positions(times, stops_near)
        if layout.is_positions:
            self._take_positions(times)
        else:
            self._take_events(times, targets)
        unused = [c for c in sample.unpinned if c.name not in layout.columns.values()]
        layout.statuses = find_statuses(unused)
        if len(orders) > 1:
            order = choose_date_order(orders, sample, lambda o: self._fit(o, targets), self.account)
            layout.formats = self._with_order(order).formats
        return layout

    def _find_date(self, order: str) -> Floats:
        """Takes the column of dates, and returns each sampled row's day as far as it is known."""
        sample, layout = self.sample, self.layout
        if not (found := find_date(sample, order)):
            return find_dates_in_names(sample.rows[FILE].to_pylist())
        column, time_format = found
        layout.columns["date"], layout.formats["date"] = column.name, time_format
        layout.date_is_service_day = column.means("service", "start")
        layout.date_is_actual = column.means("actual")
        return time_format.to_date(time_format.parse(column.texts, sample.decimal_mark))

    def _check_date(self, date: Floats, times: Mapping[str, Reading]) -> None:
        """A date far from the dated times is of something else, such as the export."""
        dated = [reading.wall_s // DAY_S for reading in times.values() if reading.format.dated]
        if dated and "date" in self.layout.columns and not (np.abs(dated[0] - date) <= 1).any():
            del self.layout.columns["date"], self.layout.formats["date"]
            self.layout.date_is_service_day = False

    def _find_place(self) -> Choices | None:
        """Takes the columns of places, and returns the stops near each sampled row."""
        if not (found := find_place(self.sample, self.schedule)):
            return None
        latitude, longitude, self.layout.place = found
        self.layout.columns |= {"latitude": latitude.name, "longitude": longitude.name}
        texts = {"latitude": latitude.texts, "longitude": longitude.texts}
        return find_stops_near(*found[2].read(texts, self.sample.decimal_mark), self.schedule)

    def _is_positions(self, times: Mapping[str, Reading], stops_near: Choices | None) -> bool:
        layout = self.layout
        if self.settings.kind:
            return self.settings.kind == "positions"
        names_trips = "trip" in layout.keys.lookups or "trip_start" in times
        if not names_trips or not times.keys() & {*ACTUAL, "recorded"}:
            return False
        has_stamp = "actual" in times or "recorded" in times
        is_of_stops = not has_stamp or bool(times.keys() & {*SCHEDULED, *ACTUAL} - {"actual"})
        if self._follows_buses() and not is_of_stops:
            return True
        if stops_near is None or "stop" not in layout.keys.lookups:
            return stops_near is not None and not is_of_stops
        rows = layout.read_rows(self.sample.rows, self.schedule.zone)
        stops = layout.keys.find("stop", rows)
        at_stop = (stops.meet(stops.items, stops_near).counts > 0)[rows["latitude"].notna()]
        return has_stamp and at_stop.mean() < (0.5 if is_of_stops else 0.98)

    def _follows_buses(self) -> bool:
        """Whether a row's stop is the one that the bus is bound for, as in a vehicle position."""
        sequence = self.layout.columns.get("sequence", "").lower()
        return "progress" in self.layout.columns or "current" in sequence

    def _take_positions(self, times: Mapping[str, Reading]) -> None:
        layout = self.layout
        stamp = times.get("actual") or times.get("recorded")
        follows = self._follows_buses()
        if not (layout.place or follows) or stamp is None:
            lacking = "places near the feed's stops" if stamp else "times"
            raise self.refusals.explain_lack(f"no column holds {lacking}")
        self._take_times({"actual": stamp} | {r: times[r] for r in times if r == "trip_start"})
        for role in ("block",) if follows else ("block", "stop", "sequence"):
            layout.columns.pop(role, None)
        layout.keys.lookups = {r: k for r, k in layout.keys.lookups.items() if r in layout.columns}

    def _take_events(self, times: Mapping[str, Reading], targets: Targets) -> None:
        sample, layout = self.sample, self.layout
        self._take_times(times)
        if "stop" in layout.keys.lookups:
            layout.place = None
            layout.columns = {r: c for r, c in layout.columns.items() if not r.endswith("itude")}
        find_delays(sample, self._imply_delays(targets), layout, self.settings, self.account)
        if not layout.columns.keys() & {*ACTUAL, *DELAYS}:
            planned = [repr(layout.columns[role]) for role in SCHEDULED if role in layout.columns]
            only = f", and {' and '.join(planned)} only the timetable's" * bool(planned)
            raise self.refusals.explain_lack(f"no column holds actual times or delays{only}")
        if not targets.are_calls and not layout.columns.keys() & set(SCHEDULED):
            raise self.refusals.explain_unknown("stop")
        if layout.columns.keys() & {"actual", "delay"}:
            unused = (c for c in sample.free if c.name not in layout.columns.values())
            if events := sample.offer("event", filter(tells_sides, unused)):
                layout.columns["event"] = events[0].name
        layout.has_forecasts = self._has_forecasts()
        layout.columns.pop("progress", None)
        for column in sample.free if layout.has_forecasts else ():
            if "uncertain" in column.name.lower() and (side := find_side(column)):
                layout.columns[f"{side}_uncertainty"] = column.name
        dated = [role for role in times if times[role].format.dated]
        if set(dated) & {*ACTUAL, *SCHEDULED}:
            layout.date_is_actual = bool(set(dated) & set(ACTUAL))

    def _has_forecasts(self) -> bool:
        """Whether the rows bear a stamp, and are not simply written once the bus has come."""
        name = self.layout.columns.get("recorded")
        if name is None or "recorded" in self.sample.pinned:
            return name is not None
        rows = self.layout.read_rows(self.sample.rows, self.schedule.zone)
        lead_s = wrap(first_of(rows, ACTUAL[::-1]) - rows["recorded"].to_numpy())
        is_afterwards = np.sum(lead_s <= 0) > 0.95 * np.isfinite(lead_s).sum()
        return "recorded" in find_log_meanings(name) and not is_afterwards

    def _take_times(self, times: Mapping[str, Reading]) -> None:
        for role, reading in times.items():
            self.layout.columns[role] = reading.column.name
            self.layout.formats[role] = reading.format

    def _imply_delays(self, targets: Targets) -> dict[str, Floats]:
        """For each column of actual times, the delays that it gives in the sample."""
        rows = self.layout.read_rows(self.sample.rows, self.schedule.zone)
        settle_half_days(rows, self.layout, self.schedule, Account(""))
        calls, implied_s = self.schedule.calls, {}
        for actual, scheduled in zip(ACTUAL, SCHEDULED, strict=True):
            if actual in rows:
                actual_s, due_s = rows[actual].to_numpy(), first_of(rows, (scheduled, *SCHEDULED))
                if targets.are_calls:
                    call = targets.choose(When.at(actual_s)).item
                    feed_s = calls.departure_s if actual.endswith("departure") else calls.arrival_s
                    due_s = np.where(np.isnan(due_s) & (call >= 0), feed_s[call], due_s)
                implied_s[actual] = wrap(actual_s - due_s)
        return implied_s

    def _with_order(self, order: str) -> Layout:
        formats = {r: replace(form, date_order=order) for r, form in self.layout.formats.items()}
        return replace(self.layout, formats=formats)

    def _fit(self, order: str, targets: Targets) -> float:
        """How well the dates, read in that order, fall in the calendar and on their trips' days."""
        schedule = self.schedule
        rows = self._with_order(order).read_rows(self.sample.rows, schedule.zone)
        wall_s = first_of(rows, (*SCHEDULED, *ACTUAL))
        day = first_of(rows.assign(day=wall_s // DAY_S), ("date", "day"))
        day = np.nan_to_num(day).clip(0, LAST_DAY)
        when = When.at(day * DAY_S + wall_s % DAY_S)._replace(date=day)
        item = targets.choose(when).item
        trip = schedule.trip_of_call[item] if targets.are_calls else item
        runs = (item >= 0) & schedule.runs_on(trip, day)
        return float(runs.mean() + schedule.in_calendar[day.astype(int)].mean())
