"""Writes drivers' runs at the new times, and checks them against the written feed."""

from rcss_gtfs.outputs.duties.check import check_duties
from rcss_gtfs.outputs.duties.revision import write_duties

__all__ = ["check_duties", "write_duties"]
