"""Chooses the rows of the card: which lines wait at a node, for which routes, and how long."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Lateness
from rcss_gtfs.model.pulses import price_margins
from rcss_gtfs.planning.design.hubs import list_margins_min, state_hub

ROW = ["node", "receiver_line"]
RULE = [*ROW, "from_route"]
#: One rule for a whole node is easier to learn than a list for each line. It is taken if it saves
#: this share of what the lists would.
_SIMPLER_SHARE = 0.75
#: The card ends once it has this share of all that holding could save. DDC's slack counts on more.
_ENOUGH_SHARE = {"auto": 0.85, "ddc": 0.97}
#: The minutes of riders' waiting a day that make a row worth learning, and a route worth naming.
_ROW_SAVING_MIN, _ROUTE_SAVING_MIN = 10.0, 3.0
_MEETINGS_AT_ONCE = 4000  # bounds the memory


def choose_rules(pairs: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Which line of which `to_route` waits for which route at a node (`RULE`), and its `hold_min`.

    `pairs` are those of `find_transfers`, with their `day`, its `share_of_days`, `from_route` and
    `to_route`. Under one kind of rule, each line waits for the routes that pay by themselves.
    Under the other, which `is_simple`, all the routes that take part in those holds at a node wait
    for one another.
    """
    margins_min = [margin for margin in list_margins_min(config) if margin > 0]
    if config.design.mode not in _ENOUGH_SHARE or not margins_min:
        return pairs.iloc[:0][[*RULE, "to_route"]].assign(hold_min=0.0)
    pairs = pairs[pairs["may_hold"]]
    tried_min = sorted({margins_min[len(margins_min) // 3], margins_min[-1]})
    alone = compute_savings_min(pairs, RULE, tried_min, _ROUTE_SAVING_MIN, config).max(axis=1)
    listed = pairs[_is_among(pairs, RULE, alone.index[alone > 0])]
    ends = ["node", "from_route"], ["node", "to_route"]
    taking_part = pd.DataFrame(np.vstack([listed[end] for end in ends]), columns=ends[0])
    taking_part = taking_part.drop_duplicates()
    simple = pairs
    for end in ends:
        simple = simple[_is_among(simple, end, pd.MultiIndex.from_frame(taking_part))]

    held = pd.concat([listed.assign(is_simple=False), simple.assign(is_simple=True)])
    rows = _choose_rows(held, margins_min, config)
    rows = rows.merge(held[[*ROW, "to_route"]].drop_duplicates())
    rules = [
        rows[~rows["is_simple"]].merge(listed[RULE].drop_duplicates()),
        rows[rows["is_simple"]].merge(taking_part),
    ]
    return pd.concat(rules)[[*RULE, "to_route", "hold_min"]]


def _is_among(table: pd.DataFrame, columns: list[str], keys: pd.Index) -> Flags:
    return keys.get_indexer(pd.MultiIndex.from_frame(table[columns])) >= 0


def _choose_rows(held: pd.DataFrame, margins_min: Sequence[float], config: Config) -> pd.DataFrame:
    """The lines whose holds pay best, each with its node's kind of rule and `hold_min`."""
    savings = compute_savings_min(held, ["is_simple", *ROW], margins_min, _ROW_SAVING_MIN, config)
    by_node = savings.groupby(["is_simple", "node"]).transform("sum").to_numpy()
    best, rows = by_node.argmax(axis=1), savings.index.to_frame(index=False)
    rows["saving"] = savings.to_numpy()[np.arange(len(best)), best]
    rows["hold_min"] = np.array(margins_min)[best]
    merit = pd.Series(by_node.max(axis=1) * np.where(rows["is_simple"], 1, _SIMPLER_SHARE))
    rows = rows[(merit == merit.groupby(rows["node"]).transform("max")) & (rows["saving"] > 0)]
    rows = rows.sort_values("saving", ascending=False, kind="stable").drop_duplicates(ROW)
    saved_before = rows["saving"].cumsum() - rows["saving"]
    is_needed = saved_before < _ENOUGH_SHARE[config.design.mode] * rows["saving"].sum()
    # Leaving a few lines out of a simple rule would make it longer to say, not shorter.
    is_mostly_needed = is_needed.groupby(rows["node"]).transform("mean") > 0.5
    return rows[is_needed | (rows["is_simple"] & is_mostly_needed)]


def compute_savings_min(
    pairs: pd.DataFrame,
    keys: list[str],
    margins_min: Sequence[float],
    least_min: float,
    config: Config,
) -> pd.DataFrame:
    """By `keys` and margin: what holding that group of pairs alone saves on an average day.

    Every cost is put as minutes of a rider's waiting. Less than `least_min` counts as nothing, and
    groups that cannot save as much are left out unpriced.
    """
    most_min = pairs[keys].assign(most=_bound_savings_min(pairs)).groupby(keys)["most"]
    pairs = pairs[most_min.transform("sum").to_numpy() >= least_min]
    meeting = pairs.groupby([*keys, "day", "receiver"]).ngroup().to_numpy()
    order = meeting.argsort(kind="stable")
    pairs, meeting = pairs.iloc[order], meeting[order]
    links = pairs.assign(spare_min=0.0).to_records(index=False)
    costs = [np.zeros((1 + len(margins_min), 0))]
    for rows in pairs.groupby(meeting // _MEETINGS_AT_ONCE).indices.values():
        own, count = meeting[rows] % _MEETINGS_AT_ONCE, len(rows)
        hub = state_hub(links[rows], own, np.arange(count), np.zeros(count), config)
        slacks_min = np.append(links["slack_min"][rows], np.zeros(own[-1] + 1))
        costs.append(price_margins(hub, slacks_min, [0.0, *margins_min]))
    unheld, *held = np.hstack(costs) / config.costs.wait_per_min
    departures = pairs[np.diff(meeting, prepend=-1) != 0]
    saved = (unheld - np.array(held)) * departures["share_of_days"].to_numpy()
    savings = pd.DataFrame(saved.T, pd.MultiIndex.from_frame(departures[keys])).groupby(keys).sum()
    return savings.where(savings >= least_min, 0.0)


def _bound_savings_min(pairs: pd.DataFrame) -> Floats:
    """Of each pair: what its riders lose by the feeder's lateness. No hold can save them more."""
    share, rate = pairs["feeder_late"].to_numpy(), pairs["feeder_rate"].to_numpy()
    late = Lateness(share, rate).later_than(pairs["slack_min"].to_numpy())
    return (
        pairs["share_of_days"] * pairs["riders"] * (pairs["miss_min"] + 1 / rate)
    ).to_numpy() * late
