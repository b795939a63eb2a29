"""Counts from a log how the timetable really ran. No bus is simulated."""

from rcss_gtfs.auditing.connections import Connections, observe_connections
from rcss_gtfs.auditing.coverage import Coverage, measure_coverage
from rcss_gtfs.auditing.gaps import measure_gaps
from rcss_gtfs.auditing.log import Figures, Log, build_log
from rcss_gtfs.auditing.on_time import OnTime, measure_on_time

__all__ = [
    "Connections",
    "Coverage",
    "Figures",
    "Log",
    "OnTime",
    "build_log",
    "measure_coverage",
    "measure_gaps",
    "measure_on_time",
    "observe_connections",
]
