"""Carries what is known of lateness over to a timetable with other trips."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.delays.delays import Delays
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.matching import has_same_trips, match_calls, match_trips
from rcss_gtfs.simulation.buses import Running, compute_headways_s, compute_runs_s


def carry_delays(delays: Delays, before: TransitNetwork, after: TransitNetwork) -> Delays:
    """Each trip runs like the nearest of today's on its route and stops, or else like its route.

    With a log, a bus takes as long between two stops as it did, whatever the new timetable allows.
    Without one, nothing is known but the timetable, so each is taken at its word. The held-out days
    stay behind, since they belong to today's trips.
    """
    old, new = before.timetable, after.timetable
    old_run_s, run_s = compute_runs_s(old), compute_runs_s(new)
    carried = replace(delays, held_out=delays.held_out.iloc[:0])
    if has_same_trips(old, new) and np.allclose(old_run_s, run_s, rtol=0, atol=1e-6):
        return carried

    trip = match_trips(old, np.arange(len(old.trips)), new, np.arange(len(new.trips)), once=False)
    call = match_calls(old.first_call, new.first_call, trip)
    routes = len(old.routes)
    old_route = old.trips["route"].to_numpy()
    route = old.routes.set_index("route_id").index.get_indexer(new.routes["route_id"])
    route = route[new.trips["route"]]
    old_route_of_call, route_of_call = old_route[old.trip_of_call], route[new.trip_of_call]

    def of_trips(values: Floats) -> Floats:
        usual = _average(values, np.ones(len(values)), old_route, routes)
        return np.where(trip >= 0, values[trip], usual[route])

    def of_calls(values: Floats) -> Floats:
        usual = _average(values, np.ones(len(values)), old_route_of_call, routes)
        return np.where(call >= 0, values[call], usual[route_of_call])

    is_measured = (call >= 0) & (delays.logged_days > 0)

    def of_runs(values: Floats) -> Floats:
        per_second = _average(values, old_run_s, old_route_of_call, routes)
        return np.where(is_measured, values[call], per_second[route_of_call] * run_s)

    running = delays.running
    tightened_s = np.where(is_measured, old_run_s[call] - run_s, 0)
    return replace(
        carried,
        share_late=of_calls(delays.share_late),
        rate=1 / of_calls(1 / delays.rate),
        running=Running(
            start_mean_s=of_trips(running.start_mean_s),
            start_share=of_trips(running.start_share),
            headway_s=compute_headways_s(new),
            overrun_mean_s=of_runs(running.overrun_mean_s) + tightened_s,
            overrun_sd_s=np.sqrt(of_runs(running.overrun_sd_s**2)),
            pace_sd_s=of_runs(running.pace_sd_s),
        ),
    )


def _average(values: Floats, amounts: Floats, route: Ints, routes: int) -> Floats:
    """Values for each unit of amount: on each route, and last, where -1 points, on them all."""
    totals, sizes = (np.bincount(route, x, routes + 1) for x in (values, amounts))
    return np.where(sizes > 0, totals / sizes.clip(1e-9), totals.sum() / max(sizes.sum(), 1e-9))
