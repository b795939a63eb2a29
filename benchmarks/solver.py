"""`solve` on a large network, and on single hubs beside SCIP, a general global solver."""

from __future__ import annotations

import json
import math
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rcss_gtfs.model import Call, Connection, Line, Network, Options, Solution, read_network, solve

Row = tuple[str, str, str, bool]

HUB_LINES = (5, 8, 12, 24)
HEADWAY_MIN, GAP = 30.0, 1e-4
SCIP_LIMIT_S = 10.0
SCIP_POINTS = 5  # of quadrature: the fewest that keep its error well under the gap


def measure(data: Path | None) -> list[Row]:
    solve(build_hub(3))  # load the compiled code
    rows = [
        measure_city("H = 1", Options()),
        measure_city("H up to 3", Options(scm_max=3, gap=1e-3)),
    ]
    if not find_spec("pyscipopt"):
        return [*rows, ("solve beside SCIP", "10 times as fast", "pyscipopt is missing", False)]
    return rows + [measure_hub(lines, mode) for mode in ("dpc", "ddc") for lines in HUB_LINES]


def build_city(lines: int, nodes: int) -> dict[str, Any]:
    """A network file in which each line joins its own two ends through three transfer nodes."""
    rng = np.random.default_rng(0)
    routes = {}
    for line in range(lines):
        via = (line + np.cumsum([0, *rng.integers(1, 12, 2)])) % nodes
        routes[f"L{line}"] = {
            "nodes": [f"A{line}", *(f"N{node}" for node in via), f"B{line}"],
            "minutes": rng.integers(5, 21, 4).tolist(),
            "mean_delay": rng.uniform(0.5, 3),
        }
    places = sorted({node for route in routes.values() for node in route["nodes"]})
    demand = {
        origin: {str(to): rng.exponential(0.03) for to in rng.choice(places, 20, replace=False)}
        for origin in places
    }
    return {"lines": routes, "downstream_riders": 1.0, "demand": demand}


def measure_city(margin: str, options: Options) -> Row:
    """The time includes reading the file and routing its riders."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "city.json"
        path.write_text(json.dumps(build_city(200, 100)))
        start = time.perf_counter()
        gap = solve(read_network(path), options).gap
        seconds = time.perf_counter() - start
    case = f"solve, DDC, {margin}, 200 lines and 100 transfer nodes"
    is_met = gap is not None and gap <= 1e-3 and seconds <= 30
    return case, "a gap of 0.1% in 30 s", f"{gap:.4%} in {seconds:.1f} s", is_met


def build_hub(lines: int) -> Network:
    """One call for each line, with riders between every two."""
    rng = np.random.default_rng(lines)
    rates = 1 / rng.uniform(0.5, 3, lines)
    riders = rng.exponential(0.5 / lines, (lines, lines)) * (1 - np.eye(lines))
    return Network(
        tuple(Line(str(i), 90, 1, riders[:, i].sum(), 1, rates[i]) for i in range(lines)),
        tuple(Call("hub", i, 0, 1, rates[i], *rng.exponential(0.5, 2)) for i in range(lines)),
        tuple(Connection(k, to, riders[k, to]) for k, to in np.argwhere(riders).tolist()),
    )


def measure_hub(lines: int, mode: str) -> Row:
    network = build_hub(lines)
    start = time.perf_counter()
    ours = solve(network, Options(mode, headway=HEADWAY_MIN, gap=GAP))
    ours_s = time.perf_counter() - start

    scip = build_scip_model(ours)
    with tempfile.TemporaryDirectory() as folder:
        # The default ordering in the linear solver under SCIP aborts the process on large hubs.
        (Path(folder) / "ipopt.opt").write_text("mumps_pivot_order 0\n")
        scip.setParam("nlpi/ipopt/optfile", str(Path(folder) / "ipopt.opt"))
        start = time.perf_counter()
        scip.optimize()
        scip_s = time.perf_counter() - start
    # Each solver checks the other: neither may find an answer under the other's bound.
    agree = scip.getDualbound() <= ours.costs.total * (1 + 1e-5)
    agree &= (ours.bound or 0) <= scip.getPrimalbound() * (1 + 1e-5)

    times = f"{scip_s / ours_s:,.0f} times"
    if scip.getStatus() == "timelimit":
        left = 1 - max(scip.getDualbound(), 0) / ours.costs.total
        peer = f"SCIP stopped at {scip_s:.0f} s with its bound {left:.2%} short: over {times}"
    else:
        peer = f"SCIP {scip_s:.2f} s: {times}"
    measured = f"{1000 * ours_s:.1f} ms; {peer}" + ("" if agree else "; the answers disagree")
    is_met = agree and ours.status == "optimal" and scip_s >= 10 * ours_s
    case = f"solve beside SCIP, {mode.upper()}, a hub of {lines} lines"
    return case, "10 times as fast, to a gap of 0.01%", measured, is_met


def build_scip_model(ours: Solution) -> Any:
    """The same hub, headway and margin, with each product over feeders as a bilinear chain."""
    from pyscipopt import Model, exp

    network, margin, h = ours.network, ours.scm, HEADWAY_MIN
    costs, calls, value = network.costs, network.calls, network.costs.wait_per_min
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": SCIP_LIMIT_S, "limits/gap": GAP})

    def define(expression: Any, high: float) -> Any:
        variable = model.addVar(lb=0, ub=high)
        model.addCons(variable == expression)
        return variable

    slack = [model.addVar(lb=0, ub=8 / call.rate) for call in calls]
    late = [define(exp(-call.rate * s), 1) for call, s in zip(calls, slack, strict=True)]
    tail = [math.exp(-call.rate * margin) for call in calls]
    points, weights = np.polynomial.legendre.leggauss(SCIP_POINTS)
    rule = [(0.0, 0.0), *zip(margin * (points + 1) / 2, margin * weights / 2, strict=True)]

    total: Any = ours.costs.operating + ours.costs.waiting
    for to, call in enumerate(calls):
        feeders = [(c.feeder, value * c.riders) for c in network.connections if c.receiver == to]
        changing = sum(cost for _, cost in feeders)
        standing = value * call.through_riders + costs.bus_per_min / h
        total += standing * slack[to]
        for k, cost in feeders:
            rate = calls[k].rate
            miss = late[k] * tail[k] * (1 - rate / (rate + call.rate) * tail[to] * late[to])
            total += cost * (slack[k] - 1 / rate + late[to] / call.rate + (h + 1 / rate) * miss)
        for t, dt in rule if margin else ():
            clear: Any = 1.0
            given_up: Any = 0.0
            for k, cost in feeders:
                unheld = 1 - late[k] * (math.exp(-calls[k].rate * t) - tail[k])
                if dt:
                    given_up = define(
                        given_up * unheld + cost * tail[k] * late[k] * clear, changing
                    )
                clear = define(clear * unheld, 1)
            absent = late[to] * math.exp(-call.rate * t)
            delay_cost = standing + value * call.downstream_riders / 2 + changing
            total += dt * (1 - absent) * (delay_cost * (1 - clear) + given_up)
            total += costs.hold / h * (dt * call.rate * absent if dt else 1 - absent) * (1 - clear)
    objective = model.addVar()
    model.addCons(objective >= total)
    model.setObjective(objective)
    return model
