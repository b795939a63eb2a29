"""Groups the trips whose running times are judged together, and finds their timepoints."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, compute_quantiles
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.simulation.buses import find_stands

#: A shorter stand is a stop's ordinary business, and no recovery time.
SHORTEST_DWELL_S = 60.0
_KINDS_OF_DAY = ("weekdays", "Saturdays", "Sundays")
_BIT_OF_WEEKDAY = np.array([1, 1, 1, 1, 1, 2, 4])
#: A service that runs less than this often, against another, is an exception to it.
_RARE = 1 / 8
#: How close timepoints may lie: where the feed marks some stops as such, and where it marks all.
_APART_S, _UNMARKED_APART_S = 60.0, 180.0
_SELDOM_SEEN = 0.1
#: Any further, and the time would round to another minute.
_OUT_OF_PROPORTION_S = 30.0
_FEWEST_BUSES, _ENOUGH_BUSES = 5, 400


def describe_trips(network: TransitNetwork, seen: Ints) -> pd.DataFrame:
    """A row for each trip that runs, in order of departure. `seen` counts its observations.

    `days` are its kinds of day, a bit for each. Services of the same days share an `edition` if
    their dates overlap. A trip `is_logged` if the log saw its service. It takes all three from its
    best seen twin, its `lead`, if it runs on the same days, as next season's does, or seldom, as a
    holiday's does.
    """
    timetable, shared = network.timetable, ["days", "edition", "is_logged"]
    trips = timetable.trips[["pattern", "service_id"]].assign(seen=seen, twin=network.twin)
    trips = trips.assign(runs=compute_daily_runs(timetable), start_s=timetable.start_s)
    trips = trips.join(_describe_services(timetable), on="service_id", how="inner")
    trips["is_logged"] = trips.groupby("service_id")["seen"].transform("max") > 0
    by_seen = trips.assign(lead=trips.index).sort_values(["seen", "runs"], ascending=False)
    trips["lead"] = by_seen.groupby("twin")["lead"].transform("first")
    lead = trips.loc[trips["lead"]].set_index(trips.index)
    follows = (trips["days"] == lead["days"]) | (trips["runs"] < _RARE * lead["runs"])
    trips.loc[follows, shared] = lead.loc[follows, shared]
    return trips.sort_values("start_s", kind="stable")


def group_trips(trips: pd.DataFrame, tie_twins: bool) -> Iterator[tuple[str, Ints]]:
    """The trips of each pattern, kind of day and edition, with their days in words.

    With `tie_twins`, all twins are in one group, since they must keep the same times.
    """
    keys = trips[["pattern", "days", "edition"]]
    keys = keys.loc[trips["lead"]] if tie_twins else keys
    days, is_logged = trips["days"].to_numpy(), trips["is_logged"].to_numpy()
    for _, rows in sorted(keys.groupby(list(keys.columns)).indices.items()):
        logged = np.bitwise_or.reduce(days[rows] * is_logged[rows])
        kinds = [kind for bit, kind in enumerate(_KINDS_OF_DAY) if logged >> bit & 1]
        yield "every day" if len(kinds) == 3 else " and ".join(kinds), trips.index.to_numpy()[rows]


def _describe_services(timetable: Timetable) -> pd.DataFrame:
    dates: dict[str, list[int]] = {}
    for day_type in timetable.day_types:
        ordinals = [date.toordinal() for date in day_type.dates]
        for service in day_type.services:
            dates.setdefault(service, []).extend(ordinals)
    rows = [(service, _find_kinds(days), min(days), max(days)) for service, days in dates.items()]
    services = pd.DataFrame(rows, columns=["service_id", "days", "first", "last"])
    services = services.sort_values(["days", "first"]).set_index("service_id")
    covered = services.groupby("days")["last"].transform(lambda last: last.cummax().shift())
    return services[["days"]].assign(edition=(~(services["first"] <= covered)).cumsum())


def _find_kinds(ordinals: list[int]) -> int:
    """A bit for each kind of day on which a service usually runs."""
    weekdays = np.bincount((np.array(ordinals) - 1) % 7, minlength=7)
    return int(np.bitwise_or.reduce(_BIT_OF_WEEKDAY[weekdays > 2 * _RARE * weekdays.max()]))


def find_timepoints(timetable: Timetable, trips: Ints, seen: Floats) -> Ints:
    """Positions in the pattern of `trips`: its ends, and the timepoints that the log sees.

    `seen` counts the observations at each position. A feed that times its other stops to the second
    shows its timepoints by their whole minutes. One that marks every stop gets a timepoint every
    few minutes.
    """
    calls, at = timetable.calls, timetable.first_call[trips, None] + np.arange(len(seen))
    leaves_s = calls.departure_s[at]
    dwells, stands = _find_pauses(timetable, at)
    marked = calls.timepoint[at].mean(axis=0) > 0.5
    is_whole = (leaves_s % 60 == 0).mean(axis=0) > 0.5
    if marked.all() and is_whole[0]:
        marked = is_whole | dwells
    apart_s = _UNMARKED_APART_S if marked.all() else _APART_S
    marked &= seen > _SELDOM_SEEN * seen[seen > 0].mean()
    marked, dwells = (marked | stands) & calls.timed[at].all(axis=0), dwells | stands

    clock_s, chosen = (leaves_s - leaves_s[:, :1]).mean(axis=0), [0, len(seen) - 1]
    for position in sorted(np.flatnonzero(marked[1:-1]) + 1, key=lambda p: not dwells[p]):
        if dwells[position] or np.abs(clock_s[chosen] - clock_s[position]).min() >= apart_s:
            chosen.append(int(position))
    return np.sort(chosen)


def _find_pauses(timetable: Timetable, at: Ints) -> tuple[Flags, Flags]:
    """Of each position in a pattern: whether a trip dwells, or waits in two rows of one stop."""
    calls = timetable.calls
    dwells = (calls.departure_s[at] - calls.arrival_s[at]).max(axis=0) >= SHORTEST_DWELL_S
    stands = find_stands(calls.stop[at[0]], np.array([0, at.shape[1]]))
    return dwells, stands | np.roll(stands, -1)


class LineTimepoints:
    """Gives the patterns of a line the same timepoints, so that one table can serve them all.

    A stop at which any of them starts, ends or stands is a timepoint. Of any other stop, the first
    pattern to pass it decides.
    """

    def __init__(self, network: TransitNetwork, groups: Iterable[Ints]) -> None:
        timetable, self._line = network.timetable, network.line
        self._is_timepoint: dict[tuple[int, int], bool] = {}
        for trips in groups:
            first, end = timetable.first_call[trips[0] : trips[0] + 2]
            at = timetable.first_call[trips, None] + np.arange(end - first)
            pauses = np.logical_or(*_find_pauses(timetable, at))
            for stop in timetable.calls.stop[[first, end - 1, *at[0, pauses]]]:
                self._is_timepoint[self._line[trips[0]], stop] = True

    def settle(self, trip: int, stops: Ints, points: Ints, timed: Flags) -> Ints:
        """The timepoints among a trip's `stops`, which by themselves would have had `points`."""
        own, line = set(stops[points].tolist()), self._line[trip]
        chosen = timed & [
            self._is_timepoint.setdefault((line, s), s in own) for s in stops.tolist()
        ]
        chosen[[0, -1]] = True
        return np.flatnonzero(chosen)


def split_stretches(points: Ints, passed_s: Floats, clock_s: Floats, timed: Flags) -> Ints:
    """`points`, and the stops between them whose published times are out of proportion.

    `passed_s` is each bus's delay at each stop. A stop is out of proportion if the median bus's
    delay there is well off the line between its delays at the ends of the stretch. The worst such
    stop splits the stretch, and each part is tried again.
    """
    passed_s = passed_s[:: 1 + len(passed_s) // _ENOUGH_BUSES].copy()
    passed_s[:, 0] = 0  # a start does not move, so its lateness is for the next stops to allow for
    found, untried = list(points), list(itertools.pairwise(points))
    while untried:
        since, until = untried.pop()
        stops = np.arange(since + 1, until)
        apart_s = np.minimum(clock_s[stops] - clock_s[since], clock_s[until] - clock_s[stops])
        stops = stops[timed[stops] & (apart_s >= _APART_S)]
        if not len(stops):
            continue
        share = (clock_s[stops] - clock_s[since]) / (clock_s[until] - clock_s[since])
        off_s = passed_s[:, stops] - passed_s[:, [since, until]] @ np.array([1 - share, share])
        median_s, error_s = estimate_medians(off_s)
        worst_s = np.where(np.abs(median_s) >= error_s, np.abs(median_s), 0)
        if worst_s.max() >= _OUT_OF_PROPORTION_S:
            found.append(stops[worst_s.argmax()])
            untried += [(since, found[-1]), (found[-1], until)]
    return np.sort(found)


def estimate_medians(values: Floats) -> tuple[Floats, Floats]:
    """Of each column: its median, and how far out that may be by chance (McGill's notch, 95%)."""
    low, median, high = compute_quantiles(values, np.array([0.25, 0.5, 0.75]))
    seen = (~np.isnan(values)).sum(axis=0)
    return median, np.where(
        seen >= _FEWEST_BUSES, 1.57 * (high - low) / np.sqrt(seen.clip(1)), np.inf
    )
