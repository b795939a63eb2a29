"""Re-time a GTFS bus timetable so that connections meet and survive late buses."""

__version__ = "0.1.0"
