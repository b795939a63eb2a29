"""Reads GTFS as text, keeps every byte of it, and finds its day types."""

from rcss_gtfs.inputs.gtfs.archive import HOLD_COLUMN, Feed, read_feed
from rcss_gtfs.inputs.gtfs.build import build_timetable
from rcss_gtfs.inputs.gtfs.calendar import DayType
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.gtfs.timetable import HEADWAY_BASED, INSTANT, SPECIAL_BUSES, Calls, Timetable
from rcss_gtfs.inputs.gtfs.transfers import TransferType
from rcss_gtfs.inputs.gtfs.values import format_time, format_times

__all__ = [
    "HEADWAY_BASED",
    "HOLD_COLUMN",
    "INSTANT",
    "SPECIAL_BUSES",
    "Calls",
    "DayType",
    "Feed",
    "FeedTable",
    "Timetable",
    "TransferType",
    "build_timetable",
    "format_time",
    "format_times",
    "read_feed",
]
