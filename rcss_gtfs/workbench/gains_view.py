"""Shows who gains and who loses: by route, by time of day, and on the report's map."""

from __future__ import annotations

from typing import Any

import pandas as pd

from rcss_gtfs.evaluation import NOTICED_MIN
from rcss_gtfs.evaluation.breakdowns import (
    sum_by_stop,
    tabulate_by_period,
    tabulate_by_route,
    tabulate_sums,
)
from rcss_gtfs.network.names import name_routes
from rcss_gtfs.outputs.report.map import draw_maps
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.workspace import FollowedDay, Workspace


def show_gains(space: Workspace, fields: Fields) -> dict[str, Any]:
    sample, outcome = followed = space.follow(space.read_day_type(fields))
    by_route = tabulate_by_route(sample, sample.today, outcome)
    by_route["route"] = pd.Index(space.timetable.routes["route_id"]).get_indexer(
        by_route["route_id"]
    )
    return {
        "noticed_min": NOTICED_MIN,
        "routes": by_route.sort_values("saved_min", kind="stable").to_dict("records"),
        "periods": tabulate_by_period(sample, sample.today, outcome).to_dict("records"),
        "map": _draw_map(space, followed),
    }


def _draw_map(space: Workspace, followed: FollowedDay) -> dict[str, Any] | None:
    (sample, outcome), network = followed, space.network
    no_hubs = pd.Series(index=pd.Index([], int), dtype=float)
    maps = draw_maps(network, sample.side.day, no_hubs, [], name_routes(network).tolist())
    if not maps:
        return None
    names = space.timetable.stops["name"].rename("stop_name").rename_axis("stop").reset_index()
    by_stop = tabulate_sums(names, sum_by_stop(sample, sample.today, outcome)).set_index("stop")
    drawn, figures = maps[0], by_stop.to_dict("index")
    return {
        **{name: getattr(drawn, name) for name in ("width", "height", "scale_km", "scale_length")},
        "paths": [{"route": route, "path": path} for route, path in drawn.paths.items()],
        "badges": [badge._asdict() for badge in drawn.badges],
        "stops": [mark._asdict() | figures[mark.stop] for mark in drawn.mark_stops(by_stop)],
    }
