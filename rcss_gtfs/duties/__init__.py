"""Drivers' runs: reads them from TODS, and says what they ask of a timetable."""
