"""Says what new times may not do, and finds the guardrails that they break."""

from rcss_gtfs.guardrails.drivers import BusHours
from rcss_gtfs.guardrails.fault import Fault, turn_off
from rcss_gtfs.guardrails.limits import TODAY, Limits, Reason, find_broken
from rcss_gtfs.guardrails.rules import TimetableRules, build_limits, split_retiming

__all__ = [
    "TODAY",
    "BusHours",
    "Fault",
    "Limits",
    "Reason",
    "TimetableRules",
    "build_limits",
    "find_broken",
    "split_retiming",
    "turn_off",
]
