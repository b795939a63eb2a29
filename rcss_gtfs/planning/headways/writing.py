"""Writes the new trips into the feed, and takes out those that no longer run on any day."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import group_by, take_rows
from rcss_gtfs.inputs.gtfs import Feed, FeedTable, Timetable, format_time, format_times
from rcss_gtfs.inputs.gtfs.values import read_times_s
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.planning.headways.planning import DayPlan
from rcss_gtfs.planning.headways.services import Days, Services, find_days, list_unused
from rcss_gtfs.planning.headways.transfers import carry_transfers


def write_plans(
    feed: Feed, network: TransitNetwork, plans: Sequence[tuple[DayPlan, Days]]
) -> tuple[Feed, tuple[str, ...]]:
    """The new feed, and what became of the agency's transfer rules.

    Each plan holds on its own day types. On any others, the trips that it replaces run on.
    """
    timetable = network.timetable
    ids, days_of = timetable.trips["trip_id"].to_numpy(), find_days(timetable)
    services, table = Services(feed, timetable), feed.table("trips.txt")
    days_left: dict[int, Days] = {}
    for plan, days in plans:
        for trip in plan.replaced.tolist():
            own = days_of[timetable.trips["service_id"].iat[trip]]
            days_left[trip] = days_left.get(trip, own) - days
    dropped = {ids[trip] for trip, days in days_left.items() if not days}
    new = _name_trips(table, timetable, plans, services, dropped)
    narrowed = {ids[trip]: services.find(days) for trip, days in days_left.items() if days}

    copies = new[new["trip_id"] != new["copied_id"]]
    gone = dropped - set(new["trip_id"])
    files = {
        "trips.txt": _write_trips(table, new, narrowed, dropped),
        "stop_times.txt": _write_stop_times(feed.table("stop_times.txt"), copies, gone),
    }
    transfers, notes = carry_transfers(feed.table("transfers.txt"), network, plans, new, dropped)
    files |= transfers | services.write() | _write_references(feed, copies, gone)
    return feed.with_files(files), notes


def _name_trips(
    table: FeedTable,
    timetable: Timetable,
    plans: Sequence[tuple[DayPlan, Days]],
    services: Services,
    dropped: set[str],
) -> pd.DataFrame:
    """The new trips' ids. One at the very times of a dropped trip takes over that trip's."""
    block_ids = list_unused("rcss-", set(table.column("block_id")))
    frames = []
    for nth, (plan, days) in enumerate(plans):
        trips = plan.trips.sort_values("start_s", kind="stable")
        names = {block: next(block_ids) for block in trips["block"].unique()}
        frames.append(
            trips.assign(
                plan=nth, service_id=services.find(days), block_id=trips["block"].map(names)
            )
        )
    new = pd.concat(frames, ignore_index=True)
    copied = timetable.trips.iloc[new["copies"]]
    new["copied_id"] = copied["trip_id"].to_numpy()
    is_heir = (new["shift_s"] == 0) & new["copied_id"].isin(dropped)
    is_heir &= ~new.duplicated(["copied_id", "shift_s"])

    used, trip_ids = set(table.column("trip_id")), new["copied_id"].tolist()
    # Plain ids read the same in trips.txt and stop_times.txt, whatever the encoding of each.
    plain = timetable.routes["route_id"].str.replace(r"[^A-Za-z0-9_.-]", "", regex=True)
    route_ids = plain.to_numpy()[copied["route"]]
    for row, start_s in new["start_s"][~is_heir].items():
        clock = format_time(start_s)[:-3].replace(":", "")
        trip_ids[row] = next(list_unused(f"rcss-{route_ids[row]}-{clock}-", used))
        used.add(trip_ids[row])
    return new.assign(trip_id=trip_ids)


def _write_trips(
    table: FeedTable, new: pd.DataFrame, narrowed: dict[str, str], dropped: set[str]
) -> bytes:
    listed = table.frame()
    keys = table.frame("route_id", "service_id", "trip_short_name")
    # A short name that is a trip's own number must not pass to a trip at another time.
    numbered = set(
        listed["trip_id"][(keys["trip_short_name"] != "") & ~keys.duplicated(keep=False)]
    )
    is_touched = listed["trip_id"].isin({*dropped, *narrowed})
    row_of = {row["trip_id"]: row for row in listed[is_touched].to_dict("records")}
    rows = [row_of[trip_id] | {"service_id": service} for trip_id, service in narrowed.items()]
    for trip in new.itertuples():
        own = {"trip_id": trip.trip_id, "service_id": trip.service_id, "block_id": trip.block_id}
        if trip.shift_s and trip.copied_id in numbered:
            own["trip_short_name"] = ""
        rows.append(row_of[trip.copied_id] | own)
    return table.with_rows(rows, np.flatnonzero(is_touched))


def _write_stop_times(table: FeedTable, copies: pd.DataFrame, gone: set[str]) -> bytes:
    """A copy has every cell of its trip's rows, and blank times stay blank."""
    owner = table.column("trip_id")
    rows, first = group_by(owner.codes, len(owner.categories))
    index, starts = take_rows(first, owner.categories.get_indexer(copies["copied_id"]))
    copied, kept = rows[index], np.flatnonzero(~owner.isin(gone))
    copy = np.repeat(np.arange(len(copies)), np.diff(starts))
    added = len(kept) + np.arange(len(copied))
    edits = {"trip_id": (added, pd.Categorical.from_codes(copy, copies["trip_id"].tolist()))}
    for column in ("arrival_time", "departure_time"):
        times_s = read_times_s(table, column)[copied] + copies["shift_s"].to_numpy()[copy]
        is_timed = ~np.isnan(times_s)
        edits[column] = added[is_timed], format_times(times_s[is_timed].clip(0))
    return table.take(np.concatenate([kept, copied])).with_cells(edits)


def _write_references(feed: Feed, copies: pd.DataFrame, gone: set[str]) -> dict[str, bytes]:
    """Rows that name a dropped trip go. A copy gets its trip's credits and translations."""
    copies_of: dict[str, list[str]] = defaultdict(list)
    for copied_id, trip_id in zip(copies["copied_id"], copies["trip_id"], strict=True):
        copies_of[copied_id].append(trip_id)
    files = {}
    for name, column in (("attributions.txt", "trip_id"), ("translations.txt", "record_id")):
        table = feed.table(name)
        is_of_trip = table.column(column).isin({*gone, *copies_of})
        if name == "translations.txt":
            is_of_trip &= table.column("table_name").isin(["trips", "stop_times"])
        if is_of_trip.any():
            added = [
                row | {column: trip_id} | _name_attribution(row, trip_id)
                for row in table.frame()[is_of_trip].to_dict("records")
                for trip_id in copies_of.get(row[column], ())
                if row.get("field_name") != "trip_short_name"
            ]
            is_gone = is_of_trip & table.column(column).isin(gone)
            files[name] = table.with_rows(added, np.flatnonzero(is_gone))
    return files


def _name_attribution(row: dict[str, str], trip_id: str) -> dict[str, str]:
    own = row.get("attribution_id")
    return {"attribution_id": f"{own}-{trip_id}"} if own else {}
