"""One set of TODS files for a feed of two timetables: today's runs until a date, then the new.

A service is divided at the date if the feed divides it, or if any run or deadhead on it changes.
"""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.duties.duties import RUN_EVENTS, Duties
from rcss_gtfs.duties.supplements import (
    CALENDARS,
    STOP_TIMES,
    TRIPS,
    Row,
    encode_rows,
    is_deletion,
    list_rows,
    merge_rows,
    name_supplement,
)
from rcss_gtfs.inputs.dated_ids import DatedIds, date_ids
from rcss_gtfs.inputs.gtfs import Feed, FeedTable, Timetable
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS

#: Ends the id of a service's earlier dates, where the feed's own trips still need the whole of it.
UNTIL = "-until-"


class Halves(NamedTuple):
    """The ids of a service or trip before the date and from it. A blank half has no rows."""

    before: str
    after: str


def date_duties(duties: Duties, timetable: Timetable, revised: Feed, ids: DatedIds) -> Feed:
    """`revised` has the rows of today's TODS files, in their order, at the new times."""
    today = duties.tods
    services, trips = _divide(duties, revised, ids)
    files = _write_calendars(duties, services, ids)
    for file, key in ((RUN_EVENTS, "service_id"), (TRIPS, "trip_id"), (STOP_TIMES, "trip_id")):
        if len(old := today.table(file)):
            files[file] = _join_halves(old, revised.table(file), key, services, trips)
    files |= _write_assignments(duties, timetable, services, ids)
    return today.with_files(files)


def _divide(
    duties: Duties, revised: Feed, ids: DatedIds
) -> tuple[dict[str, Halves], dict[str, Halves]]:
    """The services and the trips that change, each with its halves."""
    today, public = duties.tods, ids.trips.kept | ids.trips.dropped
    rows = [row for row in list_rows(today.table(TRIPS)) if "service_id" in row]
    service_of = {row.get("trip_id", ""): row["service_id"] for row in rows}
    shared = {service for trip_id, service in service_of.items() if trip_id in public}
    shared |= ids.services.kept
    trips = {
        own: Halves(own if own in ids.trips.kept else "", dated)
        for own, dated in ids.trips.added.items()
    }
    moved = _find_changed(today, revised, STOP_TIMES, "trip_id") - public
    changed = {service_of[trip_id] for trip_id in service_of.keys() & (moved | trips.keys())}
    changed |= _find_changed(today, revised, RUN_EVENTS, "service_id") | ids.services.added.keys()
    services: dict[str, Halves] = {}
    # A divided service renames its deadheads, and that changes the runs which work them.
    while changed - services.keys():
        services = _divide_services(changed, shared, duties.service_dates, ids)
        own = {t: services[s] for t, s in service_of.items() if s in services and t not in public}
        copies = date_ids(own, ids.start, public.union(service_of, ids.trips.added.values()))
        for trip_id, (before, after) in own.items():
            dated = copies[trip_id] if before else trip_id
            trips[trip_id] = Halves(trip_id if before else "", dated if after else "")
        renamed = {trip_id for trip_id, halves in trips.items() if all(halves)}
        changed |= {
            run.service_id for run in duties.runs if any(e.trip_id in renamed for e in run.events)
        }
    return services, trips


def _find_changed(today: Feed, revised: Feed, file: str, column: str) -> set[str]:
    old, new = today.table(file), revised.table(file)
    return set(old.column(column)[old.hash_rows(old.columns) != new.hash_rows(old.columns)])


def _divide_services(
    changed: set[str], shared: set[str], dates: Mapping[str, frozenset[dt.date]], ids: DatedIds
) -> dict[str, Halves]:
    """The `shared` services have trips of the feed, so only the feed may shorten them."""
    taken = {*dates, *ids.services.kept, *ids.services.added.values()}
    copies, eve = date_ids(changed, ids.start, taken), ids.start - dt.timedelta(1)
    services = {}
    for service in sorted(changed):
        own = dates.get(service, frozenset())
        if service in ids.services.added:
            before = service if service in ids.services.kept else ""
            services[service] = Halves(before, ids.services.added[service])
        elif not own or min(own) >= ids.start:
            services[service] = Halves("", service)
        elif max(own) < ids.start:
            services[service] = Halves(service, "")
        else:
            before = service
            while service in shared and before in taken:
                before += f"{UNTIL}{eve:%Y%m%d}"
            services[service] = Halves(before, copies[service])
    return services


def _join_halves(
    old: FeedTable,
    new: FeedTable,
    key: str,
    services: Mapping[str, Halves],
    trips: Mapping[str, Halves],
) -> bytes:
    """Today's rows and then the revision's, of those whose `key` has the half in question."""
    halves_of = {"service_id": services, "trip_id": trips}
    owners = [halves_of[key].get(cell) for cell in old.column(key)]
    tables = []
    for half, table in enumerate((old, new)):
        # Rows that do not change have only the first half.
        is_taken = np.array([bool(each[half]) if each else not half for each in owners])
        is_divided = np.array([each is not None for each in owners])[is_taken]
        table = table.take(np.flatnonzero(is_taken))
        for column, halves in halves_of.items():
            names = {own: each[half] for own, each in halves.items() if each[half]}
            table = _rename(table, column, is_divided, names)
        tables.append(table)
    return tables[0].with_rows_of(tables[1])


def _rename(table: FeedTable, column: str, among: Flags, names: Mapping[str, str]) -> FeedTable:
    cells = np.asarray(table.column(column))
    rows = np.flatnonzero(among & np.array([names.get(c, c) != c for c in cells], bool))
    if not len(rows):
        return table
    return table.edit({column: (rows, [names[cell] for cell in cells[rows]])})


def _write_calendars(
    duties: Duties, services: Mapping[str, Halves], ids: DatedIds
) -> dict[str, bytes]:
    """Each half gets the calendar rows for its own dates, unless the feed gives it them already."""
    divided, files = {s: halves for s, halves in services.items() if all(halves)}, {}
    for file, (key, others) in CALENDARS.items():
        name = name_supplement(file)
        table = duties.tods.table(name)
        if not any(table.columns):
            table = FeedTable(table.source, encode_rows((*key, *others), []))
        merged = merge_rows(duties.calendars, duties.tods, file, *key)
        public = merge_rows(duties.calendars, Feed("", {}), file, *key)
        # A service that keeps its id for the first half loses its rows. Any other stays whole.
        dropped, wanted = [], []
        for n, row in enumerate(list_rows(table)):
            service, own = row.get("service_id", ""), tuple(row.get(k, "") for k in key)
            if service in divided and divided[service].before == service:
                dropped.append(n)
                wanted.append(public.get(own, {}) | row if is_deletion(row) else merged[own])
        for (service, *_), row in merged.items():
            if service in divided and divided[service].before != service:
                wanted.append(row)
        added = [
            half
            for row in wanted
            for half in _cut_row(row, divided[row["service_id"]], ids, key, public)
        ]
        if added or dropped:
            files[name] = table.with_rows(added, np.array(dropped, np.int64))
    return files


def _cut_row(
    row: Row,
    halves: Halves,
    ids: DatedIds,
    key: tuple[str, ...],
    public: Mapping[tuple[str, ...], Row],
) -> Iterator[Row]:
    """A row of either calendar file, for each half in which it has dates."""
    start, eve = (f"{date:%Y%m%d}" for date in (ids.start, ids.start - dt.timedelta(1)))
    own = tuple(row.get(column, "") for column in key)
    for service, low, high in ((halves.before, "0", eve), (halves.after, start, "99999999")):
        if cut := _clip_dates(row, low, high):
            kept = {k: row[k] for k in (*key, "tods_delete")} if is_deletion(row) else cut
            yield kept | {"service_id": service}
        elif row["service_id"] in ids.services.added and (
            cut := _clip_dates(public.get(own, {}), low, high)
        ):
            # The supplement took away these dates, which the feed's own half still has.
            yield cut | dict.fromkeys(WEEKDAYS, "0") | {"service_id": service}


def _clip_dates(row: Row, low: str, high: str) -> Row | None:
    """The row within two dates, written YYYYMMDD, or None if it has no date there."""
    if "date" in row:
        return row if low <= _get_date(row, "date") <= high else None
    if "start_date" not in row or "end_date" not in row:
        return None
    first, last = max(_get_date(row, "start_date"), low), min(_get_date(row, "end_date"), high)
    return row | {"start_date": first, "end_date": last} if first <= last else None


def _get_date(row: Row, column: str) -> str:
    return row.get(column, "").removesuffix(".0").replace("-", "")


def _write_assignments(
    duties: Duties, timetable: Timetable, services: Mapping[str, Halves], ids: DatedIds
) -> dict[str, bytes]:
    """People and vehicles are assigned by date, so each row names the half that has its date."""
    blocks = defaultdict(set)
    for block_id, service in timetable.trips[["block_id", "service_id"]].to_numpy():
        blocks[block_id].add(service)
    for row in list_rows(duties.tods.table(TRIPS)):
        if "service_id" in row:
            blocks[row.get("block_id", "")].add(row["service_id"])
    # Vehicles follow the feed's trips, which stay on a service that only the runs divide.
    for_vehicles = {s: halves for s, halves in services.items() if halves.before == s}
    files = {}
    for file, divided in (
        ("employee_run_dates.txt", services),
        ("vehicle_assignments.txt", for_vehicles),
    ):
        table = duties.tods.table(file)
        rows, names = list_rows(table), {}
        for n, row in enumerate(rows):
            # A block that is now on two services needs the service_id that it could do without.
            service = row.get("service_id") or min(
                blocks[row["block_id"]] if "block_id" in row else (), default=""
            )
            if service in divided and all(divided[service]):
                name = divided[service][_get_date(row, "date") >= f"{ids.start:%Y%m%d}"]
                if name != row.get("service_id"):
                    names[n] = name
        if names and "service_id" in table.columns:
            edit = np.array(list(names)), list(names.values())
            files[file] = table.with_cells({"service_id": edit})
        elif names:
            filled = [row | {"service_id": names.get(n, "")} for n, row in enumerate(rows)]
            files[file] = table.with_rows(filled, np.arange(len(rows)))
    return files
