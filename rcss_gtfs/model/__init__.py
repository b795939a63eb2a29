"""The robust coordination schedule scheme of Wu, Liu and Jin (2016), solved with a proven bound.

It knows nothing of GTFS. Times are minutes, flows riders a minute, and costs dollars a minute.
docs/model.md has the mathematics.
"""

from rcss_gtfs.model.files import network_to_json, read_network
from rcss_gtfs.model.network import Call, Connection, Costs, Line, Network
from rcss_gtfs.model.options import Options
from rcss_gtfs.model.pulses import Pulse, choose_margin
from rcss_gtfs.model.solution import CostTerms, Solution
from rcss_gtfs.model.solver import solve

__all__ = [
    "Call",
    "Connection",
    "CostTerms",
    "Costs",
    "Line",
    "Network",
    "Options",
    "Pulse",
    "Solution",
    "choose_margin",
    "network_to_json",
    "read_network",
    "solve",
]
