"""Runs the model on one day type of a timetable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs import model
from rcss_gtfs.config import Config
from rcss_gtfs.delays.delays import Delays
from rcss_gtfs.demand import DayDemand, Flows, compute_flows
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork, build_day
from rcss_gtfs.planning.design.aggregate import aggregate
from rcss_gtfs.planning.design.targets import Room, SlackTargets, choose_targets
from rcss_gtfs.planning.design.transfers import find_transfers

_WORK_LIMIT = 200_000  # a count of work, where a time limit would make runs differ


@dataclass(frozen=True, eq=False)
class Design:
    """What the model makes of a day type, at the timetable's own headways."""

    day_type: DayType
    #: The day as the paper sees it, every line in one pulse at each node, and its answer by mode.
    network: model.Network
    solutions: dict[str, model.Solution]
    #: The mode whose slack the timetable is to have. Under "auto" that is DPC's.
    mode: str
    #: For each call of `network`: node, line, the stop where most change, the riders a day who
    #: change to or from it, and the slack_min of the mode's solution.
    slacks: pd.DataFrame
    #: For "dpc" and "ddc", a row for each feeder that really meets other buses: feeder and the
    #: receiver of its tightest connection (calls of the whole timetable), node, line (the
    #: feeder's), riders (a day, on all its timed connections), change_s, now_min (its slack as it
    #: stands), asked_min (the best without bounds), slack_min (the best within them), limited_by
    #: (why those two differ) and the node's margin_min. Slacks are whole minutes from now_min.
    targets: dict[str, pd.DataFrame]
    #: For the same two: the share of the targets' cost that other slacks could save at most.
    gaps: dict[str, float]


def compute_design(
    network: TransitNetwork,
    day_type: DayType,
    delays: Delays,
    demand: DayDemand,
    config: Config,
    room: Room | None = None,
) -> Design:
    """Without `room`, only the time that trip planners allow for a change bounds a slack."""
    day, flows = assign_riders(network, day_type, demand, config)
    aggregated, calls = aggregate(network, day, flows, delays, config.costs)
    settings = config.design
    margin: dict = {"scm": settings.scm_min}
    if settings.scm_min is None:
        margin = {"scm_max": settings.scm_max_min, "scm_by_node": True}
    solutions = {
        mode: model.solve(
            aggregated, model.Options(mode, "keep", gap=1e-3, work_limit=_WORK_LIMIT, **margin)
        )
        for mode in ("uncoordinated", "dpc", "ddc")
    }
    mode = "dpc" if settings.mode == "auto" else settings.mode
    slacks = calls[["node", "line", "stop", "riders"]]
    slacks = slacks.assign(slack_min=np.array(solutions[mode].slacks_min, float))
    targets = _target(network, (day, flows), delays, config, room)
    return Design(day_type, aggregated, solutions, mode, slacks, *targets)


def compute_targets(
    network: TransitNetwork,
    day_type: DayType,
    delays: Delays,
    demand: DayDemand,
    config: Config,
    room: Room | None = None,
) -> dict[str, pd.DataFrame]:
    """`Design.targets` alone, for a search that asks round after round."""
    ridden = assign_riders(network, day_type, demand, config)
    return _target(network, ridden, delays, config, room).tables


def assign_riders(
    network: TransitNetwork, day_type: DayType, demand: DayDemand, config: Config
) -> tuple[Day, Flows]:
    """The same riders every time, so that two timetables differ by no chance of the draw."""
    day, rng = build_day(network, day_type), np.random.default_rng([config.search.seed, *b"design"])
    return day, compute_flows(network, day, demand, config, rng)


def _target(
    network: TransitNetwork,
    ridden: tuple[Day, Flows],
    delays: Delays,
    config: Config,
    room: Room | None,
) -> SlackTargets:
    (pairs,) = find_transfers(network, [ridden], delays, config)
    return choose_targets(pairs[pairs["is_timed"]], config, room)
