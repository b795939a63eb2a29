"""Decides which buses may wait for late feeders, and for how long. See docs/holding.md."""

from rcss_gtfs.planning.holding.build import build_holding
from rcss_gtfs.planning.holding.gains import HoldingGain, HoldingGains, compute_holding_gains
from rcss_gtfs.planning.holding.live import build_live_holding
from rcss_gtfs.planning.holding.stakes import find_previous_trips, find_stakes

__all__ = [
    "HoldingGain",
    "HoldingGains",
    "build_holding",
    "build_live_holding",
    "compute_holding_gains",
    "find_previous_trips",
    "find_stakes",
]
