"""The guardrails on drivers' breaks and paid hours, which hold of the blocks that a feed states."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Guardrails
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network import Day
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.network.fleet import LONGEST_LAYOVER_S
from rcss_gtfs.outputs.feed.check import Faults, describe, format_change, format_minutes


def check_drivers(
    today: Timetable, old: Day, new: Day, limits: Guardrails, in_runs: Flags | None
) -> Iterator[Faults]:
    """`new` is `old` at its revised times.

    `in_runs` flags the timetable's trips that drivers' runs cover. A block that has no others
    needs no breaks, since its drivers are relieved.
    """
    trips = today.trips[["trip_id", "block_id"]].iloc[old.trips].reset_index(drop=True)
    trips["needs_breaks"] = True if in_runs is None else ~in_runs[old.trips]
    # A late bus spends the running time that it is given already, so that was never a break.
    on_paper_s = np.maximum(_compute_running_s(new) - _compute_running_s(old), 0)
    is_bus = trips["block_id"].isin(set(trips["block_id"][old.block >= 0]) - {""})
    if not is_bus.any():
        return
    was = _list_work(trips.assign(start_s=old.start_s, end_s=old.end_s)[is_bus], limits)
    now = _list_work(
        trips.assign(start_s=new.start_s, end_s=new.end_s - on_paper_s)[is_bus], limits
    )
    if limits.keep_breaks and was["needs_breaks"].any():
        yield _check_breaks(was, now, limits)
    yield _check_hours(was, now, limits)


def _compute_running_s(day: Day) -> Floats:
    """Of each trip: its time from first to last stop, less its dwell on the way."""
    dwell_s = day.departure_s - day.arrival_s
    dwell_s[day.first_call[:-1]] = dwell_s[day.first_call[1:] - 1] = 0
    return day.end_s - day.start_s - np.bincount(day.trip, dwell_s)


def _list_work(trips: pd.DataFrame, limits: Guardrails) -> pd.DataFrame:
    """The trips, each with the number of its `spell` in its block, and its `paid_s`."""
    layover_s = (trips["start_s"] - trips.groupby("block_id")["end_s"].shift()).fillna(0)
    follows_break = layover_s >= 60 * limits.break_min - ROUNDING_S
    return trips.assign(
        spell=follows_break.groupby(trips["block_id"]).cumsum(),
        paid_s=trips["end_s"] - trips["start_s"] + layover_s.clip(0, LONGEST_LAYOVER_S),
    )


def _find_longest_spells(work: pd.DataFrame) -> pd.DataFrame:
    spells = work.groupby(["block_id", "spell"]).agg({"start_s": "min", "end_s": "max"})
    spells["length_s"] = spells["end_s"] - spells["start_s"]
    return spells.loc[spells.groupby("block_id")["length_s"].idxmax()].droplevel("spell")


def _check_breaks(was: pd.DataFrame, now: pd.DataFrame, limits: Guardrails) -> Faults:
    old, new = _find_longest_spells(was), _find_longest_spells(now)
    is_lost = new["length_s"] > old["length_s"] + 60 * limits.max_spell_growth_min + ROUNDING_S
    is_lost &= new["length_s"] > 60 * limits.max_spell_min + ROUNDING_S
    is_lost &= was.groupby("block_id")["needs_breaks"].any()

    def sentence(nth: int) -> str:
        begins_s, ends_s, length_s = new.iloc[nth]
        return (
            f"block {new.index[nth]} has no break from {clock(begins_s)} to {clock(ends_s)}, so "
            f"its longest spell {format_change(old['length_s'].iloc[nth], length_s)}"
        )

    trip_ids = was["trip_id"][was["block_id"].isin(new.index[is_lost])]
    return describe("breaks", is_lost.to_numpy(), sentence)._replace(trip_ids=frozenset(trip_ids))


def _check_hours(was: pd.DataFrame, now: pd.DataFrame, limits: Guardrails) -> Faults:
    today_s = was["paid_s"].sum()
    added_s = (now["paid_s"] - was["paid_s"]).groupby(was["block_id"]).sum()
    if added_s.sum() <= today_s * limits.max_added_hours_percent / 100 + ROUNDING_S:
        return Faults("hours")
    sentence = (
        f"buses are out {format_minutes(added_s.sum())} longer than today's "
        f"{today_s / 3600:,.1f} hours, of which block {added_s.idxmax()} adds the most."
    )
    trip_ids = was["trip_id"][was["block_id"].isin(added_s.index[added_s > ROUNDING_S])]
    return Faults("hours", (sentence,), frozenset(trip_ids))
