"""The transfers that riders plan."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.evaluation.sample import DayOutcome
from rcss_gtfs.network import Day, compute_changes_s


def list_transfers(journeys: np.ndarray, weight: Floats) -> pd.DataFrame:
    """A row for each: its `rider` in `journeys.ravel()`, the calls at which they get `off` and
    `onto` the next bus, and the `riders` a day that they stand for. `weight` is by party."""
    flat = journeys.ravel()
    rider, leg = np.nonzero(np.arange(1, flat["on"].shape[1]) < flat["legs"][:, None])
    columns = {"rider": rider, "off": flat["off"][rider, leg], "onto": flat["on"][rider, leg + 1]}
    return pd.DataFrame(columns).assign(riders=weight.ravel()[rider // journeys.shape[-1]])


def find_missed(
    outcome: DayOutcome, off: Ints, onto: Ints, change_s: Floats | None = None
) -> Flags:
    """By replay and transfer: whether the bus had gone. The feed gives the time to change."""
    if change_s is None:
        calls = outcome.side.day.calls
        change_s = compute_changes_s(outcome.side.network, calls[off], calls[onto])
    return outcome.arrival_s[:, off] + change_s > outcome.departure_s[:, onto]


def find_bus_before(day: Day) -> Ints:
    """Of each call: its line's departure from the stop just before, or itself if there is none."""
    calls = np.flatnonzero(day.boards)
    queue = np.array([day.line[day.trip[calls]], day.stop[calls]])
    order = np.lexsort((day.departure_s[calls], *queue))
    follows = ~np.diff(queue[:, order]).any(axis=0)
    before = np.arange(len(day.calls))
    before[calls[order[1:][follows]]] = calls[order[:-1][follows]]
    return before
