"""A quick estimate of what candidates are worth, to sift them before the evaluator judges.

Each party takes the best of its itineraries by the timetable, and then bears that one's lateness
and risk of a miss. The luck of catching a bus that is too tight to plan on is left out, so that no
change relies on it.

Many candidates are priced side by side, on only the parties that they touch.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, Records, starts_of
from rcss_gtfs.base.jit import lean_inlined, lean_on_numbers
from rcss_gtfs.base.lanes import LANES, build_rows, get_row, if_less, least, most, set_row
from rcss_gtfs.base.threads import share_out
from rcss_gtfs.planning.search.candidates import Candidates
from rcss_gtfs.planning.search.itineraries import Itineraries
from rcss_gtfs.planning.search.space import COLUMNS, FIXED, EditSpace, SpaceArrays
from rcss_gtfs.simulation.journey_planning import NO_JOURNEY_S, CostWeights
from rcss_gtfs.simulation.travel import WISHES_S

_WISHES = len(WISHES_S)
_F: Any = np.float32


class Effects(NamedTuple):
    """Of each candidate: what it adds, in the units of the itineraries' weights."""

    felt_s: Floats
    missed: Floats
    #: The standard error of `felt_s`, which comes of its riders being a sample.
    error_s: Floats
    #: The numbers to key in, and the share of trips that are moved.
    numbers: Floats
    moved: Floats
    #: The minutes that buses are out.
    bus_min: Floats
    #: Above zero if it leaves some series with two shifts, or with two dwells at one stop.
    layers: Floats


class _SegmentItineraries(NamedTuple):
    """`Itineraries` of all day types, by segment where those are by call."""

    parties: Records
    first_way: Ints
    ways: Records
    first_transfer: Ints
    transfers: Records
    pauses: Records
    #: Segment s bears on the parties from first_party[s] up to first_party[s + 1] of `party`.
    first_party: Ints
    party: Ints


class _Lanes(NamedTuple):
    """Working space, with a column for each candidate. Column 0 is the timetable as it stands."""

    #: Of each segment, its row of `moved_s`. Row 0 is all zero.
    row: Ints
    moved_s: Floats
    is_touched: Ints
    #: Of each wish's best itinerary: its planned time, what lateness adds, and its misses.
    best: Floats
    #: The felt time and the misses that each candidate adds, and the first one's variance.
    total: Floats

    @classmethod
    def build(cls, segments: int, parties: int) -> _Lanes:
        moved_s, best, total = map(build_rows, (segments + 1, 3 * _WISHES, 3))
        moved_s[0] = 0
        return cls(np.zeros(segments, np.int64), moved_s, np.zeros(parties, np.int8), best, total)


class QuickEstimate:
    """Built around one timetable, from which `minutes` may have moved a good way since."""

    def __init__(
        self,
        space: EditSpace,
        days: Sequence[Itineraries],
        minutes: Ints,
        weights: CostWeights,
        bus_min: Floats,
    ) -> None:
        """`bus_min` is what a minute's move of each segment adds to the time that buses are out."""
        self._space, self._weights, self._bus_min = space, weights, bus_min
        self._built_min = space.move_segments(minutes)
        parties, ways, transfers, pauses = map(np.concatenate, zip(*days, strict=True))
        for rows, owner, field, nth in ((ways, "party", 1, 0), (transfers, "way", 2, 1)):
            offsets = starts_of(np.array([len(day[nth]) for day in days]))[:-1]
            rows[owner] += offsets.repeat([len(day[field]) for day in days])
        for rows, arrives, leaves in (
            (ways, "off", "on"),
            (transfers, "off", "onto"),
            (pauses, "came", "leaves"),
        ):
            rows[arrives] = space.segment_of_event[2 * rows[arrives]]
            rows[leaves] = space.segment_of_event[2 * rows[leaves] + 1]
        party = np.r_[np.tile(ways["party"], 2), np.tile(ways["party"][transfers["way"]], 2)]
        segment = np.r_[ways["on"], ways["off"], transfers["off"], transfers["onto"]]
        pairs = np.unique(segment.astype(np.int64) << 32 | party)
        segments = len(space.layout.slot)
        self._riders = _SegmentItineraries(
            parties,
            starts_of(np.bincount(ways["party"], minlength=len(parties))),
            ways,
            starts_of(np.bincount(transfers["way"], minlength=len(ways))),
            transfers,
            pauses[pauses["came"] != pauses["leaves"]],
            starts_of(np.bincount(pairs >> 32, minlength=segments)),
            pairs & (1 << 32) - 1,
        )

    def estimate(
        self, minutes: Ints, candidates: Candidates, margin_s: Floats | None = None
    ) -> Effects:
        """On top of `minutes`. Buses wait up to `margin_s` for the feeders of each segment."""
        layout, count = self._space.layout, len(candidates.key)
        now_s = (60 * (self._space.move_segments(minutes) - self._built_min)).astype(_F)
        margin_s = (0 * now_s if margin_s is None else margin_s).astype(_F)
        effects, riders = Effects(*np.zeros((7, count))), self._riders

        def price(firsts: Iterator[int]) -> None:
            lanes = _Lanes.build(len(layout.slot), len(riders.parties))
            for first in firsts:
                end = min(first + LANES - 1, count)
                _spread(layout, candidates, first, end, self._bus_min, lanes, effects.bus_min)
                _ride(riders, now_s, margin_s, self._weights, lanes)
                felt_s, missed, variance = lanes.total[:, 1 : end - first + 1]
                effects.felt_s[first:end], effects.missed[first:end] = felt_s, missed
                effects.error_s[first:end] = np.sqrt(variance)

        share_out(price, range(0, count, LANES - 1))
        _count_numbers(layout, minutes.copy(), candidates, effects)
        return effects


@lean_on_numbers
def _spread(
    layout: SpaceArrays,
    candidates: Candidates,
    first: int,
    end: int,
    bus_min: Floats,
    lanes: _Lanes,
    added_min: Floats,
) -> None:
    """Work out how far some candidates move each segment."""
    lanes.row[:], rows = 0, 0
    for nth in range(first, end):
        for part in candidates.parts[candidates.first_part[nth] : candidates.first_part[nth + 1]]:
            for segment in range(layout.first_segment[part[0]], layout.first_segment[part[1]]):
                if layout.columns[segment] >> part[2] & 1:
                    if not lanes.row[segment]:
                        rows += 1
                        lanes.row[segment] = rows
                        set_row(lanes.moved_s, rows, 0)
                    lanes.moved_s[lanes.row[segment], 1 + nth - first] += 60 * part[3]
                    added_min[nth] += bus_min[segment] * part[3]


@lean_on_numbers
def _ride(
    riders: _SegmentItineraries,
    now_s: Floats,
    margin_s: Floats,
    weights: CostWeights,
    lanes: _Lanes,
) -> None:
    """Sum, for each candidate, the felt time and the misses that it adds."""
    row, moved_s, best, total = lanes.row, lanes.moved_s, lanes.best, lanes.total
    extra, earlier, later = _F(weights.wait - 1), _F(-weights.earlier), _F(weights.later)
    lanes.is_touched[:] = 0
    for segment in range(FIXED + 1, len(row)):
        if row[segment]:
            for nth in range(riders.first_party[segment], riders.first_party[segment + 1]):
                lanes.is_touched[riders.party[nth]] = 1
    nothing = all_s = all_missed = variance = get_row(moved_s, 0)
    for party in range(len(riders.parties)):
        if not lanes.is_touched[party]:
            continue
        for wish in range(_WISHES):
            set_row(best, wish, NO_JOURNEY_S)
            set_row(best, _WISHES + wish, 0)
            set_row(best, 2 * _WISHES + wish, 0)
        for nth in range(riders.first_way[party], riders.first_way[party + 1]):
            own = riders.ways[nth]
            on_s = get_row(moved_s, row[own.on]) + now_s[own.on]
            plan_s = get_row(moved_s, row[own.off]) + (now_s[own.off] + own.planned_s) - on_s
            risk_s, missed = nothing + own.late_s, nothing
            for each in range(riders.first_transfer[nth], riders.first_transfer[nth + 1]):
                change = riders.transfers[each]
                more_s = get_row(moved_s, row[change.onto]) - get_row(moved_s, row[change.off])
                more_s = more_s + (now_s[change.onto] - now_s[change.off])
                at = change.at + change.per_s * margin_s[change.off]
                tail = least(most(1 - at - change.per_s * more_s, 0), 1)
                # Where it is too tight to be offered, the rider plans on the next bus.
                least_s = -change.spare_s - _F(0.01)
                gone_s = least_s - change.loss_s / (extra + 1)  # by then that one has left too
                lost_s = if_less(more_s, gone_s, 1e6, if_less(more_s, least_s, change.loss_s, 0))
                miss = if_less(more_s, least_s, 0, (tail * tail) * (tail * tail))
                plan_s = plan_s + extra * more_s + lost_s
                risk_s, missed = risk_s + miss * (change.loss_s + change.price_s), missed + miss
            for wish in range(_WISHES):
                later_s = on_s + (own.leaves_s - riders.parties[party].wish_s - WISHES_S[wish])
                felt_s = plan_s + most(later * later_s, earlier * later_s)
                best_s = get_row(best, wish)
                set_row(best, wish, least(felt_s, best_s))
                its = _WISHES + wish
                set_row(best, its, if_less(felt_s, best_s, risk_s, get_row(best, its)))
                its += _WISHES
                set_row(best, its, if_less(felt_s, best_s, missed, get_row(best, its)))
        # Lane 0 is taken away at once, as single precision could not hold the sums themselves.
        weight, own_s = riders.parties[party].weight, nothing
        for wish in range(_WISHES):
            for its in wish, _WISHES + wish:
                own_s = own_s + weight * (get_row(best, its) - best[its, 0])
            its = 2 * _WISHES + wish
            all_missed = all_missed + weight * (get_row(best, its) - best[its, 0])
        all_s, variance = all_s + own_s, variance + own_s * own_s
    for pause in riders.pauses:
        if row[pause.came] or row[pause.leaves]:
            more_s = get_row(moved_s, row[pause.leaves]) - get_row(moved_s, row[pause.came])
            at = pause.at + pause.per_s * (more_s + (now_s[pause.leaves] - now_s[pause.came]))
            tail = least(most(1 - at, 0), 1)
            set_row(best, 0, 0.2 * tail * tail * tail * tail * tail - least(at, 0))
            all_s = all_s + pause.weight / pause.per_s * (get_row(best, 0) - best[0, 0])
    set_row(total, 0, all_s)
    set_row(total, 1, all_missed)
    set_row(total, 2, variance)


@lean_on_numbers
def _count_numbers(
    layout: SpaceArrays, minutes: Ints, candidates: Candidates, effects: Effects
) -> None:
    """What each candidate adds. One edit serves all of a line's days, so the busiest one counts."""
    for nth in range(len(candidates.key)):
        parts = candidates.parts[candidates.first_part[nth] : candidates.first_part[nth + 1]]
        for sign in (-1, 1):  # count before, add the parts, count after, and take them away
            line = -1
            for part in parts:
                series = layout.series[part[0]]
                if layout.line[series] == line:
                    continue
                line, busiest = layout.line[series], 0
                while layout.line[series - 1] == line:
                    series -= 1
                while series < len(layout.line) and layout.line[series] == line:
                    numbers, layers, moved = _count_series(layout, minutes, series)
                    effects.layers[nth] += sign * layers
                    effects.moved[nth] += sign * moved
                    busiest, series = max(busiest, numbers), series + 1
                effects.numbers[nth] += sign * busiest
            for part in parts:
                for slot in range(part[0], part[1]):
                    minutes[slot, part[2]] -= sign * part[3]


@lean_inlined
def _count_series(layout: SpaceArrays, minutes: Ints, series: int) -> tuple[int, int, float]:
    """Its runs of slots with the same minutes, those beyond one a column, and its trips moved."""
    numbers, layers, moved = 0, 0, 0.0
    for column in range(COLUMNS):
        runs, last_min = 0, 0
        for slot in range(layout.first_slot[series], layout.first_slot[series + 1]):
            if layout.first_segment[slot] < layout.first_segment[slot + 1]:
                own_min = minutes[slot, column]
                runs, last_min = runs + (own_min != 0 and own_min != last_min), own_min
                is_first = own_min != 0
                for earlier in range(column):
                    is_first = is_first and minutes[slot, earlier] == 0
                moved += is_first * layout.share[slot]
        numbers, layers = numbers + runs, layers + max(runs - 1, 0)
    return numbers, layers, moved
