"""Collects the ways that riders might travel, for the quick estimate to choose among.

Riders are routed on the timetable as it stands, and on a few in which every line is shifted at
random. Each distinct way that a party takes on any of them is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, Records, pack
from rcss_gtfs.demand.riders import RiderSample
from rcss_gtfs.evaluation.felt import price_miss_s
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.network import Day, compute_changes_s, find_links
from rcss_gtfs.simulation.journey_planning import CostWeights, JourneyProfile, profile_journeys
from rcss_gtfs.simulation.travel import MOST_LEGS, WISHES_S, price_misses, travel

_SHIFTED_PAIRS = 3
#: Lateness is taken to follow Beta(1, 4), with the mean and spread of the replays. It is skewed
#: about as a bus's is, and its tail is (1 - t)^4. These are its own mean and standard deviation.
BETA_MEAN, BETA_SD = 0.2, 0.1633
_LEAST_SD_S = 5.0


class Itineraries(NamedTuple):
    """One day type's, in order of party. Calls are those of the whole timetable."""

    #: By party: wish_s, and the weight of each of its riders.
    parties: Records
    #: party, on and off (the first and last call), leaves_s, planned_s (without rescheduling), and
    #: late_s, which lateness adds to that whatever the transfers.
    ways: Records
    #: way, off, onto, spare_s (before a trip planner drops it), loss_s (by taking the next bus),
    #: price_s (what the objective adds for a miss), and the `at` and `per_s` that place its slack
    #: in the Beta distribution.
    transfers: Records
    #: Layovers and dwells, which absorb lateness: came, leaves, `at`, `per_s`, and the weight of
    #: the riders who feel a second that is left.
    pauses: Records


def collect_itineraries(
    sample: DaySample, outcome: DayOutcome, riders: RiderSample, rng: np.random.Generator
) -> Itineraries:
    """Around the timetable of the `outcome`, whose replays give each call's lateness."""
    network, walks, config = sample.side.network, sample.side.walks, sample.config
    day, weights, parties = outcome.side.day, CostWeights.of(config.riders), riders.parties
    party, made = _find_ways(sample, day, riders, weights, rng)
    row, last = party // parties.origin.shape[1], made["legs"] - 1
    on, off = made["on"][:, 0], made["off"][np.arange(len(made)), last]
    way, leg = np.nonzero(np.arange(MOST_LEGS - 1) < last[:, None])
    feeder, onto = made["off"][way, leg], made["on"][way, leg + 1]

    loss_s = np.zeros(len(way))

    def price(rows: slice, profile: JourneyProfile) -> None:
        own = slice(*np.searchsorted(row[way], [rows.start, rows.stop]))
        loss_s[own] = price_misses(profile, row[way[own]] - rows.start, feeder[own], onto[own])

    profile_journeys(parties.destination, day, walks, weights, price)
    late_s = 60 * config.riders.late_min
    price_s = config.riders.late_weight * (loss_s / weights.wait - late_s).clip(0, 3600 - late_s)
    price_s += price_miss_s(config, sample.delays.logged_days > 0)

    came_s, left_s = outcome.arrival_s - day.arrival_s, outcome.departure_s - day.departure_s
    came_mean_s, left_mean_s, came_var, left_var = (
        pick(each, axis=0) for pick in (np.mean, np.var) for each in (came_s, left_s)
    )

    def walk_s(one: Ints, other: Ints) -> Floats:
        return walks.walk_s[find_links(walks, one, other)]

    wait_s = day.departure_s[onto] - day.arrival_s[feeder]
    change_s = compute_changes_s(network, day.calls[feeder], day.calls[onto])
    allowed_s = np.maximum(change_s, walk_s(day.stop[feeder], day.stop[onto]) + weights.allowance_s)
    first_walk_s = walk_s(parties.origin.ravel()[party], day.stop[on])
    walking_s = first_walk_s + walk_s(parties.destination[row], day.stop[off])

    def add_up(of_transfers: Floats) -> Floats:
        return np.bincount(way, of_transfers, len(made)).astype(float)

    extra = weights.wait - 1  # what a second of waiting counts beyond one aboard
    planned_s = day.arrival_s[off] - day.departure_s[on] + weights.wait * walking_s
    planned_s += add_up(weights.transfer_s + extra * wait_s)
    lateness_s = extra * left_mean_s[on].clip(0) + came_mean_s[off]
    lateness_s += add_up(extra * (left_mean_s[onto] - came_mean_s[feeder]))
    slack_s = wait_s - change_s - came_mean_s[feeder] + left_mean_s[onto]
    transfers = pack(
        way=way,
        off=day.calls[feeder],
        onto=day.calls[onto],
        spare_s=wait_s - allowed_s,
        loss_s=loss_s,
        price_s=price_s,
        **_place(slack_s, came_var[feeder] + left_var[onto]),
    )
    ways = pack(
        party=party,
        on=day.calls[on],
        off=day.calls[off],
        leaves_s=day.departure_s[on] - first_walk_s,
        planned_s=planned_s,
        late_s=lateness_s,
    )
    return Itineraries(
        pack(wish_s=parties.wish_s.ravel(), weight=riders.weight.ravel()),
        ways,
        transfers,
        _list_pauses(sample, outcome, came_mean_s, came_var),
    )


def count_riders(sample: DaySample, outcome: DayOutcome) -> tuple[Floats, Floats, Floats]:
    """By call of the day: the riders who board, who change to or from it, and who stay aboard."""
    journeys, day = outcome.journeys, outcome.side.day
    *rider, leg = np.nonzero(np.arange(MOST_LEGS) < journeys["legs"][..., None])
    weight, is_last = sample.riders.weight[rider[0], rider[1]], leg + 1 == journeys["legs"][*rider]
    on, off = journeys["on"][*rider, leg], journeys["off"][*rider, leg]

    def count(calls: Ints, weights: Floats) -> Floats:
        return np.bincount(calls, weights, len(day.calls)).astype(float)

    ons, changing = count(on, weight), count(on, weight * (leg > 0)) + count(off, weight * ~is_last)
    # Those who stay aboard into the bus's next trip are counted on the first alone.
    off = np.where(day.trip[off] == day.trip[on], off, day.first_call[day.trip[on] + 1] - 1)
    return ons, changing, (np.cumsum(ons - count(off, weight)) - ons).clip(0)


def _find_ways(
    sample: DaySample, day: Day, riders: RiderSample, weights: CostWeights, rng: np.random.Generator
) -> tuple[Ints, Records]:
    """Each party's distinct journeys, in order of party."""
    reach_min, found = max(sample.config.guardrails.max_shift_min, 1), []
    lines, line = np.unique(day.line, return_inverse=True)
    # Spread evenly and then mirrored, so that each two lines are tried in both orders.
    drawn_min = [
        rng.permutation(np.linspace(-most_min, most_min, len(lines)).round().astype(int))
        for most_min in np.linspace(0, reach_min, _SHIFTED_PAIRS + 1)[1:]
    ]
    for shift_min in (np.zeros(len(lines), int), *drawn_min, *np.negative(drawn_min)):
        shift_s = 60 * shift_min[line][day.trip]
        shifted = day._replace(
            arrival_s=day.arrival_s + shift_s, departure_s=day.departure_s + shift_s
        )
        found.append(travel(shifted, sample.side.walks, weights, riders.parties).ravel())
    party = np.tile(np.arange(riders.weight.size).repeat(len(WISHES_S)), len(found))
    made = np.concatenate(found)
    mixers = rng.integers(1, 1 << 62, 2 * MOST_LEGS)
    key = made["on"] @ mixers[:MOST_LEGS] + made["off"] @ mixers[MOST_LEGS:]
    key = party << 40 | key >> 20 & (1 << 40) - 1
    kept = np.unique(key, return_index=True)[1]
    kept = kept[made["legs"][kept] > 0]
    return party[kept], made[kept]


def _place(spare_s: Floats, variance: Floats) -> dict[str, Floats]:
    """Where in the Beta distribution some time to spare lies, and how far a second moves it."""
    per_s = BETA_SD / np.sqrt(variance).clip(_LEAST_SD_S)
    return {"at": BETA_MEAN + per_s * spare_s, "per_s": per_s}


def _list_pauses(
    sample: DaySample, outcome: DayOutcome, came_mean_s: Floats, came_var: Floats
) -> Records:
    """A late bus keeps all who board it further on waiting, and at a dwell those aboard too."""
    day, wait = outcome.side.day, sample.config.riders.wait_weight
    ons, _, aboard = count_riders(sample, outcome)
    to_board = np.cumsum(ons)[day.first_call[day.trip + 1] - 1] - np.cumsum(ons) + ons
    follows = np.flatnonzero(day.previous >= 0)
    dwells = np.flatnonzero(day.timepoint & day.boards & day.alights)
    came = np.r_[day.first_call[day.previous[follows] + 1] - 1, dwells]
    leaves = np.r_[day.first_call[follows], dwells]
    spare_s = day.departure_s[leaves] - day.arrival_s[came]
    pauses = pack(
        came=day.calls[came],
        leaves=day.calls[leaves],
        weight=(wait * to_board + aboard)[leaves],
        **_place(spare_s - came_mean_s[came], came_var[came]),
    )
    return pauses[spare_s >= 0]
