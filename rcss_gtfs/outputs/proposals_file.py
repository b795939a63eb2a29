"""proposals.json: a run's changes, in a form from which any choice of them can be applied later."""

from __future__ import annotations

import dataclasses
import datetime as dt
import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.text import decode_text
from rcss_gtfs.config import Config
from rcss_gtfs.config.schema import build_settings
from rcss_gtfs.edits import Change, Editor, change_from_json, edit_to_json
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.inputs.gtfs import Feed, Timetable, format_time
from rcss_gtfs.network.retiming import Moves
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.planning.proposals import Proposal, Worth, combine

FORMAT_VERSION = 1
_AS_WRITTEN = "Give the proposals.json that `rcss-gtfs run` wrote, and choose changes with --take"
_ESTIMATES = ("saved_hours_a_week", "missed_a_week")
_YEARLY = ("bus_hours_a_year", "cost_a_year", "running_hours_a_year")
_MOST_CHANGES = 100_000
_NOTHING = Moves(*np.zeros((3, 0), np.int64))


class Entry(NamedTuple):
    """A proposal as it is stored: it has no moves yet, but edits or times by trip_id."""

    proposal: Proposal
    #: A hash of `trips`, so the same change has the same id in every run.
    id: str
    trips: list[dict[str, Any]]

    def place(self, timetable: Timetable) -> Proposal | None:
        """With its moves, or None if the timetable lacks its trips at the times that they had."""
        runs_of = timetable.trips.groupby("trip_id").indices
        first_call, start_s, end_s = timetable.first_call, timetable.start_s, timetable.end_s
        parts = [np.zeros((3, 0), np.int64)]
        for trip in self.trips:
            runs = runs_of.get(trip["trip_id"])
            if runs is None:
                return None
            first = runs[0]
            calls = np.arange(first_call[first + 1] - first_call[first])
            found = len(calls), format_time(start_s[first]), format_time(end_s[first])
            if found != (trip["calls"], trip["start"], trip["end"]):
                return None
            from_call, *moved_s = np.array(trip["steps"], np.int64).T
            step = np.searchsorted(from_call - 1, calls, side="right") - 1
            parts += [
                np.vstack([first_call[run] + calls, np.array(moved_s)[:, step]]) for run in runs
            ]
        moves = np.hstack(parts)
        moves = moves[:, moves[1:].any(axis=0)]
        call, arrival_s, departure_s = moves[:, np.argsort(moves[0])]
        placed = Moves(call, arrival_s.astype(np.int32), departure_s.astype(np.int32))
        return dataclasses.replace(self.proposal, moves=placed)


@dataclass(frozen=True, eq=False)
class ProposalsFile:
    """The changes by number, and what it takes to repeat the run that proposed them."""

    #: Its path, or its bare name if it was never saved.
    source: str
    path: Path | None
    feed_name: str
    feed_sha256: str
    #: Whether the changes re-time a feed with new headways, and not the one that was given.
    new_headways: bool
    #: As the options --date and --from.
    date: dt.date | None
    from_date: dt.date | None
    #: The settings that differed from the defaults, as in a configuration file.
    settings: dict[str, Any]
    #: The role and name of each input but the feed.
    inputs: tuple[tuple[str, str], ...]
    entries: dict[int, Entry]
    warnings: tuple[str, ...] = ()

    @property
    def has_edits(self) -> bool:
        """False if a release wrote it before there were edits. It then has only trips' times."""
        return all(entry.proposal.change for entry in self.entries.values())

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """As an edits file has them, where a change's number is its place."""
        changes = [Change(edits=(), enabled=False)] * max(self.entries, default=0)
        for number, (proposal, *_) in self.entries.items():
            changes[number - 1] = proposal.change or Change(edits=(), needs=proposal.needs)
        return tuple(changes)

    def check_feed(self, feed: Feed) -> None:
        if feed.compute_sha256() != self.feed_sha256:
            cause = f"is not the feed that {self.source} was made for: their files differ"
            cure = f"Give {self.feed_name} as it was then, or `rcss-gtfs run` this feed afresh"
            raise InputError(feed.name, cause, cure)


def encode_proposals(findings: Findings) -> bytes:
    """A trip's new times are those of its change alone. Those of several changes add up."""
    timetable, proposals = findings.before.timetable, findings.proposals
    changes: list[Change | None] = [None] * len(proposals)
    if findings.adopted_headways:
        timetable = findings.after.timetable
        moved, calls = combine(timetable, findings.proposals), timetable.calls
        calls = dataclasses.replace(
            calls,
            arrival_s=calls.arrival_s - moved.arrival_s,
            departure_s=calls.departure_s - moved.departure_s,
        )
        timetable = dataclasses.replace(timetable, calls=calls)
    elif proposals and all(each.change for each in proposals):
        approve = Editor(findings.before).approve
        changes = [each.change and approve(each.change) for each in proposals]
    feed, *others = findings.inputs
    content = {
        "format_version": FORMAT_VERSION,
        "feed_name": feed.name,
        "feed_sha256": findings.feed_sha256,
        "new_headways": findings.adopted_headways is not None,
        "date": findings.date and findings.date.isoformat(),
        "from_date": findings.start and findings.start.isoformat(),
        "settings": _list_settings(findings.config),
        "inputs": [given._asdict() for given in others],
        "proposals": [_encode(*each, timetable) for each in zip(proposals, changes, strict=True)],
    }
    return f"{_format(content)}\n".encode()


def decode_proposals(raw: bytes, saved_at: Path | None = None) -> ProposalsFile:
    path = saved_at or Path("proposals.json")
    try:
        content = json.loads(decode_text(raw))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"is not valid JSON ({error})", _AS_WRITTEN) from None
    fields = _JsonObject(content, path, "the file")
    if (version := fields.get("format_version", int)) != FORMAT_VERSION:
        cure = f"Upgrade rcss-gtfs, which reads version {FORMAT_VERSION}"
        raise InputError(path, f"has format_version {version}", cure)
    sha256, entries = fields.get("feed_sha256", str), dict[int, Entry]()
    for nth, stored in enumerate(fields.get("proposals", list), 1):
        entry = _decode(_JsonObject(stored, path, f"change {nth} of the list"))
        if entry.proposal.number <= max(entries, default=0):
            raise InputError(path, f"number {entry.proposal.number} is out of order", _AS_WRITTEN)
        entries[entry.proposal.number] = entry
    build_settings(Config, fields.get("settings", dict), path)
    inputs = [_JsonObject(given, path, "an input") for given in fields.get("inputs", list)]
    return ProposalsFile(
        source=str(path),
        path=saved_at,
        feed_name=fields.get("feed_name", str),
        feed_sha256=sha256,
        new_headways=fields.get("new_headways", bool),
        date=fields.get_date("date"),
        from_date=fields.get_date("from_date"),
        settings=content["settings"],
        inputs=tuple((given.get("role", str), given.get("name", str)) for given in inputs),
        entries=entries,
    )


def _encode(proposal: Proposal, change: Change | None, timetable: Timetable) -> dict[str, Any]:
    trips, worth = list(_list_trips(proposal, timetable)), proposal.worth
    return {
        "number": proposal.number,
        "id": _compute_id(trips),
        "kind": proposal.kind,
        "sentence": proposal.sentence,
        "needs": list(map(int, proposal.needs)),
        "pays_with": list(map(int, proposal.pays_with)),
        "name": change.name if change else "",
        "edits": [edit_to_json(edit) for edit in change.edits] if change else [],
        "approved_for": change.approved_for if change else "",
        "numbers_to_key_in": proposal.numbers,
        **{
            name: {end: _round(figure) for end, figure in getattr(worth, name)._asdict().items()}
            for name in _ESTIMATES
        },
        "felt_saved_percent": _round(worth.felt_saved_percent),
        "losing_percent": _round(worth.losing_percent),
        "losing_routes": list(worth.losing_routes),
        **{name: _round(getattr(worth, name)) for name in _YEARLY},
        "stops_paying_at": list(worth.stops_paying_at),
        "trips": trips,
    }


def _list_trips(proposal: Proposal, timetable: Timetable) -> Iterator[dict[str, Any]]:
    """The first run of a trip of frequencies.txt stands for them all."""
    moved, first_call = combine(timetable, [proposal]), timetable.first_call
    start_s, end_s = timetable.start_s, timetable.end_s
    touched: Ints = np.unique(timetable.trip_of_call[proposal.moves.calls])
    trips = timetable.trips.iloc[touched].set_axis(touched).drop_duplicates("trip_id")
    for trip, trip_id in trips["trip_id"].sort_values().items():
        calls = slice(*first_call[trip : trip + 2])
        moves = list(
            zip(moved.arrival_s[calls].tolist(), moved.departure_s[calls].tolist(), strict=True)
        )
        yield {
            "trip_id": trip_id,
            "start": format_time(start_s[trip]),
            "new_start": format_time(start_s[trip] + moves[0][1]),
            "end": format_time(end_s[trip]),
            "new_end": format_time(end_s[trip] + moves[-1][0]),
            "calls": len(moves),
            "steps": [
                [n + 1, *move] for n, move in enumerate(moves) if not n or move != moves[n - 1]
            ],
        }


def _decode(fields: _JsonObject) -> Entry:
    number, needs = fields.get("number", int), fields.get("needs", list)
    if number > _MOST_CHANGES:
        raise fields.fault(f"cannot have the number {number}")
    if not all(type(need) is int and 0 < need != number for need in needs):
        raise fields.fault(f"needs {needs}, which are not all other changes")
    kind, trips = fields.get("kind", str), fields.get("trips", list)
    if kind not in ("departures", "running times"):
        raise fields.fault(f"is of the unknown kind {kind!r}")
    if fields.get("id", str) != _compute_id(trips):
        cause = f"the trips or times of change {number} were edited, and no longer match its id"
        cure = f"{_AS_WRITTEN}. To alter a change, edit edits.toml"
        raise InputError(fields.path, cause, cure)
    saved, missed = (
        Estimate(*(fields.within(name).get(end, float) for end in Estimate._fields))
        for name in _ESTIMATES
    )
    worth = Worth(
        saved_hours_a_week=saved,
        felt_saved_percent=fields.get("felt_saved_percent", float),
        missed_a_week=missed,
        losing_percent=fields.get("losing_percent", float),
        losing_routes=tuple(map(str, fields.get("losing_routes", list))),
    )
    proposal = Proposal(number, kind, fields.get("sentence", str), tuple(needs), _NOTHING, worth)
    if fields.content.get("edits"):
        keys = ("name", "edits", "approved_for", "needs", "pays_with")
        given = {key: value for key in keys if (value := fields.content.get(key))}
        change = change_from_json(given, fields.path, number)
        proposal = dataclasses.replace(proposal, change=change, pays_with=change.pays_with)
    return Entry(proposal, fields.get("id", str), trips)


class _JsonObject(NamedTuple):
    """A JSON object, each of whose fields is checked as it is taken."""

    content: Any
    path: Path
    name: str

    def get(self, key: str, kind: type) -> Any:
        if not isinstance(self.content, dict) or key not in self.content:
            raise self.fault(f"has no '{key}'")
        value = self.content[key]
        is_number = kind is float and type(value) in (int, float)
        if not (abs(value) < 1e15 if is_number else type(value) is kind):
            raise self.fault(f"cannot have {value!r:.40} for '{key}'")
        return value

    def get_date(self, key: str) -> dt.date | None:
        if self.content.get(key) is None:
            return None
        text = self.get(key, str)
        try:
            return dt.date.fromisoformat(text)
        except ValueError:
            raise self.fault(f"has {text!r:.40} for '{key}', which is not a date") from None

    def within(self, key: str) -> _JsonObject:
        return _JsonObject(self.get(key, dict), self.path, f"'{key}' in {self.name}")

    def fault(self, cause: str) -> InputError:
        return InputError(self.path, f"{self.name} {cause}", _AS_WRITTEN)


def _compute_id(trips: list[Any]) -> str:
    return hashlib.sha256(json.dumps(trips, sort_keys=True).encode()).hexdigest()[:12]


def _list_settings(config: Config) -> dict[str, Any]:
    defaults = dataclasses.asdict(Config())
    sections = {
        name: {key: value for key, value in section.items() if value != defaults[name][key]}
        if isinstance(section, dict)
        else list(section)
        for name, section in dataclasses.asdict(config).items()
    }
    return {name: section for name, section in sections.items() if section}


def _format(value: Any, depth: int = 0) -> str:
    """JSON with a line for each field of a change, and for each of its trips."""
    items = value.values() if isinstance(value, Mapping) else value
    is_nested = isinstance(value, dict | list) and any(isinstance(i, dict | list) for i in items)
    if not is_nested or depth > 3:
        return json.dumps(value, allow_nan=False)
    keys, ends = [""] * len(value), "[]"
    if isinstance(value, dict):
        keys, ends = [f"{json.dumps(key)}: " for key in value], "{}"
    indent = "\n" + "  " * depth
    lines = [f"{indent}  {key}{_format(i, depth + 1)}" for key, i in zip(keys, items, strict=True)]
    return f"{ends[0]}{','.join(lines)}{indent}{ends[1]}"


def _round(figure: float) -> float:
    return round(float(np.nan_to_num(figure)), 3) + 0.0
