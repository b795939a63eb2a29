"""Writes the revised feed, holds it to the guardrails, and validates it."""

from rcss_gtfs.export.check import Check
from rcss_gtfs.export.copying import check_files
from rcss_gtfs.export.guardrails import check_guardrails
from rcss_gtfs.export.revision import write_revision
from rcss_gtfs.export.validation import Validation, validate

__all__ = ["Check", "Validation", "check_files", "check_guardrails", "validate", "write_revision"]
