"""The changes that a scheduler takes from an edits file, or from a run's proposals.json."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rcss_gtfs.config import Config
from rcss_gtfs.config.schema import build_settings
from rcss_gtfs.edits import Change, Editor, EditsFile
from rcss_gtfs.errors import InputError
from rcss_gtfs.outputs.proposals_file import ProposalsFile
from rcss_gtfs.planning.proposals import Proposal, draft_proposals

ChangesFile = EditsFile | ProposalsFile


@dataclass(frozen=True)
class Choice:
    """Some of a file's changes, by their numbers in it."""

    file: ChangesFile
    numbers: tuple[int, ...]

    @property
    def path(self) -> Path | None:
        """None if the changes were never saved."""
        if isinstance(self.file, ProposalsFile):
            return self.file.path
        return Path(self.file.source) if Path(self.file.source).is_file() else None

    @property
    def is_times_only(self) -> bool:
        """Whether a release stored it before there were edits, as times trip by trip."""
        return isinstance(self.file, ProposalsFile) and not self.file.has_edits

    @property
    def changes(self) -> list[Change]:
        """All of the file's, so that each keeps its number. Only those taken are enabled."""
        return [replace(c, enabled=n in self.numbers) for n, c in enumerate(self.file.changes, 1)]

    def find_lapses(self, editor: Editor) -> dict[int, str]:
        """By number: a clause on each change whose trips are no longer those approved."""
        file, timetable = self.file, editor.network.timetable
        if isinstance(file, ProposalsFile) and not file.has_edits:
            lapsed = (n for n in self.numbers if not file.entries[n].place(timetable))
            return dict.fromkeys(lapsed, "the feed's trips changed")
        lapses = {n: editor.find_lapse(file.changes[n - 1]) for n in self.numbers}
        return {number: lapse for number, lapse in lapses.items() if lapse}

    def place(self, editor: Editor) -> tuple[Proposal, ...]:
        """The changes, with their moves in the editor's timetable. They keep their numbers."""
        file = self.file
        if isinstance(file, ProposalsFile) and not file.has_edits:
            placed = (file.entries[n].place(editor.network.timetable) for n in self.numbers)
            return tuple(filter(None, placed))
        editor.retime(self.changes, file.source)  # its errors name the file and the change
        return draft_proposals(editor, self.changes)

    def place_others(self, editor: Editor) -> Iterator[Proposal]:
        """Those of the file's other changes that could be made."""
        for number in sorted({*_list_numbers(self.file)} - {*self.numbers}):
            with contextlib.suppress(InputError):
                if not replace(self, numbers=(number,)).find_lapses(editor):
                    both = replace(self, numbers=(*self.numbers, number))
                    yield from (each for each in both.place(editor) if each.number == number)


def choose(file: ChangesFile, take: str | Iterable[int] = "all") -> Choice:
    """The changes that `take` numbers, as in "1,3-5" or "all", in the file's order."""
    if isinstance(file, ProposalsFile) and file.new_headways:
        cause = "its changes re-time new headways, which are not in the feed that was given"
        cure = "Use that run's gtfs.zip, or run it again with --max-changes"
        raise InputError(file.source, cause, cure)
    text = take if isinstance(take, str) else ",".join(map(str, take))
    enabled = [n for n in _list_numbers(file) if file.changes[n - 1].enabled]
    chosen = enabled if text.strip() == "all" else sorted(set(_read_numbers(file, text)))
    for number in sorted({*chosen} - {*enabled}):
        cure = "Remove that line, or leave the change out"
        raise InputError(file.source, f"change {number} has enabled = false", cure)
    return Choice(file, tuple(chosen))


def build_config(file: ChangesFile, given: Mapping[str, Any], source: object) -> Config:
    """The settings that are given, over those of the run that wrote a proposals.json."""
    config = build_settings(Config, given, source)  # so that a slip is laid at the right door
    if isinstance(file, EditsFile):
        return config
    stored = file.settings
    merged = {**stored, **given}  # a list, such as the appointments, is replaced whole
    for name in stored.keys() & given.keys() - {"appointments"}:
        merged[name] = {**stored[name], **given[name]}
    return build_settings(Config, merged, source or file.source)


def format_numbers(numbers: Iterable[int]) -> str:
    """As in "1,3-5"."""
    spans: list[list[int]] = []
    for number in sorted(numbers):
        if spans and spans[-1][-1] == number - 1:
            spans[-1][1:] = [number]
        else:
            spans.append([number])
    return ",".join("-".join(map(str, span)) for span in spans)


def _list_numbers(file: ChangesFile) -> list[int]:
    return [*(file.entries if isinstance(file, ProposalsFile) else range(1, len(file.changes) + 1))]


def _read_numbers(file: ChangesFile, text: str) -> Iterator[int]:
    listed = _list_numbers(file)
    for part in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        span = re.fullmatch("([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not span or int(span[1]) > int(span[2] or span[1]):
            cure = "Give the numbers of the changes, as in 1,3-5, or all"
            raise InputError("take", f"'{text}' is not a choice", cure)
        for number in range(int(span[1]), int(span[2] or span[1]) + 1):
            if number not in listed:
                cure = f"Choose among {format_numbers(listed)}"
                if not listed:
                    cure = "It lists none at all, so keep today's timetable"
                raise InputError(file.source, f"has no change {number}", cure)
            yield number
