"""Reads ridership as agencies count it, and fits the demand to it."""

from rcss_gtfs.demand.ridership.read import read_demand

__all__ = ["read_demand"]
