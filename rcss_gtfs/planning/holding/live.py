"""Prepares live advice: which buses may wait for which, how long at most, and at what prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import Config
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.planning.design.hubs import list_margins_min
from rcss_gtfs.planning.holding.choice import compute_savings_min
from rcss_gtfs.planning.holding.stakes import Stakes
from rcss_gtfs.simulation.hold_policy import HOLD_STEPS, HoldPrices
from rcss_gtfs.simulation.holding import Holding

#: A delay is priced at these steps, and the prices between lie on straight lines.
_PRICED_STEPS = np.linspace(0, HOLD_STEPS, 4)
_COLUMNS = ["feeder", "receiver", "node", "riders", "lost_s", "change_s"]


def build_live_holding(network: TransitNetwork, stakes: Stakes, config: Config) -> Holding:
    """Its connections have `lost_s`, the felt time that their riders lose in all by a miss."""
    pairs = stakes.pairs[stakes.pairs["may_hold"]]
    margin_min = _choose_margins_min(len(network.nodes), pairs, config)
    pairs = pairs.assign(hold_s=60 * margin_min[pairs["node"].to_numpy(int)])
    pairs = pairs[pairs["hold_s"] > 0].reset_index(drop=True)
    receivers, first, row = np.unique(pairs["receiver"], return_index=True, return_inverse=True)
    late_s = np.outer(pairs["hold_s"].to_numpy()[first], _PRICED_STEPS / HOLD_STEPS)
    between = [np.interp(range(HOLD_STEPS + 1), _PRICED_STEPS, one) for one in np.eye(4)]
    delay_s = stakes.price_delays(receivers, late_s) @ np.array(between)
    prices = HoldPrices(
        np.array(pairs["miss_s"], float), delay_s[row], 60.0 * config.dispatch.least_saving_min
    )
    ends = {end: stakes.day.calls[pairs[end].to_numpy(int)] for end in ("feeder", "receiver")}
    return Holding(pairs[[*_COLUMNS, "hold_s"]].assign(**ends), margin_min, prices=prices)


def _choose_margins_min(nodes: int, pairs: pd.DataFrame, config: Config) -> Floats:
    """Of each node: the model's best margin at the timetable's slacks, if buses wait only where
    that pays. Advice prices a bus's time by its later riders and its driver's break, so the model
    is not charged for it again."""
    margins_min = np.array([margin for margin in list_margins_min(config) if margin > 0])
    margin_min = np.zeros(nodes)
    if pairs.empty or not len(margins_min):
        return margin_min
    config = replace(config, costs=replace(config.costs, bus_per_min=0.001, hold=0.0))
    pairs = pairs.assign(day=0, share_of_days=1.0)
    savings = compute_savings_min(pairs, ["node", "receiver"], list(margins_min), 0.0, config)
    by_node = savings.groupby("node").sum()
    best = len(margins_min) - 1 - by_node.to_numpy()[:, ::-1].argmax(axis=1)
    margin_min[by_node.index] = margins_min[best]
    return margin_min
