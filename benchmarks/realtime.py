"""Taking one GTFS-Realtime snapshot of 1,000 buses, on a feed with 200,000 stop times.

Every bus gives its position and a forecast for all 40 stops of its trip. The figure is the CPU
time of the slowest of ten snapshots, from its bytes to every trip's status, after a warm-up.
"""

from __future__ import annotations

import datetime as dt
import time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedMessage
from logs import build_grid

from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.realtime import RealtimeState, decode_snapshot

BUSES, NOON_S = 1000, 12 * 3600


def measure(data: Path | None) -> list[tuple[str, str, str, bool]]:
    timetable = build_grid()
    RealtimeState(timetable).take(decode_snapshot(encode_buses(timetable, NOON_S, 1), "warm-up"))
    state, slowest_s = RealtimeState(timetable), 0.0
    for clock_s in range(NOON_S, NOON_S + 300, 30):
        content, start_s = encode_buses(timetable, clock_s, BUSES), time.process_time()
        state.take(decode_snapshot(content, "grid"))
        tracked = sum(status.is_tracked for status in state.list_trips())
        slowest_s = max(slowest_s, time.process_time() - start_s)
    met = slowest_s < 1 and tracked == BUSES
    return [(f"Read a snapshot of {BUSES:,} buses", "under 1 s", f"{slowest_s:.2f} s", met)]


def encode_buses(timetable: Timetable, clock_s: int, buses: int, most_late_s: int = 60) -> bytes:
    """The trips that start last before noon, each from a minute to `most_late_s` late."""
    midnight_s = int(dt.datetime(2026, 4, 1, tzinfo=ZoneInfo(timetable.timezone)).timestamp())
    message = FeedMessage(header={"gtfs_realtime_version": "2.0"})
    message.header.timestamp = midnight_s + clock_s
    calls = timetable.calls
    for trip in np.argsort((NOON_S - timetable.start_s) % 86_400)[:buses]:
        own = slice(*timetable.first_call[trip : trip + 2])
        late_s = 60 + int(trip) * 97 % (most_late_s - 59)
        name = {"trip_id": timetable.trips["trip_id"][trip]}
        update = message.entity.add(id=f"update {trip}", trip_update={"trip": name}).trip_update
        for sequence, due_s in zip(calls.sequence[own], calls.arrival_s[own], strict=True):
            event = {"time": midnight_s + int(due_s) + late_s}
            update.stop_time_update.add(stop_sequence=sequence, arrival=event, departure=event)
        stops = timetable.stops.iloc[calls.stop[own]]
        place = {
            field: np.interp(clock_s - late_s, calls.arrival_s[own], stops[column])
            for field, column in (("latitude", "lat"), ("longitude", "lon"))
        }
        message.entity.add(id=f"bus {trip}", vehicle={"trip": name, "position": place})
    return bytes(message.SerializeToString())
