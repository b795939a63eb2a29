"""What is at stake when a bus waits: the riders who would miss it, and everyone whom it delays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, group_by
from rcss_gtfs.base.jit import compiled, lean
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays, replay
from rcss_gtfs.demand import DayDemand, Flows, compute_flows
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork, build_day, find_fixed_trips, find_inferred
from rcss_gtfs.network.fleet import LONGEST_LAYOVER_S
from rcss_gtfs.planning.design.transfers import find_transfers

#: Each departure is priced alone, which takes more samples of riders than a design of lines does.
#: A large day gets fewer, so that no more than the second number of calls are scanned in all.
_SAMPLES, _MOST_SAMPLED_CALLS = 12, 400_000
#: A pair of trips counts its own sampled riders in full once they are well over this share of one
#: sample. With fewer, it leans on the like buses of its period.
_POOLED_SHARE = 2.5e-4
#: Simulated days: this many, or fewer where they would hold more calls than the second number.
_DAYS, _MOST_CALLS = 96, 4_000_000
_TRIPS_FOLLOWED = 8


class SimulatedDays(NamedTuple):
    """Times with no holding, and what befell the buses. Each has a column for each day."""

    arrival_s: Floats
    departure_s: Floats
    overrun_s: Floats
    start_s: Floats


class _Weights(NamedTuple):
    """What a late bus costs, in felt seconds."""

    #: Of each call: for each second by which the bus arrives later, and leaves later.
    arriving: Floats
    leaving: Floats
    #: Call c feeds the connections from first[c] up to first[c + 1].
    first: Ints
    receiver: Ints
    change_s: Floats
    miss_s: Floats
    #: Of each trip: its bus's next, or -1, and whether the driver has a break before that.
    following: Ints
    has_break: Flags
    #: The shortest break, and the price of each second that is taken from it.
    break_s: float
    break_price: float


@dataclass(frozen=True, eq=False)
class Stakes:
    """One day type's connections, priced in riders' felt time."""

    day: Day
    #: The rows of `find_transfers` that have riders, by the day's call numbers and in order of
    #: receiver. `miss_s` is what a connection's riders lose in all if they miss it. Unlike
    #: there, a bus `may_hold` at an approximate time too.
    pairs: pd.DataFrame
    simulated: SimulatedDays
    _weights: _Weights

    def price_delays(self, calls: Ints, late_s: Floats) -> Floats:
        """What others lose if each call leaves as late as its row of `late_s`, and not on time."""
        given = np.array(calls, np.int64), np.array(late_s, float)
        costs_s = _price_delays(self.day, self.simulated, self._weights, *given)
        return np.maximum.accumulate(costs_s.clip(0), axis=1)


def find_stakes(
    network: TransitNetwork,
    day_type: DayType,
    delays: Delays,
    demand: DayDemand,
    config: Config,
    samples: int = _SAMPLES,
) -> Stakes:
    day, rng = build_day(network, day_type), np.random.default_rng([config.search.seed, *b"holds"])
    samples = max(min(samples, _MOST_SAMPLED_CALLS // len(day.calls)), 1)
    flows = _average([compute_flows(network, day, demand, config, rng) for _ in range(samples)])
    (pairs,) = find_transfers(network, [(day, flows)], delays, config)
    calls = pd.Index(day.calls)
    pairs = pairs.assign(**{end: calls.get_indexer(pairs[end]) for end in ("feeder", "receiver")})
    pairs = pairs[pairs["riders"] > 0].sort_values(["receiver", "feeder"], ignore_index=True)
    pairs = _price_misses(day, pairs, flows, samples, config)
    is_fixed = find_fixed_trips(network.timetable, config.pins)[day.trips][day.trip]
    pairs["may_hold"] = ~is_fixed[pairs["receiver"].to_numpy(int)]
    weights = _weigh(network, day, pairs, flows, config)
    return Stakes(day, pairs, _simulate(day, delays, rng), weights)


def find_previous_trips(network: TransitNetwork, day: Day) -> Ints:
    """As `Day.previous`, but only where the feed says that the same bus runs both in turn."""
    is_known = ~find_inferred(network, day) & (day.end_s[day.previous] <= day.start_s)
    return np.where(is_known, day.previous, -1)


def _average(samples: list[Flows]) -> Flows:
    counts = {
        name: np.mean([getattr(flows, name) for flows in samples], axis=0)
        for name in ("starting", "changing", "through", "downstream")
    }
    transfers = pd.concat([flows.transfers for flows in samples], ignore_index=True)
    transfers["riders"] /= len(samples)
    return replace(samples[0], transfers=transfers, **counts)


def _price_misses(
    day: Day, pairs: pd.DataFrame, flows: Flows, samples: int, config: Config
) -> pd.DataFrame:
    """`find_transfers` pools the buses of a period, which hides what missing the last one costs."""

    def number_trips(rows: pd.DataFrame) -> Ints:
        feeder, receiver = (day.trip[rows[end].to_numpy(int)] for end in ("feeder", "receiver"))
        return feeder.astype(np.int64) * len(day.trips) + receiver

    changes, trips = flows.transfers, number_trips(pairs)
    own = changes[["riders"]].assign(lost_s=changes["riders"] * changes["loss_s"])
    own = own.groupby(number_trips(changes)).sum().reindex(trips, fill_value=0.0)
    own = own.set_axis(pairs.index)
    prior, settings = _POOLED_SHARE * flows.starting.sum() / samples, config.riders
    pooled = pairs["riders"].groupby(trips).transform("sum")
    riders = pairs["riders"] * (own["riders"] + prior) / (pooled + prior)
    lost_s = own["lost_s"] + prior / 4 * pairs["lost_s"] / pairs["riders"]
    lost_s /= own["riders"] + prior / 4
    each_s = lost_s + 60 * config.search.miss_penalty_min
    return pairs.assign(
        riders=riders,
        lost_s=riders * lost_s,
        miss_s=riders * each_s,
        miss_min=(each_s / 60 / settings.wait_weight).clip(lower=1),
    )


def _weigh(
    network: TransitNetwork, day: Day, pairs: pd.DataFrame, flows: Flows, config: Config
) -> _Weights:
    """A minute late is a minute's wait for those who board, and a minute aboard less. For those
    who get off to change it is the other way round, so long as they make their connection."""
    wait, calls = config.riders.wait_weight, len(day.calls)
    boarding = flows.starting + flows.changing
    alighting = (np.roll(flows.through + boarding, 1) - flows.through).clip(0) * day.alights
    changes = flows.transfers
    changing = np.bincount(changes["feeder"].to_numpy(int), changes["riders"], calls)
    order, first = group_by(pairs["feeder"].to_numpy(), calls)
    previous = find_previous_trips(network, day)
    following = np.full(len(day.trips), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    break_s, layover_s = 60.0 * config.guardrails.break_min, day.start_s[following] - day.end_s
    following[layover_s > LONGEST_LAYOVER_S] = -1
    return _Weights(
        alighting - wait * changing,
        (wait - 1) * boarding,
        first,
        pairs["receiver"].to_numpy(np.int64)[order],
        pairs["change_s"].to_numpy(float)[order],
        pairs["miss_s"].to_numpy(float)[order],
        following,
        (layover_s >= break_s) & config.guardrails.keep_breaks,
        break_s,
        wait * config.costs.bus_per_min / config.costs.wait_per_min,
    )


def _simulate(day: Day, delays: Delays, rng: np.random.Generator) -> SimulatedDays:
    days = int(np.clip(_MOST_CALLS // len(day.calls), 16, _DAYS))
    times_s = np.empty((3, len(day.calls), days), np.float32)
    start_s = np.empty((len(day.trips), days), np.float32)
    for nth in range(days):
        befell = delays.running.draw(day, rng)
        times_s[..., nth] = (*replay(day, befell), befell.overrun_s)
        start_s[:, nth] = befell.start_s
    return SimulatedDays(times_s[0], times_s[1], times_s[2], start_s)


@compiled
def _price_delays(
    day: Day, simulated: SimulatedDays, weights: _Weights, calls: Ints, late_s: Floats
) -> Floats:
    costs_s, days = np.zeros(late_s.shape), simulated.start_s.shape[1]
    for row, column in np.ndindex(late_s.shape):
        for nth in range(days):
            call, held_s = int(calls[row]), float(late_s[row, column])
            cost_s = _price_delay(day, simulated, weights, call, held_s, nth)
            costs_s[row, column] += cost_s / days
    return costs_s


@lean
def _price_delay(
    day: Day, simulated: SimulatedDays, weights: _Weights, call: int, late_s: float, nth: int
) -> float:
    """Follows the bus on one simulated day, beside one that left on time, until the two agree."""
    prompt_s = day.departure_s[call]
    held_s, cost_s, trips = prompt_s + late_s, 0.0, 0
    while held_s > prompt_s and trips < _TRIPS_FOLLOWED:
        cost_s += weights.leaving[call] * (held_s - prompt_s)
        call += 1
        run_s = day.arrival_s[call] - day.departure_s[call - 1] + simulated.overrun_s[call, nth]
        prompt_s, held_s = prompt_s + max(run_s, 0.0), held_s + max(run_s, 0.0)
        cost_s += weights.arriving[call] * (held_s - prompt_s)
        for link in range(weights.first[call], weights.first[call + 1]):
            last_s = simulated.departure_s[weights.receiver[link], nth] - weights.change_s[link]
            if prompt_s <= last_s and held_s > last_s:
                cost_s += weights.miss_s[link]
        trip, due_s, start_s = day.trip[call], day.departure_s[call] * day.timepoint[call], 0.0
        if call + 1 == day.first_call[trip + 1]:
            following = weights.following[trip]
            if following < 0:
                break
            call, trips = day.first_call[following], trips + 1
            due_s, start_s = day.departure_s[call], simulated.start_s[following, nth]
            if weights.has_break[trip]:
                begins_s = max(day.departure_s[call] - weights.break_s, prompt_s)
                cost_s += weights.break_price * max(held_s - begins_s, 0.0)
        prompt_s, held_s = max(prompt_s, due_s) + start_s, max(held_s, due_s) + start_s
    return cost_s
