"""Records which trips a change was approved for, in a way that outlives their ids.

`approved_for` has six parts, joined by dots: the hash of the edits, the hash of the trips, and then
very short hashes of the trips of each line, of each kind of day, and of each hour from the first,
whose number comes before them. The trips' hash alone decides. The short ones say where to look.
"""

from __future__ import annotations

import base64
import hashlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.words import clock
from rcss_gtfs.edits.choosing import TripChooser
from rcss_gtfs.edits.days import name_days
from rcss_gtfs.edits.edit import Edit
from rcss_gtfs.edits.errors import EditError
from rcss_gtfs.edits.keys import DAYS, check_edit, edit_to_json
from rcss_gtfs.edits.sentences import name_lines
from rcss_gtfs.network.names import join

_KINDS_OF_DAY = (DAYS[:5], DAYS[5:6], DAYS[6:])
_SHORT, _NO_TRIPS = 2, "--"
_FORMAT = re.compile(
    r"([\w-]{8})\.([\w-]{12})\.([\w-]+)\.([\w-]{6})\.(\d{1,3})\.([\w-]+)", re.ASCII
)


class _Approval(NamedTuple):
    edits: str
    trips: str
    lines: str
    days: str
    first_hour: str
    hours: str

    def hash_hour(self, hour: int) -> str:
        nth = hour - int(self.first_hour)
        return _take(self.hours, nth) if nth >= 0 else _NO_TRIPS


def compute_approval(chooser: TripChooser, edits: Sequence[Edit]) -> str:
    return ".".join(_approve(chooser, edits))


def explain_lapse(chooser: TripChooser, edits: Sequence[Edit], approved_for: str) -> str:
    """Which trips are no longer those approved. Blank if they all are, or the edits are others."""
    if not approved_for:
        return ""
    if not (found := _FORMAT.fullmatch(approved_for.strip())):
        return "its approved_for is damaged, so its trips cannot be checked"
    old = _Approval(*found.groups())
    if old.edits != _hash_edits(edits):
        return ""
    try:
        new = _approve(chooser, edits)
    except EditError as error:
        return f"its trips are no longer those approved: {error.cause}"
    if new.trips == old.trips:
        return ""

    names, all_lines = chooser.names, _list_lines(chooser, edits)
    lines = [n for nth, n in enumerate(all_lines) if _take(old.lines, nth) != _take(new.lines, nth)]
    # A line that is gone has no heading, so its route is named whole.
    lines += [line ^ 1 for line in lines if line not in names.name_headings(line // 2)]
    kinds = [
        k for nth, k in enumerate(_KINDS_OF_DAY) if _take(old.days, nth) != _take(new.days, nth)
    ]
    days = f" on {name_days(itertools.chain(*kinds))}" if 0 < len(kinds) < 3 else ""
    who = name_lines(names, lines or all_lines)
    return f"the trips of {who}{_say_hours(old, new)}{days} are no longer those approved"


def _say_hours(old: _Approval, new: _Approval) -> str:
    last = max(int(each.first_hour) + len(each.hours) // _SHORT for each in (old, new))
    hours = [hour for hour in range(last) if old.hash_hour(hour) != new.hash_hour(hour)]
    starts = [hour for hour in hours if hour - 1 not in hours]
    ends = [hour + 1 for hour in hours if hour + 1 not in hours]
    if len(starts) > 3:
        starts, ends = starts[:1], ends[-1:]
    spells = [
        f"from {clock(3600 * a)} to {clock(3600 * b)}" for a, b in zip(starts, ends, strict=True)
    ]
    return f" {join(spells)}" if spells else ""


def _approve(chooser: TripChooser, edits: Sequence[Edit]) -> _Approval:
    """A trip that is listed once for each of several services counts once."""
    chosen = sorted((_hash_edits([edit]), nth) for nth, edit in enumerate(edits))
    of_edit = [(key, chooser.choose(edits[nth]).trips) for key, nth in chosen]
    digests = _hash_trips(chooser, np.unique(np.concatenate([trips for _, trips in of_edit])))
    every: set[bytes] = set()
    by_line, by_days, by_hour = (defaultdict[int, set[bytes]](set) for _ in range(3))
    days = chooser.days
    on_kind = np.column_stack([days.usual[:, :5].any(axis=1), days.usual[:, 5:]])
    kinds = [np.flatnonzero(own).tolist() for own in on_kind]
    for key, trips in of_edit:
        for trip in trips.tolist():
            digest = key.encode() + digests[trip]
            every.add(digest)
            by_line[int(chooser.names.line[trip])].add(digest)
            by_hour[int(chooser.names.start_s[trip] // 3600)].add(digest)
            for kind in kinds[days.of_trip[trip]]:
                by_days[kind].add(digest)

    def shorten(groups: dict[int, set[bytes]], keys: Iterable[int]) -> str:
        return "".join(_hash(groups[key], _SHORT) if key in groups else _NO_TRIPS for key in keys)

    return _Approval(
        edits=_hash_edits(edits),
        trips=_hash(every, 12),
        lines=shorten(by_line, _list_lines(chooser, edits)),
        days=shorten(by_days, range(len(_KINDS_OF_DAY))),
        first_hour=str(min(by_hour)),
        hours=shorten(by_hour, range(min(by_hour), max(by_hour) + 1)),
    )


def _list_lines(chooser: TripChooser, edits: Sequence[Edit]) -> list[int]:
    """Both lines of each route, in an order that the edits alone decide."""
    spellings = sorted({name for edit in edits for name in check_edit(edit).routes})
    return [2 * chooser.names.find_route(name) + way for name in spellings for way in (0, 1)]


def _hash_trips(chooser: TripChooser, trips: Ints) -> dict[int, bytes]:
    """Of each trip's route name, stop_ids and written times."""
    timetable, names, calls = chooser.timetable, chooser.names, chooser.timetable.calls
    routes, paths, digests = timetable.routes["name"].tolist(), dict[int, bytes](), {}
    for trip, pattern in zip(trips.tolist(), chooser.pattern[trips].tolist(), strict=True):
        if pattern not in paths:
            stop_ids = [names.stop_ids[stop] for stop in chooser.list_stops(pattern)]
            paths[pattern] = json.dumps([routes[names.line[trip] // 2], *stop_ids]).encode()
        own = slice(*timetable.first_call[trip : trip + 2])
        times_s = np.where(calls.timed[own], [calls.arrival_s[own], calls.departure_s[own]], -1)
        # Exports differ in whether they write a layover into a trip's first and last rows.
        written = times_s.T.ravel()[1:-1].astype("<i8").tobytes()
        digests[trip] = hashlib.sha256(paths[pattern] + written).digest()
    return digests


def _hash_edits(edits: Sequence[Edit]) -> str:
    """The same whatever the order and the spelling of the edits."""
    tables = [edit_to_json(check_edit(edit)) for edit in edits]
    texts = (json.dumps(t | {"routes": sorted(t["routes"])}, sort_keys=True) for t in tables)
    return _hash([text.encode() for text in texts], 8)


def _hash(parts: Iterable[bytes], length: int) -> str:
    digest = hashlib.sha256(b"".join(sorted(parts))).digest()
    return base64.urlsafe_b64encode(digest).decode()[:length]


def _take(hashes: str, nth: int) -> str:
    return hashes[_SHORT * nth : _SHORT * (nth + 1)] or _NO_TRIPS
