"""Shows a hub: the minutes at which its lines arrive and leave, and its connections."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.evaluation.hub_connections import list_connections, sum_by_lines
from rcss_gtfs.inputs.gtfs.timetable import Calls
from rcss_gtfs.network import Day
from rcss_gtfs.web import RequestError
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.workspace import Workspace

_MOST_HUBS = 200


def show_hub(space: Workspace, fields: Fields) -> dict[str, Any]:
    """`hub` is a node, and by default the busiest. `period` is a position, or null for all day."""
    sample, outcome = space.follow(space.read_day_type(fields))
    today, new, nodes = sample.today.side.day, outcome.side.day, space.network.nodes
    transfers = [list_connections(sample, each) for each in (sample.today, outcome)]
    hubs = _rank_hubs(space, today, transfers[0])
    hub = hubs.index[0] if fields.get("hub") is None else fields.read_position("hub", len(nodes))
    hubs = hubs[(np.arange(len(hubs)) < _MOST_HUBS) | (hubs.index == hub)]
    is_here = _find_calls(space, today, hub, _read_period(space, fields))
    goes_on = _find_onward_calls(space, today, hub)
    before, after = (
        each[is_here[each["off"].to_numpy()] & goes_on[each["onto"].to_numpy()]]
        for each in transfers
    )
    return {
        "hubs": [
            {"hub": node, "name": nodes["name"].iat[node], "riders": riders}
            for node, riders in hubs.items()
        ],
        "hub": hub,
        "lines": _list_lines(today, new, np.flatnonzero(is_here), after),
        "connections": _compare_connections(new, before, after),
    }


def choose_line_trips(space: Workspace, fields: Fields) -> Ints:
    """The trips of `lines` on a day type, or with `period`, those that are at `hub` within it.

    A line's trips move on all their days. So a day type that runs most of them has the line's
    other trips moved too, such as Friday's late ones, which would otherwise fall out of step.
    """
    network, timetable, shown = space.network, space.timetable, space.read_day_type(fields)
    is_wanted = np.isin(network.line, fields.read_positions("lines", 2 * len(timetable.routes)))
    if (period := _read_period(space, fields)) is not None:
        hub = fields.read_position("hub", len(network.nodes))
        is_here = _find_calls(space, timetable.calls, hub, period)
        is_wanted &= np.logical_or.reduceat(is_here, timetable.first_call[:-1])
    wanted = np.flatnonzero(is_wanted)
    service = timetable.trips["service_id"].take(wanted)
    runs = {each: service.isin(each.services).to_numpy() for each in timetable.day_types}
    if not runs[shown].any():
        raise RequestError("That line has no trip then. Choose another line, day or period.")
    alike = [own for own in runs.values() if 2 * (own & runs[shown]).sum() > runs[shown].sum()]
    return space.add_inseparable(wanted[np.any(alike, axis=0)])


def _read_period(space: Workspace, fields: Fields) -> int | None:
    count = len(space.network.period_names)
    return None if fields.get("period") is None else fields.read_position("period", count)


def _find_calls(space: Workspace, today: Day | Calls, hub: int, period: int | None) -> Flags:
    """By today's times, so that a trip stays in its period however far it is moved."""
    is_here: Flags = space.network.node_of_stop[today.stop] == hub
    if period is not None:
        starts_s = space.network.period_starts_s
        is_here &= np.searchsorted(starts_s, today.arrival_s, "right") == period
    return is_here


def _find_onward_calls(space: Workspace, today: Day, hub: int) -> Flags:
    """The calls from which a trip still goes somewhere other than the hub."""
    calls = np.arange(len(today.stop))
    elsewhere = np.where(space.network.node_of_stop[today.stop] != hub, calls, -1)
    goes_on: Flags = calls <= np.maximum.reduceat(elsewhere, today.first_call[:-1])[today.trip]
    return goes_on


def _rank_hubs(space: Workspace, today: Day, transfers: pd.DataFrame) -> pd.Series:
    """Transfers a day by node, the most first. With no hub at all, the busiest stop stands in."""
    nodes = space.network.nodes
    calls = np.bincount(space.network.node_of_stop[today.stop], minlength=len(nodes))
    riders = np.bincount(transfers["node"], transfers["riders"], len(nodes))
    order = np.lexsort((-calls, -riders))
    is_hub = (riders > 0) | (nodes["is_transfer"].to_numpy() & (calls > 0))
    hubs = order[is_hub[order]] if is_hub.any() else order[:1]
    return pd.Series(riders[hubs], hubs)


def _list_lines(today: Day, new: Day, calls: Ints, transfers: pd.DataFrame) -> list[dict[str, Any]]:
    """A bus that calls at several stops of the hub in a row arrives once, and leaves once.

    A trip that ends at the hub only arrives, at its last call, and one that starts there only
    leaves, from its first. One that passes through is shown at the busiest of its stops there.
    """
    starts = (np.diff(calls, prepend=-2) > 1) | (np.diff(today.trip[calls], prepend=-1) != 0)
    firsts, calls_at = set(today.first_call.tolist()), np.bincount(today.stop)
    marks: dict[int, Counter[tuple[str, int, int]]] = defaultdict(Counter)

    def add_mark(event: str, call: int, old_s: Floats, new_s: Floats) -> None:
        was, now = int(old_s[call] // 60), int(new_s[call] // 60)
        marks[int(today.line[today.trip[call]])][event, now % 60, now - was] += 1

    for part in np.split(calls, np.flatnonzero(starts))[1:]:
        visit = part.tolist()
        is_start, is_end = visit[0] in firsts, visit[-1] + 1 in firsts
        off = [call for call in visit if today.alights[call]]
        on = [call for call in visit if today.boards[call]]
        if off and (is_end or not is_start):
            call = off[-1] if is_end else off[calls_at[today.stop[off]].argmax()]
            add_mark("arrives", call, today.arrival_s, new.arrival_s)
        if on and (is_start or not is_end):
            call = on[0] if is_start else on[::-1][calls_at[today.stop[on[::-1]]].argmax()]
            add_mark("leaves", call, today.departure_s, new.departure_s)
    ends = transfers[["from_line", "to_line"]].to_numpy(int).ravel()
    riders = np.bincount(ends, np.repeat(transfers["riders"].to_numpy(), 2), today.line.max() + 1)
    return [
        {
            "line": line,
            "riders": riders[line],
            "marks": [
                {"event": event, "minute": minute, "moved": moved, "trips": trips}
                for (event, minute, moved), trips in sorted(own.items())
            ],
        }
        for line, own in marks.items()
    ]


def _compare_connections(
    new: Day, before: pd.DataFrame, after: pd.DataFrame
) -> list[dict[str, Any]]:
    """The most ridden first, each with the minutes past the hour at which most riders make it."""
    minutes = after.assign(
        arrives=new.arrival_s[after["off"]].astype(int) // 60 % 60,
        leaves=new.departure_s[after["onto"]].astype(int) // 60 % 60,
    )
    lines = ["from_line", "to_line"]
    usual = minutes.groupby([*lines, "arrives", "leaves"], as_index=False)["riders"].sum()
    usual = usual.sort_values("riders").drop_duplicates(lines, keep="last").set_index(lines)
    both = sum_by_lines(after).join(sum_by_lines(before).add_suffix("_today"), how="outer")
    both = both.join(usual[["arrives", "leaves"]]).fillna({"riders": 0, "riders_today": 0})
    order = np.argsort(-np.maximum(both["riders"], both["riders_today"]).to_numpy(), kind="stable")
    return list(both.iloc[order].reset_index().to_dict("records"))
