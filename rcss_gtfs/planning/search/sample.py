"""A sample of riders and their itineraries, priced so that any timetable is quick to cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints, pack, rows_of, starts_of, take_rows
from rcss_gtfs.config import RiderSettings
from rcss_gtfs.network import Day
from rcss_gtfs.planning.search.itineraries import FIRST, MOST_TRANSFERS, WISHING, Found
from rcss_gtfs.planning.search.lateness import Lateness
from rcss_gtfs.planning.search.pieces import FIXED
from rcss_gtfs.planning.search.units import Units
from rcss_gtfs.simulation.journey_planning import NO_JOURNEY_S, CostWeights

#: A move is costed on these shares of the parties in turn. Most moves fail on the first.
STRIPES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)

#: A party left with no itinerary fares this much worse than on any timetable that it has met.
_UNFORESEEN_S = 20 * 60.0


@dataclass(frozen=True)
class Penalties:
    """The prices that keep the riders' guardrails. The search raises them if it has to."""

    #: Of a missed connection, beyond the time lost.
    miss_s: float
    #: Of losing one in a hundred first and last journeys, as a percentage of felt time.
    day_end_percent: float


class Riders(NamedTuple):
    """Times are those of the timetable in which no unit is shifted. Costs are in percent."""

    #: kind, weight (of a second, or of a lost journey), worst_s, today_s, and its `itineraries`.
    parties: np.ndarray
    #: What a rider chooses by: first and last (units), leaves_s (after the wish) and felt_s, which
    #: for a FIRST party is its arrival. Of each transfer: feeder and receiver (units), and
    #: spare_min (beyond what a planner allows). One that is not made is between FIXED units.
    itineraries: np.ndarray
    #: What comes of that choice: lateness_s (what late buses add) and the number of `transfers`.
    #: Of each: clear_s (beyond the least lateness), the spreads of both buses', and loss_s.
    risks: np.ndarray


class Sample(NamedTuple):
    parties: np.ndarray
    itineraries: np.ndarray
    risks: np.ndarray
    first_itinerary: Ints
    #: The parties of a stripe that ride a unit begin at first_rider[stripe * units + unit].
    first_rider: Ints
    riders: Ints
    feeling: CostWeights

    def list_transfers(self) -> np.ndarray:
        made = self.itineraries["feeder"] != self.itineraries["receiver"]
        names = ("feeder", "receiver", "spare_min")
        return pack(**{name: self.itineraries[name][made] for name in names})


def price_riders(
    found: Found,
    day: Day,
    today: Day,
    lateness: tuple[Lateness, Lateness],
    units: Units,
    share: float,
    settings: RiderSettings,
    penalties: Penalties,
) -> Riders:
    """`day` has no unit shifted, and `share` of all riders. `found` ends with `today`."""
    feeling, late_s = CostWeights.of(settings), 60 * settings.late_min
    rows, (coming, going) = found.itineraries, lateness
    first, last = rows["on"][:, 0], rows["off"][np.arange(len(rows)), rows["legs"] - 1]
    is_made = np.arange(MOST_TRANSFERS) < rows["legs"][:, None] - 1
    off, onto, loss_s = rows["off"][:, :-1], rows["on"][:, 1:], rows["loss_s"] * is_made
    feeder, receiver, arrival = coming.take(off), going.take(onto), coming.take(last)
    gap_s = (day.departure_s[onto] - day.arrival_s[off]) * is_made
    arriving, departing, more = (
        units.arriving(day.calls),
        units.departing(day.calls),
        feeling.wait - 1,
    )

    felt_s = day.arrival_s[last] - day.departure_s[first] + feeling.wait * rows["walks_s"]
    felt_s += more * gap_s.sum(axis=1) + feeling.transfer_s * (rows["legs"] - 1)
    itineraries = pack(
        first=departing[first],
        last=arriving[last],
        leaves_s=day.departure_s[first] - rows["first_walk_s"] - found.wish_s[rows["party"]],
        felt_s=np.where(found.kind[rows["party"]] == FIRST, day.arrival_s[last], felt_s),
        feeder=arriving[off] * is_made,
        receiver=departing[onto] * is_made,
        spare_min=((gap_s - rows["allowed_s"] * is_made + 0.01) // 60).astype(np.int32),
    )
    later_s = (receiver.mean_s - feeder.mean_s) * is_made
    risks = pack(
        lateness_s=more * (going.mean_s[first].clip(0) + later_s.sum(axis=1))
        + (arrival.mean_s + settings.late_weight * coming.compute_beyond_s(late_s)[last]),
        transfers=rows["legs"] - 1,
        clear_s=gap_s - rows["needs_s"] + later_s + feeder.spread_s - receiver.spread_s,
        feeder_spread_s=feeder.spread_s,
        receiver_spread_s=receiver.spread_s,
        loss_s=loss_s
        + settings.late_weight * (loss_s / feeling.wait - late_s).clip(0)
        + penalties.miss_s,
    )

    counts, then = np.bincount(rows["party"], minlength=len(found.kind)), found.then
    wishes, has_end = found.kind == WISHING, (found.kind != WISHING) & (then["legs"] > 0)
    all_s = found.now["felt_s"].mean(axis=1)[wishes & (counts > 0)].sum(dtype=float)
    per_end = 100 * penalties.day_end_percent / max(has_end.sum(), 1)
    arrived_s = today.arrival_s[then["off"][np.arange(len(then)), then["legs"] - 1]]
    parties = pack(
        kind=found.kind,
        weight=share * np.where(wishes, 100 / max(all_s, 1), per_end * has_end),
        worst_s=np.minimum(found.worst_s + _UNFORESEEN_S, NO_JOURNEY_S),
        today_s=np.where(found.kind == FIRST, arrived_s, found.wish_s - then["leaves_s"]),
        itineraries=counts,
    )
    return Riders(parties, itineraries, risks)


def build_sample(
    days: Sequence[Riders], units: int, feeling: CostWeights, rng: np.random.Generator
) -> Sample:
    """Shuffle the parties of several day types into stripes, and list who rides each unit."""
    parties, itineraries, risks = map(np.concatenate, zip(*days, strict=True))
    order = rng.permutation(np.flatnonzero(parties["weight"] * parties["itineraries"]))
    rows, first_itinerary = take_rows(starts_of(parties["itineraries"]), order)
    parties, itineraries, risks = parties[order], itineraries.take(rows), risks.take(rows)

    party = rows_of(first_itinerary)[:, None]
    unit = np.column_stack([itineraries[end] for end in ("first", "last", "feeder", "receiver")])
    stripe = np.searchsorted(np.multiply(STRIPES, len(parties)), party, "right")
    keys = np.sort(((stripe * units + unit) << 32 | party)[unit != FIXED])
    keys = keys[np.diff(keys, prepend=-1) != 0]
    first_rider = starts_of(np.bincount(keys >> 32, minlength=len(STRIPES) * units))
    lists = (first_itinerary, first_rider, keys.astype(np.int32))
    return Sample(parties, itineraries, risks, *lists, feeling)
