"""Keeps the entities that still stand, as full and differential snapshots come in.

The specification leaves DIFFERENTIAL undefined, but for `id` and `is_deleted`. Here an entity
stands, whole, until another takes its id or its trip, or it is deleted.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Hashable

from rcss_gtfs.inputs.realtime.fields import read_trip_name
from rcss_gtfs.inputs.realtime.snapshots import ALERT, DETOUR, POSITION, UPDATE, Entity, Snapshot

#: After so long a silence, changes must have been missed.
LONGEST_SILENCE_S = 1800.0
# Many differential feeds never delete a trip that is over.
_LONGEST_TRIP_S = 6 * 3600.0
_MOST_STREAMS = 64

#: An entity that stands no more, and the Unix time until which it did.
Ended = tuple[Entity, float]


class StandingEntities:
    """Updates, positions and alerts may come in one stream of snapshots, or each in its own."""

    def __init__(self) -> None:
        self.by_kind: dict[str, dict[Hashable, Entity]] = {
            kind: {} for kind in (UPDATE, POSITION, ALERT, DETOUR)
        }
        #: By kind, when its stream last spoke.
        self.heard_s = dict.fromkeys(self.by_kind, 0.0)
        #: By kind, whether it then sent differences.
        self.is_differential = dict.fromkeys(self.by_kind, False)
        self._sent_with: dict[str, set[str]] = {}
        self._kinds_of_stream: dict[str, set[str]] = {}
        self._key_of_trip: dict[Hashable, Hashable] = {}

    def take(self, snapshot: Snapshot) -> tuple[list[Entity], list[Ended]]:
        """The entities that begin to stand, and those that cease to.

        A full snapshot that is older than the last of its kind changes nothing.
        """
        kinds, now_s = self._find_kinds(snapshot), snapshot.made_s
        if not snapshot.is_differential:
            kinds = {kind for kind in kinds if now_s >= self.heard_s[kind]}
        begun: list[Entity] = []
        ended: list[Ended] = []
        for kind in sorted(kinds):
            entities = [entity for entity in snapshot.entities if entity.kind == kind]
            ended += self._expire(kind, now_s)
            if snapshot.is_differential:
                new, old = self._change(kind, entities, snapshot.deleted_ids)
            else:
                new, old = self._replace(kind, entities)
            self.is_differential[kind] = snapshot.is_differential
            begun += new
            ended += [(entity, now_s) for entity in old]
            self.heard_s[kind] = max(self.heard_s[kind], now_s)
        return begun, ended

    def _find_kinds(self, snapshot: Snapshot) -> set[str]:
        """The kinds that a snapshot speaks for, which include any that it has ceased to hold."""
        stream = re.sub(r"\d+", "", snapshot.name)
        held = {entity.kind for entity in snapshot.entities}
        known = self._kinds_of_stream.pop(stream, set())
        if snapshot.is_differential:
            deleted = snapshot.deleted_ids
            holders = {k for k, own in self.by_kind.items() if any(i in own for i in deleted)}
            kinds = held = held | known | holders
        else:
            kinds = held.union(*(self._sent_with.get(kind, ()) for kind in held)) or known
            self._sent_with |= dict.fromkeys(held, held)
        self._kinds_of_stream[stream] = held or known
        if len(self._kinds_of_stream) > _MOST_STREAMS:
            del self._kinds_of_stream[next(iter(self._kinds_of_stream))]
        return kinds

    def _expire(self, kind: str, now_s: float) -> list[Ended]:
        standing, heard_s = self.by_kind[kind], self.heard_s[kind]
        if kind in (ALERT, DETOUR):
            return []
        keys = []
        for key, entity in standing.items():  # the oldest come first
            if now_s - heard_s <= LONGEST_SILENCE_S and now_s - entity.sent_s <= _LONGEST_TRIP_S:
                break
            keys.append(key)
        return [(entity, heard_s) for key in keys for entity in self._remove(kind, key)]

    def _replace(self, kind: str, entities: list[Entity]) -> tuple[list[Entity], list[Entity]]:
        old, new, begun = self.by_kind[kind], {}, []
        for entity in entities:
            # Some feeds give every entity the same id.
            key: Hashable = (entity.id, entity.row) if entity.id in new else entity.id
            if kind in (ALERT, DETOUR) and key in old and old[key].message == entity.message:
                new[key] = old.pop(key)
            else:
                new[key] = _detach(entity) if kind in (ALERT, DETOUR) else entity
                begun.append(new[key])
        self.by_kind[kind] = new
        return begun, list(old.values())

    def _change(
        self, kind: str, entities: list[Entity], deleted_ids: list[str]
    ) -> tuple[list[Entity], list[Entity]]:
        if kind == UPDATE and not self.is_differential[kind]:
            standing = self.by_kind[kind].items()
            self._key_of_trip = {_identify_trip(entity): key for key, entity in standing}
        old = [entity for key in deleted_ids for entity in self._remove(kind, key)]
        begun = [_detach(entity) for entity in entities]
        for entity in begun:
            trip = _identify_trip(entity)
            key = entity.id or trip
            old += self._remove(kind, key)
            if kind == UPDATE:
                old += self._remove(kind, self._key_of_trip.get(trip))
                self._key_of_trip[trip] = key
            self.by_kind[kind][key] = entity
        gone = set(map(id, old))  # a snapshot may overrule itself
        return [entity for entity in begun if id(entity) not in gone], old

    def _remove(self, kind: str, key: Hashable) -> list[Entity]:
        entity = self.by_kind[kind].pop(key, None)
        if entity and kind == UPDATE:
            self._key_of_trip.pop(_identify_trip(entity), None)
        return [entity] if entity else []


def _identify_trip(entity: Entity) -> Hashable:
    if entity.kind in (ALERT, DETOUR):
        return entity.row
    name = read_trip_name(entity.message.trip)
    return name.identity if name.trip_id or name.start_time else (entity.id, entity.row)


def _detach(entity: Entity) -> Entity:
    """A part of a message keeps all of it in memory, and a copy does not."""
    return entity._replace(message=copy.deepcopy(entity.message))
