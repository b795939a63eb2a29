"""The whole evaluation: both timetables on the same days, with holding and without."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.base.words import count
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand
from rcss_gtfs.evaluation.breakdowns import Transfers, tabulate_places, tabulate_riders
from rcss_gtfs.evaluation.connections import (
    Connections,
    Plans,
    find_wanted,
    list_planned,
    measure_misses,
    plan_quickest,
)
from rcss_gtfs.evaluation.gain import Outcomes, build_gain, measure_journeys
from rcss_gtfs.evaluation.intervals import Ratio, compare, compare_exactly
from rcss_gtfs.evaluation.pairing import TimetableDay
from rcss_gtfs.evaluation.results import Evaluation, Scores
from rcss_gtfs.evaluation.riding import Rides
from rcss_gtfs.evaluation.trial import Trial, build_trial
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Network, compute_bus_hours, count_buses
from rcss_gtfs.simulation.holding import Holding, select_connections


class _Record(NamedTuple):
    """What happens on one timetable, run one way."""

    side: TimetableDay
    #: By replay and call.
    arrival_s: Floats
    departure_s: Floats
    #: Of riders who plan.
    journeys: np.ndarray
    #: Of riders who turn up at random: their journeys, and the connections that they count on.
    rides: Rides
    quickest: Plans

    def find_missed(self, connections: Connections) -> Flags:
        return connections.find_missed(self.arrival_s, self.departure_s)


def evaluate(
    before: Network,
    after: Network,
    day_type: DayType,
    delays: Delays,
    demand: Demand,
    config: Config,
    holding: Holding | None = None,
) -> Evaluation:
    """`day_type`, `delays` and `demand` are those of `before`, and `holding` that of `after`."""
    trial = build_trial(before, after, day_type, delays, demand, config, effort=1.0)
    pairing, panel, connecting = trial.pairing, trial.panel, trial.sample_connecting()
    timed = select_connections(holding, pairing.after.day)
    holds = bool(timed["hold_s"].any())

    def record(side: TimetableDay, times_s: Floats, quickest: Plans | None = None) -> _Record:
        quickest = quickest or plan_quickest(trial, side, connecting)
        journeys, rides = panel.travel(side, times_s), trial.ride(side, times_s)
        return _Record(side, times_s[0], times_s[1], journeys, rides, quickest)

    old = record(pairing.before, panel.replay(pairing.before.day, trial.before))
    report_progress(0.4)
    times_s = panel.replay(pairing.after.day, trial.after)
    new = held = record(pairing.after, times_s)
    report_progress(0.8)
    if holds:
        times_s = panel.replay(pairing.after.day, trial.after, holding)
        held = record(pairing.after, times_s, new.quickest)

    felt = panel.compare(pairing.before, old.journeys, new.journeys)
    assumes_holding = holds and config.design.mode == "ddc"
    judged = held if assumes_holding else new
    by_route, by_period = tabulate_riders(trial, old.journeys, judged.journeys)
    transfers = _find_transfers(trial, old, old), _find_transfers(trial, new, held)
    by_node, connections = tabulate_places(pairing, *transfers)
    outcomes = Outcomes.of(old.rides.minutes, new.rides.minutes)
    days = pairing.before.day, pairing.after.day
    return Evaluation(
        day_type=day_type,
        gain=build_gain(trial, outcomes, felt),
        felt=felt,
        felt_held=panel.compare(pairing.before, old.journeys, held.journeys) if holds else None,
        assumes_holding=assumes_holding,
        without_holding=_score(trial, old, new),
        with_holding=_score(trial, old, held) if holds else None,
        buses=compare_exactly(*map(count_buses, days)),
        bus_hours=compare_exactly(*map(compute_bus_hours, days)),
        riders=trial.demand.riders * float(outcomes.counted.mean()),
        sampled_journeys=int(outcomes.counted.sum() + np.count_nonzero(old.journeys["legs"])),
        observed_days=tuple(panel.days.observed),
        simulated_days=panel.days.simulated,
        by_route=by_route,
        by_period=by_period,
        by_node=by_node,
        connections=connections,
        timed=_tabulate_timed(trial, timed, old, new, held, times_s[2]),
        notes=_describe(trial, delays),
    )


def _find_transfers(trial: Trial, unheld: _Record, held: _Record) -> Transfers:
    plans = list_planned(trial, unheld.side, unheld.journeys)
    chances = (record.find_missed(plans.connections).mean(axis=0) for record in (unheld, held))
    return Transfers(plans, *chances)


def _score(trial: Trial, old: _Record, new: _Record) -> Scores:
    outcomes, total = Outcomes.of(old.rides.minutes, new.rides.minutes), trial.panel.sum_by_batch
    saved, *minutes = measure_journeys(trial, outcomes)
    waits, gone, broken = [], [], []
    for record in old, new:
        plans = record.quickest
        wanted = find_wanted(record.side.day, plans.connections)
        waits.append(Ratio.of(total(record.rides.wait_min), total(record.rides.changes)))
        gone.append(measure_misses(plans, record.find_missed(wanted)))
        broken.append(measure_misses(plans, record.find_missed(plans.connections))[1])
    missed, missed_percent = zip(*gone, strict=True)
    losing, gaining = (
        Ratio.of(100 * total(riders), total(outcomes.counted)).estimate(0, 100)
        for riders in outcomes.find_losers_and_gainers()
    )
    return Scores(
        saved_percent=saved.estimate(),
        journey_min=compare(*minutes),
        transfer_wait_min=compare(*waits),
        missed_connections=compare(*missed),
        missed_percent=compare(*missed_percent, most=100),
        broken_percent=compare(*broken, most=100),
        losing_percent=losing,
        gaining_percent=gaining,
    )


def _tabulate_timed(
    trial: Trial, rows: pd.DataFrame, old: _Record, new: _Record, held: _Record, held_s: Floats
) -> pd.DataFrame:
    timed = Connections(*(rows[column].to_numpy() for column in ("feeder", "receiver", "change_s")))
    call = trial.pairing.call
    today = Connections(call[timed.feeder], call[timed.receiver], timed.change_s)
    runs_today = (today.feeder >= 0) & (today.receiver >= 0)
    columns = {
        "wait_before_min": np.where(runs_today, today.compute_waits_min(old.side.day), np.nan),
        "miss_before": np.where(runs_today, old.find_missed(today).mean(axis=0), np.nan),
        "miss_after": new.find_missed(timed).mean(axis=0),
        "miss_held": held.find_missed(timed).mean(axis=0),
        "hold_chance": (held_s[:, timed.receiver] > 0).mean(axis=0),
    }
    return pd.DataFrame(columns, rows.index)


def _describe(trial: Trial, delays: Delays) -> tuple[str, ...]:
    observed, simulated = len(trial.panel.days.observed), trial.panel.days.simulated
    days = [f"{count(observed, 'day')} of the log that the fit never saw"] if observed else []
    if simulated:
        drawn = "the fitted delays" if delays.logged_days else "assumed delays"
        days.append(f"{count(simulated, 'day')} simulated from {drawn}")
    notes = [f"Both timetables were replayed on {' and '.join(days)}."]
    if delays.logged_days and not observed:
        notes.append(
            "The log has too little of this day type to replay days that the fit never saw."
        )
    before, after = trial.pairing.before.day_type, trial.pairing.after.day_type
    if not after.dates:
        notes.append("The new timetable has no service on these days.")
    elif set(before.dates).isdisjoint(after.dates):
        notes.append(
            f"The timetables share none of these dates, so the new one's '{after.name}' is used."
        )
    if trial.demand.riders <= 0:
        notes.append("The ridership has nobody at the stops that this day type serves.")
    return tuple(notes)
