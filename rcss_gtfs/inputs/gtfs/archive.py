"""A feed as the bytes of its files, from and to a zip."""

from __future__ import annotations

import hashlib
import io
import os
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from rcss_gtfs.base import limits
from rcss_gtfs.base.text import guess_code_page
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.tables.streams import open_zip, reporting_damage

#: Marks the rows of transfers.txt that a revision wrote, with how long the bus may hold.
HOLD_COLUMN = "rcss_hold_secs"

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


@dataclass(frozen=True)
class Feed:
    """Every file of a feed, exactly as it came."""

    name: str
    files: Mapping[str, bytes]

    def table(self, file: str) -> FeedTable:
        """A file as a table, which is empty if the feed lacks it."""
        return FeedTable(f"{self.name}: {file}", self.files.get(file, b""), self._guess_code_page)

    def _guess_code_page(self) -> str:
        return guess_code_page(*(raw for name, raw in self.files.items() if name.endswith(".txt")))

    def with_files(self, files: Mapping[str, bytes]) -> Feed:
        return Feed(self.name, {**self.files, **files})

    def compute_sha256(self) -> str:
        """A hash of the files' names and contents, however they were packed."""
        digest = hashlib.sha256()
        for name, content in sorted(self.files.items()):
            digest.update(f"{name}\0{len(content)}\0".encode(errors="surrogateescape"))
            digest.update(content)
        return digest.hexdigest()

    def to_zip(self) -> bytes:
        """The feed as a zip, the same bytes whenever and wherever it is written."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in self.files.items():
                member = zipfile.ZipInfo(name)
                member.create_system, member.external_attr = 3, 0o644 << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
        return packed.getvalue()


class _Member(NamedTuple):
    """A file in a zip or folder, not yet read."""

    size: int
    read: Callable[[], bytes]


_Members = dict[PurePosixPath, _Member]


def read_feed(path: str | os.PathLike[str]) -> Feed:
    """Read a zip or a folder. The tables may lie in a subfolder of either, or in a zip inside."""
    path = Path(path)
    with reporting_damage(path):
        if path.is_dir():
            return Feed(path.name, _read_files(path, _list_folder(path), depth=0))
        if not path.is_file():
            cure = "Give the path of a GTFS zip or folder. Download a URL first"
            raise InputError(path, "there is no such file or folder", cure)
        with path.open("rb") as stream:
            return Feed(path.name, _read_files(path, _list_zip(path, stream), depth=1))


def _read_files(path: Path, members: _Members, depth: int) -> dict[str, bytes]:
    limits.NESTING.check(path, depth)
    roots = sorted(name.parent for name in members if name.name == "stop_times.txt")
    zips = sorted(name for name in members if name.suffix.lower() == ".zip")
    if len(feeds := roots or zips) > 1:
        cause = f"holds {len(feeds)} feeds: {', '.join(map(str, feeds[:20]))}"
        raise InputError(path, cause, "Unpack it and give one of them")
    if zips and not roots:
        inner = path / zips[0]
        limits.WHOLE_FILE_BYTES.check(inner, members[zips[0]].size)
        return _read_files(inner, _list_zip(inner, io.BytesIO(members[zips[0]].read())), depth + 1)
    root = roots[0] if roots else PurePosixPath()
    files = {str(n.relative_to(root)): m for n, m in members.items() if n.is_relative_to(root)}
    if missing := [name for name in _REQUIRED if name not in files]:
        raise InputError(
            path, f"is not a GTFS feed: it has no {', '.join(missing)}", _cure(members)
        )
    # Unknown files are passed on, and one such as ../x would land outside whoever unpacks them.
    if outside := [name for name in files if ".." in name.split("/")]:
        raise InputError(path, f"its file {outside[0]} lies outside the feed", "Remove that file")
    limits.FEED_BYTES.check(path, sum(member.size for member in files.values()))
    return {name: member.read() for name, member in files.items()}


def _cure(members: _Members) -> str:
    for name in members:
        expected = f"{name.name.lower().partition('.')[0]}.txt"
        if expected in _REQUIRED and name.name != expected:
            return f"GTFS needs CSV files with exact names, so {name} must become {expected}"
    return "Give the zip that your agency publishes to trip planners"


def _is_litter(name: PurePosixPath) -> bool:
    return any(part == "__MACOSX" or part.startswith(("._", ".git", "~$")) for part in name.parts)


def _list_folder(folder: Path) -> _Members:
    members = {}
    for count, path in enumerate(folder.rglob("*"), start=1):
        limits.MEMBERS.check(folder, count)
        name = PurePosixPath(path.relative_to(folder).as_posix())
        if not _is_litter(name) and path.is_file():
            members[name] = _Member(path.stat().st_size, path.read_bytes)
    return dict(sorted(members.items()))


def _list_zip(path: Path, stream: IO[bytes]) -> _Members:
    if stream.read(2) != b"PK" and not zipfile.is_zipfile(stream):
        raise InputError(path, "is not a zip", "Give a GTFS zip, or the folder of its files")
    archive = open_zip(path, stream)
    members = {}
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")  # as older Windows tools write them
        if not name.endswith("/") and not _is_litter(PurePosixPath(name)):
            read = partial(_unpack, archive, member)
            members[PurePosixPath(name)] = _Member(member.file_size, read)
    return members


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)  # never more than was checked against the limits
