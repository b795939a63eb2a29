"""The layovers of each block that changes, before and after, with its breaks."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.blocks import link_trips, number_chains
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.network.matching import has_same_trips
from rcss_gtfs.network.names import name_routes, pad_numbers
from rcss_gtfs.outputs.handover.trips import ChangedTrips

_OLD, _NEW = 1, 2

#: A block_id, which is blank if the bus is inferred, and the trips in order.
_Block = tuple[str, tuple[int, ...]]


def build_layovers(changed: ChangedTrips, break_min: float) -> pd.DataFrame:
    """A block whose trips differ, as under new headways, is listed once as old and once as new."""
    trips, names, pairs, inferred = _describe_trips(changed), [], [], 0
    blocks = [
        (changed.name_dates(dates), block_id, own, sides)
        for ((block_id, own), sides), dates in _find_blocks(changed, trips).items()
    ]
    blocks.sort(key=lambda b: (b[0].first_weekday, b[0].in_full, not b[1], pad_numbers(b[1]), b[3]))
    for days, block_id, own, sides in blocks:
        inferred += not block_id
        names += [(days.days, block_id or f"inferred {inferred}")] * (len(own) - 1)
        pairs += [(*own[nth : nth + 2], sides) for nth in range(len(own) - 1)]
    first, second, side = np.array(pairs, int).reshape(-1, 3).T
    ends, starts = (trips.iloc[each].reset_index(drop=True) for each in (first, second))
    table = pd.DataFrame(names, columns=["days", "block"]).assign(
        stop=ends["last_stop"],
        stop_id=ends["last_stop_id"],
        route=ends["route"],
        next_route=starts["route"],
    )
    is_break = {}
    for when, bit in ("old", _OLD), ("new", _NEW):
        table[f"{when}_arrival_s"] = arrives_s = ends[f"{when}_end_s"].where(side & bit > 0)
        table[f"{when}_departure_s"] = leaves_s = starts[f"{when}_start_s"].where(side & bit > 0)
        table[f"{when}_minutes"] = ((leaves_s - arrives_s) / 60).round(2)
        is_break[when] = leaves_s - arrives_s >= 60 * break_min - ROUNDING_S
    table["added_minutes"] = (table["new_minutes"] - table["old_minutes"]).round(2)
    was, now = is_break["old"], is_break["new"]
    # A late bus spends the running time that it is given already, so that was never a break.
    was_on_paper = table["new_minutes"] + ends["running_added_s"].clip(0) / 60 >= break_min
    table["break"] = np.select(
        [was & now, now, was & (side == _OLD), was & was_on_paper, was],
        ["kept", "new", "old", "now running time", "shortened"],
        "",
    )
    return table.assign(trip_id=ends["trip_id"], next_trip_id=starts["trip_id"])


def _describe_trips(changed: ChangedTrips) -> pd.DataFrame:
    """The new timetable's trips, and then today's that are removed."""
    old, new, moved = changed.before.timetable, changed.after.timetable, changed.retiming
    kept, gone = np.arange(len(new.trips)), changed.removed
    added_s: Floats = (moved.arrival_s - np.roll(moved.departure_s, 1)).astype(float)
    added_s[new.first_call[:-1]] = 0
    tables = [
        _name_trips(changed.after, kept).assign(
            old_start_s=changed.look_up(old.start_s, kept),
            old_end_s=changed.look_up(old.end_s, kept),
            new_start_s=new.start_s,
            new_end_s=new.end_s,
            running_added_s=np.bincount(new.trip_of_call, added_s, len(kept)),
            is_changed=changed.is_changed,
        ),
        _name_trips(changed.before, gone).assign(
            old_start_s=old.start_s[gone], old_end_s=old.end_s[gone], is_changed=True
        ),
    ]
    return pd.concat(tables, ignore_index=True)


def _name_trips(network: TransitNetwork, trips: Ints) -> pd.DataFrame:
    timetable = network.timetable
    last = timetable.calls.stop[timetable.first_call[trips + 1] - 1]
    return pd.DataFrame(
        {
            "trip_id": timetable.trips["trip_id"].array[trips],
            "route": name_routes(network).array[timetable.trips["route"].to_numpy()[trips]],
            "last_stop": timetable.stops["name"].array[last],
            "last_stop_id": timetable.stops["stop_id"].array[last],
        }
    )


def _find_blocks(
    changed: ChangedTrips, trips: pd.DataFrame
) -> dict[tuple[_Block, int], list[dt.date]]:
    """The dates of each block that changes, by the timetables that have it on those dates."""
    before, after = changed.before, changed.after
    count, is_changed = len(after.timetable.trips), trips["is_changed"].to_numpy(bool)
    row_of_old = np.zeros(len(before.timetable.trips), int)
    row_of_old[changed.todays[changed.todays >= 0]] = np.flatnonzero(changed.todays >= 0)
    row_of_old[changed.removed] = count + np.arange(len(changed.removed))
    sides = [(before, row_of_old, _OLD), (after, np.arange(count), _NEW)]
    if has_same_trips(before.timetable, after.timetable) and not len(changed.removed):
        sides = [(before, row_of_old, _OLD | _NEW)]
    found: dict[_Block, dict[int, set[dt.date]]] = defaultdict(lambda: defaultdict(set))
    for network, row, side in sides if is_changed.any() else ():
        for day_type in network.timetable.day_types:
            for block_id, own in _list_blocks(network, day_type):
                if len(sides) > 1 or is_changed[row[own]].any():
                    found[block_id, tuple(row[own].tolist())][side].update(day_type.dates)
    blocks = {}
    for block, dates in found.items():
        old, new = dates[_OLD], dates[_NEW]
        both = dates[_OLD | _NEW] | (old & new) if is_changed[list(block[1])].any() else set()
        for side, on in (_OLD | _NEW, both), (_OLD, old - new), (_NEW, new - old):
            if on:
                blocks[block, side] = sorted(on)
    return blocks


def _list_blocks(network: TransitNetwork, day_type: DayType) -> Iterator[tuple[str, Ints]]:
    """Those of two trips or more."""
    trips = network.timetable.trips_on(day_type)
    chain = number_chains(link_trips(network, trips)[0])
    block_ids = network.timetable.trips["block_id"].array
    order = np.argsort(chain, kind="stable")
    for own in np.split(trips[order], np.flatnonzero(np.diff(chain[order])) + 1):
        if len(own) > 1:
            yield block_ids[own[0]], own
