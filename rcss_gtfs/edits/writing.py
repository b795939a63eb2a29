"""Writes an edits file, and keeps the comments and layout of the one that it replaces.

tomlkit counts a comment above a header as part of the table before it, so the comment would stay
behind when its change moves. The text is therefore cut at its headers, and tomlkit alters one
table at a time.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import tomlkit
from tomlkit.items import Item

from rcss_gtfs.edits.edit import Change, Edit
from rcss_gtfs.edits.keys import change_to_json, edit_to_json
from rcss_gtfs.edits.reading import FORMAT_VERSION, EditsFile

T = TypeVar("T", Change, Edit)
#: Starts a comment that the product wrote, and so may rewrite.
_SENTENCE_MARK = "#> "
_HEADER = re.compile(r"""\s*\[\[?\s*["']?change["']?\s*(\.\s*["']?edits?["']?\s*)?\]""")


@dataclass(frozen=True)
class _TableText:
    """One table: the blank lines and comments above its header, the header, and its keys."""

    above: str = "\n"
    header: str = ""
    body: str = ""

    def __str__(self) -> str:
        return self.above + self.header + self.body


def encode_edits(
    changes: Sequence[Change], like: EditsFile | None = None, comments: Sequence[str] = ()
) -> bytes:
    """The file of these changes. Whatever they share with `like` stays as it was typed there.

    `comments` has a sentence for each change. It is put above a change that is new, and replaces
    the one that an earlier call put above a change. A person's own comments are never replaced.
    """
    like = like or EditsFile(())
    opening, typed, closing = _split(like.text.replace("\r\n", "\n"))
    old = like.changes if len(typed) == len(like.changes) else ()
    parts = [opening]
    for nth, (change, was) in enumerate(zip(changes, _pair(changes, old), strict=True)):
        comment = comments[nth] if comments else ""
        if was is None:
            tables = _write_change(change, None, [_TableText(f"\n{_mark(comment)}")])
        else:
            tables = _write_change(change, old[was], typed[was])
            if comment or change.edits != old[was].edits:
                stale = re.compile(rf"(?m)(^{_SENTENCE_MARK}.*\n)+")
                above = stale.sub(_mark(comment).replace("\\", r"\\"), tables[0].above)
                tables[0] = replace(tables[0], above=above)
        parts += map(str, tables)
    text = "".join([*parts, closing])
    return (text.replace("\n", "\r\n") if "\r\n" in like.text else text).encode()


def _mark(comment: str) -> str:
    words = "".join(letter if letter.isprintable() else " " for letter in comment).split()
    return f"{_SENTENCE_MARK}{' '.join(words)}\n" if words else ""


def _split(text: str) -> tuple[str, list[list[_TableText]], str]:
    """What comes before the changes, the tables of each change, and the comments at the end."""
    tables = []
    above, header, lines = "", "", list[str]()
    for line in re.findall(r".*\n", text if text.endswith("\n") or not text else text + "\n"):
        # Inside a string of several lines, the text so far does not parse.
        if _HEADER.match(line) and _is_toml("".join(lines)):
            body, below = _cut_comments(lines, is_opening=not header)
            tables.append(_TableText(above, header, body))
            above, header, lines = below, line, []
        else:
            lines.append(line)
    body, closing = _cut_comments(lines, is_opening=False) if header else ("".join(lines), "")
    tables.append(_TableText(above, header, body))

    opening = tomlkit.parse(tables[0].body)
    if "change" in opening:  # written inline, as change = [{...}]
        del opening["change"]
    version = f"format_version = {FORMAT_VERSION}\n" * ("format_version" not in opening)
    changes: list[list[_TableText]] = []
    for table in tables[1:]:
        if "edit" not in table.header.partition("]")[0]:
            changes.append([])
        elif not changes:
            changes.append([_TableText()])
        changes[-1].append(table)
    return version + opening.as_string(), changes, closing


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def _cut_comments(lines: list[str], is_opening: bool) -> tuple[str, str]:
    """A table's own lines, and the comments after them that belong to what follows."""
    end = len(lines)
    while end and lines[end - 1].strip()[:1] in ("", "#"):
        end -= 1
    blanks = [nth for nth in range(end, len(lines)) if not lines[nth].strip()]
    if blanks:
        # Comments that touch the last key stay with it, and the file's heading stays at its top.
        end = blanks[-1] if is_opening else blanks[0]
    if not _is_toml("".join(lines[:end])):
        end = len(lines)
    return "".join(lines[:end]), "".join(lines[end:])


def _write_change(change: Change, old: Change | None, typed: list[_TableText]) -> list[_TableText]:
    head, *tables = typed
    keys, old_keys = change_to_json(change), change_to_json(old) if old else {"edits": []}
    del keys["edits"], old_keys["edits"]
    # Numbers that the reader ignored must not come to mean a change that is added later.
    old_keys |= {k: v for k, v in tomllib.loads(head.body).items() if k in ("needs", "pays_with")}
    old_edits = old.edits if old and tables else ()
    if old and not tables:  # written inline, as edit = [{...}]
        if old.edits == change.edits:
            return [_write_table(head, "change", keys, old_keys)]
        old_keys |= {"edit": None, "edits": None}
    written = [_write_table(head, "change", keys, old_keys)]
    name = "change.edits" if tables and "edits" in tables[0].header.split("]")[0] else "change.edit"
    for edit, was in zip(change.edits, _pair(change.edits, old_edits), strict=True):
        table, before = (_TableText(), {}) if was is None else (tables[was], _list(old_edits[was]))
        written.append(_write_table(table, name, _list(edit), before))
    return written


def _list(edit: Edit) -> dict[str, Any]:
    """An edit's keys, with its dates as TOML's own."""
    keys = edit_to_json(edit)
    if edit.runs_on:
        keys["runs_on"] = list(edit.runs_on) if edit.runs_on[1:] else edit.runs_on[0]
    return keys


def _write_table(
    table: _TableText, name: str, keys: dict[str, Any], old_keys: dict[str, Any]
) -> _TableText:
    header = table.header if "[[" in table.header.partition("]")[0] else f"[[{name}]]\n"
    if keys == old_keys:
        return replace(table, header=header)
    document, remarks = tomlkit.parse(table.body), []
    for key in old_keys:
        if key not in keys and key in document:
            item = document.item(key)
            remarks.append(item.trivia.comment if isinstance(item, Item) else "")
            del document[key]
    for key, value in keys.items():
        if key not in document or value != old_keys.get(key):
            document[key] = value
    kept = "".join(f"{remark}\n" for remark in remarks if remark)
    return _TableText(table.above, header, document.as_string() + kept)


def _pair(new: Sequence[T], old: Sequence[T]) -> list[int | None]:
    """For each new change or edit, the place of the old one that it was made from, if any."""
    places: list[int | None] = [None] * len(new)
    free = dict(enumerate(old))

    def settle(likeness: Callable[[int, int], float]) -> None:
        open_places = [n for n, place in enumerate(places) if place is None]
        pairs = [(-s, abs(n - o), n, o) for n in open_places for o in free if (s := likeness(n, o))]
        for *_, n, o in sorted(pairs):
            if places[n] is None and o in free:
                places[n] = o
                del free[o]

    def compare(n: int, o: int) -> float:
        own, theirs = set(_list_traits(new[n])), set(_list_traits(old[o]))
        is_related = any(key in ("routes", "name") for key, _ in own & theirs)
        is_in_place = n == o and len(new) == len(old)
        return len(own & theirs) / len(own | theirs) if is_related or is_in_place else 0

    settle(lambda n, o: n == o and new[n] == old[o])
    settle(lambda n, o: new[n] == old[o])
    settle(compare)
    return places


def _list_traits(owner: Change | Edit) -> Iterator[tuple[str, str]]:
    if isinstance(owner, Change):
        if owner.name:
            yield "name", owner.name
        for edit in owner.edits:
            yield from _list_traits(edit)
    else:
        yield from (("routes", route) for route in owner.routes)
        yield from ((k, str(v)) for k, v in edit_to_json(owner).items() if k != "routes")
