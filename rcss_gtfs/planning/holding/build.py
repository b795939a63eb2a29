"""Lists the connections of the final timetable, and spells out the card on them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import DayDemand, Flows
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork, build_day
from rcss_gtfs.planning.design import Design
from rcss_gtfs.planning.design.design import assign_riders
from rcss_gtfs.planning.design.transfers import (
    find_transfers,
    find_unridden_transfers,
    number_visits,
)
from rcss_gtfs.planning.holding.card import write_card
from rcss_gtfs.planning.holding.choice import RULE, choose_rules
from rcss_gtfs.simulation.holding import Holding

TIGHTER = "a tighter connection of the same bus"
NOT_WORTH_IT = "the line's other connections and riders"
_COLUMNS = ["feeder", "receiver", "node", "riders", "change_s", "slack_s"]
_PAIR_COLUMNS = ["feeder", "receiver", *RULE, "to_route", "change_s", "slack_min"]
#: The other columns, as they are for a pair of a day that has no riders.
_UNRIDDEN = {"riders": 0.0, "share_of_days": 0.0, "is_timed": False, "may_hold": True}


def build_holding(
    network: TransitNetwork,
    day_types: Sequence[DayType],
    delays: Delays,
    demands: Sequence[DayDemand],
    config: Config,
    designs: Sequence[Design] = (),
) -> Holding:
    """`network` and `delays` are the final ones. `demands` are those of the day types.

    The busiest day type comes first. `designs` give the model's slack beside the timetable's.
    """
    ridden = [
        assign_riders(network, *each, config) for each in zip(day_types, demands, strict=True)
    ]
    shares = np.array([len(day_type.dates) for day_type in day_types])
    shares = shares / shares.sum()
    days = enumerate(find_transfers(network, ridden, delays, config))
    pairs = pd.concat(
        [p.assign(day=nth, share_of_days=shares[nth]) for nth, p in days], ignore_index=True
    )
    pairs = _add_routes(network, pairs)
    rules = choose_rules(pairs, config)
    receives = _find_holding_calls(network, rules)
    pairs = pairs.loc[pairs["is_timed"] | receives[pairs["receiver"]], [*_PAIR_COLUMNS, *_UNRIDDEN]]
    if not rules.empty:
        other_days = _build_other_days(network, day_types)
        pairs = _add_other_days(network, pairs, ridden, other_days, receives, config)
    hold_min = pairs[RULE].merge(rules, how="left")["hold_min"].fillna(0.0).to_numpy()
    pairs = pairs.assign(hold_min=hold_min * pairs["may_hold"])
    card = write_card(network, pairs)

    listed = pairs[pairs["is_timed"] | (pairs["hold_min"] > 0)]
    listed = listed.drop_duplicates(["feeder", "receiver"])
    listed = listed.sort_values(["receiver", "feeder"], ignore_index=True)
    connections = listed.assign(slack_s=60 * listed["slack_min"])[_COLUMNS]
    connections = connections.join(_compare_with_model(network, listed, designs))
    margin_min = np.zeros(len(network.nodes))
    margin_min[card["node"].to_numpy(int)] = card["hold_min"]
    return Holding(connections.assign(hold_s=60 * listed["hold_min"]), margin_min, card)


def _add_routes(network: TransitNetwork, pairs: pd.DataFrame) -> pd.DataFrame:
    route = network.timetable.trips["route"].to_numpy()
    feeder, receiver = (
        network.timetable.trip_of_call[pairs[end]] for end in ("feeder", "receiver")
    )
    return pairs.assign(from_route=route[feeder], to_route=route[receiver])


def _find_holding_calls(network: TransitNetwork, rules: pd.DataFrame) -> Flags:
    """Of each call, whether its route has a rule at its node."""
    timetable = network.timetable
    holds = np.zeros((len(network.nodes), len(timetable.routes)), bool)
    holds[rules["node"], rules["to_route"]] = True
    route = timetable.trips["route"].to_numpy()[timetable.trip_of_call]
    return holds[network.node_of_stop[timetable.calls.stop], route]


def _build_other_days(network: TransitNetwork, day_types: Sequence[DayType]) -> Iterator[Day]:
    """Friday may run Thursday's trips and a few more. Those get rules too, though no riders."""
    services = frozenset().union(*(day_type.services for day_type in day_types))
    covered = set(services)
    for day_type in network.timetable.day_types:
        if day_type.services & services and day_type.services - covered:
            covered |= day_type.services
            yield build_day(network, day_type)


def _add_other_days(
    network: TransitNetwork,
    pairs: pd.DataFrame,
    ridden: Sequence[tuple[Day, Flows]],
    days: Iterator[Day],
    receives: Flags,
    config: Config,
) -> pd.DataFrame:
    """Adds the pairs that only those days have, into the calls that `receives` flags."""

    def number(some: pd.DataFrame) -> pd.Series:
        return some["feeder"].astype(np.int64) * len(receives) + some["receiver"]

    found, known = [pairs], number(pairs).to_numpy()
    for met in find_unridden_transfers(network, ridden, days, receives, config):
        new = _add_routes(network, met[~number(met).isin(known)])
        found.append(new[_PAIR_COLUMNS].assign(**_UNRIDDEN))
        known = np.append(known, number(new))
    return pd.concat(found, ignore_index=True)


def _compare_with_model(
    network: TransitNetwork, listed: pd.DataFrame, designs: Sequence[Design]
) -> pd.DataFrame:
    """model_slack_min, and limited_by where the timetable's slack is a minute or more from it."""
    asked = [design.targets[design.mode] for design in designs if design.mode in design.targets]
    if not asked:
        return pd.DataFrame({"model_slack_min": 0.0, "limited_by": ""}, listed.index)
    timetable = network.timetable
    # A bus is known by its visit to the node, as riders may have come to prefer another stop there.
    visit = number_visits(timetable.trip_of_call, network.node_of_stop[timetable.calls.stop])
    targets = pd.concat(asked)
    targets = targets.set_axis(visit[targets["feeder"].to_numpy(int)])
    targets = targets[~targets.index.duplicated()].reindex(visit[listed["feeder"]])
    asked_min, slack_min = targets["asked_min"].to_numpy(), listed["slack_min"].to_numpy()
    tightest_min = (
        listed["slack_min"].where(listed["is_timed"]).groupby(listed["feeder"]).transform("min")
    )
    limited_by = np.select(
        [
            ~(np.abs(slack_min - asked_min) >= 1),
            (slack_min > asked_min) & (slack_min >= tightest_min + 1),
            targets["limited_by"] != "",
        ],
        ["", TIGHTER, targets["limited_by"]],
        NOT_WORTH_IT,
    )
    return pd.DataFrame({"model_slack_min": asked_min, "limited_by": limited_by}, listed.index)
