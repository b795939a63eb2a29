"""Decodes one GTFS-Realtime message, and works out when it was made."""

from __future__ import annotations

import re
import zlib
from dataclasses import dataclass
from statistics import median_low
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dates import DAY_S, FIRST_DAY, LAST_DAY

#: The kinds of entity that are read, by their fields' names.
UPDATE, POSITION, ALERT, DETOUR = "trip_update", "vehicle", "alert", "trip_modifications"
#: How far the clocks of two computers may disagree.
CLOCK_SKEW_S = 60.0

# A message opens with its header, and that with the version as a short text.
_OPENING = re.compile(rb"\x0a([\x03-\x7f]|[\x80-\xff][\x01-\x7f])(?=\x0a[\x01-\x08]\d)")
_OPENING_BYTES = 6
_KINDS = {UPDATE, POSITION, ALERT, DETOUR}
_DAMAGED = "the GTFS-Realtime snapshot is damaged or cut short"
_FETCH_AGAIN = "Fetch it again, or leave it out"
_EARLIEST_S, _LATEST_S = FIRST_DAY * DAY_S, LAST_DAY * DAY_S


class SnapshotError(InputError):
    """One snapshot cannot be used. The next may be sound."""


class Entity(NamedTuple):
    """A trip update, vehicle position, alert or detour, as protobuf decoded it."""

    kind: str
    id: str
    message: Any
    #: The snapshot's name, the place in it counted from 1, and its `made_s`.
    file: str
    row: int
    sent_s: float

    @property
    def measured_s(self) -> float:
        """When the bus was heard from, for an update or a position."""
        return to_unix_s(self.message.timestamp) or self.sent_s


@dataclass(frozen=True)
class Snapshot:
    """Times are Unix times, and 0 where nothing tells them."""

    name: str
    made_s: float
    #: When it was fetched, or else `made_s`. This is the clock of a replay.
    received_s: float
    #: False if the message holds no time of its own, so that `made_s` is `received_s`.
    is_dated: bool
    is_differential: bool
    feed_version: str
    entities: list[Entity]
    deleted_ids: list[str]
    checksum: int


def is_snapshot(head: bytes) -> bool:
    """Whether a file that begins so is GTFS-Realtime."""
    return bool(_OPENING.match(head))


def peek_made_s(head: bytes) -> float:
    """The header's time, from the first bytes of a file, or 0."""
    if not (opening := _OPENING.match(head)):
        return 0.0
    size = sum((byte & 127) << 7 * place for place, byte in enumerate(opening[1]))
    try:
        return to_unix_s(FeedHeader.FromString(head[opening.end() :][:size]).timestamp)
    except (DecodeError, UnicodeDecodeError):
        return 0.0


def decode_snapshot(content: bytes, name: str, received_s: float = 0.0) -> Snapshot:
    """Raises SnapshotError if the content is empty, cut short or something else.

    `name` appears in messages, so it must hold no key.
    """
    if not content:
        raise SnapshotError(name, "the GTFS-Realtime snapshot is empty", _FETCH_AGAIN)
    foreign = SnapshotError(name, "it is not GTFS-Realtime", "Give the feed in protobuf form")
    try:
        message = FeedMessage.FromString(content)
    except (DecodeError, UnicodeDecodeError):
        is_cut = is_snapshot(content) or len(content) < _OPENING_BYTES
        raise SnapshotError(name, _DAMAGED, _FETCH_AGAIN) if is_cut else foreign from None
    if not message.HasField("header"):
        raise foreign
    parts = [
        (field.name, to_text(entity.id), part, row)
        for row, entity in enumerate(message.entity, 1)
        if not entity.is_deleted
        for field, part in entity.ListFields()
        if field.name in _KINDS
    ]
    stamps_s = [
        to_unix_s(part.timestamp) for kind, _, part, _ in parts if kind in (UPDATE, POSITION)
    ]
    made_s = _choose_made_s(to_unix_s(message.header.timestamp), stamps_s, received_s)
    is_dated, made_s = bool(made_s), made_s or received_s
    is_differential = message.header.incrementality == FeedHeader.DIFFERENTIAL
    return Snapshot(
        name=name,
        made_s=made_s,
        received_s=received_s or made_s,
        is_dated=is_dated,
        is_differential=is_differential,
        feed_version=to_text(getattr(message.header, "feed_version", "")).strip(),
        entities=[
            Entity(kind, own_id, part, name, row, made_s) for kind, own_id, part, row in parts
        ],
        deleted_ids=[to_text(entity.id) for entity in message.entity if entity.is_deleted],
        checksum=zlib.crc32(content),
    )


def to_unix_s(stamp: float) -> float:
    """Seconds, though some feeds give milliseconds or less. It is 0 for what is no date."""
    while stamp > _LATEST_S:
        stamp /= 1000
    return float(stamp) if stamp >= _EARLIEST_S else 0.0


def to_text(value: str | bytes) -> str:
    """Protobuf hands over a string that is not UTF-8 as bytes."""
    return value if isinstance(value, str) else value.decode(errors="replace")


def get_number(message: Any, field: str) -> float:
    """A number, or NaN where protobuf would give 0 for one that is not set."""
    return float(getattr(message, field)) if message.HasField(field) else float("nan")


def _choose_made_s(header_s: float, stamps_s: list[float], received_s: float) -> float:
    """The header's time, unless it is missing or most buses were heard from well after it.

    A time later than the snapshot's receipt is wrong, and counts as missing.
    """
    latest_s = received_s + CLOCK_SKEW_S if received_s else _LATEST_S
    header_s *= header_s <= latest_s
    stamps_s = [stamp_s for stamp_s in stamps_s if 0 < stamp_s <= latest_s]
    if not stamps_s or median_low(stamps_s) <= header_s + CLOCK_SKEW_S:
        return header_s
    usual_s = median_low(stamps_s)
    return max(stamp_s for stamp_s in stamps_s if stamp_s <= usual_s + CLOCK_SKEW_S)
