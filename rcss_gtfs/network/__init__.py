"""Groups stops into nodes, and finds lines, headways, blocks and where trips meet."""

from rcss_gtfs.network.clock_face import compute_clock_face_percent, find_repeats
from rcss_gtfs.network.day import Day, build_day
from rcss_gtfs.network.fleet import compute_bus_hours, count_buses, find_inferred
from rcss_gtfs.network.headways import compute_headways, find_gaps
from rcss_gtfs.network.kept import Kept, find_kept_connections
from rcss_gtfs.network.meetings import compute_change_s, compute_changes_s, find_meetings
from rcss_gtfs.network.network import TransitNetwork, build_network
from rcss_gtfs.network.pins import find_fixed_trips
from rcss_gtfs.network.pulses import find_pulses
from rcss_gtfs.network.twins import find_twins
from rcss_gtfs.network.walks import Walks, find_links

__all__ = [
    "Day",
    "Kept",
    "TransitNetwork",
    "Walks",
    "build_day",
    "build_network",
    "compute_bus_hours",
    "compute_change_s",
    "compute_changes_s",
    "compute_clock_face_percent",
    "compute_headways",
    "count_buses",
    "find_fixed_trips",
    "find_gaps",
    "find_inferred",
    "find_kept_connections",
    "find_links",
    "find_meetings",
    "find_pulses",
    "find_repeats",
    "find_twins",
]
