"""Advising on one GTFS-Realtime snapshot of 1,000 buses, on a feed with 200,000 stop times.

Every bus gives its position and a forecast for all 40 stops of its trip, and is up to ten minutes
late. The figure is the CPU time of the slowest of ten snapshots, from its bytes to the advice.
"""

from __future__ import annotations

import time
from pathlib import Path

from logs import build_grid
from realtime import BUSES, NOON_S, encode_buses

from rcss_gtfs.config import Config
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.dispatch.adviser import Adviser
from rcss_gtfs.inputs.realtime import decode_snapshot
from rcss_gtfs.network import build_network


def measure(data: Path | None) -> list[tuple[str, str, str, bool]]:
    config, timetable = Config(), build_grid()
    network = build_network(timetable, config.network)
    delays, demand = (
        fit_delays(network, None, config.delays),
        assume_demand(timetable, config.demand),
    )
    adviser, took_s, holds = Adviser(network, delays, demand, config), [], 0
    for clock_s in range(NOON_S - 30, NOON_S + 300, 30):
        content = encode_buses(timetable, clock_s, BUSES, most_late_s=600)
        start_s = time.process_time()
        snapshot = decode_snapshot(content, "grid")
        adviser.take(snapshot)
        holds += sum(not change.before for change in adviser.advise(snapshot.made_s))
        took_s.append(time.process_time() - start_s)
    slowest_s = max(took_s[1:])  # the first routes the day's riders
    measured = f"{slowest_s:.2f} s, with {holds} holds, after {took_s[0]:.0f} s to start"
    return [(f"Advise on {BUSES:,} buses", "under 1 s", measured, slowest_s < 1 and holds > 0)]
