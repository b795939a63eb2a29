"""All that the report says of one day type: a sample's riders on today's timetable and another."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.base.words import count
from rcss_gtfs.demand.profile import describe_riders
from rcss_gtfs.evaluation import breakdowns
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.intervals import compare_exactly
from rcss_gtfs.evaluation.pairing import build_pairing
from rcss_gtfs.evaluation.random_riders import ClockJourneys, RandomRiders
from rcss_gtfs.evaluation.results import Evaluation, Gain
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample, Purpose
from rcss_gtfs.evaluation.transfers import find_missed
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork, compute_bus_hours, count_buses
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.simulation.holding import Holding, select_connections


def compute_gain(sample: DaySample, after: Retiming | TransitNetwork) -> Gain:
    """With no holding. It is the `gain` that `evaluate` finds."""
    new, at_random = _follow(sample, after), RandomRiders(sample)
    by_clock = _follow_at_random(at_random, sample.today, new)
    return _build_gain(sample, at_random, by_clock, sample.compare(sample.today, new))


def evaluate(
    sample: DaySample, after: Retiming | TransitNetwork, holding: Holding | None = None
) -> Evaluation:
    """`after` re-times today's trips, or is any other timetable. `holding` goes with it."""
    old, new, at_random = sample.today, _follow(sample, after), RandomRiders(sample)
    timed = select_connections(holding, new.side.day)
    holds = bool(timed["hold_s"].any())
    held = _follow(sample, after, holding) if holds else new
    report_progress(0.4)
    by_clock = _follow_at_random(at_random, old, new, held)
    report_progress(0.8)
    felt, without_holding = sample.compare(old, new), at_random.compare(*by_clock[:2])
    assumes_holding = holds and sample.config.design.mode == "ddc"
    judged = (sample, old, held if assumes_holding else new)
    by_node, connections = breakdowns.tabulate_connections(sample, old, new, held)
    days = old.side.day, new.side.day
    call: Ints = np.arange(len(new.side.day.calls))
    if isinstance(after, TransitNetwork) and len(timed):
        call = build_pairing(old.side.network, after, old.side.day_type, sample.config.network).call
    return Evaluation(
        day_type=old.side.day_type,
        gain=_build_gain(sample, at_random, by_clock[:2], felt),
        felt=felt,
        felt_held=sample.compare(old, held) if holds else None,
        assumes_holding=assumes_holding,
        without_holding=without_holding,
        with_holding=at_random.compare(by_clock[0], by_clock[2]) if holds else None,
        buses=compare_exactly(*map(count_buses, days)),
        bus_hours=compare_exactly(*map(compute_bus_hours, days)),
        riders=felt.riders,
        sampled_journeys=without_holding.journeys + int(np.count_nonzero(old.journeys["legs"])),
        observed_days=tuple(sample.days.observed),
        simulated_days=sample.days.simulated,
        rider_profile=describe_riders(
            old.side.network, old.side.day, sample.riders, old.journeys, sample.demand.transfers
        ),
        by_route=breakdowns.tabulate_by_route(*judged),
        by_period=breakdowns.tabulate_by_period(*judged),
        stop_sums=breakdowns.sum_by_stop(*judged),
        by_node=by_node,
        connections=connections,
        timed=_tabulate_timed(timed, call, old, new, held),
        notes=_describe_days(sample, new.side.day_type),
    )


def _follow(
    sample: DaySample, after: Retiming | TransitNetwork, holding: Holding | None = None
) -> DayOutcome:
    if isinstance(after, Retiming):
        return sample.follow(after, holding)
    return sample.follow_feed(after, holding)


def _follow_at_random(riders: RandomRiders, *outcomes: DayOutcome) -> list[ClockJourneys]:
    """An outcome that is given twice is followed once."""
    distinct = {id(outcome): outcome for outcome in outcomes}
    found = {key: riders.follow(outcome) for key, outcome in distinct.items()}
    return [found[id(outcome)] for outcome in outcomes]


def _build_gain(
    sample: DaySample, riders: RandomRiders, journeys: list[ClockJourneys], felt: Felt
) -> Gain:
    saved, before, after = riders.compare_minutes(*journeys)
    figures = saved.value, saved.standard_error, before.value, after.value
    return Gain(sample.side.day_type, felt, *map(float, figures))


def _tabulate_timed(
    timed: pd.DataFrame, todays_call: Ints, old: DayOutcome, new: DayOutcome, held: DayOutcome
) -> pd.DataFrame:
    off, onto, change_s = (timed[each].to_numpy() for each in ("feeder", "receiver", "change_s"))
    was_off, was_onto, today = todays_call[off], todays_call[onto], old.side.day
    wait_min = (today.departure_s[was_onto] - today.arrival_s[was_off]) / 60
    missed = find_missed(old, was_off, was_onto, change_s).mean(axis=0)
    runs_today = (was_off >= 0) & (was_onto >= 0)
    columns = {
        "wait_before_min": np.where(runs_today, wait_min, np.nan),
        "miss_before": np.where(runs_today, missed, np.nan),
        "miss_after": find_missed(new, off, onto, change_s).mean(axis=0),
        "miss_held": find_missed(held, off, onto, change_s).mean(axis=0),
        "hold_chance": (held.held_s[:, onto] > 0).sum(axis=0) / len(held.arrival_s),
    }
    return pd.DataFrame(columns, timed.index)


def _describe_days(sample: DaySample, new_day_type: DayType) -> tuple[str, ...]:
    observed, simulated = len(sample.days.observed), sample.days.simulated
    has_log = sample.delays.logged_days > 0
    days = [f"{count(observed, 'day')} of the log that the fit never saw"] if observed else []
    if simulated:
        drawn = "the fitted delays" if has_log else "assumed delays"
        days.append(f"{count(simulated, 'day')} simulated from {drawn}")
    notes = [f"Both timetables were replayed on {' and '.join(days)}."]
    if has_log and not observed and sample.purpose is Purpose.HELD_OUT:
        notes.append(
            "The log has too little of this day type to replay days that the fit never saw."
        )
    if not new_day_type.dates:
        notes.append("The new timetable has no service on these days.")
    elif set(sample.side.day_type.dates).isdisjoint(new_day_type.dates):
        used = f"the new one's '{new_day_type.name}' is used"
        notes.append(f"The timetables share none of these dates, so {used}.")
    if sample.demand.riders <= 0:
        notes.append("The ridership has nobody at the stops that this day type serves.")
    return tuple(notes)
