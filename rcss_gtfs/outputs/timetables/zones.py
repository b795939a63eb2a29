"""Finds the stops whose clocks differ from the agency's, in which a feed gives all its times."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rcss_gtfs.base.words import short
from rcss_gtfs.inputs.gtfs import Feed, Timetable
from rcss_gtfs.network.names import join


def read_stop_zones(feed: Feed, timetable: Timetable) -> dict[int, str]:
    """Of each stop in another zone than the agency's. A stop in a station has the station's."""
    table = feed.table("stops.txt")
    given = dict(zip(table.column("stop_id"), table.column("stop_timezone"), strict=True))
    owners = zip(timetable.stops["station"], timetable.stops["stop_id"], strict=True)
    zones = (given.get(station) or given.get(stop_id) for station, stop_id in owners)
    return {stop: zone for stop, zone in enumerate(zones) if zone and zone != timetable.timezone}


def describe_clock(zone: str, agency_zone: str, dates: Sequence[dt.date]) -> str:
    """As in "for local time add 1 h". Blank if the clocks agree at noon on all the dates."""
    try:
        there, here = ZoneInfo(zone), ZoneInfo(agency_zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return f"local clocks keep {zone} time"
    noons = [dt.datetime.combine(date, dt.time(12), here) for date in dates]
    ahead = {noon.astimezone(there).replace(tzinfo=here) - noon for noon in noons}
    hours = sorted(gap / dt.timedelta(hours=1) for gap in ahead)
    if not any(hours):
        return ""
    steps = [f"{'subtract' if h < 0 else 'add'} {_name_hours(abs(h))}" for h in hours]
    return f"for local time {join(steps, 'or')}" + ", by season" * (len(hours) > 1)


def _name_hours(hours: float) -> str:
    return f"{short(hours)} h" if hours.is_integer() else f"{short(60 * hours)} min"
