"""Reads GTFS as text, keeps every byte of it, and finds its day types."""

from rcss_gtfs.feed.archive import Feed, read_feed
from rcss_gtfs.feed.build import build_timetable
from rcss_gtfs.feed.calendar import DayType
from rcss_gtfs.feed.stop_times import HEADWAY_BASED
from rcss_gtfs.feed.table import Table
from rcss_gtfs.feed.timetable import Calls, Timetable
from rcss_gtfs.feed.values import format_time, format_times

__all__ = [
    "HEADWAY_BASED",
    "Calls",
    "DayType",
    "Feed",
    "Table",
    "Timetable",
    "build_timetable",
    "format_time",
    "format_times",
    "read_feed",
]
