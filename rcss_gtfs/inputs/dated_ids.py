"""The ids in a feed of two timetables: `t17` until a date, and `t17-from-20260901` after."""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

_SUFFIX = r"-from-\d{8}"
_SUFFIXES = re.compile(rf"(?<=.)({_SUFFIX})+$")


@dataclass(frozen=True)
class IdChanges:
    """What becomes of one kind of id, such as those of trips, when a feed is dated."""

    #: Today's ids that stay in the feed, whether until the date or throughout.
    kept: frozenset[str]
    #: Today's ids whose rows are left out, as they would never run before the date.
    dropped: frozenset[str]
    #: The revision's ids whose rows come in, each with its id in the dated feed. That is a new id
    #: if today's is kept, and otherwise the same one.
    added: Mapping[str, str]

    def get_dated(self, revised_id: str) -> str:
        """The id by which something of the revision is known from the date on."""
        return self.added.get(revised_id, revised_id)


@dataclass(frozen=True)
class DatedIds:
    """Which trips and services get which ids in a feed whose new timetable begins on `start`."""

    start: dt.date
    trips: IdChanges
    services: IdChanges
    attributions: IdChanges

    def of(self, kind: str) -> IdChanges:
        return {"trip": self.trips, "service": self.services, "attribution": self.attributions}[
            kind
        ]


def date_ids(ids: Iterable[str], date: dt.date, taken: Iterable[str] = ()) -> dict[str, str]:
    """For each id, that of its copy from `date` on: unlike any other, and any in `ids` or `taken`.

    An id that has a date already exchanges it for the new one, unless two would then be alike.
    """
    suffix, distinct = f"-from-{date:%Y%m%d}", sorted(set(ids))
    used, stems = {*distinct, *taken}, Counter(map(strip_date, distinct))
    copies = {}
    for own in distinct:
        copy = (strip_date(own) if stems[strip_date(own)] == 1 else own) + suffix
        while copy in used:
            copy += suffix
        used.add(copy)
        copies[own] = copy
    return copies


def find_copy(own: str, date: dt.date, known: Container[str]) -> str:
    """Among the `known` ids of a dated feed: that of a copy from `date` on, or else its own."""
    copies = (f"{stem}-from-{date:%Y%m%d}" for stem in (own, strip_date(own)))
    return next((copy for copy in copies if copy in known), own)


def strip_date(dated_id: str) -> str:
    """The id that a copy, or a copy's copy, was made from. Any other id comes back as it is."""
    return _SUFFIXES.sub("", dated_id) if "-from-" in dated_id else dated_id


def strip_dates(text: str) -> str:
    """As `strip_date`, for every id in a text."""
    return re.sub(_SUFFIX, "", text)
