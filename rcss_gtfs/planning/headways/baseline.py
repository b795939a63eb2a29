"""What today's timetable says of one day type's trips and buses."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import Config
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.network import Day, TransitNetwork, build_day, count_buses, find_fixed_trips
from rcss_gtfs.network.fleet import Spans, compute_spans_s


@dataclass(frozen=True, eq=False)
class Baseline:
    """One day type of the network."""

    network: TransitNetwork
    day_type: DayType
    day: Day
    #: By the day's trip numbers: route, direction, pattern, service, is_bus, is_fixed, is_run (of
    #: frequencies.txt), origin and terminus (nodes), start_s, end_s, block, and the bus's
    #: `following` trip (or -1) with the layover_s before it (or NaN).
    trips: pd.DataFrame
    #: The most that may be out at once.
    fleet: int
    min_layover_s: float
    empty_m_per_s: float

    def estimate_empty_runs_s(self, origin: pd.Series, terminus: pd.Series) -> Floats:
        """How long a bus takes to run empty from one node to another; an hour if unplaced."""
        points = locate(self.network.nodes)
        metres = np.linalg.norm(points[origin] - points[terminus], axis=1)
        run_s = np.nan_to_num(60 * np.ceil(metres / self.empty_m_per_s / 60), nan=3600)
        return np.where(np.equal(origin, np.asarray(terminus)), 0, run_s)

    def find_remaining_spans(self, replaced: Ints) -> Spans:
        """The day's blocks without these trips of the timetable."""
        timetable = self.network.timetable
        trips = timetable.trips.copy()
        trips.loc[replaced, "service_id"] = None
        day = build_day(
            replace(self.network, timetable=replace(timetable, trips=trips)), self.day_type
        )
        return compute_spans_s(day.block, day.start_s, day.end_s)


def build_baseline(network: TransitNetwork, day_type: DayType, config: Config) -> Baseline:
    timetable, day = network.timetable, build_day(network, day_type)
    following = np.full(len(day.trips), -1)
    following[day.previous[day.previous >= 0]] = np.flatnonzero(day.previous >= 0)
    listed = timetable.trips.iloc[day.trips]
    trips = pd.DataFrame(
        {
            "route": day.route,
            "direction": network.direction[day.trips],
            "pattern": listed["pattern"].to_numpy(),
            "service": pd.factorize(listed["service_id"])[0],
            "is_bus": timetable.routes["is_bus"].to_numpy()[day.route],
            "is_fixed": find_fixed_trips(timetable, config.pins)[day.trips],
            "is_run": listed["headway_s"].to_numpy() > 0,
            "origin": network.node_of_stop[day.stop[day.first_call[:-1]]],
            "terminus": network.node_of_stop[day.stop[day.first_call[1:] - 1]],
            "start_s": day.start_s,
            "end_s": day.end_s,
            "block": day.block,
            "following": following,
            "layover_s": np.where(following >= 0, day.start_s[following] - day.end_s, np.nan),
        }
    )
    limits = config.guardrails
    fleet = count_buses(day) + limits.extra_buses
    layover_s, m_per_s = 60.0 * limits.min_layover_min, limits.empty_run_km_per_h / 3.6
    return Baseline(network, day_type, day, trips, fleet, layover_s, m_per_s)
