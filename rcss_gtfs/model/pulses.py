"""Chooses a margin for a timetable whose slacks are already fixed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.errors import InputError
from rcss_gtfs.model.exact import build_grid, compute_terms, price_terms
from rcss_gtfs.model.hubs import build_hub, tabulate_calls
from rcss_gtfs.model.network import Call, Connection, Costs


@dataclass(frozen=True)
class Pulse:
    """One meeting of real buses at a node. Its connections index its own calls.

    Flows are riders a minute, so each bus carries one of its own headways' worth.
    """

    calls: tuple[Call, ...]
    connections: tuple[Connection, ...]
    slacks_min: tuple[float, ...]  # by call; less than none counts as none
    headways_min: tuple[float, ...]  # by call

    def __post_init__(self) -> None:
        count = len(self.calls)
        if len(self.slacks_min) != count or len(self.headways_min) != count:
            cause = "its slacks or headways do not match its calls"
            raise InputError("a pulse", cause, f"Give {count} of each")
        if any(max(each.feeder, each.receiver) >= count for each in self.connections):
            cause = "a connection names a call that it does not have"
            raise InputError("a pulse", cause, "Count the pulse's own calls from 0")


def choose_margin(pulses: Iterable[Pulse], costs: Costs, margins_min: Sequence[float]) -> float:
    """The margin under which the pulses cost the fewest dollars in all; the shortest of a tie."""
    if len(margins_min) == 0 or min(margins_min) < 0:
        raise InputError("margins", f"they are {margins_min!r}", "Give some, and none below 0")
    calls: list[Call] = []
    slacks: list[float] = []
    headways: list[float] = []
    flows: dict[tuple[int, int], float] = defaultdict(float)
    for pulse in pulses:
        for each in pulse.connections:
            if each.riders > 0 and each.feeder != each.receiver:
                flows[len(calls) + each.receiver, len(calls) + each.feeder] += each.riders
        calls.extend(pulse.calls)
        slacks.extend(pulse.slacks_min)
        headways.extend(pulse.headways_min)
    if not flows:
        return float(min(margins_min))

    # Side by side, the pulses are one hub. Its costs are by the minute, so counting each receiver
    # once for every minute of its headway gives dollars a bus.
    pairs = sorted(flows)
    receivers, feeder = np.array(pairs, dtype=np.int64).T.copy()
    receiver, meeting = np.unique(receivers, return_inverse=True)
    headways_min = np.maximum(np.array(headways, dtype=float), 1e-6)
    riders = np.array([flows[pair] for pair in pairs]) * headways_min[feeder]
    links = meeting, feeder, riders, np.zeros(len(riders))
    meetings = receiver, headways_min[receiver]
    hub = build_hub(tabulate_calls(calls), headways_min, costs, meetings, links)
    # More slack than this changes no chance, and would drown the costs that differ.
    slacks_min = np.clip(np.array(slacks, dtype=float), 0, 40 / hub.rate)

    def price(margin_min: float) -> float:
        terms = compute_terms(hub, build_grid(hub, margin_min), slacks_min)
        return sum(price_terms(hub, terms, slacks_min))

    return min(sorted(map(float, margins_min)), key=price)
