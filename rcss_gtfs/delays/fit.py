"""The delays stage: from a log, or from none, to `Delays`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.words import count, some
from rcss_gtfs.config import DelaySettings
from rcss_gtfs.delays.calibration import fit_running
from rcss_gtfs.delays.carrying import carry_delays
from rcss_gtfs.delays.cells import Cells, build_cells
from rcss_gtfs.delays.chains import Chains, build_chains, find_previous
from rcss_gtfs.delays.delays import Delays
from rcss_gtfs.delays.estimate import CellFit, fit_cells
from rcss_gtfs.delays.exponential import Lateness, Tally, fit_alone
from rcss_gtfs.delays.holdout import FEWEST_DAYS, LEAST_SEEN, choose_held_out_days
from rcss_gtfs.delays.restating import restate_log
from rcss_gtfs.delays.stretches import measure_overruns_s
from rcss_gtfs.delays.table import ASSUMED, ESTIMATED, FEWEST_TO_TEST, build_table
from rcss_gtfs.delays.timings import observe_timings
from rcss_gtfs.inputs.logs.observed import Observations
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.simulation.buses import Running, assume_running

_COLUMNS = ["service_day", "call", "arrival_delay_s", "departure_delay_s"]


def fit_delays(
    network: TransitNetwork, observations: Observations | None, settings: DelaySettings
) -> Delays:
    """Fit lateness to a log. With none, work it out from what `settings` assumes."""
    cells, chains = build_cells(network), build_chains(network)
    running = assume_running(network.timetable, settings)
    rng = np.random.default_rng(0)  # the fit is a matter of the log alone, whatever the seed
    if observations is None or observations.calls.empty:
        lateness = _simulate(running, cells, chains, rng)
        return Delays(
            *lateness.take(cells.of_call),
            running,
            *build_table(network, cells, lateness, None),
            held_out=pd.DataFrame(columns=_COLUMNS, dtype=np.int32),
            logged_days=0,
            assumed=(f"No delay log was given. Buses are assumed to {_describe(settings)}.",),
            notes=(),
        )

    observed = observations.calls
    held_out_days = choose_held_out_days(observed, network.timetable)
    is_held_out = observed["service_day"].isin(held_out_days)
    whole, trained = _fit_both(observed, is_held_out, network, cells, chains.previous)
    timings = observe_timings(network, observed[~is_held_out] if held_out_days else observed)
    overrun_s = measure_overruns_s(network.timetable, timings, running.overrun_mean_s)
    running = replace(running, overrun_mean_s=overrun_s)
    running = fit_running(running, network, cells, chains, trained, rng)
    simulated = _simulate(running, cells, chains, rng)
    table, later_than = build_table(network, cells, _fill(whole, simulated), whole)
    days = observed["service_day"].nunique()
    return Delays(
        *_fill(trained, simulated).take(cells.of_call),
        running,
        table,
        later_than,
        held_out=observed[is_held_out].reset_index(drop=True),
        logged_days=days,
        assumed=(*observations.assumed, *_list_assumptions(table, settings)),
        notes=(*observations.notes, _describe_days(days, len(held_out_days)), _describe_fit(table)),
        warnings=observations.warnings,
    )


def refit_delays(
    delays: Delays, before: TransitNetwork, after: TransitNetwork, observations: Observations
) -> Delays:
    """Lateness about new running times. `after` is `before` with the same calls at other times.

    The same days stay held out, restated like the rest.
    """
    observed = restate_log(observations.calls, before, after)
    is_held_out = observed["service_day"].isin(delays.held_out["service_day"].unique())
    cells = build_cells(after)
    whole, trained = _fit_both(observed, is_held_out, after, cells, find_previous(after))
    first = np.unique(cells.of_call, return_index=True)[1]
    unseen = Lateness(delays.share_late[first], delays.rate[first])
    table, later_than = build_table(after, cells, _fill(whole, unseen), whole)
    share_late, rate = _fill(trained, unseen).take(cells.of_call)
    return replace(
        carry_delays(delays, before, after),
        share_late=share_late,
        rate=rate,
        table=table,
        later_than=later_than,
        held_out=observed[is_held_out].reset_index(drop=True),
        notes=(*delays.notes, f"About the revised running times: {_describe_fit(table).lower()}"),
    )


def _fit_both(
    observed: pd.DataFrame,
    is_held_out: pd.Series,
    network: TransitNetwork,
    cells: Cells,
    previous: Ints,
) -> tuple[CellFit, CellFit]:
    """The fit to every day, and to those that are not held out."""
    whole = fit_cells(observed, network, cells, previous)
    if not is_held_out.any():
        return whole, whole
    return whole, fit_cells(observed[~is_held_out], network, cells, previous)


def _simulate(running: Running, cells: Cells, chains: Chains, rng: np.random.Generator) -> Lateness:
    """The p and λ of a replay. Running to a headway is not lateness."""
    punctual = replace(running, headway_s=np.zeros_like(running.headway_s))
    late, late_min, _ = chains.simulate(punctual, rng)
    return fit_alone(Tally(np.ones(len(late)), late, late_min).pool(cells.of_call, len(cells)))


def _fill(fit: CellFit, simulated: Lateness) -> Lateness:
    return Lateness(*np.where(fit.unknown, simulated, fit.lateness))


def _describe(settings: DelaySettings) -> str:
    return (
        f"leave {settings.start_delay_s:g} seconds late on average, and to take "
        f"{settings.overrun_share:.1%} longer than scheduled, give or take "
        f"{settings.spread_30_min_s:g} seconds in half an hour"
    )


def _list_assumptions(table: pd.DataFrame, settings: DelaySettings) -> list[str]:
    assumed = []
    if estimated := (table["source"] == ESTIMATED).sum():
        assumed.append(
            f"The log lacks arrivals for {estimated:,} of the lines at nodes. They are estimated "
            "from how late the same bus left after its layover or dwell."
        )
    unseen = table.groupby("route_id", sort=False).filter(
        lambda rows: not rows["observations"].any()
    )
    if names := sorted(set(unseen["route_name"][unseen["source"] != ASSUMED])):
        assumed.append(
            f"Routes that the log lacks are taken to run like the rest: {some(names, 8)}."
        )
    if names := sorted(set(table["route_name"][table["source"] == ASSUMED])):
        assumed.append(
            f"Where the log has nothing to go by, vehicles are assumed to {_describe(settings)}. "
            f"That goes for some or all of these routes: {some(names, 8)}."
        )
    return assumed


def _describe_days(days: int, held_out: int) -> str:
    covers = f"The log covers {count(days, 'day')}"
    if held_out:
        return f"{covers}. Timetables are designed on {days - held_out:,} and judged on the rest."
    return (
        f"{covers}, too little to keep any back for judging a timetable. That takes {FEWEST_DAYS} "
        f"days of one day type, each with {LEAST_SEEN:.0%} of its trips seen."
    )


def _describe_fit(table: pd.DataFrame) -> str:
    tested, poor = (table["fit"] != "untested").sum(), (table["fit"] == "poor").sum()
    if not tested:
        return (
            f"No line has the {FEWEST_TO_TEST} observations at a node that testing the fit takes."
        )
    return f"The exponential fits poorly for {poor:,} of the {tested:,} lines at nodes tested."
