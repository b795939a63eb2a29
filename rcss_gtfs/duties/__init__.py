"""Drivers' runs: reads them from TODS, and says what they ask of a timetable."""

from rcss_gtfs.duties.duties import Duties
from rcss_gtfs.duties.reader import read_duties

__all__ = ["Duties", "read_duties"]
