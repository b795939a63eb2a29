"""Gathers what the stages found, and sets it out as tables, a summary and a verdict."""

from rcss_gtfs.outputs.findings.findings import Findings, Input
from rcss_gtfs.outputs.findings.summary import build_summary
from rcss_gtfs.outputs.findings.tables import Tables, build_tables
from rcss_gtfs.outputs.findings.verdict import ResultVerdict, build_verdict, list_lines

__all__ = [
    "Findings",
    "Input",
    "ResultVerdict",
    "Tables",
    "build_summary",
    "build_tables",
    "build_verdict",
    "list_lines",
]
