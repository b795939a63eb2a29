"""Reads GTFS-Realtime one snapshot at a time, and says what is then known of each trip."""

from rcss_gtfs.inputs.realtime.archive import read_archive
from rcss_gtfs.inputs.realtime.progress import TripStatus
from rcss_gtfs.inputs.realtime.snapshots import Snapshot, SnapshotError, decode_snapshot
from rcss_gtfs.inputs.realtime.state import RealtimeState

__all__ = [
    "RealtimeState",
    "Snapshot",
    "SnapshotError",
    "TripStatus",
    "decode_snapshot",
    "read_archive",
]
