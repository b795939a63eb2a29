"""Decides whether one bus should wait. Live advice and the replay both call `choose_hold`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.base.jit import compiled

#: A hold's limit is cut into this many equal steps.
HOLD_STEPS = 18
#: Advice needs these chances: that the feeder's riders would miss, and that they then get aboard.
_LEAST_NEEDED, _LEAST_MET = 1 / 6, 0.1
#: Advice that stands is kept at this share of those chances, so that it does not flicker.
_KEPT_SHARE = 0.5
_TIE_S = 0.01  # so that what happens just as a step begins has happened by then


class HoldPrices(NamedTuple):
    """Riders' felt seconds, with a row for each connection."""

    #: What its riders lose in all by a miss.
    miss_s: Floats
    #: What everyone else loses if its receiver leaves 0, 1, ... `HOLD_STEPS` steps late.
    delay_s: Floats
    #: A hold that saves less is not worth a message.
    least_saving_s: float


@compiled
def choose_hold(
    times_s: Floats, limit_s: float, prices: HoldPrices, awaited: Flags
) -> tuple[float, Flags]:
    """How long past its departure time a bus should wait at most, and for which feeders.

    `times_s` has a row for when each feeder's riders will be aboard, and a last row for when the
    bus could leave. A row holds the mean, the standard deviation and the earliest possible time,
    counted from the departure time. `awaited` flags the feeders that the bus already waits for.
    """
    feeders, later = len(awaited), np.empty((len(times_s), HOLD_STEPS + 1))
    for row, step in np.ndindex(later.shape):
        later[row, step] = _find_chance_later(times_s[row], step * limit_s / HOLD_STEPS + _TIE_S)
    # By step: the chance that the bus would have left, and that it would and riders then come.
    gone, met = np.empty(HOLD_STEPS), np.empty((feeders, HOLD_STEPS))
    chosen = np.zeros(feeders, np.bool_)
    for step in range(HOLD_STEPS):
        gone[step] = 1 - (later[-1, step] + later[-1, step + 1]) / 2
    for row in range(feeders):
        for step in range(HOLD_STEPS):
            met[row, step] = gone[step] * (later[row, step] - later[row, step + 1])
        caught, share = met[row].sum(), _KEPT_SHARE if awaited[row] else 1.0
        needed = caught + later[row, -1] * (1 - later[-1, -1])
        chosen[row] = needed >= share * _LEAST_NEEDED and caught >= share * _LEAST_MET * needed
        chosen[row] &= times_s[row, 1] > 0 or times_s[row, 0] > times_s[-1, 2]  # within one step

    saving_s, steps = _price_hold(chosen, later, gone, met, prices)
    for row in range(feeders):  # a feeder stays only if it adds to what the others save
        if chosen[row]:
            chosen[row] = False
            without_s, fewer = _price_hold(chosen, later, gone, met, prices)
            if without_s < saving_s or (awaited[row] and without_s == saving_s > 0):
                chosen[row] = True
            else:
                saving_s, steps = without_s, fewer
    if saving_s <= (0.0 if awaited.any() else prices.least_saving_s):
        return 0.0, np.zeros(feeders, np.bool_)
    return steps * limit_s / HOLD_STEPS, chosen


@compiled
def _price_hold(
    chosen: Flags, later: Floats, gone: Floats, met: Floats, prices: HoldPrices
) -> tuple[float, int]:
    """The most that waiting for these feeders can be expected to save, and in how many steps."""
    saving_s, best_s, best = 0.0, 0.0, 0
    for step in range(HOLD_STEPS):
        all_aboard = 1.0
        for row in range(len(chosen)):
            if chosen[row]:
                saving_s += prices.miss_s[row] * met[row, step]
                all_aboard *= 1 - (later[row, step] + later[row, step + 1]) / 2
        step_cost_s = prices.delay_s[0, step + 1] - prices.delay_s[0, step]
        saving_s -= step_cost_s * gone[step] * (1 - all_aboard)
        if saving_s > best_s:
            best_s, best = saving_s, step + 1
    return best_s, best


@compiled
def _find_chance_later(forecast_s: Floats, time_s: float) -> float:
    """By Gumbel's distribution, which has the long tail of late buses, cut off at the earliest."""
    mean_s, scale_s, earliest_s = forecast_s[0], 0.78 * forecast_s[1] + 1e-3, forecast_s[2]
    if time_s < earliest_s:
        return 1.0
    low, high = (earliest_s - mean_s) / scale_s + 0.577, (time_s - mean_s) / scale_s + 0.577
    if low > 20:  # so far out, the tail is exponential, and both chances would round to zero
        return float(np.exp(low - high))
    return float(np.expm1(-np.exp(-high)) / np.expm1(-np.exp(-low)))
