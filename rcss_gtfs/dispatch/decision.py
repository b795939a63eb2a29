"""Applies the policy to one departure: gives advice, keeps it, changes it or ends it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from math import ceil, floor

import numpy as np

from rcss_gtfs.dispatch.advice import Advice, Ending
from rcss_gtfs.dispatch.connections import DayConnections, Departure
from rcss_gtfs.dispatch.forecasts import Forecast, Forecaster
from rcss_gtfs.simulation.hold_policy import choose_hold

#: The time that advice takes to reach a driver.
REACTION_S = 15.0
#: Advice that is in doubt is kept back for a better forecast, until the bus is due out this soon.
_LEAST_NOTICE_S = 30.0
#: No bus waits for a feeder of which nothing is known, just as if it had come long ago.
_LONG_AGO = Forecast(-1e6, 0.0, -1e6)


@dataclass
class ServiceDay:
    date: dt.date
    #: The Unix time at which its clock reads 0.
    start_s: float
    connections: DayConnections
    forecaster: Forecaster
    #: By the waiting bus's call: the advice that stands, or has lately ended.
    advice: dict[int, Advice]


def decide(
    day: ServiceDay,
    departure: Departure,
    before: Advice | None,
    clock_s: float,
    notice_s: float,
    next_s: float,
) -> Advice | None:
    """The advice as it is now. It is `before` itself if nothing has changed.

    `next_s` is when the departure is likely to be looked at again.
    """
    forecaster, call, due_s = day.forecaster, departure.call, departure.due_s

    def end(ending: Ending) -> Advice | None:
        return before and replace(before, changed_s=clock_s, ending=ending)

    if forecaster.is_called_off(call):
        return end(Ending.CALLED_OFF)
    if forecaster.has_left(call):
        return end(Ending.LEFT)
    if not (ready := forecaster.forecast_ready(call, is_held=bool(before))):
        return end(Ending.NO_DATA)
    if not before and ready.mean_s - ready.sd_s > clock_s + notice_s:
        return None
    soonest_s = clock_s + REACTION_S
    if before and max(ready.mean_s - ready.sd_s, due_s) <= clock_s:
        # A bus that stands there because it was told to is not late, and leaves when it is told.
        ready = Forecast(soonest_s, 0.0, soonest_s)
    ready = ready._replace(earliest_s=max(ready.earliest_s, soonest_s))

    aboard = [
        _forecast_aboard(forecaster, feeder, change_s)
        for feeder, change_s in zip(departure.feeders, departure.change_s, strict=True)
    ]
    awaited = np.array([bool(before and feeder in before.feeders) for feeder in departure.feeders])
    times_s = np.array([*aboard, ready]) - (due_s, 0, due_s)
    hold_s, chosen = choose_hold(times_s, departure.limit_s, departure.prices, awaited)
    until_s = floor(min(60 * ceil((due_s + hold_s) / 60), due_s + departure.limit_s))
    if not hold_s or until_s <= clock_s:
        leaves_s = max(ready.mean_s, ready.earliest_s, due_s)
        return before and end(_explain(forecaster, before, [*compress(aboard, awaited)], leaves_s))
    if not before and max(due_s, ready.earliest_s) - next_s >= _LEAST_NOTICE_S:
        times_s[:-1, ::2] -= times_s[:-1, 1:2]  # would it be given if the feeders did well?
        if not choose_hold(times_s, departure.limit_s, departure.prices, awaited)[0]:
            return None
    feeders, issued_s = tuple(compress(departure.feeders, chosen)), clock_s
    if before:  # the time is never brought forward, since "go" does that
        until_s, issued_s = max(until_s, floor(before.until_s)), before.issued_s
        if (feeders, until_s) == (before.feeders, before.until_s):
            return before
    riders = float(departure.riders[chosen].sum())
    return Advice(day.date, day.start_s, call, feeders, riders, until_s, issued_s, clock_s)


def _forecast_aboard(forecaster: Forecaster, feeder: int, change_s: float) -> Forecast:
    if not (arrival := forecaster.forecast_arrival(feeder)):
        return _LONG_AGO
    return Forecast(arrival.mean_s + change_s, arrival.sd_s, arrival.earliest_s + change_s)


def _explain(
    forecaster: Forecaster, advice: Advice, aboard: Sequence[Forecast], leaves_s: float
) -> Ending:
    """Why a bus need wait no more. Of its feeders' reasons, the worst is given."""
    endings = []
    for feeder, riders in zip(advice.feeders, aboard, strict=True):
        if riders is _LONG_AGO:
            endings.append(
                Ending.CALLED_OFF if forecaster.is_called_off(feeder) else Ending.NO_DATA
            )
        elif (aboard_s := max(riders.mean_s, riders.earliest_s)) > leaves_s + REACTION_S:
            is_late = aboard_s + riders.sd_s > advice.until_s
            endings.append(Ending.TOO_LATE if is_late else Ending.NOT_WORTH_IT)
        else:
            endings.append(Ending.FEEDER_IN if riders.is_certain else Ending.NOT_NEEDED)
    return max(endings, key=list(Ending).index)
