"""Takes or assumes demand, samples riders from it, and routes them."""

from rcss_gtfs.demand.assignment import Flows, compute_flows
from rcss_gtfs.demand.demand import Demand, Pairs, assume_demand
from rcss_gtfs.demand.sampling import DayDemand, build_day_demand, describe_hours

__all__ = [
    "DayDemand",
    "Demand",
    "Flows",
    "Pairs",
    "assume_demand",
    "build_day_demand",
    "compute_flows",
    "describe_hours",
]
