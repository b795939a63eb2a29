"""The stages of an audit, in order."""

from __future__ import annotations

from pathlib import Path

from rcss_gtfs.auditing import (
    build_log,
    measure_coverage,
    measure_gaps,
    measure_on_time,
    observe_connections,
)
from rcss_gtfs.delays.running_times import build_running_times
from rcss_gtfs.inputs.logs import read_logs
from rcss_gtfs.network import build_network
from rcss_gtfs.outputs.audit import (
    Audit,
    AuditFindings,
    build_audit,
    check_same_agency,
    read_earlier,
)
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.today import Request, find_demand, list_inputs, read_timetable


def audit_feed(request: Request, against: Path | None, runner: Runner) -> Audit:
    """Count how the request's feed ran in its logs, beside the earlier audit in `against`."""
    config = request.config
    earlier = read_earlier(against, config.audit) if against else None
    feed, timetable = read_timetable(request.feed, runner)
    agencies = [name for name in feed.table("agency.txt").column("agency_name") if name]
    if earlier:
        check_same_agency(earlier["network"], agencies, timetable)
    network = runner.run(build_network, timetable, config.network)
    observations = runner.run(read_logs, request.logs, timetable, config.logs)
    demand = find_demand(request, timetable, runner)
    running_times = runner.run(build_running_times, network, observations)
    log = build_log(observations, timetable)
    on_time = runner.run(measure_on_time, network, log, config.audit)
    connections = runner.run(observe_connections, network, log, demand, config)
    found = AuditFindings(
        agencies=agencies,
        network=network,
        dates=log.dates,
        coverage=measure_coverage(network, log, connections.tallies, on_time.at_timepoints),
        one_sided=log.one_sided,
        on_time=on_time,
        connections=connections,
        gaps=measure_gaps(network, log, config.audit),
        running_times=running_times,
        config=config,
        inputs=list_inputs(request, feed),
        warnings=observations.warnings,
        assumed=(*demand.assumed, *observations.assumed),
        notes=(*observations.notes, *demand.notes),
        rows_read=observations.rows_read,
        dropped=observations.dropped,
    )
    return runner.run(build_audit, found, earlier)
