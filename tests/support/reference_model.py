"""The model's costs written plainly from docs/model.md, and searched by brute force.

It shares nothing with the solver but the network's dataclasses.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import minimize

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(40)


def compute_terms(bus, feeders, slacks, margin):
    """E and P, and M and W by feeder. `bus` and each feeder is (call, place in `slacks`)."""
    t, dt = margin * (POINTS + 1) / 2, margin * WEIGHTS / 2
    rate = {i: call.rate for call, i in (bus, *feeders)}
    a = {i: call.share_late * np.exp(-call.rate * slacks[i]) for call, i in (bus, *feeders)}
    b = {i: math.exp(-rate[i] * margin) for i in rate}
    to = bus[1]
    g = {i: 1 - a[i][..., None] * (np.exp(-rate[i] * t) - b[i]) for _, i in feeders}
    r = 1 - a[to][..., None] * np.exp(-rate[to] * t)
    held = 1 - math.prod(g.values())
    hold = (r * held) @ dt
    at_once = 1 - math.prod(1 - a[i] * (1 - b[i]) for i in g)
    chance = (1 - a[to]) * at_once + (rate[to] * (1 - r) * held) @ dt
    misses, waits = {}, {}
    for call, k in feeders:
        misses[k] = a[k] * b[k] * (1 - rate[k] / (rate[k] + rate[to]) * a[to] * b[to])
        others = (r * math.prod(g[i] for i in g if i != k)) @ dt
        waits[k] = slacks[k] - call.share_late / rate[k] + a[to] / rate[to] + hold
        waits[k] = waits[k] + misses[k] / rate[k] + a[k] * b[k] * others
    return hold, chance, misses, waits


def is_timed(first, second):
    return max(first, second) % min(first, second) == 0


class NodeCost:
    """One node's cost at an array of slacks for each call, under any headways."""

    def __init__(self, network, node, slacks, margin):
        self.network, self.slacks = network, slacks
        self.calls = {i: call for i, call in enumerate(network.calls) if call.node == node}
        self.into = {i: [c for c in network.connections if c.receiver == i] for i in self.calls}

        @cache
        def terms(to, feeders):
            feeders = [(self.calls[k], k) for k in feeders]
            return compute_terms((self.calls[to], to), feeders, slacks, margin)

        self.terms = terms

    def __call__(self, headways):
        costs, total = self.network.costs, 0.0
        value = costs.wait_per_min
        h = {i: int(headways[call.line]) for i, call in self.calls.items()}
        for to, call in self.calls.items():
            standing = value * call.through_riders + costs.bus_per_min / h[to]
            total = total + standing * self.slacks[to]
            timed = [c for c in self.into[to] if is_timed(h[c.feeder], h[to])]
            cycle = math.lcm(h[to], *(h[c.feeder] for c in timed))
            for minute in range(0, cycle, h[to]):
                due = [c for c in timed if minute % h[c.feeder] == 0]
                if not due:
                    continue
                hold, chance, misses, waits = self.terms(to, tuple(c.feeder for c in due))
                holding = (standing + value * call.downstream_riders / 2) * hold
                total = total + (holding + costs.hold * chance / h[to]) * h[to] / cycle
                leaves = hold + call.share_late * np.exp(-call.rate * self.slacks[to]) / call.rate
                for c in due:
                    k, feeder = c.feeder, self.calls[c.feeder]
                    minutes = waits[k] + h[to] * misses[k]
                    if gaps := range(h[k], h[to], h[k]):  # to the timed feeder, from earlier ones
                        before = max(sum(gaps) - len(gaps) * feeder.share_late / feeder.rate, 0)
                        minutes = minutes + before + len(gaps) * (self.slacks[k] + leaves)
                    total = total + value * c.riders * h[k] / cycle * minutes
        return total


def compute_line_costs(network, headways, coordinated=True):
    costs, total = network.costs, 0.0
    untimed = [line.changing_riders for line in network.lines]
    for c in network.connections if coordinated else ():
        first, second = network.calls[c.feeder].line, network.calls[c.receiver].line
        untimed[second] -= c.riders * is_timed(headways[first], headways[second])
    for line, h, riders in zip(network.lines, headways, untimed, strict=True):
        wait = h / 2 + line.share_late * (2 - line.share_late) / line.rate**2 / h
        felt = wait if h <= 12 else costs.early_min + costs.wait_weight * wait
        total += costs.bus_per_min * line.round_trip_min / h
        total += costs.wait_per_min * (line.starting_riders * felt + riders * wait)
    return total


def compute_total(network, headways, slacks, margins):
    slacks = np.asarray(slacks, dtype=float)
    nodes = (NodeCost(network, node, slacks, margin)(headways) for node, margin in margins.items())
    return compute_line_costs(network, headways) + float(sum(nodes))


def count_buses(network, headways):
    pairs = zip(network.lines, headways, strict=True)
    return sum(math.ceil(line.round_trip_min / h) for line, h in pairs)


def list_multiples(lines):
    choices = [()]
    for _ in range(lines):
        choices = [
            (*before, h)
            for before in choices
            for h in range(1, 61)
            if all(is_timed(h, other) for other in before)
        ]
    return choices


def search(network, choices, margins, by_node=False, steps=14):
    """The least total over the headways, the margins and a grid of slacks, then polished."""
    nodes = sorted({call.node for call in network.calls})
    table = np.empty((len(choices), len(margins), len(nodes)))
    starts = {}
    for (j, margin), (n, node) in itertools.product(enumerate(margins), enumerate(nodes)):
        calls = [i for i, call in enumerate(network.calls) if call.node == node]
        axes = np.meshgrid(*[np.linspace(0, 6, steps)] * len(calls), sparse=True)
        slacks = {i: axis / network.calls[i].rate for i, axis in zip(calls, axes, strict=True)}
        cost, seen = NodeCost(network, node, slacks, margin), {}
        for i, headways in enumerate(choices):
            key = tuple(headways[network.calls[call].line] for call in calls)
            if key not in seen:
                grid = cost(headways)
                place = np.unravel_index(grid.argmin(), grid.shape)
                start = {c: slacks[c].ravel()[at] for c, at in zip(calls, place, strict=True)}
                seen[key] = grid.min(), start
            table[i, j, n], starts[i, j, n] = seen[key]

    lines = np.array([compute_line_costs(network, headways) for headways in choices])
    if not by_node:
        table = np.broadcast_to(table.sum(axis=2, keepdims=True) / len(nodes), table.shape)
    totals = []
    for i in (lines + table.min(axis=1).sum(axis=1)).argsort()[:3]:
        totals.append(lines[i])
        for n, j in enumerate(table[i].argmin(axis=0)):
            totals[-1] += polish(network, nodes[n], choices[i], margins[j], starts[i, j, n])
    return min(totals)


def polish(network, node, headways, margin, start):
    def cost(values):
        return NodeCost(network, node, dict(zip(start, values, strict=True)), margin)(headways)

    found = minimize(cost, list(start.values()), bounds=[(0, None)] * len(start), tol=1e-11)
    return found.fun
