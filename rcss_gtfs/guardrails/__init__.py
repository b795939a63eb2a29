"""States the guardrails as limits on how far one time may move against another."""

from rcss_gtfs.guardrails.build import build_limits
from rcss_gtfs.guardrails.limits import TODAY, Limits, Reason, find_broken

__all__ = ["TODAY", "Limits", "Reason", "build_limits", "find_broken"]
