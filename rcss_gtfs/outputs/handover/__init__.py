"""What a scheduler keys into their own system: one workbook, and the same as CSV files."""

from rcss_gtfs.outputs.handover.files import build_handover

__all__ = ["build_handover"]
