"""Writes an audit: its tables, its summary and its report."""

from rcss_gtfs.outputs.audit.against import read_earlier
from rcss_gtfs.outputs.audit.agency import check_same_agency
from rcss_gtfs.outputs.audit.result import Audit, build_audit
from rcss_gtfs.outputs.audit.summary import AuditFindings

__all__ = ["Audit", "AuditFindings", "build_audit", "check_same_agency", "read_earlier"]
