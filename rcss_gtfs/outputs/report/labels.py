"""How the page names and colours routes and their directions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.lines import route_of
from rcss_gtfs.network.names import find_line_ends, name_headings, name_routes, pad_numbers
from rcss_gtfs.outputs.report.colours import choose_colours, choose_ink


class RouteLabel(NamedTuple):
    name: str
    #: Its long name, unless that is its name already.
    about: str
    colour: str
    ink: str
    is_bus: bool


@dataclass(frozen=True)
class Labels:
    """By route_id, and by route_id and direction."""

    routes: dict[str, RouteLabel]
    #: As in "toward Airport" and "from Airport".
    headings: dict[tuple[str, int], str]
    origins: dict[tuple[str, int], str]

    def sort_routes(self, route_ids: Iterable[str]) -> list[RouteLabel]:
        return sorted(
            (self.routes[r] for r in route_ids), key=lambda route: pad_numbers(route.name)
        )


def build_labels(before: TransitNetwork, after: TransitNetwork) -> Labels:
    """Today's names, and those of the new timetable for what only it has."""
    labels = Labels({}, {}, {})
    for network in (after, before):
        routes, places = network.timetable.routes, network.nodes["name"].tolist()
        for route, name, colour in zip(
            routes.itertuples(), name_routes(network), choose_colours(routes), strict=True
        ):
            about = "" if route.long_name in name else route.long_name
            ink = choose_ink(colour)
            labels.routes[route.route_id] = RouteLabel(name, about, colour, ink, route.is_bus)
        headings = name_headings(network)
        for line, origin, terminus in find_line_ends(network).itertuples():
            key = routes["route_id"][route_of(line)], line % 2
            loop = f"loop from {places[origin]}" if origin == terminus else ""
            labels.headings[key] = headings[line]
            labels.origins[key] = loop or f"from {places[origin]}"
    return labels
