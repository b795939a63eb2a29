"""What the page needs to know of the feed, which no edit changes."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcss_gtfs.base.arrays import take_rows
from rcss_gtfs.edits import edit_from_json
from rcss_gtfs.network.names import name_headings, pad_numbers
from rcss_gtfs.outputs.report.labels import build_labels
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.workspace import Workspace


def show_network(space: Workspace, fields: Fields) -> dict[str, Any]:
    network, timetable, today = space.network, space.timetable, space.today
    labels, headings = build_labels(network, network).routes, name_headings(network)
    routes = [labels[route_id] for route_id in timetable.routes["route_id"]]
    agencies = [name for name in today.feed.table("agency.txt").column("agency_name") if name]
    lines = sorted(headings, key=lambda line: (pad_numbers(routes[line // 2].name), line))
    return {
        "agency": agencies[0] if len(agencies) == 1 else timetable.name,
        "file": str(space.saved.path),
        "export_folder": str(space.order.out),
        "routes": [route._asdict() for route in routes],
        "lines": [{"line": line, "route": line // 2, "heading": headings[line]} for line in lines],
        "days": [
            {
                "name": day_type.name,
                "dates": len(day_type.dates),
                "lines": np.unique(network.line[timetable.trips_on(day_type)]),
            }
            for day_type in timetable.day_types
        ],
        "periods": network.period_names if network.period_starts_s else [],
        "logged_days": today.delays.logged_days,
        "has_ridership": bool(space.order.ridership),
        "assumed": [*today.delays.warnings, *today.delays.assumed, *today.demand.assumed],
        "max_shift_min": space.order.config.guardrails.max_shift_min,
        "late_min": space.order.config.riders.late_min,
    }


def list_stops(space: Workspace, fields: Fields) -> dict[str, Any]:
    """The stops at which some routes have times, in order of travel, for the form of an edit."""
    timetable = space.timetable
    edit = edit_from_json({"routes": fields.read_texts("routes"), "shift_min": 0})
    calls = take_rows(timetable.first_call, space.editor.choose_trips(edit))[0]
    stops = dict.fromkeys(timetable.calls.stop[calls[timetable.calls.timed[calls]]].tolist())
    return {"stops": timetable.stops[["stop_id", "name"]].iloc[list(stops)].to_dict("records")}
