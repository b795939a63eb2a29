"""What differs between two timetables, trip by trip."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network import TransitNetwork, build_day, find_inferred
from rcss_gtfs.network.matching import match_ids
from rcss_gtfs.outputs.findings.names import describe_calls, to_clock
from rcss_gtfs.planning.proposals import Proposal


def find_trips(proposal: Proposal, timetable: Timetable) -> Ints:
    return np.unique(np.searchsorted(timetable.first_call, proposal.moves.calls, "right") - 1)


def build_changes(
    before: TransitNetwork,
    after: TransitNetwork,
    model_slacks: pd.DataFrame,
    proposals: Iterable[Proposal] = (),
) -> pd.DataFrame:
    """changes.csv: a row for each trip that is moved, added or removed.

    `model_slacks` gives, by trip of `after`, the `minutes` that the model asks for and `where`.
    """
    old, new = before.timetable, after.timetable
    match = match_ids(old, new)
    old_calls, new_calls, trip = _pair_calls(old, new, match)
    arrival_s = new.calls.arrival_s[new_calls] - old.calls.arrival_s[old_calls]
    departure_s = new.calls.departure_s[new_calls] - old.calls.departure_s[old_calls]
    differs = (np.abs(arrival_s) >= 0.5) | (np.abs(departure_s) >= 0.5)
    listed = np.union1d(trip[differs], np.flatnonzero(match < 0))
    dwell_min = np.round((departure_s - arrival_s) / 60, 2)
    old_layover_s, new_layover_s = _compute_layovers_s(before, after, match, listed)

    def of_old(values: Floats) -> Floats:
        return np.where(match[listed] >= 0, values[match[listed]], np.nan)

    layover_min = (new_layover_s[listed] - of_old(old_layover_s)) / 60
    # Dwell at a trip's first or last stop lies outside the time from its start to its end.
    is_inside = (new_calls > new.first_call[trip]) & (new_calls + 1 < new.first_call[trip + 1])
    dwelt_s = np.bincount(trip, (departure_s - arrival_s) * is_inside, len(match))[listed]
    longer_s = (new.end_s - new.start_s)[listed] - of_old(old.end_s - old.start_s)
    numbers = defaultdict(list)
    for proposal in proposals:
        for moved in find_trips(proposal, new).tolist():
            numbers[moved].append(str(proposal.number))
    slacks = model_slacks.reindex(listed).reset_index(drop=True)
    changed = _describe_trips(after, listed).assign(
        change=np.where(match[listed] >= 0, "moved", "added"),
        old_departure=to_clock(of_old(old.start_s)),
        new_departure=to_clock(new.start_s[listed]),
        old_arrival=to_clock(of_old(old.end_s)),
        new_arrival=to_clock(new.end_s[listed]),
        shift_minutes=(new.start_s[listed] - of_old(old.start_s)) / 60,
        dwell_added_minutes=np.bincount(trip, dwell_min, len(match))[listed].astype(float),
        dwell_added_at=_place_dwell(new, new_calls, trip, dwell_min).reindex(listed).array,
        layover_added_minutes=layover_min,
        new_layover_minutes=new_layover_s[listed] / 60,
        model_slack_minutes=slacks["minutes"].astype(float),
        model_slack_at=slacks["where"].astype("str"),
        running_added_minutes=(longer_s - dwelt_s) / 60,
        proposals=pd.array([" ".join(numbers[moved]) or None for moved in listed], "str"),
        order_s=new.start_s[listed],
    )
    gone = np.setdiff1d(np.arange(len(old.trips)), match)
    removed = _describe_trips(before, gone).assign(
        change="removed",
        old_departure=to_clock(old.start_s[gone]),
        old_arrival=to_clock(old.end_s[gone]),
        order_s=old.start_s[gone],
    )
    changes = pd.concat([changed, removed], ignore_index=True)
    changes = changes.sort_values(["route_id", "direction", "service_id", "order_s"], kind="stable")
    return changes.drop(columns="order_s").reset_index(drop=True).round(2)


def _pair_calls(before: Timetable, after: Timetable, match: Ints) -> tuple[Ints, Ints, Ints]:
    """The calls of the matched trips in either timetable, and the trip of `after` making each."""
    trips = np.flatnonzero(match >= 0)
    new_calls, starts = take_rows(after.first_call, trips)
    return take_rows(before.first_call, match[trips])[0], new_calls, trips[rows_of(starts)]


def _describe_trips(network: TransitNetwork, trips: Ints) -> pd.DataFrame:
    first_call = network.timetable.first_call
    firsts = describe_calls(network, first_call[trips]).drop(columns=["arrival", "departure"])
    lasts = describe_calls(network, first_call[trips + 1] - 1)
    firsts = firsts.rename(columns={"stop_id": "first_stop_id", "stop_name": "first_stop_name"})
    return firsts.assign(last_stop_id=lasts["stop_id"], last_stop_name=lasts["stop_name"])


def _place_dwell(timetable: Timetable, calls: Ints, trip: Ints, dwell_min: Floats) -> pd.Series:
    """By trip, where its dwell changes: "Library (+2), Depot (-1)"."""
    changed = np.flatnonzero(dwell_min)
    names = timetable.stops["name"].to_numpy()[timetable.calls.stop[calls[changed]]]
    places: dict[int, list[str]] = {}
    for number, name, minutes in zip(trip[changed], names, dwell_min[changed], strict=True):
        places.setdefault(number, []).append(f"{name} ({minutes:+g})")
    return pd.Series({number: ", ".join(texts) for number, texts in places.items()}, dtype="str")


def _compute_layovers_s(
    before: TransitNetwork, after: TransitNetwork, match: Ints, listed: Ints
) -> tuple[Floats, Floats]:
    """By trip of either timetable, for those listed: its bus's rest after it, or NaN."""
    old_next, _ = _find_next_trips(before, match[listed][match[listed] >= 0])
    new_next, inferred = _find_next_trips(after, listed)
    # Blocks inferred afresh could pair other trips, and so show a change where there is none.
    new_of_old = np.full(len(old_next) + 1, -1)
    new_of_old[match[match >= 0]] = np.flatnonzero(match >= 0)
    new_next = np.where(inferred & (match >= 0), new_of_old[old_next[match]], new_next)
    old_s, new_s = (
        np.where(following >= 0, timetable.start_s[following] - timetable.end_s, np.nan)
        for timetable, following in ((before.timetable, old_next), (after.timetable, new_next))
    )
    return old_s, new_s


def _find_next_trips(network: TransitNetwork, wanted: Ints) -> tuple[Ints, Flags]:
    """By trip, for those wanted, on its busiest day type: the next on its bus, and if inferred."""
    count = len(network.timetable.trips)
    following, inferred, seen = np.full(count, -1), np.zeros(count, bool), np.zeros(count, bool)
    services = set(network.timetable.trips["service_id"].iloc[wanted])
    for day_type in network.timetable.day_types:
        if services.isdisjoint(day_type.services):
            continue
        services -= day_type.services
        day = build_day(network, day_type)
        joined = (day.previous >= 0) & ~seen[day.trips[day.previous]]
        following[day.trips[day.previous[joined]]] = day.trips[joined]
        inferred[day.trips] = find_inferred(network, day)
        seen[day.trips] = True
    return following, inferred
