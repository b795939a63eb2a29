"""The reader of archived GTFS-Realtime snapshots: TripUpdates and vehicle positions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dated_ids import strip_date
from rcss_gtfs.inputs.dates import convert_numbers, parse_stamps
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.logs.account import OTHER_FEED, Account, NoLogError, quote
from rcss_gtfs.inputs.logs.choices import IdLookup, When
from rcss_gtfs.inputs.logs.clocks import TimeFormat
from rcss_gtfs.inputs.logs.events import EventReader
from rcss_gtfs.inputs.logs.findings import Family, LogFindings
from rcss_gtfs.inputs.logs.layout import SIDES, Layout
from rcss_gtfs.inputs.logs.matching import Keys, match_trips
from rcss_gtfs.inputs.logs.positions import PositionReader
from rcss_gtfs.inputs.logs.sample import encode
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.unserved import UnservedCalls
from rcss_gtfs.inputs.realtime.archive import read_snapshots
from rcss_gtfs.inputs.realtime.fields import (
    NOT_RUN,
    REPLACEMENT,
    SCHEDULED,
    SKIPPED,
    Place,
    TripName,
    read_place,
    read_stop_updates,
    read_trip_name,
    read_vehicle,
)
from rcss_gtfs.inputs.realtime.snapshots import (
    ALERT,
    DETOUR,
    POSITION,
    UPDATE,
    Entity,
    Snapshot,
    SnapshotError,
    is_snapshot,
    to_text,
)
from rcss_gtfs.inputs.realtime.standing import Ended, StandingEntities
from rcss_gtfs.inputs.realtime.versions import describe_other_versions, get_feed_version
from rcss_gtfs.inputs.tables import Source, match_ids

_CHUNK_ROWS = 250_000
_TEXTS = ("file", "trip", "route", "direction", "trip_start", "date", "vehicle")
_TRIP = (*_TEXTS, "row", "relationship", "recorded", "stood_until")
_EVENT = ("actual_{}", "{}_delay", "{}_uncertainty")
_STOP = ("sequence", "status", *(role.format(side) for side in SIDES for role in _EVENT))
_WHOLE_TRIP = -1  # the status of the row that stands for a trip's own delay
_ON_DETOUR = "messages on trips as a detour changed them (modified_trip)"


def accepts(source: Source) -> bool:
    return is_snapshot(source.head)


def read(
    sources: Sequence[Source], timetable: Timetable, settings: LogSettings
) -> list[LogFindings | NoLogError]:
    name = sources[0].name + f" and {len(sources) - 1} more" * (len(sources) > 1)
    archive, refusals = _Archive(name, ScheduleIndex(timetable), settings), []
    for snapshot in read_snapshots(sources):
        if isinstance(snapshot, SnapshotError):
            refusals.append(NoLogError(snapshot.source, snapshot.cause, snapshot.cure))
        else:
            archive.take(snapshot)
    results: list[LogFindings | NoLogError] = [*archive.finish(), *refusals]
    cause, cure = "it holds no trip updates or vehicle positions", "Give those feeds"
    if _ON_DETOUR in archive.updates.account.dropped | archive.positions.account.dropped:
        cause, cure = f"it holds only {_ON_DETOUR}", "Give a log of days without detours"
    return results or [NoLogError(name, cause, cure)]


class _Archive:
    """Hands each snapshot's entities to the reader of their kind."""

    def __init__(self, name: str, schedule: ScheduleIndex, settings: LogSettings) -> None:
        self.timetable = schedule.timetable
        self.updates = _Updates(name, schedule, settings)
        self.positions = _Positions(name, schedule, settings)
        self.standing, self.unserved = StandingEntities(), UnservedCalls(schedule)
        self.versions: Counter[str] = Counter()
        self.is_differential = False

    def take(self, snapshot: Snapshot) -> None:
        if snapshot.feed_version:
            self.versions[snapshot.feed_version] += 1
        # An update in a differential feed is read when it ceases to stand.
        is_held = snapshot.is_differential and bool(snapshot.made_s)
        self.is_differential |= is_held
        was_differential = self.standing.is_differential[UPDATE]
        self._end(self.standing.take(snapshot)[1], is_held or was_differential)
        for entity in snapshot.entities:
            if entity.kind == POSITION:
                name = self.positions.add(entity)
                if name.relationship in NOT_RUN:
                    self.updates.cancel(entity, name)
            elif entity.kind == UPDATE and not is_held:
                self.updates.add(entity)

    def finish(self) -> list[LogFindings]:
        standing = self.standing
        for kind, entities in standing.by_kind.items():
            until_s = standing.heard_s[kind] if kind == UPDATE else np.inf
            self._end([(e, until_s) for e in entities.values()], standing.is_differential[UPDATE])
        found = [*self.updates.finish(), *self.positions.finish()]
        if len(found) > 1 and self.updates.has_only_withdrawals:
            del found[0]  # they have done their work on the positions, and are no faulty log
        withdrawn = self.updates.reader.forecasts
        for number, findings in enumerate(found):
            visits, account = findings.visits, findings.account
            if findings.family == Family.POSITIONS:
                visits = self.unserved.drop_withdrawn(visits, withdrawn.find_unserved(), account)
            elif self.is_differential:
                account.assume(
                    "The snapshots are differential, so each trip's update held until it was "
                    "replaced or deleted."
                )
            found[number] = replace(findings, visits=self.unserved.drop_closed(visits, account))
            self._tell_versions(account)
        return found

    def _end(self, ended: list[Ended], is_differential: bool) -> None:
        for entity, until_s in ended:
            if entity.kind in (ALERT, DETOUR):
                self.unserved.add(entity, until_s)
            elif entity.kind == UPDATE and is_differential and entity.sent_s:
                self.updates.add(entity, until_s)

    def _tell_versions(self, account: Account) -> None:
        if clause := describe_other_versions(self.versions, self.timetable):
            account.warn(f"{clause}. {OTHER_FEED}")
        elif self.versions and not get_feed_version(self.timetable):
            account.assume(
                f"The snapshots name feed_version {quote(next(iter(self.versions)))}, which was "
                f"taken to be the timetable of {self.timetable.name}."
            )


class _Snapshots:
    """Gathers entities into the rows that a table would give."""

    def __init__(self, name: str, schedule: ScheduleIndex, settings: LogSettings) -> None:
        self.schedule, self.settings, self.account = schedule, settings, Account(name)
        self.layout = Layout(keys=Keys({}, schedule.calls.sequence), date_is_service_day=True)
        self.trips: list[tuple[Any, ...]] = []

    def _add_trip(self, entity: Entity, name: TripName, until_s: float = 0.0) -> None:
        # A detour has stop sequences and times of its own, so it says little of the timetable's.
        is_detour = name.is_modified and name.relationship not in NOT_RUN
        self.account.count(_ON_DETOUR, is_detour, is_grave=True)
        ids = [""] * 5 if is_detour else name[:5]
        numbers = entity.row, name.relationship, entity.measured_s, until_s
        self.trips.append((entity.file, *ids, read_vehicle(entity.message), *numbers))

    def _take_trips(self) -> pd.DataFrame:
        rows, self.trips = pd.DataFrame(self.trips, columns=_TRIP, dtype=object), []
        texts = {role: pa.array(rows[role], pa.string()) for role in _TEXTS}
        rows = rows.assign(**{role: encode(texts[role]) for role in texts})
        rows["date"] = parse_stamps(texts["date"], "ymd").day
        rows["trip_start"] = parse_stamps(texts["trip_start"], "ymd").clock_s
        for role in ("recorded", "stood_until"):
            rows[role] = self._to_wall(rows[role].to_numpy(float))
        rows = rows.astype({"relationship": int, "row": int})
        self._find_keys(rows, "trip", "route")
        return rows.assign(void=rows["relationship"] != SCHEDULED)

    def _add_stops(self, rows: pd.DataFrame, ids: Sequence[str | bytes]) -> None:
        codes, distinct = pd.factorize(np.array(ids, object))
        rows["stop"] = encode(pa.array(map(to_text, distinct), pa.string()))[codes]
        self._find_keys(rows, "stop")

    def _to_wall(self, unix_s: Floats) -> Floats:
        stamps = convert_numbers(unix_s, "Unix time")
        return TimeFormat("Unix time", dated=True).to_wall(stamps, stamps.day, self.schedule.zone)

    def _find_keys(self, rows: pd.DataFrame, *roles: str) -> None:
        lookups = self.layout.keys.lookups
        for role in roles:
            keys = self.schedule.ids[role]
            if keys and not (role in lookups and lookups[role].found_any):
                key = match_ids(map(strip_date, rows[role].array.categories), keys).key
                lookups[role] = IdLookup(key, keys[key])

    def _describe(self, kind: str) -> None:
        lookups = self.layout.keys.lookups.items()
        keys = "; ".join(f"{role} by {key.describe()}" for role, key in lookups if key.found_any)
        self.account.notes.insert(
            0, f"Read as GTFS-Realtime {kind}" + f": {keys}" * bool(keys) + "."
        )


class _Positions(_Snapshots):
    def __init__(self, name: str, schedule: ScheduleIndex, settings: LogSettings) -> None:
        super().__init__(name, schedule, settings)
        self.places: list[Place] = []
        self.reader: PositionReader | None = None

    def add(self, entity: Entity) -> TripName:
        name = read_trip_name(entity.message.trip)
        self._add_trip(entity, name)
        self.places.append(read_place(entity.message, name))
        if len(self.places) >= _CHUNK_ROWS:
            self._flush()
        return name

    def finish(self) -> Iterator[LogFindings]:
        if self.places:
            self._flush()
        if self.reader:
            self._describe("vehicle positions")
            yield LogFindings(Family.POSITIONS, self.reader.finish(), self.account)

    def _flush(self) -> None:
        (ids, *numbers), self.places = zip(*self.places, strict=True), []
        lat, lon, sequence, stands = np.array(numbers, float)
        rows = self._take_trips().rename(columns={"recorded": "actual"})
        rows = rows.assign(latitude=lat, longitude=lon, sequence=sequence, stopped=stands)
        self._add_stops(rows, ids)
        parts = self.layout, self.schedule, self.settings, self.account
        self.reader = self.reader or PositionReader(*parts)
        self.reader.add(rows)


class _Updates(_Snapshots):
    def __init__(self, name: str, schedule: ScheduleIndex, settings: LogSettings) -> None:
        super().__init__(name, schedule, settings)
        self.stops: list[tuple[Any, ...]] = []
        self.counts: list[int] = []
        #: By row, the times at which a replacement trip was due to arrive and to leave.
        self.replaced: dict[int, tuple[int, ...]] = {}
        self.has_only_withdrawals = True
        self.layout.has_forecasts = True
        self.reader = EventReader(self.layout, schedule, settings, self.account)

    def cancel(self, entity: Entity, name: TripName) -> None:
        self._add_trip(entity, name)
        self.counts.append(0)

    def add(self, entity: Entity, until_s: float = 0.0) -> None:
        update, stops, before = entity.message, self.stops, len(self.stops)
        name = read_trip_name(update.trip)
        self._add_trip(entity, name, until_s)
        if not name.is_modified:
            if update.HasField("delay"):
                stops.append(("", np.nan, _WHOLE_TRIP, 0, np.nan, 0, 0, update.delay, 0))
            if name.relationship == REPLACEMENT:
                for row, stop in enumerate(update.stop_time_update, len(stops)):
                    events = stop.arrival, stop.departure
                    self.replaced[row] = tuple(getattr(e, "scheduled_time", 0) for e in events)
            stops += read_stop_updates(update, name)
        self.counts.append(len(stops) - before)
        if max(len(stops), len(self.counts)) >= _CHUNK_ROWS:
            self._flush()

    def finish(self) -> Iterator[LogFindings]:
        if self.trips:
            self._flush()
        if self.account.rows_read:
            self._describe("TripUpdates, a row being one stop's update")
            yield LogFindings(Family.FORECASTS, self.reader.finish(), self.account)

    def _flush(self) -> None:
        trips, counts, stops, replaced = self._take_trips(), self.counts, self.stops, self.replaced
        self.stops, self.counts, self.replaced = [], [], {}
        self.reader.cancel(trips[trips["relationship"].isin(NOT_RUN)])
        if not stops:
            return
        ids, *numbers = zip(*stops, strict=True)
        rows = trips.iloc[np.repeat(np.arange(len(trips)), counts)].reset_index(drop=True)
        rows = rows.assign(
            snapshot=rows["file"], **dict(zip(_STOP, np.array(numbers, float), strict=True))
        )
        self._add_stops(rows, ids)
        due_s = np.zeros((len(rows), 2))
        due_s[list(replaced)] = np.reshape(list(replaced.values()), (-1, 2))
        for side, side_s in zip(SIDES, due_s.T, strict=True):
            rows[f"actual_{side}"] = self._to_wall(rows[f"actual_{side}"].to_numpy())
            if replaced:
                rows[f"scheduled_{side}"] = self._to_wall(side_s)
        rows["void"] &= ~due_s.any(axis=1)
        rows["withdrawn"] = (rows["status"] == SKIPPED) & ~rows["void"]
        rows["void"] |= rows["status"] > SCHEDULED
        self.has_only_withdrawals &= bool(rows["void"].all())
        rows["whole_trip"] = rows["status"] == _WHOLE_TRIP
        if len(whole := rows[rows["whole_trip"]]):  # such a delay holds from the first stop on
            when = When.at(whole["recorded"].to_numpy())
            trip, _ = match_trips(whole, when, self.layout.keys, self.schedule)
            first_call = self.schedule.timetable.first_call[:-1]
            rows.loc[whole.index, "sequence"] = self.schedule.calls.sequence[first_call[trip]]
        self.reader.add(rows)
