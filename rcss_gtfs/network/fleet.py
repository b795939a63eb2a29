"""What a day asks of the operator. Trains and ferries do not count."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.network.blocks import follow_blocks, number_chains
from rcss_gtfs.network.day import Day
from rcss_gtfs.network.network import TransitNetwork

#: When each block begins and ends.
Spans = tuple[Floats, Floats]

#: Beyond this, a bus is taken to be out of service between its trips.
LONGEST_LAYOVER_S = 3600.0


def count_buses(day: Day) -> int:
    """The peak fleet: the most blocks under way at once."""
    return count_under_way(compute_spans_s(day.block, day.start_s, day.end_s))


def compute_bus_hours(day: Day) -> float:
    return float(compute_worked_s(day.block, day.start_s, day.end_s).sum() / 3600)


def compute_spans_s(block: Ints, start_s: Floats, end_s: Floats) -> Spans:
    """From the block, start and end of each trip. Blocks count from zero, and -1 is none."""
    count, member = block.max(initial=-1) + 1, block >= 0
    begins_s, ends_s = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(begins_s, block[member], start_s[member])
    np.maximum.at(ends_s, block[member], end_s[member])
    return begins_s, ends_s


def count_under_way(*spans: Spans, start_s: float = -np.inf, end_s: float = np.inf) -> int:
    """The most blocks under way at once, from one time up to another."""
    begins_s, ends_s = (np.sort(np.concatenate(times)) for times in zip(*spans, strict=True))
    moments_s = np.append(begins_s[(begins_s >= start_s) & (begins_s < end_s)], start_s)
    begun, ended = (times.searchsorted(moments_s, "right") for times in (begins_s, ends_s))
    return int((begun - ended).max())


def compute_worked_s(block: Ints, start_s: Floats, end_s: Floats) -> Floats:
    """Of each trip: its running time and the layover before it. A trip in block -1 has none."""
    order = np.lexsort((start_s, block))
    before, after = order[:-1], order[1:]
    layover_s = (start_s[after] - end_s[before]).clip(0, LONGEST_LAYOVER_S)
    worked_s = (end_s - start_s).astype(float)
    worked_s[after] += layover_s * (block[before] == block[after])
    return np.where(block >= 0, worked_s, 0.0)


def list_fleets(network: TransitNetwork, day: Day) -> list[Ints]:
    """The fleets that may not grow, each as the block of every trip of the day, or -1."""
    # Where every train and ferry has a block too, the vehicles as a whole are a second fleet.
    if (day.block < 0).any() and (network.timetable.trips["block_id"].array[day.trips] != "").all():
        return [day.block, number_chains(follow_blocks(network.timetable, day.trips))]
    return [day.block]


def find_inferred(network: TransitNetwork, day: Day) -> Flags:
    """The day's bus trips that the feed gives no block."""
    is_unstated: Flags = network.timetable.trips["block_id"].array[day.trips] == ""
    return (day.block >= 0) & is_unstated
