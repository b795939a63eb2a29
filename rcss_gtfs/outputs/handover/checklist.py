"""The checklist: each change as the steps that a scheduler keys in.

The steps are read from a proposal's new times and not from its edits. So a proposal that was stored
without edits has them too, and minutes that an edit spreads are given timepoint by timepoint.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.handover.trips import LINE, NO_DAYS, ChangedTrips, format_clock
from rcss_gtfs.planning.proposals import Proposal

COLUMNS = [
    *("change", "step", *LINE, "days", "hours", "trips", "start_times", "action", "minutes"),
    *("stop", "stop_id", "visit", "to_stop", "to_stop_id", "to_visit"),
    *("service_ids", "needs", "sentence"),
]
_SHIFT, _DWELL, _RUNNING = range(3)
_ACTIONS = {
    _SHIFT: ("Run earlier", "Run later"),
    _DWELL: ("Stand less", "Stand longer"),
    _RUNNING: ("Cut running time", "Add running time"),
}
_STEP = ["kind", "stop", "visit", "to_stop", "to_visit", "seconds"]
_NEW_HEADWAYS = "Replace trips to give the new headways. Their times and blocks are under Times."

Row = dict[str, Any]


def build_checklist(changed: ChangedTrips) -> pd.DataFrame:
    """New headways come first, with no number, since the list may re-time the trips that stay."""
    starts = _StartTimes(changed, changed.rows, "old_start_s")
    rows = list(_list_replaced(changed))
    for proposal in changed.proposals:
        about: Row = {"change": proposal.number, "sentence": proposal.sentence}
        about["needs"] = " ".join(map(str, proposal.needs))
        steps = _find_steps(changed, proposal)
        trips: dict[int, dict[tuple[int, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
        for trip, line, *step in steps[["trip", "line", *_STEP]].to_numpy().tolist():
            trips[line][tuple(step)].append(trip)
        for of_line in trips.values():
            own = [
                about | _describe_step(changed, *step) | which
                for step, chosen in of_line.items()
                for which in starts.describe(chosen)
            ]
            rows += sorted(own, key=lambda row: row["order"])
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["step"] = np.arange(len(table)) + 1
    return table.astype(dict.fromkeys(["change", "visit", "to_visit"], "Int64"))


def _find_steps(changed: ChangedTrips, proposal: Proposal) -> pd.DataFrame:
    """A row for each trip's shift, and for each of its dwells and stretches that changes."""
    points, moved = changed.timepoints, Retiming.of(changed.after.timetable, [proposal.moves])
    arrives_s, leaves_s = moved.arrival_s[points["arrives"]], moved.departure_s[points["leaves"]]
    is_first, is_last = points["is_first"].to_numpy(), points["is_last"].to_numpy()
    arrives_s = np.where(is_first, moved.departure_s[points["arrives"]], arrives_s)
    leaves_s = np.where(is_last, moved.arrival_s[points["leaves"]], leaves_s)
    onward_s = (np.roll(arrives_s, -1) - leaves_s) * ~is_last
    seconds = np.column_stack([arrives_s * is_first, leaves_s - arrives_s, onward_s])
    at, kind = seconds.nonzero()
    trip, stop, visit = points[["trip", "stop", "visit"]].to_numpy(np.int64).T
    to = at + (kind == _RUNNING)
    steps = pd.DataFrame(
        {
            "trip": trip[at],
            "line": changed.after.line[trip[at]],
            "kind": kind,
            "stop": np.where(kind == _SHIFT, -1, stop[at]),
            "visit": visit[at] * (kind != _SHIFT),
            "to_stop": np.where(kind == _RUNNING, stop[to], -1),
            "to_visit": visit[to] * (kind == _RUNNING),
            "seconds": seconds[at, kind],
            "along": points["arrives"].to_numpy()[at]
            - changed.after.timetable.first_call[trip[at]],
            "order": changed.rows.index.get_indexer(trip[at]),
        }
    )
    steps["line_order"] = steps.groupby("line")["order"].transform("min")
    steps["along"] = steps.groupby(["line", *_STEP[:-1]])["along"].transform("min")
    return steps.sort_values(["line_order", "along", "kind", "order"])


def _describe_step(
    changed: ChangedTrips, kind: int, stop: int, visit: int, to: int, to_visit: int, seconds: int
) -> Row:
    minutes = round(seconds / 60, 2) if seconds % 60 else int(seconds // 60)
    row: Row = {"action": _ACTIONS[kind][bool(seconds > 0)], "minutes": abs(minutes)}
    stops = changed.after.timetable.stops
    for prefix, place, nth in ("", stop, visit), ("to_", to, to_visit):
        if place >= 0:
            row[f"{prefix}stop"] = stops["name"].iat[place]
            row[f"{prefix}stop_id"] = stops["stop_id"].iat[place]
            row[f"{prefix}visit"] = nth or None
    return row


def _list_replaced(changed: ChangedTrips) -> Iterator[Row]:
    for action, rows, trips in (
        ("Remove trips", changed.removed_rows, changed.removed),
        ("Add trips", changed.rows, np.flatnonzero(changed.todays < 0)),
    ):
        if not len(trips):
            continue
        starts = _StartTimes(changed, rows, "start_s")
        for _, own in rows[rows.index.isin(trips)].groupby("line", sort=False):
            for which in starts.describe(own.index.tolist(), spell_out=True):
                yield {"action": action, "sentence": _NEW_HEADWAYS} | which


class _StartTimes:
    """Names trips by when they start, with the trip_id only where two start together."""

    def __init__(self, changed: ChangedTrips, rows: pd.DataFrame, column: str) -> None:
        rows = rows[rows[column].notna() & (rows["days"] != NO_DAYS.days)]
        trips, is_shared = (
            rows.index.tolist(),
            rows.duplicated(["line", "service_id", column], False),
        )
        self._changed = changed
        self._start_s = dict(zip(trips, rows[column], strict=True))
        self._service = dict(zip(trips, rows["service_id"], strict=True))
        self._line = dict(zip(trips, rows["line"], strict=True))
        self._names = rows.drop_duplicates("line").set_index("line")[LINE].to_dict("index")
        self._id = dict(rows["trip_id"][is_shared].items())
        self._counts: dict[int, Counter[str]] = defaultdict(Counter)
        for trip in trips:
            self._counts[self._line[trip]][self._service[trip]] += 1

    def describe(self, trips: list[int], spell_out: bool = False) -> Iterator[Row]:
        """Some trips of one line. Services whose trips start at the same times share a row."""
        if not (trips := [trip for trip in trips if trip in self._line]):
            return
        names, counts = self._names[self._line[trips[0]]], self._counts[self._line[trips[0]]]
        if len(trips) == counts.total() and not spell_out:
            which = {"hours": "all day", "trips": len(trips), "start_times": "every trip"}
            yield names | which | {"days": "All its days", "order": (-1, "")}
            return
        of_service, alike = defaultdict(list), defaultdict(list)
        for trip in trips:
            of_service[self._service[trip]].append((self._start_s[trip], self._id.get(trip, "")))
        # A day's trips may belong to several services, such as Monday to Friday and to Saturday.
        # A row is "all day" only if it holds all the line's trips of its days.
        for service, own in of_service.items():
            days = (kind.services for kind in self._changed.day_types if service in kind.services)
            is_whole = all(sum(counts[each] for each in day) == len(own) for day in days)
            alike[tuple(sorted(own)), is_whole and len(own) > 1].append(service)
        for (starts, is_all_day), services in alike.items():
            times = [format_clock(start_s) for start_s, _ in starts]
            ids = [f" (trip {trip_id})" * bool(trip_id) for _, trip_id in starts]
            hours = " to ".join(dict.fromkeys([times[0], times[-1]]))
            words = self._changed.describe_days(services)
            yield names | {
                "days": words.days,
                "hours": "all day" if is_all_day else hours,
                "trips": len(starts),
                "start_times": ", ".join(map(str.__add__, times, ids)),
                "service_ids": ", ".join(services),
                "order": (words.first_weekday, services[0]),
            }
