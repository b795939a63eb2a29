"""Tells the user of files and columns that seem to name trips, and are passed on unchanged."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dated_ids import DatedIds
from rcss_gtfs.inputs.gtfs import Feed
from rcss_gtfs.inputs.gtfs.references import (
    GTFS_FILES,
    ID_COLUMNS,
    RIDE_COUNT_FILES,
    SERVICE_DATES_COLUMNS,
)
from rcss_gtfs.outputs.feed.dated import find_changed_ids

#: A cell of a table, or a value in JSON or XML.
_VALUE = re.compile(r"""[^,;|\t\r\n"<>]+""")
_SOUNDS_LIKE_AN_ID = re.compile(r"(trip|service)_?id")


def note_unknown_ids(feed: Feed, today: Feed, revised: Feed, ids: DatedIds | None) -> Iterator[str]:
    """`feed` is the one to publish, which is `revised` itself unless it is dated."""
    others = sorted(feed.files.keys() - GTFS_FILES - RIDE_COUNT_FILES)
    others = [name for name in others if feed.files[name] == today.files.get(name)]
    if ids:
        new = {**ids.trips.added, **ids.services.added}
        renamed = {own for own, dated in new.items() if own != dated}
        if stale := [*_find_files(feed, others, renamed), *_find_columns(today, renamed)]:
            yield (
                f"Some trips and services have new ids from {ids.start}, and rcss-gtfs does not "
                f"know how to bring these up to date: {', '.join(stale)}. They seem to name the "
                "old ids and are passed on as they are, so check them before you publish."
            )
        others = [name for name in others if name not in stale]
    if others := [
        name for name in others if name not in ID_COLUMNS or _has_new_ids(today, revised)
    ]:
        changed = find_changed_ids(today, revised)["trip"]
        if stale := list(_find_files(feed, others, changed)):
            yield (
                "These files are not part of GTFS, and seem to name trips that have changed: "
                f"{', '.join(stale)}. They are passed on as they are, so check any times and "
                "trips in them before you publish."
            )


def _has_new_ids(today: Feed, revised: Feed) -> bool:
    return today.files["trips.txt"] != revised.files["trips.txt"]


def _find_files(feed: Feed, names: list[str], ids: set[str]) -> Iterator[str]:
    for name in names:
        # Without its zero bytes, the UTF-16 of an ASCII id reads as UTF-8.
        text = feed.files[name].replace(b"\0", b"").decode(errors="replace")
        if any(value[0].strip() in ids for value in _VALUE.finditer(text)):
            yield name


def _find_columns(feed: Feed, ids: set[str]) -> Iterator[str]:
    """A column's name is reason enough for a note, though never for a change."""
    for name in sorted(feed.files.keys() & {*GTFS_FILES, *ID_COLUMNS} - {"locations.geojson"}):
        if not re.search(b"trip|service", feed.files[name][:65_536].replace(b"\0", b"").lower()):
            continue
        try:
            table = feed.table(name)
        except InputError:
            yield name
            continue
        known = {*ID_COLUMNS.get(name, ()), SERVICE_DATES_COLUMNS.get(name)}
        for column in filter(_SOUNDS_LIKE_AN_ID.search, table.columns):
            if column not in known and not ids.isdisjoint(table.column(column).categories):
                yield f"the column {column} of {name}"
