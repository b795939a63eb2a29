"""Validates the revised feed with gtfs-guru, and tells its errors from those it inherits."""

from __future__ import annotations

import datetime as dt
import tempfile
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from rcss_gtfs.feed import Feed
from rcss_gtfs.feed.values import read_dates


@dataclass(frozen=True)
class Validation:
    """The validator's verdict on the revised feed."""

    validator: str
    #: The day on which the feed is judged: its first, so the verdict never changes with time.
    date: dt.date
    errors: int
    warnings: int
    #: A sentence for each kind of error that the revision has more of than today's feed.
    new_errors: tuple[str, ...]


def validate(before: Feed, after: Feed) -> Validation:
    """Today's feed is validated too only if the revision has errors."""
    import gtfs_guru

    date = _find_first_date(before)
    errors, messages, warnings = _run_validator(after, date)
    is_same = before.files == after.files
    inherited = errors if is_same or not errors else _run_validator(before, date)[0]
    return Validation(
        validator=f"gtfs-guru {gtfs_guru.version()}",
        date=date,
        errors=errors.total(),
        warnings=warnings,
        new_errors=tuple(
            f"{code}: {errors[code]:,}, against {inherited[code]:,} today ({messages[code]})."
            for code in sorted(errors - inherited)
        ),
    )


def _find_first_date(feed: Feed) -> dt.date:
    tables = {"start_date": feed.table("calendar.txt"), "date": feed.table("calendar_dates.txt")}
    firsts = [read_dates(table, column).min() for column, table in tables.items() if len(table)]
    return dt.date.fromordinal(int(min(firsts, default=dt.date(2000, 1, 1).toordinal())))


def _run_validator(feed: Feed, date: dt.date) -> tuple[Counter[str], dict[str, str], int]:
    """The errors by code, a message for each code, and the number of warnings."""
    import gtfs_guru

    with tempfile.TemporaryDirectory(prefix="rcss-gtfs-") as folder:
        # In a zip, no name from the feed becomes a path on this machine.
        path = Path(folder, "gtfs.zip")
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in feed.files.items():
                archive.writestr(zipfile.ZipInfo(name), content)
        result = gtfs_guru.validate(str(path), date=date.isoformat())
    errors = result.errors()
    messages: dict[str, str] = {}
    for error in errors:
        messages[error.code] = min(error.message, messages.get(error.code, error.message))
    return Counter(error.code for error in errors), messages, result.warning_count
