"""Validates the revised feed with gtfs-guru, and tells its errors from those it inherits."""

from __future__ import annotations

import datetime as dt
import functools
import re
import tempfile
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rcss_gtfs.inputs.dated_ids import strip_date, strip_dates
from rcss_gtfs.inputs.gtfs import Feed, FeedTable
from rcss_gtfs.inputs.gtfs.values import read_dates

#: The fields of an error that differ between a trip and its copy.
_OF_A_COPY = re.compile("row|trip|time|block|service|intersection", re.IGNORECASE)


class _Error(NamedTuple):
    code: str
    message: str
    file: str | None
    field: str | None
    context: dict[str, Any]
    trip_ids: frozenset[str]


@dataclass(frozen=True)
class Validation:
    """The validator's verdict on the revised feed."""

    validator: str
    #: The day on which the feed is judged: its first, so the verdict never changes with time.
    date: dt.date
    errors: int
    warnings: int
    #: A sentence for each kind of error that the revision does not inherit from today's feed.
    new_errors: tuple[str, ...]
    #: The trips that those errors name.
    new_error_trip_ids: frozenset[str] = frozenset()
    #: The validator's names for all the errors, new or not.
    error_codes: tuple[str, ...] = ()


def validate(before: Feed, after: Feed) -> Validation:
    """Today's feed is validated too, but only as far as the revision's errors call for."""
    import gtfs_guru

    date = _find_first_date(before)
    errors, warnings = _run_validator(after, date)
    new = _find_new_errors(errors, before, after, date)
    count = Counter(error.code for error in new)
    examples = dict(sorted(((error.code, error.message) for error in new), reverse=True))
    return Validation(
        validator=f"gtfs-guru {gtfs_guru.version()}",
        date=date,
        errors=len(errors),
        warnings=warnings,
        new_errors=tuple(
            f"{code}: {count[code]:,} new ({message})."
            for code, message in sorted(examples.items())
        ),
        new_error_trip_ids=frozenset().union(*(error.trip_ids for error in new)),
        error_codes=tuple(sorted({error.code for error in errors})),
    )


def _find_new_errors(
    errors: list[_Error], before: Feed, after: Feed, date: dt.date
) -> list[_Error]:
    changed = {name for name, content in after.files.items() if before.files.get(name) != content}

    old_ids, new_ids = (
        set(map(strip_date, feed.table("trips.txt").column("trip_id").categories))
        for feed in (before, after)
    )
    has_new_trips = not new_ids <= old_ids

    def identify(error: _Error) -> object:
        if "trips.txt" not in changed or (error.trip_ids and not has_new_trips):
            return error.code, error.file, error.field, frozenset(map(strip_date, error.trip_ids))
        # With new headways each copy of a trip repeats its errors, such as a missing shape.
        subject = sorted(item for item in error.context.items() if not _OF_A_COPY.search(item[0]))
        return error.code, error.file, error.field, strip_dates(str(subject))

    def less_those_of(today: Feed) -> list[_Error]:
        known = set(map(identify, _run_validator(today, date)[0]))
        return [error for error in errors if identify(error) not in known]

    if not changed:
        return []
    if "trips.txt" not in changed:
        # New times cannot cause an error that is about neither a trip nor a file that changed.
        errors = [error for error in errors if error.trip_ids or error.file in changed]
        if named := set().union(*(error.trip_ids for error in errors)):
            errors = less_those_of(_keep_trips(before, named))
    return less_those_of(before) if errors else []


def _keep_trips(feed: Feed, trip_ids: set[str]) -> Feed:
    """The feed with only some trips. It is far quicker to validate, and shows their errors."""
    files = {}
    for name in ("trips.txt", "stop_times.txt"):
        table = feed.table(name)
        files[name] = table.with_rows([], np.flatnonzero(~table.column("trip_id").isin(trip_ids)))
    return feed.with_files(files)


def _find_first_date(feed: Feed) -> dt.date:
    tables = {"start_date": feed.table("calendar.txt"), "date": feed.table("calendar_dates.txt")}
    firsts = [read_dates(table, column).min() for column, table in tables.items() if len(table)]
    return dt.date.fromordinal(int(min(firsts, default=dt.date(2000, 1, 1).toordinal())))


def _run_validator(feed: Feed, date: dt.date) -> tuple[list[_Error], int]:
    """The errors, and the number of warnings."""
    import gtfs_guru

    with tempfile.TemporaryDirectory(prefix="rcss-gtfs-") as folder:
        # In a zip, no name from the feed becomes a path on this machine.
        path = Path(folder, "gtfs.zip")
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in feed.files.items():
                archive.writestr(zipfile.ZipInfo(name), content)
        result = gtfs_guru.validate(str(path), date=date.isoformat())
    table = functools.cache(feed.table)
    return [_read_notice(notice, table) for notice in result.errors()], result.warning_count


def _read_notice(notice: Any, table: Callable[[str], FeedTable]) -> _Error:
    """A notice names its trips by their ids, or else by a row of a file."""
    context = notice.context()
    file = notice.file or context.get("filename") or context.get("childFilename")
    trip_ids = {value for key, value in context.items() if key.startswith("tripId")}
    if not trip_ids and file in ("stop_times.txt", "frequencies.txt"):
        row = (notice.row or context.get("csvRowNumber", 0)) - 2  # the header is row 1
        if 0 <= row < len(table(file)):
            trip_ids = {table(file).column("trip_id")[row]}
    return _Error(notice.code, notice.message, file, notice.field, context, frozenset(trip_ids))
