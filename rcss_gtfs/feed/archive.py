"""A feed as the bytes of its files, from and to a zip."""

from __future__ import annotations

import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rcss_gtfs.errors import InputError
from rcss_gtfs.feed.table import Table

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


@dataclass(frozen=True)
class Feed:
    """Every file of a feed, exactly as it came."""

    name: str
    files: Mapping[str, bytes]

    def table(self, file: str) -> Table:
        """A file as a table, which is empty if the feed lacks it."""
        return Table(f"{self.name}: {file}", self.files.get(file, b""))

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
                archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=3)
        return packed.getvalue()


def read_feed(path: str | os.PathLike[str]) -> Feed:
    """Read a zip or a folder. The tables may lie in a subfolder of either."""
    path = Path(path)
    try:
        members = _read_folder(path) if path.is_dir() else _read_zip(path)
    except OSError as error:
        cure = "Give the path of a GTFS zip or folder"
        raise InputError(path, f"cannot be read ({error.strerror})", cure) from None
    roots = sorted(name.parent for name in members if name.name == "stop_times.txt")
    if len(roots) > 1:
        cause = f"holds {len(roots)} feeds: {', '.join(map(str, roots))}"
        raise InputError(path, cause, "Unpack it and give the folder of one")
    root = roots[0] if roots else PurePosixPath()
    files = {str(n.relative_to(root)): raw for n, raw in members.items() if n.is_relative_to(root)}
    if missing := [name for name in _REQUIRED if name not in files]:
        cause = f"is not a GTFS feed: it has no {', '.join(missing)}"
        raise InputError(path, cause, "Give the zip that your agency publishes to trip planners")
    return Feed(path.name, files)


def _is_litter(name: PurePosixPath) -> bool:
    return any(part == "__MACOSX" or part.startswith(("._", ".git")) for part in name.parts)


def _read_folder(folder: Path) -> dict[PurePosixPath, bytes]:
    names = {PurePosixPath(p.relative_to(folder).as_posix()): p for p in sorted(folder.rglob("*"))}
    return {n: p.read_bytes() for n, p in names.items() if p.is_file() and not _is_litter(n)}


def _read_zip(path: Path) -> dict[PurePosixPath, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = {PurePosixPath(m.filename): m for m in archive.infolist() if not m.is_dir()}
            return {n: archive.read(m) for n, m in names.items() if not _is_litter(n)}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        cure = "Download or export the feed again"
        raise InputError(path, f"is not a readable zip ({error})", cure) from None
