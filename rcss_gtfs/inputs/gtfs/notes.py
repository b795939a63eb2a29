"""Tells the planner what in a feed is left as it is, is not used, or looks like a slip."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.base.text import describe_guess
from rcss_gtfs.inputs.gtfs.archive import Feed
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.gtfs.timetable import SPECIAL_BUSES, Timetable
from rcss_gtfs.inputs.gtfs.values import find_positions


def count_in(sentence: str, examples: pd.Series, count: int | None = None) -> list[str]:
    """A note that counts some things and names the first; none if there are none."""
    if examples.empty:
        return []
    return [f"{sentence}: {count or examples.nunique():,} in all, such as {examples.iloc[0]}."]


def count_rows(sentence: str, table: FeedTable, rows: Flags) -> list[str]:
    lines = pd.Series([f"line {table.line(row)}" for row in np.flatnonzero(rows)[:1]])
    return count_in(sentence, lines, int(rows.sum()))


def note_strays(stop_times: FeedTable, trips: pd.DataFrame) -> list[str]:
    is_stray = find_positions(stop_times, "trip_id", pd.Index(trips["trip_id"])) < 0
    sentence = "Rows of stop_times.txt whose trip is not in trips.txt are not used"
    return count_rows(sentence, stop_times, is_stray)


def note_trips(timetable: Timetable, untimed: pd.Series) -> Iterator[str]:
    trips = timetable.trips
    yield from count_in("Trips that have fewer than two times keep their times", untimed)
    for why, ids in trips["trip_id"].groupby(trips["fixed"]):
        unless = ", unless pins.free_routes names their route" * (why in SPECIAL_BUSES)
        if why:
            yield from count_in(f"Trips that {why} keep their times{unless}", ids)
    is_running = trips["service_id"].isin({s for d in timetable.day_types for s in d.services})
    idle = trips["service_id"][~is_running]
    yield from count_in(
        "Trips whose service has no date in the calendar keep their times",
        idle[:1].map("those of {!r}".format),
        len(idle),
    )
    alike = trips[["pattern", "service_id"]].assign(start=timetable.start_s, end=timetable.end_s)
    yield from count_in(
        "Some trips duplicate another, with the same route, days, stops and times",
        trips["trip_id"][alike.duplicated()],
    )


def note_stops(timetable: Timetable, misplaced: pd.Series) -> Iterator[str]:
    stops = timetable.stops
    is_served = np.bincount(timetable.calls.stop, minlength=len(stops)) > 0
    unplaced = stops["stop_id"][is_served & stops["lat"].isna()]
    yield from count_in(
        "Nobody is taken to walk to or from a stop with no place in stops.txt",
        unplaced[~unplaced.isin(misplaced)],
    )
    yield from count_in(
        "Nobody is taken to walk to or from a stop that stops.txt puts out of its buses' reach",
        misplaced,
    )
    stations = stops["station"][is_served & (stops["station"] != "")]
    yield from count_in(
        "A parent_station that stops.txt lacks has no name, and no transfer rules for its stops",
        stations[~stations.isin(stops["stop_id"])],
    )


def note_fields(feed: Feed, stop_times: FeedTable, timetable: Timetable) -> Iterator[str]:
    """Fields that bear on times or transfers, and are not used."""
    tables = {name: feed.table(name) for name in ("stops.txt", "routes.txt", "trips.txt")}
    if legacy := {name: table.code_page for name, table in tables.items() if table.code_page}:
        yield f"The text of {', '.join(legacy)} is {describe_guess(max(legacy.values()))}"
    stops, routes, agency = tables["stops.txt"], tables["routes.txt"], feed.table("agency.txt")
    if any(
        _find_values(table, column) - {"1"}
        for table in (routes, stop_times)
        for column in ("continuous_pickup", "continuous_drop_off")
    ):
        yield (
            "continuous_pickup and continuous_drop_off are not used: riders are taken to board and "
            "alight only at stops."
        )
    zones = _find_values(agency, "agency_timezone") | _find_values(stops, "stop_timezone")
    if others := sorted(zones - {timetable.timezone}):
        yield (
            f"Every clock time, in the feed and in logs, is read in {timetable.timezone}, though "
            f"the feed also names {others[0]}."
        )
    if _find_values(feed.table("fare_attributes.txt"), "transfer_duration") - {"0"} or _find_values(
        feed.table("fare_transfer_rules.txt"), "duration_limit"
    ):
        yield "The fares' time limits on transfers are not used: fares do not steer riders."


def _find_values(table: FeedTable, column: str) -> set[str]:
    return set(table.column(column).categories) - {""}
