"""What is known of each trip now, from the snapshots so far."""

from __future__ import annotations

import datetime as dt
from collections import deque
from functools import cached_property
from math import inf, isnan

import numpy as np

from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dates import to_date
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.realtime.closures import Closure, find_closures
from rcss_gtfs.inputs.realtime.fields import (
    NOT_RUN,
    TripName,
    read_place,
    read_trip_name,
    read_vehicle,
)
from rcss_gtfs.inputs.realtime.progress import TripStatus
from rcss_gtfs.inputs.realtime.snapshots import (
    ALERT,
    DETOUR,
    POSITION,
    UPDATE,
    Entity,
    Snapshot,
    SnapshotError,
)
from rcss_gtfs.inputs.realtime.standing import LONGEST_SILENCE_S, StandingEntities
from rcss_gtfs.inputs.realtime.trips import DatedTrip, TripCalls, TripFinder
from rcss_gtfs.inputs.realtime.updates import UpdateFollower
from rcss_gtfs.inputs.realtime.vehicles import PositionFollower, PositionPlacer, Sighting
from rcss_gtfs.inputs.realtime.versions import describe_other_versions

_CHECKSUMS_KEPT = 8


class _FollowedTrip:
    def __init__(self, calls: TripCalls, max_delay_s: float) -> None:
        self.calls = calls
        self.updates, self.positions = UpdateFollower(calls, max_delay_s), PositionFollower(calls)
        #: By kind, the entity that now speaks of the trip, and how it names it.
        self.standing: dict[str, tuple[Entity, TripName]] = {}
        self.named_s = 0.0


class RealtimeState:
    """Takes snapshots in the order in which they came, and forgets trips that the feed has."""

    def __init__(
        self, timetable: Timetable, settings: LogSettings | None = None, stale_after_s: float = 180
    ) -> None:
        self.timetable, self.stale_after_s = timetable, stale_after_s
        #: Unix times: when the latest snapshot was received, and when the newest was made.
        self.now_s = self.made_s = 0.0
        #: Of the latest snapshot with buses: the ids that fit no trip and are not marked as extra.
        self.unknown_trip_ids: frozenset[str] = frozenset()
        #: A sentence while the snapshots name another feed_version than the feed's, or else blank.
        self.version_warning = ""
        self._max_delay_s = 60 * (settings or LogSettings()).max_delay_min
        self._schedule = ScheduleIndex(timetable)
        self._finder, self._entities = TripFinder(self._schedule), StandingEntities()
        self._followed: dict[DatedTrip, _FollowedTrip] = {}
        # These two go by the identity of an entity, which lives for as long as it stands.
        self._trip_of_entity: dict[int, _FollowedTrip] = {}
        self._closures: dict[int, list[Closure]] = {}
        self._closures_of_trip: dict[int, list[Closure]] = {}
        self._checksums: deque[int] = deque(maxlen=_CHECKSUMS_KEPT)

    def take(self, snapshot: Snapshot) -> None:
        """Raises SnapshotError, and changes nothing, if nothing tells the snapshot's time."""
        if not snapshot.made_s:
            cause = "the GTFS-Realtime snapshot has no timestamp"
            raise SnapshotError(snapshot.name, cause, "Put the Unix time in the file's name")
        self.now_s = max(self.now_s, snapshot.received_s)
        if not (snapshot.is_dated or snapshot.is_differential) and snapshot.entities:
            if snapshot.checksum in self._checksums:  # a server that has stopped looks so
                return
            self._checksums.append(snapshot.checksum)
        self.made_s = max(self.made_s, snapshot.made_s)
        if snapshot.feed_version:
            clause = describe_other_versions([snapshot.feed_version], self.timetable)
            self.version_warning = clause and f"{clause[0].upper()}{clause[1:]}."
        begun, ended = self._entities.take(snapshot)
        self._follow([entity for entity in begun if entity.kind in (UPDATE, POSITION)])
        self._close([entity for entity in begun if entity.kind in (ALERT, DETOUR)], ended)
        for entity, _ in ended:
            followed = self._trip_of_entity.pop(id(entity), None)
            if followed and followed.standing.get(entity.kind, (None,))[0] is entity:
                del followed.standing[entity.kind]
                followed.named_s = self.now_s
        self._followed = {
            dated: followed
            for dated, followed in self._followed.items()
            if followed.standing or self.now_s - followed.named_s <= LONGEST_SILENCE_S
        }

    def list_trips(self, now_s: float | None = None) -> list[TripStatus]:
        """The trips that the feed speaks of. Give the Unix time if no snapshot has just come."""
        now_s = self.now_s if now_s is None else now_s
        return [
            self._build_status(dated, followed, now_s)
            for dated, followed in self._followed.items()
            if followed.standing
        ]

    def find_closed_calls(self, trip: int, service_date: dt.date) -> set[int]:
        """The calls that alerts and detours take from a trip, also before its bus is heard from."""
        if trip not in self._closures_of_trip:
            return set()
        day = (service_date - to_date(0)).days
        start_s, closed = self._finder.compute_day_start_s(day), set()
        for closure in self._closures_of_trip[trip]:
            due_s = start_s + self.timetable.calls.arrival_s[closure.calls]
            closed.update(closure.calls[closure.holds(np.array([day]), due_s)].tolist())
        return closed

    def _follow(self, entities: list[Entity]) -> None:
        if not entities:
            return
        names = [read_trip_name(entity.message.trip) for entity in entities]
        self._finder.learn_spelling(
            [name.trip_id for name in names if not name.is_extra], self.now_s
        )
        chosen: dict[tuple[_FollowedTrip, str], tuple[Entity, TripName]] = {}
        unknown = set()
        for entity, name in zip(entities, names, strict=True):
            if name.is_extra:
                continue
            if not (dated := self._finder.find(name, entity.sent_s)):
                unknown.add(name.trip_id)
                continue
            if dated not in self._followed:
                calls = TripCalls(dated, self._finder)
                self._followed[dated] = _FollowedTrip(calls, self._max_delay_s)
            key = self._followed[dated], entity.kind
            if key not in chosen or _rank(*key, entity, name) > _rank(*key, *chosen[key]):
                chosen[key] = entity, name
        self.unknown_trip_ids = frozenset(unknown - {""})
        sightings = []
        for (followed, kind), (entity, name) in chosen.items():
            followed.standing[kind], self._trip_of_entity[id(entity)] = (entity, name), followed
            measured_s = min(entity.measured_s, self.now_s)
            if kind == UPDATE:
                followed.updates.take(entity.message, name, measured_s)
            elif measured_s > followed.positions.progress.measured_s:
                clock_s, message = measured_s - followed.calls.day_start_s, entity.message
                place = read_place(message, name)
                sightings.append(
                    Sighting(followed.positions, read_vehicle(message), clock_s, place)
                )
        if sightings:
            self._placer.place(sightings)

    def _close(self, begun: list[Entity], ended: list[tuple[Entity, float]]) -> None:
        self._closures |= {id(entity): find_closures(entity, self._finder) for entity in begun}
        lifted = [self._closures.pop(id(entity), None) for entity, _ in ended]
        if not (begun or any(lifted)):
            return
        self._closures_of_trip = {}
        for closure in (closure for own in self._closures.values() for closure in own):
            trips, first = np.unique(self._schedule.trip_of_call[closure.calls], return_index=True)
            for trip, calls in zip(trips.tolist(), np.split(closure.calls, first[1:]), strict=True):
                self._closures_of_trip.setdefault(trip, []).append(closure._replace(calls=calls))

    def _build_status(self, dated: DatedTrip, followed: _FollowedTrip, now_s: float) -> TripStatus:
        """The agency's own forecast is believed, unless only the positions can be trusted."""
        calls, standing, date = followed.calls, followed.standing, to_date(dated.day)
        known, skipped = [], self.find_closed_calls(dated.trip, date)
        if UPDATE in standing:
            progress = followed.updates.progress
            if self._entities.is_differential[UPDATE]:
                progress = followed.updates.compute_progress_at(self._entities.heard_s[UPDATE])
            known.append(progress)
            skipped.update(calls.first_call + at for at in progress.skipped)
        if POSITION in standing:
            known.append(followed.positions.progress)
        progress = min(
            known,
            key=lambda one: (
                all(map(isnan, one.departure_delay_s[min(one.calls_left, calls.count - 1) :])),
                now_s - one.measured_s > self.stale_after_s,
                one.is_stuck,
            ),
        )
        age_s = max(now_s - progress.measured_s, 0.0) if progress.measured_s else inf
        is_cancelled = any(name.relationship in NOT_RUN for _, name in standing.values())
        return TripStatus(
            trip=dated.trip,
            service_date=date,
            day_start_s=calls.day_start_s,
            vehicle=progress.vehicle or known[-1].vehicle,
            age_s=age_s,
            is_cancelled=is_cancelled or len(skipped) == calls.count,
            is_stuck=progress.is_stuck,
            is_stale=age_s > self.stale_after_s,
            skipped=frozenset(skipped),
            _calls=calls,
            _progress=progress,
        )

    @cached_property
    def _placer(self) -> PositionPlacer:
        return PositionPlacer(self._schedule)


def _rank(followed: _FollowedTrip, kind: str, entity: Entity, name: TripName) -> tuple[bool, ...]:
    """Of two messages on a trip, one on its detour wins, and then that of the bus it had."""
    follower = followed.updates if kind == UPDATE else followed.positions
    is_timed = kind == UPDATE and any(
        stop.arrival.time or stop.departure.time for stop in entity.message.stop_time_update
    )
    is_same_bus = read_vehicle(entity.message) == follower.progress.vehicle
    # A detour's update with delays alone is of no use, and the plain one is then better.
    return name.is_modified and is_timed, not name.is_modified, is_same_bus
