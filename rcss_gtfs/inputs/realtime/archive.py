"""Lists an archive's snapshots in order of time, and decodes them one by one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.realtime.snapshots import (
    Snapshot,
    SnapshotError,
    decode_snapshot,
    is_snapshot,
    peek_made_s,
    to_unix_s,
)
from rcss_gtfs.inputs.tables import Source, find_sources

_UNIX_TIME = re.compile(r"(?<!\d)(\d{10}|\d{13})(?!\d)")


def read_archive(paths: Iterable[str | os.PathLike[str]]) -> Iterator[Snapshot | SnapshotError]:
    """The snapshots in files, folders and packed archives, from the earliest on.

    A file that cannot be used gives its error in its place, so that a replay can go on.
    """
    paths = list(paths)
    sources = list(find_sources(paths))
    if not any(is_snapshot(source.head) for source in sources):
        cause, cure = "it holds no GTFS-Realtime snapshots", "Give a folder of protobuf files"
        raise InputError(", ".join(map(str, paths)), cause, cure)
    return read_snapshots(sources)


def read_snapshots(sources: Iterable[Source]) -> Iterator[Snapshot | SnapshotError]:
    """Only the files' headers are read beforehand, and one snapshot is in memory at a time."""
    listed = [(*_find_times(source), source) for source in sources]
    listed.sort(key=lambda entry: entry[0])
    return (_decode(source, received_s) for _, received_s, source in listed)


def _find_times(source: Source) -> tuple[float, float]:
    """The time to sort a file by, and when it was fetched if its name tells that."""
    head = source.head
    made_s = peek_made_s(head)
    named_s = to_unix_s(int([0, *_UNIX_TIME.findall(source.name)][-1]))
    # Ten digits may be something else, such as a date and an hour.
    if named_s and (not made_s or 0 <= named_s - made_s < DAY_S):
        return named_s, named_s
    if not made_s and is_snapshot(head) and isinstance(whole := _decode(source, 0), Snapshot):
        made_s = whole.made_s
    return made_s, 0.0


def _decode(source: Source, received_s: float) -> Snapshot | SnapshotError:
    try:
        return decode_snapshot(source.read(), source.name, received_s)
    except SnapshotError as error:
        return error.with_traceback(None)
