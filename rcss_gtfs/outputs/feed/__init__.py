"""Writes the revised feed, holds it to the guardrails, and validates it.

`write_revision` makes the revised feed, and `prepare_publication` does all that follows.
"""

from rcss_gtfs.outputs.feed.check import Check
from rcss_gtfs.outputs.feed.copying import check_files
from rcss_gtfs.outputs.feed.dated import check_start, date_revision
from rcss_gtfs.outputs.feed.guardrails import check_guardrails
from rcss_gtfs.outputs.feed.publication import Publication, prepare_publication
from rcss_gtfs.outputs.feed.revision import write_revision
from rcss_gtfs.outputs.feed.validation import Validation, validate

__all__ = [
    "Check",
    "Publication",
    "Validation",
    "check_files",
    "check_guardrails",
    "check_start",
    "date_revision",
    "prepare_publication",
    "validate",
    "write_revision",
]
