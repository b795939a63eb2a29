"""One feed with two timetables: today's until a date, and the revised one from it.

A service with any change is split at the date. Its trips keep their ids until then, and have copies
under dated ids after. Other services, and the ids that live data knows them by, run on unbroken.
"""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dated_ids import DatedIds, IdChanges, date_ids
from rcss_gtfs.inputs.gtfs import Feed, FeedTable
from rcss_gtfs.inputs.gtfs.calendar import find_day_types
from rcss_gtfs.inputs.gtfs.references import ID_COLUMNS, SERVICE_DATES_COLUMNS, list_id_columns
from rcss_gtfs.inputs.gtfs.values import read_dates
from rcss_gtfs.outputs.feed.night_transfers import write_night_transfers
from rcss_gtfs.outputs.feed.version import renew_version

#: The columns with the first and last date of a row.
_CALENDARS = {"calendar.txt": ("start_date", "end_date"), "calendar_dates.txt": ("date", "date")}


def check_start(feed: Feed, start: dt.date) -> None:
    """Refuse a first day that lies outside the feed's calendar."""
    dates = [date for span in _find_spans(feed).values() for date in span]
    if dates and not min(dates) <= start <= max(dates):
        cause = f"its calendar runs from {min(dates)} to {max(dates)}, which leaves out {start}"
        cure = "Start the new timetable within those dates, or give no date to revise them all"
        raise InputError(feed.name, cause, cure)


def date_revision(today: Feed, revised: Feed, start: dt.date) -> Feed:
    """Today's timetable before `start`, and the revised one from that day on."""
    ids = assign_dated_ids(today, revised, start)
    return write_dated_feed(today, revised, ids) if ids else today


def assign_dated_ids(today: Feed, revised: Feed, start: dt.date) -> DatedIds | None:
    """The ids that trips and services have from `start` on, or None if no service changes."""
    check_start(today, start)
    named = find_changed_ids(today, revised)
    changed = named["service"].union(
        *(_look_up(f, "trips.txt", "service_id", trip_id=named["trip"]) for f in (today, revised))
    )
    return _divide_ids(today, revised, changed, start) if changed else None


def write_dated_feed(today: Feed, revised: Feed, ids: DatedIds) -> Feed:
    files: dict[str, bytes] = {}
    for name, old, new in _pair_tables(today, revised):
        if name in _CALENDARS:
            old, new = _cut_calendar(old, new, _CALENDARS[name], ids)
        files |= _merge(name, old, new, ids)
    dated = today.with_files(files)
    dated = dated.with_files(write_night_transfers(today, dated, ids))
    return renew_version(dated.with_files(_keep_service_dates(today, dated, ids)))


def find_changed_ids(today: Feed, revised: Feed) -> dict[str, set[str]]:
    """The ids of each kind that are named in a row which only one of the feeds has."""
    named: dict[str, set[str]] = defaultdict(set)
    for name, old, new in _pair_tables(today, revised):
        if old is new:
            continue
        columns = list(dict.fromkeys([*old.columns, *new.columns]))
        was, now = old.hash_rows(columns), new.hash_rows(columns)
        for table, differs in ((old, ~np.isin(was, now)), (new, ~np.isin(now, was))):
            for column, kind, rows in list_id_columns(name, table):
                named[kind].update(table.column(column)[rows & differs].unique())
    return named


def _find_spans(feed: Feed) -> dict[str, tuple[dt.date, dt.date]]:
    """The first and last date of each service that has trips."""
    services = feed.table("trips.txt").column("service_id").categories
    spans: dict[str, tuple[dt.date, dt.date]] = {}
    for day_type in find_day_types(feed, dict.fromkeys(services, 1)):
        for service in day_type.services:
            ends = (*spans.get(service, ()), day_type.dates[0], day_type.dates[-1])
            spans[service] = min(ends), max(ends)
    return spans


def _pair_tables(today: Feed, revised: Feed) -> Iterator[tuple[str, FeedTable, FeedTable]]:
    """Each file that names trips or services, with today's table and the revised one."""
    for name in filter(ID_COLUMNS.__contains__, revised.files):
        new = _read_if_sound(revised, name)
        if new is not None and any(list_id_columns(name, new)):
            old = today.table(name) if revised.files[name] != today.files.get(name) else new
            yield name, (old if any(old.columns) else new.take(np.zeros(0, int))), new


def _read_if_sound(feed: Feed, name: str) -> FeedTable | None:
    """A damaged file that the timetable does not need is passed on as it is."""
    try:
        return feed.table(name)
    except InputError:
        return None


def _look_up(feed: Feed, name: str, column: str, **wanted: set[str]) -> set[str]:
    """The values of a column, in the rows that have one of the wanted values in another."""
    if (table := _read_if_sound(feed, name)) is None:
        return set()
    rows = np.asarray(table.column(column) != "")
    for key, values in wanted.items():
        rows = rows & table.column(key).isin(values)
    return set(table.column(column)[rows])


def _divide_ids(today: Feed, revised: Feed, changed: set[str], start: dt.date) -> DatedIds:
    """A service that has not begun by `start` is replaced whole, under the ids that it has."""
    old, new = _find_spans(today), _find_spans(revised)
    gone = {service for service in changed if service not in old or old[service][0] >= start}
    ends = {s: max(spans[s][1] for spans in (old, new) if s in spans) for s in old | new}
    coming = {service for service in changed if ends.get(service, start) >= start}
    if not coming:
        last = max(ends[service] for service in changed)
        cause = f"the trips that change run only until {last}, so nothing is new from {start}"
        raise InputError(today.name, cause, "Give an earlier date, or revise the later days")

    def divide(known: set[str], gone: set[str], coming: set[str]) -> IdChanges:
        kept = known - gone
        dated = date_ids(coming & kept, start, taken=known | coming)
        return IdChanges(frozenset(kept), frozenset(gone), {o: o for o in sorted(coming)} | dated)

    known = set().union(*(_look_up(today, n, "service_id") for n in ("trips.txt", *_CALENDARS)))
    ids = {"services": divide(known, gone, coming)}
    for kind, owner in (("trip", "service_id"), ("attribution", "trip_id")):
        name, column = f"{kind}s.txt", f"{kind}_id"
        gone = _look_up(today, name, column, **{owner: gone})
        coming = _look_up(revised, name, column, **{owner: coming})
        ids[f"{kind}s"] = divide(_look_up(today, name, column), gone, coming)
    return DatedIds(start, **ids)


def _cut_calendar(
    old: FeedTable, new: FeedTable, columns: tuple[str, str], ids: DatedIds
) -> tuple[FeedTable, FeedTable]:
    """Of the services that come in, today's dates before the start and the revision's from it."""
    start, changed = ids.start, list(ids.services.added)

    def cut(table: FeedTable, near: str, far: str, limit: dt.date, onward: int) -> FeedTable:
        is_changed = table.column("service_id").isin(changed)
        begins_past, ends_past = (
            is_changed & (onward * (read_dates(table, column) - limit.toordinal()) > 0)
            for column in (near, far)
        )
        rows = np.flatnonzero(ends_past)
        edits = {far: (rows, [f"{limit:%Y%m%d}"] * len(rows))}
        return table.edit(edits).take(np.flatnonzero(~begins_past))

    first, last = columns
    return cut(old, first, last, start - dt.timedelta(1), 1), cut(new, last, first, start, -1)


def _merge(name: str, old: FeedTable, new: FeedTable, ids: DatedIds) -> dict[str, bytes]:
    """Today's rows, and then the revision's that name anything which comes in."""
    is_gone, is_coming, is_orphan = np.zeros(len(old), bool), *np.zeros((2, len(new)), bool)
    for column, kind, rows in list_id_columns(name, old):
        is_gone |= rows & old.column(column).isin(ids.of(kind).dropped)
    references = list(list_id_columns(name, new))
    for column, kind, rows in references:
        cells, changes = new.column(column), ids.of(kind)
        is_coming |= rows & cells.isin(list(changes.added))
        is_orphan |= rows & ~cells.isin(changes.kept.union(changes.added))
    if not (is_gone.any() or is_coming.any() or name in _CALENDARS):
        return {}
    taken = np.flatnonzero(is_coming & ~is_orphan)
    added = new.take(taken)
    for column, kind, rows in references:
        added = _rename(added, column, np.flatnonzero(rows[taken]), ids.of(kind).added)
    return {name: old.take(np.flatnonzero(~is_gone)).with_rows_of(added)}


def _rename(table: FeedTable, column: str, rows: Ints, names: Mapping[str, str]) -> FeedTable:
    cells = table.column(column)[rows].remove_unused_categories()
    return table.edit({column: (rows, cells.rename_categories(dict(names)))})


def _keep_service_dates(today: Feed, dated: Feed, ids: DatedIds) -> dict[str, bytes]:
    """A booking rule or a fare names one service only, so it gets a whole copy of a split one."""
    services = ids.services
    split = {
        name: _look_up(today, name, column) & services.kept & services.added.keys()
        for name, column in SERVICE_DATES_COLUMNS.items()
    }
    taken = services.kept.union(services.added.values())
    whole = date_ids(set().union(*split.values()), ids.start, taken)
    files = {}
    for name, column in SERVICE_DATES_COLUMNS.items():
        if split[name]:
            table = today.table(name)
            rows = np.flatnonzero(table.column(column).isin(split[name]))
            names = [whole[service] for service in table.column(column)[rows]]
            files[name] = table.with_cells({column: (rows, names)})
    for name in _CALENDARS:
        table = today.table(name)
        if len(rows := np.flatnonzero(table.column("service_id").isin(list(whole)))):
            copies = _rename(table.take(rows), "service_id", np.arange(len(rows)), whole)
            files[name] = dated.table(name).with_rows_of(copies)
    return files
