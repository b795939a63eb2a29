"""The fit on ten million observations, and the evaluation of a town's and a city's timetable."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import pandas as pd

from rcss_gtfs.config import Config
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.evaluation.sample import DaySample, Purpose
from rcss_gtfs.evaluation.scoring import evaluate
from rcss_gtfs.fixtures import DEMO_FEED
from rcss_gtfs.inputs.gtfs import build_timetable, read_feed
from rcss_gtfs.inputs.logs.observed import Observations
from rcss_gtfs.network import TransitNetwork, build_day, build_network
from rcss_gtfs.network.retiming import Retiming

Row = tuple[str, str, str, bool]

CONFIG = Config()
OBSERVATIONS, FIT_S = 10_000_000, 20
#: Seconds allowed for an evaluation, by the feed's folder.
EVALUATION_S = {"asheville-2019": 3, "austin-2015": 15}


def measure(data: Path | None) -> list[Row]:
    town = read_network(DEMO_FEED)
    measure_evaluation("demo town", town, 1)  # load the compiled code
    if data is None:
        return [measure_fit("demo town", town)]
    networks = {name: read_network(data / name / "gtfs.zip") for name in EVALUATION_S}
    rows = [measure_evaluation(name, networks[name], s) for name, s in EVALUATION_S.items()]
    return [measure_fit("austin-2015", networks["austin-2015"]), *rows]


def read_network(path: Path) -> TransitNetwork:
    return build_network(build_timetable(read_feed(path)), CONFIG.network)


def measure_fit(name: str, network: TransitNetwork) -> Row:
    day_type = network.timetable.day_types[0]
    calls = np.sort(build_day(network, day_type).calls).astype(np.int32)
    days = day_type.dates[0].toordinal() + 7 * np.arange(-(-OBSERVATIONS // len(calls)))
    delay_s = np.random.default_rng(0).exponential(150, len(days) * len(calls)) - 30
    log = pd.DataFrame(
        {"service_day": np.repeat(days, len(calls)), "call": np.tile(calls, len(days))}
    )
    log = log.astype(np.int32)
    log["arrival_delay_s"] = log["departure_delay_s"] = delay_s.astype(np.float32)
    began = time.perf_counter()
    fit_delays(network, Observations(log, len(log), len(log), (), ()), CONFIG.delays)
    took_s = time.perf_counter() - began
    return f"fit 10 million observations, {name}", f"{FIT_S} s", f"{took_s:.1f} s", took_s < FIT_S


def measure_evaluation(name: str, network: TransitNetwork, limit_s: float) -> Row:
    """Against the same timetable with each route shifted at random."""
    timetable = network.timetable
    shifts_min = np.random.default_rng(0).integers(0, 9, len(timetable.routes))
    moved_min = shifts_min[timetable.trips["route"]][timetable.trip_of_call]
    case = (
        network,
        timetable.day_types[0],
        fit_delays(network, None, CONFIG.delays),
        assume_demand(timetable, CONFIG.demand),
        CONFIG,
        Purpose.HELD_OUT,
    )
    began = time.perf_counter()
    gain = evaluate(DaySample(*case), Retiming(60 * moved_min, 60 * moved_min)).gain
    took_s = time.perf_counter() - began
    measured = f"{took_s:.1f} s, standard error {gain.standard_error:.2f} points"
    return f"evaluate, {name}", f"{limit_s} s", measured, took_s < limit_s
