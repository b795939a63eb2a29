"""Plans new headways for each day type, and writes them as a feed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.config import Config
from rcss_gtfs.inputs.gtfs import DayType, Feed
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.fleet import count_under_way
from rcss_gtfs.planning.design import Design
from rcss_gtfs.planning.headways.bands import list_ways
from rcss_gtfs.planning.headways.baseline import Baseline, build_baseline
from rcss_gtfs.planning.headways.changes import (
    COLUMNS,
    compute_changes,
    describe_left_alone,
    describe_plan,
    join_words,
)
from rcss_gtfs.planning.headways.clock import Clock
from rcss_gtfs.planning.headways.planning import DayPlan, find_new_spans, plan_day
from rcss_gtfs.planning.headways.routes import RegularRoute, find_routes
from rcss_gtfs.planning.headways.services import Days
from rcss_gtfs.planning.headways.writing import write_plans

#: A day type can share a plan if it adds no more than this share of trips to the plan's routes.
_EXTRA_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class NewHeadways:
    """A feed with new trips and blocks, to be re-timed like any other."""

    #: Today's feed itself, if no day type has new headways.
    feed: Feed
    #: A row for each day type, re-planned route and period. docs/headways.md has the columns.
    changes: pd.DataFrame
    #: For each day type: its headways and their cost, or why it has none.
    notes: tuple[str, ...]
    #: Whether the time limit ended the choice.
    cut_short: bool = False


def build_headways(
    feed: Feed, network: TransitNetwork, designs: Sequence[Design], config: Config
) -> NewHeadways:
    """Common headways, or ones in whole ratios, on the day types of `designs`, taken in order.

    A day type that runs all the trips which an earlier plan replaces shares that plan.
    """
    timetable, is_common = network.timetable, config.design.headways == "common"
    plans: list[tuple[DayPlan, Days]] = []
    changes: list[pd.DataFrame] = []
    notes: list[str] = []
    unplanned, clock = list(timetable.day_types), Clock(config.search.time_limit_s)
    for number, design in enumerate(designs):
        if design.day_type not in unplanned:
            continue
        unplanned.remove(design.day_type)
        today = build_baseline(network, design.day_type, config)
        routes, left_alone = find_routes(today, design.network, is_common)
        clock.done = number / len(designs)
        plan = plan_day(today, routes, design, config, clock.tick) if routes else None
        days = {design.day_type: today}
        if plan is None or plan.buses > today.fleet:
            sentences = [_explain_failure(today, plan, bool(routes) and clock.has_run_out)]
        else:
            days |= dict(_find_sharing(network, unplanned, routes, plan, config))
            unplanned = [day_type for day_type in unplanned if day_type not in days]
            plans.append((plan, frozenset(days)))
            ways = _number_ways(today, routes)
            own = [compute_changes(each, d.name, plan, ways, config) for d, each in days.items()]
            changes += own
            buses = today.fleet - config.guardrails.extra_buses, plan.buses
            sentences = list(describe_plan(plan, own[0], buses))
        sentences += describe_left_alone(timetable.routes["name"], left_alone)
        notes.append(f"{join_words([day_type.name for day_type in days])}: {' '.join(sentences)}")
    if not plans:
        return NewHeadways(feed, pd.DataFrame(columns=COLUMNS), tuple(notes), clock.has_run_out)
    written, on_transfers = write_plans(feed, network, plans)
    table = pd.concat(changes, ignore_index=True)
    return NewHeadways(written, table, (*notes, *on_transfers), clock.has_run_out)


def _explain_failure(today: Baseline, plan: DayPlan | None, is_out_of_time: bool) -> str:
    if is_out_of_time:
        return "the headways stay as they are, since the time limit came before any that fit."
    if plan is None:
        return "the headways stay as they are, since no bus route can take a new one."
    return (
        f"the headways stay as they are. The leanest new ones found need {plan.buses} buses, and "
        f"the limit is {today.fleet}: raise guardrails.extra_buses by {plan.buses - today.fleet} "
        "to allow them."
    )


def _find_sharing(
    network: TransitNetwork,
    day_types: Sequence[DayType],
    routes: Sequence[RegularRoute],
    plan: DayPlan,
    config: Config,
) -> Iterator[tuple[DayType, Baseline]]:
    """The day types that run every replaced trip and little else there, and have the buses."""
    trips = network.timetable.trips
    services = set(trips["service_id"].iloc[plan.replaced])
    is_other = trips["route"].isin([route.number for route in routes])
    is_other &= ~trips["service_id"].isin(services)
    for day_type in day_types:
        extra = (is_other & trips["service_id"].isin(day_type.services)).sum()
        if services <= day_type.services and extra <= _EXTRA_SHARE * len(plan.replaced):
            today = build_baseline(network, day_type, config)
            remaining = today.find_remaining_spans(plan.replaced)
            if count_under_way(remaining, find_new_spans(plan.trips)) <= today.fleet:
                yield day_type, today


def _number_ways(today: Baseline, routes: Sequence[RegularRoute]) -> pd.Series:
    trips = [today.day.trips[way.trips] for _, way in list_ways(routes)]
    return pd.Series(np.repeat(np.arange(len(trips)), list(map(len, trips))), np.concatenate(trips))
