"""Seeded random networks for the model, and the paper's two."""

from importlib.resources import files

import numpy as np

from rcss_gtfs.model import Call, Connection, Line, Network, read_network

REAL_HEADWAYS = (10, 15, 17, 20, 30, 30, 40, 60, 60, 120)


def paper_path(number):
    return files("rcss_gtfs.fixtures") / "paper" / f"network{number}.json"


def paper_network(number, scale=1.0):
    return read_network(paper_path(number)).scale_demand(scale)


def random_network(
    seed, lines, nodes, *, flow=0.1, delays=(0.3, 6.0), density=0.8, headways=None, **fields
):
    """`nodes` lists the lines that call at each, a line twice if it calls both ways."""
    rng = np.random.default_rng(seed)
    calls, connections = [], []
    for node, members in enumerate(nodes):
        first = len(calls)
        for place, line in enumerate(members):
            share_late = min(rng.uniform(0.5, 1.2), 1.0)
            rate = 1 / np.exp(rng.uniform(*np.log(delays)))
            through, downstream = rng.exponential(flow * 3, 2) * (rng.random(2) < 0.7)
            direction = list(members[:place]).count(line)
            calls.append(Call(f"N{node}", line, direction, share_late, rate, through, downstream))
        connections += [
            Connection(k, to, rng.exponential(flow))
            for k in range(first, len(calls))
            for to in range(first, len(calls))
            if calls[k].line != calls[to].line and rng.random() < density
        ]
    changing = np.zeros(lines)
    for each in connections:
        changing[calls[each.receiver].line] += each.riders
    made = [
        Line(
            f"L{line}",
            rng.uniform(30, 150),
            flow * 10 * rng.lognormal(0, 1.2),
            changing[line],
            0.8,
            1 / np.mean(delays),
            headways[line] if headways else float(rng.choice(REAL_HEADWAYS)),
        )
        for line in range(lines)
    ]
    return Network(tuple(made), tuple(calls), tuple(connections), **fields)
