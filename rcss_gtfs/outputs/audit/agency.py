"""Tells whether an earlier audit is of the same agency, whose names and ids may have changed."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcss_gtfs.base import limits
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.outputs.findings.summary import Summary

_MOST_STOPS = 200
#: Two networks are in one place if their stops come this near, which is about 10 km.
_NEAR_DEGREES = 0.1
_AGENCY_IN_REPORT = re.compile(r'<p class="eyebrow"><bdi>([^<]*)</bdi>')


@dataclass(frozen=True)
class EarlierNetwork:
    """What an earlier audit shows of whose it was. Any part may be unknown, and then empty."""

    source: Path
    agencies: list[str]
    stop_names: list[str]
    #: The id and the name of each route.
    routes: list[tuple[str, str]]
    #: South, west, north and east.
    bounds: list[float]


def describe_network(agencies: Iterable[str], timetable: Timetable) -> Summary:
    """The summary's `network`, by which a later audit knows the agency."""
    stops = timetable.stops.iloc[sorted(set(timetable.calls.stop.tolist()))]
    names, places = sorted(set(stops["name"])), stops[["lat", "lon"]].dropna()
    return {
        "agencies": sorted(set(agencies)),
        "bounds": [round(edge, 3) for edge in (*places.min(), *places.max()) if len(places)],
        "some_stop_names": names[:: len(names) // _MOST_STOPS + 1],
    }


def read_network(stored: Any, path: Path) -> EarlierNetwork:
    """From the summary at `path`. If that has no `network`, the files beside it tell."""
    routes = [(str(row["route_id"]), str(row["route_name"])) for row in stored["routes"]]
    if network := stored.get("network"):
        agencies, stops, bounds = (network[n] for n in ("agencies", "some_stop_names", "bounds"))
    else:
        named = _AGENCY_IN_REPORT.findall(_read_text(path.with_name("report.html")))
        files = [given["name"] for given in stored["inputs"]]  # these stand for several agencies
        agencies, bounds = [name for name in map(html.unescape, named) if name not in files], []
        stops = [row["node_name"] for row in stored["worst_connections"]]
        with suppress(csv.Error):
            table = csv.DictReader(io.StringIO(_read_text(path.with_name("on_time.csv"))))
            stops = [row["stop_name"] for row in table if row.get("stop_name")] or stops
    if len(bounds) not in (0, 4):
        raise ValueError(bounds)
    names = ([str(name) for name in each] for each in (agencies, stops))
    return EarlierNetwork(path, next(names), next(names), routes, [float(b) for b in bounds])


def check_same_agency(earlier: EarlierNetwork, agencies: list[str], timetable: Timetable) -> None:
    """Refuses another agency's audit. Ids prove nothing: many agencies have a route 1."""
    stops, routes = timetable.stops, timetable.routes
    stop_share = _share_known(earlier.stop_names, stops["name"])
    route_share = max(
        _share_known([route_id for route_id, _ in earlier.routes], routes["route_id"]),
        _share_known([name for _, name in earlier.routes], routes["name"]),
    )
    bounds = describe_network(agencies, timetable)["bounds"]
    is_located = bool(earlier.bounds and bounds)
    is_namesake = has_same_name(earlier, agencies)
    if is_located and not _touch(earlier.bounds, bounds):
        why = "its stops lie in another place"
    elif earlier.stop_names and not is_namesake and stop_share < 0.5:
        why = f"{stop_share:.0%} of its stops are in the feed"
    elif earlier.stop_names and not is_located and not stop_share:
        why = "none of its stops is in the feed"
    elif not is_namesake and (earlier.agencies or not earlier.stop_names) and route_share < 0.5:
        why = f"{route_share:.0%} of its routes are in the feed"
    else:
        return
    whose = f" ({', '.join(earlier.agencies):.100})" * bool(earlier.agencies)
    cause = f"is an audit of another agency{whose} than that of {timetable.name}: {why}"
    raise InputError(earlier.source, cause, "Give an earlier audit of the same agency")


def has_same_name(earlier: EarlierNetwork, agencies: list[str]) -> bool:
    return bool(earlier.agencies) and _share_known(earlier.agencies, agencies) > 0


def _share_known(names: Iterable[str], known: Iterable[str]) -> float:
    """Ignoring case and punctuation. Of no names at all, none is unknown."""
    wanted, had = ({re.sub(r"\W", "", n.casefold()) for n in each} for each in (names, known))
    return len(wanted & had) / len(wanted) if wanted else 1.0


def _touch(one: list[float], other: list[float]) -> bool:
    return all(
        max(one[axis], other[axis]) <= min(one[axis + 2], other[axis + 2]) + _NEAR_DEGREES
        for axis in (0, 1)
    )


def _read_text(path: Path) -> str:
    try:
        limits.WHOLE_FILE_BYTES.check(path, path.stat().st_size)
        return path.read_text("utf-8-sig", errors="replace")
    except OSError:
        return ""
