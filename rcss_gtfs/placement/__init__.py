"""Turns the design into clock times that today's buses can run."""

from rcss_gtfs.placement.retiming import Holding, Retiming

__all__ = ["Holding", "Retiming"]
