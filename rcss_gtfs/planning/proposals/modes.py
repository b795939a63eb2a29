"""The model's account of a finished timetable, and the three modes' timetables side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import DayDemand, Demand
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.network import Network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.design import Design, compute_design
from rcss_gtfs.planning.holding import build_holding
from rcss_gtfs.planning.proposals.draft import Draft
from rcss_gtfs.planning.proposals.jury import Jury
from rcss_gtfs.planning.search import Problem, state_problem
from rcss_gtfs.planning.search.slack import find_room
from rcss_gtfs.simulation.holding import Holding

_EFFORT = 0.5


def design_family(
    today: Network,
    retiming: Retiming,
    family: DayTypeGroup,
    limits: Limits,
    delays: Delays,
    demands: Sequence[DayDemand],
    config: Config,
) -> list[Design]:
    """What the model asks of each ridden day type at the new times, and what stands in its way."""
    family = replace(family, day_types=family.ridden)  # the others bear only on the search
    problem = state_problem(today, retiming, family, limits, delays, demands, config)
    room = partial(find_room, problem, np.zeros(problem.units.count, np.int32))
    return [
        compute_design(problem.network, ridden.day_type, delays, ridden.demand, config, room)
        for ridden in problem.ridden
    ]


def hold_buses(problem: Problem, draft: Draft) -> Holding:
    """The holding card of the draft's whole timetable under DDC."""
    config = replace(problem.config, design=replace(problem.config.design, mode="ddc"))
    network = Retiming.of(problem.network.timetable, [draft.modes["ddc"]]).apply(problem.network)
    demands = [ridden.demand for ridden in problem.ridden]
    designs = [
        compute_design(network, ridden.day_type, problem.delays, ridden.demand, config)
        for ridden in problem.ridden
    ]
    return build_holding(network, designs, problem.delays, demands, config)


def compare_modes(
    problem: Problem, draft: Draft, network: Network, delays: Delays, demand: Demand
) -> dict[str, Felt]:
    """Each mode's whole timetable against `network`, on the main day type. DDC's buses hold."""
    main = replace(problem, ridden=problem.ridden[:1])
    jury = Jury(network, main.ridden[0].day_type, delays, demand, main.config, _EFFORT, b"modes")
    running_times, felts = draft.parts.moves[: draft.parts.running_times], {}
    for mode, moves in draft.modes.items():
        holding = hold_buses(main, draft) if mode == "ddc" else None
        heard = jury.hear(Retiming.of(network.timetable, [*running_times, moves]), holding)
        felts[mode] = jury.compare(jury.today, heard)
    return felts
