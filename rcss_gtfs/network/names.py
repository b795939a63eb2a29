"""The names by which a planner knows routes and lines."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.words import clock
from rcss_gtfs.network.network import TransitNetwork

#: A branch is named if more than this share of a line's trips end there, so three are at most.
_MAIN_SHARE = 1 / 4
#: A loop's area over the square of its length. A square has 0.06, and a 1 by 25 oblong has 0.01.
_LEAST_ROUNDNESS = 0.01
_DIRECTION_WORD = re.compile(
    r"(in|out|north|south|east|west)bound|(counter|anti)?[- ]?clockwise", re.IGNORECASE
)


def name_routes(network: TransitNetwork) -> pd.Series:
    """Of each route, its short name, or as much more as tells it from its namesakes."""
    routes = network.timetable.routes
    names = routes["name"]
    if names.is_unique:
        return names
    full = (routes["short_name"] + " " + routes["long_name"]).str.strip()
    names = names.where(~names.duplicated(keep=False) | (full == ""), full)
    return names.where(~names.duplicated(keep=False), names + " (" + routes["route_id"] + ")")


def find_line_ends(network: TransitNetwork) -> pd.DataFrame:
    """Of each line that has trips: its usual `origin` and `terminus` node."""
    timetable = network.timetable
    origin, terminus = (
        network.node_of_stop[timetable.calls.stop[calls]]
        for calls in (timetable.first_call[:-1], timetable.first_call[1:] - 1)
    )
    ends = pd.DataFrame({"line": network.line, "origin": origin, "terminus": terminus})
    counts = ends.groupby(list(ends.columns), as_index=False).size()
    usual = counts.sort_values("size", kind="stable").drop_duplicates("line", keep="last")
    return usual.set_index("line").sort_index()[["origin", "terminus"]]


def name_headings(network: TransitNetwork) -> dict[int, str]:
    """Of each line that has trips, the words that follow its route's name: "toward Downtown"."""
    return name_headings_of(network, np.arange(len(network.timetable.trips)))


def name_headings_of(network: TransitNetwork, trips: Ints) -> dict[int, str]:
    """As `name_headings`, for some trips alone, since Sunday's may end short of a weekday's."""
    rows = network.timetable.trips
    pattern, headsign = (rows[name].take(trips).tolist() for name in ("pattern", "headsign"))
    alike: dict[int, dict[tuple[int, str], list[int]]] = defaultdict(lambda: defaultdict(list))
    for trip, line, *kind in zip(
        trips.tolist(), network.line[trips].tolist(), pattern, headsign, strict=True
    ):
        alike[line][kind[0], kind[1]].append(trip)
    paths = {line: _find_usual_path(network, list(alike[line].values())) for line in sorted(alike)}
    return {line: _name_heading(network, path, paths.get(line ^ 1)) for line, path in paths.items()}


class _Path(NamedTuple):
    """Where most trips of a line go."""

    nodes: list[int]
    #: The last stop and the headsign's destination, then those of any main branch.
    last_stops: list[str]
    destinations: list[str]
    long_name: str
    first_departure_s: float

    @property
    def is_loop(self) -> bool:
        return self.nodes[0] == self.nodes[-1]


def _find_usual_path(network: TransitNetwork, groups: list[list[int]]) -> _Path:
    """Each of `groups` holds the trips of one line that share their stops and their headsign."""
    timetable, places = network.timetable, network.nodes["name"].array
    route = timetable.routes.iloc[timetable.trips["route"].iat[groups[0][0]]]
    by_end: dict[int, list[tuple[list[int], list[int]]]] = defaultdict(list)
    for trips in sorted(groups, key=len, reverse=True):
        stops = timetable.calls.stop[slice(*timetable.first_call[trips[0] :][:2])]
        nodes = network.node_of_stop[stops].tolist()
        by_end[nodes[-1]].append((trips, nodes))
    runs = Counter({end: sum(len(trips) for trips, _ in own) for end, own in by_end.items()})
    main = [end for end, count in runs.most_common() if count > _MAIN_SHARE * runs.total()]
    main = main or [runs.most_common(1)[0][0]]
    # A trip that ends where another goes on is a short turn, and no branch.
    ends = [a for a in main if not any(a in by_end[b][0][1][1:-1] for b in main if b != a)]
    ends = ends or main[:1]
    return _Path(
        nodes=by_end[ends[0]][0][1],
        last_stops=[places[end] for end in ends],
        destinations=[_find_destination(network, by_end[end][0][0][0]) for end in ends],
        long_name=route["long_name"],
        first_departure_s=timetable.calls.departure_s[
            timetable.first_call[np.concatenate(groups)]
        ].min(),
    )


def _find_destination(network: TransitNetwork, trip: int) -> str:
    """The place on a trip's sign. Blank if the bus passes it in the first half of its trip."""
    timetable = network.timetable
    route = timetable.routes.iloc[timetable.trips["route"].iat[trip]]
    stops = timetable.calls.stop[slice(*timetable.first_call[trip:][:2])]
    names = timetable.stops["name"].take(stops).tolist()
    headsign = timetable.trips["headsign"].iat[trip]
    place = _read_destination(headsign, route["short_name"], route["long_name"], names[-1])
    is_named = [name.casefold().startswith(place.casefold()) for name in names]
    half = len(names) // 2
    return "" if any(is_named[:half]) and not any(is_named[half:]) else place


def _read_destination(headsign: str, short_name: str, long_name: str, last_stop: str) -> str:
    """The place on a sign: "Downtown" of "5 Downtown via Oak" and of "Crosstown to Downtown"."""
    sign = headsign.split("<>")[0].strip()  # some feeds give each page of a scrolling sign
    if last_stop.casefold().startswith(f"{sign.casefold()} ") or sign == last_stop:
        return "" if sign == short_name else sign
    if short_name:
        sign = re.sub(rf"(?i)^(route |\d+ )?{re.escape(short_name)}([ :]+(- )?|$)", "", sign)
    if long_name:
        sign = re.sub(rf"(?i)^{re.escape(long_name)}( - |: )", "", sign)
    sign = re.sub(r"(?i)(?<=\S) \(?via .*| to$", "", sign)
    return re.sub(r"(?i)^(.*? )??(to|towards?):? ", "", sign).strip(" -,")


def _name_heading(network: TransitNetwork, path: _Path, other: _Path | None) -> str:
    """The first way of naming a line that tells it from its route's other line."""
    if other is None:
        # With no other sign to set it against, a sign that repeats the route's name says nothing.
        is_useful = (
            not path.is_loop and path.destinations[0].casefold() != path.long_name.casefold()
        )
        return (is_useful and _name_by_sign(path)) or _name_by_last_stop(network, path)
    own, theirs = _list_headings(network, path, other), _list_headings(network, other, path)
    distinct = (a for a, b in zip(own, theirs, strict=True) if a and a.casefold() != b.casefold())
    return next(distinct, _name_by_last_stop(network, path))


def _list_headings(network: TransitNetwork, path: _Path, other: _Path) -> list[str]:
    """Names for a line, the best first. Those that do not apply are blank."""
    places, plain = network.nodes["name"].array, _name_by_last_stop(network, path)
    origin = places[path.nodes[0]]
    turn, their_turn = (_find_rotation(network, each) for each in (path, other))
    # The first stop that the other line lacks, or else the first at which the two part.
    apart = [node for node in path.nodes if node not in other.nodes]
    apart += [a for a, b in zip(path.nodes, other.nodes, strict=False) if a != b]
    return [
        _name_by_sign(path) or plain,
        plain,
        f"{turn} from {origin}" if turn and their_turn else "",
        plain if path.is_loop else f"{plain} from {origin}",
        f"{plain} via {places[apart[0]]}" if apart else plain,
        f"{plain} (first trip at {clock(path.first_departure_s)})",
    ]


def _name_by_sign(path: _Path) -> str:
    if not all(path.destinations):
        return ""
    if _DIRECTION_WORD.fullmatch(path.destinations[0]):
        return path.destinations[0].lower()
    return f"toward {join(list(dict.fromkeys(path.destinations)), 'or')}"


def _name_by_last_stop(network: TransitNetwork, path: _Path) -> str:
    if path.is_loop:
        return f"loop from {network.nodes['name'].iat[path.nodes[0]]}"
    return f"toward {join(list(dict.fromkeys(path.last_stops)), 'or')}"


def _find_rotation(network: TransitNetwork, path: _Path) -> str:
    """Which way a loop turns. Blank if it encloses too little to say, as a figure of eight does."""
    if not path.is_loop:
        return ""
    lat, lon = network.nodes[["lat", "lon"]].take(path.nodes).dropna().to_numpy().T
    if len(lat) < 3:
        return ""
    north, east = lat - lat[0], ((lon - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat[0]))
    area = (east[:-1] @ north[1:] - east[1:] @ north[:-1]) / 2
    if abs(area) <= _LEAST_ROUNDNESS * np.hypot(np.diff(east), np.diff(north)).sum() ** 2:
        return ""
    return "counterclockwise" if area > 0 else "clockwise"


def pad_numbers(name: str) -> str:
    """A key by which route 9 comes before route 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(9), name)


def join(words: Sequence[str], last: str = "and") -> str:
    """As in "1, 2 and 7"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def list_routes(names: Iterable[str], most: int = 12) -> str:
    """As in "route 5" and "routes 2, 7 and 10"."""
    ordered = sorted(set(names), key=lambda name: (pad_numbers(name), name))
    if len(ordered) > most:
        ordered[most - 1 :] = [f"{len(ordered) - most + 1} more"]
    return f"route{'s' * (len(ordered) != 1)} {join(ordered)}"
