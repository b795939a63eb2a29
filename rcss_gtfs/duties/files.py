"""Finds the files of a TODS data set in a folder or a zip."""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from rcss_gtfs.base import limits
from rcss_gtfs.duties.duties import RUN_EVENTS
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Feed
from rcss_gtfs.inputs.gtfs.references import GTFS_FILES
from rcss_gtfs.inputs.tables.streams import open_zip, reporting_damage

_CURE = f"Give the folder or zip that holds the {RUN_EVENTS} of TODS 2"
_OTHER_TODS_FILES = ("employee_run_dates.txt", "vehicles.txt", "vehicle_assignments.txt")


def read_tods_files(path: Path) -> Feed:
    """run_events.txt and the text files beside it, except those of a GTFS feed.

    `path` may also be the file of events itself, which brings only the files that TODS defines.
    """
    with reporting_damage(path):
        if path.is_dir():
            return Feed(path.name, _read_folder(path))
        if not path.is_file():
            raise InputError(path, "there is no such file or folder", _CURE)
        with path.open("rb") as stream:
            if stream.read(2) == b"PK":
                return Feed(path.name, _read_zip(path, open_zip(path, stream)))
        beside = [*path.parent.glob("*_supplement.txt"), *map(path.with_name, _OTHER_TODS_FILES)]
        files = {file.name: file for file in sorted(beside) if file.is_file()}
        return Feed(path.name, _read_paths(path, {RUN_EVENTS: path} | files))


def _read_folder(folder: Path) -> dict[str, bytes]:
    names = []
    for count, file in enumerate(folder.rglob("*"), start=1):
        limits.MEMBERS.check(folder, count)
        if file.is_file():
            names.append(PurePosixPath(file.relative_to(folder).as_posix()))
    return _read_paths(folder, {name.name: folder / name for name in _choose(folder, names)})


def _read_paths(source: Path, files: Mapping[str, Path]) -> dict[str, bytes]:
    limits.FEED_BYTES.check(source, sum(file.stat().st_size for file in files.values()))
    return {name: file.read_bytes() for name, file in files.items()}


def _read_zip(path: Path, archive: zipfile.ZipFile) -> dict[str, bytes]:
    members = {PurePosixPath(each.filename.replace("\\", "/")): each for each in archive.infolist()}
    chosen = {name.name: members[name] for name in _choose(path, list(members))}
    limits.FEED_BYTES.check(path, sum(member.file_size for member in chosen.values()))
    files = {}
    for name, member in chosen.items():
        with archive.open(member) as stream:
            files[name] = stream.read(member.file_size + 1)
    return files


def _choose(path: Path, names: list[PurePosixPath]) -> list[PurePosixPath]:
    """The data set nearest the top. One further down may be an earlier result."""
    found = sorted((name for name in names if name.name == RUN_EVENTS), key=lambda n: len(n.parts))
    if not found:
        raise InputError(path, f"has no {RUN_EVENTS}", _find_cure(names))
    if len(found) > 1 and len(found[0].parts) == len(found[1].parts):
        cause = f"holds several sets of runs, such as {found[0]} and {found[1]}"
        raise InputError(path, cause, "Give one of them, or join them into one file")
    beside = [name for name in names if name.parent == found[0].parent]
    if any(name.name == "runs_pieces.txt" for name in beside):
        raise InputError(path, "is in TODS 1, which has runs_pieces.txt", _find_cure(beside))
    return sorted(
        name
        for name in beside
        if name.suffix == ".txt" and name.name not in GTFS_FILES
        if not name.name.startswith((".", "~$"))
    )


def _find_cure(names: list[PurePosixPath]) -> str:
    for name in names:
        if name.name == "runs_pieces.txt":
            return "Export the runs again as TODS 2, which lists every trip in run_events.txt"
    for name in names:
        if name.name.lower().partition(".")[0] == "run_events":
            return f"TODS needs CSV files with exact names, so {name} must become {RUN_EVENTS}"
    return _CURE
