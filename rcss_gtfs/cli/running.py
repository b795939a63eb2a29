"""Carries out a command's order, and says what came of it."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from rcss_gtfs.cli.terminal import say, warn

if TYPE_CHECKING:
    from rcss_gtfs.run.orders import Delivery, Order, R
    from rcss_gtfs.run.runtime import Cache, Watcher

_FEEDS = {"revised": "The new feed:", "unchanged": "The same feed:"}


def run_order(order: Order[R], args: argparse.Namespace) -> R:
    from rcss_gtfs.cli.progress import showing_progress
    from rcss_gtfs.config.schedule import check_cluster
    from rcss_gtfs.run.runtime import DirectRunner, open_cache

    if not args.direct:
        check_cluster("--dask", args.dask)
    order.check()
    cache = None if args.no_cache else open_cache()
    with showing_progress(args.quiet) as watcher:
        if args.direct:
            delivery = order.carry_out(DirectRunner(cache, watcher))
        else:
            delivery = _run_through_prefect(order, cache, watcher, args.dask)
    for note in delivery.notes:
        warn(note)
    result = delivery.result
    if args.quiet:
        for warning in result.summary["warnings"]:
            warn(warning)
    else:
        assert order.out
        say(f"{result.describe()}\n\nThe report:     {order.out / 'report.html'}")
        if feed := _FEEDS.get(result.summary["status"]):
            say(f"{feed:15} {order.out / 'gtfs.zip'}")
    return result


def _run_through_prefect(
    order: Order[R], cache: Cache | None, watcher: Watcher, dask: str | None
) -> Delivery[R]:
    from rcss_gtfs.flows.cluster import opening_cluster
    from rcss_gtfs.flows.server import finding_server

    watcher.begin("Starting Prefect and Dask" if dask else "Starting Prefect")
    needed = ("rcss_gtfs.run.pipeline", "rcss_gtfs.flows.revision", "prefect.flow_engine")
    with opening_cluster(dask) as cluster, finding_server(meanwhile=needed):
        from rcss_gtfs.flows.revision import run_flow

        watcher.end(cached=False)
        return run_flow(order, cache, watcher, cluster)
