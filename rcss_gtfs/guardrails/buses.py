"""The limits that let today's buses run the timetable."""

from __future__ import annotations

import datetime as dt
import heapq
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints, rows_of, take_ranges
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.limits import (
    Limits,
    Reason,
    arrival_of,
    departure_of,
    end_of,
    limit,
    start_of,
    tie,
)
from rcss_gtfs.inputs.gtfs import Timetable, TransferType
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.network.blocks import follow_blocks
from rcss_gtfs.network.day import APART_S
from rcss_gtfs.network.fleet import count_under_way, list_fleets

_DAY_S = 86_400.0
_NIGHT_OFF_S = 4 * 3600.0  # no revision comes near to using up so long a break
_SAME_PLACE_M = 400.0
_MAP_ERROR = 1.003  # ways of measuring a straight line differ by less than this


def limit_buses(network: TransitNetwork, day: Day, guardrails: Guardrails) -> Iterator[Limits]:
    timetable, stated = network.timetable, follow_blocks(network.timetable, day.trips)
    # They differ only where transfers.txt overrules a block, and then either may be the true one.
    previous = np.append(day.previous, np.where(stated == day.previous, -1, stated))
    before, after = day.trips[previous[previous >= 0]], np.tile(day.trips, 2)[previous >= 0]
    yield from _limit_layovers(network, before, after, 0.0, guardrails)
    yield from _limit_overlaps(timetable, day.trips)

    for block in list_fleets(network, day):
        ends, begins = _hand_over(day, block, guardrails.extra_buses)
        yield limit(
            end_of(timetable, day.trips[ends]),
            start_of(timetable, day.trips[begins]),
            day.start_s[begins] - day.end_s[ends],
            Reason.FLEET,
        )


def limit_nights(network: TransitNetwork, guardrails: Guardrails) -> Iterator[Limits]:
    """Layovers between the trips of one bus on two service days."""
    timetable, start_s = network.timetable, network.timetable.start_s
    block = pd.factorize(timetable.trips["block_id"].replace("", None))[0]
    service, services = pd.factorize(timetable.trips["service_id"])
    is_late = timetable.end_s + _NIGHT_OFF_S > start_s.min(initial=np.inf) + _DAY_S
    is_early = start_s + _DAY_S < timetable.end_s.max(initial=0) + _NIGHT_OFF_S
    running = {date: kind.services for kind in timetable.day_types for date in kind.dates}
    nights = {(running.get(date - dt.timedelta(1), ()), after) for date, after in running.items()}
    pairs = [np.zeros((0, 3), np.int64)]
    for evening, morning in nights:
        late = np.flatnonzero((block >= 0) & is_late & services.isin(evening)[service])
        early = np.flatnonzero((block >= 0) & is_early & services.isin(morning)[service])
        trip, day = np.append(late, early), np.repeat([0, 1], [len(late), len(early)])
        order = np.lexsort((start_s[trip] + _DAY_S * day, block[trip]))
        trip, days = trip[order], np.diff(day[order])
        crosses = (np.diff(block[trip]) == 0) & (days != 0)
        pairs.append(np.column_stack([trip[:-1], trip[1:], days])[crosses])
    before, after, days = np.unique(np.concatenate(pairs), axis=0).T
    yield from _limit_layovers(network, before, after, _DAY_S * days, guardrails)

    # A trip that transfers.txt links to one that starts earlier runs on into the next day's.
    links = timetable.transfers[timetable.transfers["kind"] >= TransferType.IN_SEAT]
    links = links[timetable.end_s[links["from_trip"]] > start_s[links["to_trip"]]]
    ends = end_of(timetable, links["from_trip"].to_numpy())
    starts = start_of(timetable, links["to_trip"].to_numpy())
    longer_s = np.where(
        links["kind"] == TransferType.IN_SEAT, 60 * guardrails.max_added_dwell_min, np.inf
    )
    yield limit(ends, starts, 0, Reason.IN_SEAT)
    yield limit(starts, ends, longer_s, Reason.IN_SEAT)


def _limit_layovers(
    network: TransitNetwork,
    before: Ints,
    after: Ints,
    between_s: Floats | float,
    guardrails: Guardrails,
) -> Iterator[Limits]:
    """One bus runs each trip `before` and then `after`, whose clock starts `between_s` later."""
    timetable = network.timetable
    start_s = timetable.start_s[after] + between_s
    layover_s = start_s - timetable.end_s[before]
    least_s = 60.0 * guardrails.min_layover_min
    drive_s = _compute_empty_runs_s(network, before, after, guardrails)
    ends, starts = end_of(timetable, before), start_of(timetable, after)
    yield limit(ends, starts, layover_s - least_s, Reason.LAYOVER)
    spare_s = np.where(drive_s > 0, np.maximum(layover_s - drive_s, 0), np.inf)
    yield limit(ends, starts, spare_s, Reason.EMPTY_RUN)
    # Trips that overlap already keep their order, so that each is still followed by the same one.
    lead_s = np.where(layover_s < 0, start_s - timetable.start_s[before] - 1, np.inf)
    yield limit(start_of(timetable, before), starts, lead_s, Reason.BLOCK)


def _compute_empty_runs_s(
    network: TransitNetwork, before: Ints, after: Ints, guardrails: Guardrails
) -> Floats:
    """The time to drive from each trip's end to the next one's start: infinite if unknown."""
    if not guardrails.keep_empty_runs:
        return np.zeros(len(before))
    timetable, points = network.timetable, locate(network.timetable.stops)
    here = timetable.calls.stop[timetable.first_call[before + 1] - 1]
    there = timetable.calls.stop[timetable.first_call[after]]
    metres = _MAP_ERROR * np.linalg.norm(points[here] - points[there], axis=1)
    is_elsewhere = network.node_of_stop[here] != network.node_of_stop[there]
    metres[np.isnan(metres) & is_elsewhere] = np.inf
    return np.where(metres > _SAME_PLACE_M, 3.6 * metres / guardrails.empty_run_km_per_h, 0)


def _limit_overlaps(timetable: Timetable, trips: Ints) -> Iterator[Limits]:
    """No two trips of a block come to overlap, as validators see it.

    To them a trip lasts from its first arrival to its last departure, unless the next trip's first
    call repeats its last.
    """
    calls, block_ids = timetable.calls, timetable.trips["block_id"].iloc[trips]
    given = (block_ids != "").to_numpy()
    block, trips = pd.factorize(block_ids)[0][given], trips[given]
    order = np.lexsort((calls.arrival_s[timetable.first_call[trips]], block))
    block, trips = block[order], trips[order]
    firsts, lasts = timetable.first_call[trips], timetable.first_call[trips + 1] - 1
    opens_s = block * APART_S + calls.arrival_s[firsts]
    closes_s = block * APART_S + calls.departure_s[lasts]

    # A trip stays clear of the first to open after it closes, and of those that overlap that one.
    clear = np.maximum(np.searchsorted(opens_s, closes_s), np.arange(len(trips)) + 1)
    followed = np.flatnonzero(np.append(block, -1)[clear] == block)
    after, first = take_ranges(clear[followed], clear[clear[followed]])
    before = followed[rows_of(first)]
    room_s = opens_s[after] - closes_s[before]
    yield limit(departure_of(lasts[before]), arrival_of(firsts[after]), room_s, Reason.BLOCK)

    ends, begins = lasts[:-1], firsts[1:]
    repeats = (closes_s[:-1] > opens_s[1:]) & (calls.arrival_s[ends] == calls.arrival_s[begins])
    repeats &= calls.departure_s[ends] == calls.departure_s[begins]
    for event_of in (arrival_of, departure_of):
        yield from tie(event_of(ends[repeats]), event_of(begins[repeats]), Reason.BLOCK)


def _hand_over(day: Day, block: Ints, extra_buses: int) -> tuple[Ints, Ints]:
    """Pairs of trips: one ends a block, and the other begins a block that needs the same bus.

    While each pair stays in order, today's buses are enough. A block takes the bus that has been
    free the longest, which leaves the most room.
    """
    trips = np.flatnonzero(block >= 0)
    begins = trips[np.sort(np.unique(block[trips], return_index=True)[1])]
    latest_first = trips[np.argsort(-day.end_s[trips], kind="stable")]
    blocks, last = np.unique(block[latest_first], return_index=True)
    ends = latest_first[last][np.searchsorted(blocks, block[begins])]
    start_s, end_s = day.start_s[begins], day.end_s[ends]
    fleet, pairs = count_under_way((start_s, end_s)) + extra_buses, []
    free: list[tuple[float, int]] = []
    for nth, (begin, end) in enumerate(zip(begins.tolist(), ends.tolist(), strict=True)):
        if nth >= fleet and free and free[0][0] <= start_s[nth]:
            pairs.append((heapq.heappop(free)[1], begin))
        heapq.heappush(free, (end_s[nth], end))
    ends, begins = np.array(pairs, np.int64).reshape(-1, 2).T
    return ends, begins
