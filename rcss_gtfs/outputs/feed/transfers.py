"""Publishes holding rules as timed transfers, and withdraws those of an earlier revision."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.inputs.gtfs import HOLD_COLUMN, Feed, FeedTable, Timetable, TransferType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.transfer_rules import find_rules
from rcss_gtfs.network.walks import find_links
from rcss_gtfs.simulation.holding import Holding

_HEADER = b"from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
_KEY = ["from_stop_id", "to_stop_id", "from_trip_id", "to_trip_id"]


def write_transfers(
    feed: Feed, network: TransitNetwork, holding: Holding | None
) -> dict[str, bytes]:
    """transfers.txt, if it changes: the agency's rows, and then one for each holding rule.

    `network` has the revised times.
    """
    table = feed.table("transfers.txt")
    is_ours = np.asarray(table.column(HOLD_COLUMN) != "")
    added = []
    if holding is not None and not holding.connections.empty:
        # The agency's word on a pair of trips stands.
        pairs = table.frame("from_trip_id", "to_trip_id")[~is_ours]
        taken = set(pairs.itertuples(index=False, name=None))
        rows = _list_promises(network, holding).to_dict("records")
        added = [row for row in rows if (row["from_trip_id"], row["to_trip_id"]) not in taken]
    if not added and not is_ours.any():
        return {}
    if not any(table.columns):
        table = FeedTable(table.source, _HEADER)
    return {"transfers.txt": table.with_rows(added, np.flatnonzero(is_ours))}


def _list_promises(network: TransitNetwork, holding: Holding) -> pd.DataFrame:
    timetable, held = network.timetable, holding.connections.query("hold_s > 0")
    feeder, receiver = (held[end].to_numpy(np.int64) for end in ("feeder", "receiver"))
    trip_of_call, stop = timetable.trip_of_call, timetable.calls.stop
    trip_ids, stop_ids = timetable.trips["trip_id"].array, timetable.stops["stop_id"].array
    rows = pd.DataFrame(
        {
            "from_stop_id": stop_ids[stop[feeder]],
            "to_stop_id": stop_ids[stop[receiver]],
            "from_trip_id": trip_ids[trip_of_call[feeder]],
            "to_trip_id": trip_ids[trip_of_call[receiver]],
            "transfer_type": "1",
            HOLD_COLUMN: np.ceil(held["hold_s"].to_numpy(float)).astype(int).astype(str),
        }
    )
    is_clear = _can_be_named(timetable, feeder, -1) & _can_be_named(timetable, receiver, 0)
    return rows[is_clear & _is_allowed(network, feeder, receiver)].drop_duplicates(_KEY)


def _is_allowed(network: TransitNetwork, feeder: Ints, receiver: Ints) -> Flags:
    """A row for two trips would overrule the wider bans and minimum times of the agency."""
    timetable, rules = network.timetable, network.walks.rules
    calls, trip = timetable.calls, timetable.trip_of_call
    link = find_links(network.walks, calls.stop[feeder], calls.stop[receiver])
    rule = find_rules(rules, link.clip(0), trip[feeder], trip[receiver])
    restricts = np.isin(rules.kind, (TransferType.MINIMUM_TIME, TransferType.FORBIDDEN))
    least_s = np.append(np.where(restricts, rules.change_s, -np.inf), -np.inf)[rule]
    return (link >= 0) & (calls.departure_s[receiver] - calls.arrival_s[feeder] >= least_s)


def _can_be_named(timetable: Timetable, calls: Ints, visit: int) -> Flags:
    """Whether a trip_id and a stop_id say which call is meant.

    They do not for a run of frequencies.txt. On a loop they mean the feeder's last visit to the
    stop, and the receiver's first.
    """
    first, stop = timetable.first_call, timetable.calls.stop
    trips = np.searchsorted(first, calls, side="right") - 1
    meant = [
        first[trip] + np.flatnonzero(stop[first[trip] : first[trip + 1]] == stop[call])[visit]
        for trip, call in zip(trips.tolist(), calls.tolist(), strict=True)
    ]
    return (calls == meant) & (timetable.trips["headway_s"].to_numpy()[trips] == 0)
