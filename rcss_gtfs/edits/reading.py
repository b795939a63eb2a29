"""Reads an edits file."""

from __future__ import annotations

import os
import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rcss_gtfs.base.text import decode_text
from rcss_gtfs.edits.edit import Change
from rcss_gtfs.edits.errors import name_place, offer, quote
from rcss_gtfs.edits.keys import change_from_json
from rcss_gtfs.errors import InputError, LimitError

FORMAT_VERSION = 1
_LARGEST_BYTES = 16 * 2**20
#: What a line that is not TOML may look like, and the cure for it.
_SLIPS = (
    (r"^\s*```", "Remove the lines of backticks, which were copied with the example"),
    (r"[“”‘’„]", 'Replace its curly quotes with straight ones ("). A word processor puts them in'),
    (r"=.*[−–—]\s*\d", "Replace its dash with a plain minus sign (-)"),
    (r"^\s*\[\s*change(\.edit)?\s*\]", "Write [[change]] and [[change.edit]] in double brackets"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in small letters"),
    (r"_min\s*=\s*[-+]?\d+\s*[a-z]", "Give the minutes as a number alone"),
    (r"runs_on", "Write a date as 2027-01-05"),
    (r"^\s*\w+\s*:", "Put = between a key and its value"),
)


@dataclass(frozen=True)
class EditsFile:
    changes: tuple[Change, ...]
    source: str = "edits"
    #: The file as it was typed, from which `encode_edits` takes comments and layout.
    text: str = ""
    warnings: tuple[str, ...] = ()


def read_edits(path: str | os.PathLike[str]) -> EditsFile:
    """Read an edits file. Its routes and stops are checked later, against a feed."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path") from None
    return decode_edits(raw, path)


def decode_edits(raw: bytes, source: object = "edits") -> EditsFile:
    if len(raw) > _LARGEST_BYTES:
        raise LimitError(source, "is over 16 MB", "Give the edits, a small TOML file")
    text = re.sub(r"\r(?!\n)", "\n", decode_text(raw).replace("\r\r\n", "\r\n"))
    values, text = _parse(text, source)
    version = values.pop("format_version", FORMAT_VERSION)
    if str(version).removesuffix(".0") != str(FORMAT_VERSION):
        cure = f"Upgrade rcss-gtfs, which reads version {FORMAT_VERSION}"
        raise InputError(source, f"has format_version {quote(version)}", cure)
    tables = values.pop("change", [])
    for key in values:
        cure = offer(key, [("change", "[[change]]"), ("format_version", "format_version")])
        if not cure.startswith("Did you"):
            cure = (
                "An edits file holds only [[change]] tables, each with its [[change.edit]] tables"
            )
        raise InputError(source, f"has the unknown key {quote(key)}", cure)
    tables = tables if isinstance(tables, list) else [tables]
    changes, warnings = [], [] if text.strip() else [f"{source} is empty, so it changes nothing."]
    for number, table in enumerate(tables, 1):
        change = change_from_json(table, source, number)
        # Changes that are deleted by hand leave numbers behind, which must not spoil the file.
        others = {n for n in (*change.needs, *change.pays_with) if number != n <= len(tables)}
        if lost := sorted({*change.needs, *change.pays_with} - others):
            warnings.append(
                f"In {source}, {name_place(number, change.name)} refers to change {lost[0]}, "
                "which is not another change of the file. That reference is ignored."
            )
        needs, pays_with = (
            tuple(n for n in places if n in others) for places in (change.needs, change.pays_with)
        )
        changes.append(replace(change, needs=needs, pays_with=pays_with))
    return EditsFile(tuple(changes), str(source), text, tuple(warnings))


def _parse(text: str, source: object) -> tuple[dict[str, Any], str]:
    """The values and their text. Text pasted from a web page may have no-break spaces."""
    for spelling in (text, text.replace("\xa0", " ")):
        try:
            return tomllib.loads(spelling), spelling
        except (ValueError, RecursionError) as error:
            fault = str(error)
    found = re.search(r"at line (\d+)", fault)
    line = text.rstrip().split("\n")[int(found[1]) - 1 if found else -1 :][:1] or [""]
    cure = 'Mend that line. Put names and times in straight quotes, as in ["06:00", "09:00"]'
    if "overwrite" in fault:
        cure = "Give each key once, and start each edit with [[change.edit]]"
    cure = next((cure for slip, cure in _SLIPS if re.search(slip, line[0])), cure)
    raise InputError(source, f"is not valid TOML: {fault}", cure)
