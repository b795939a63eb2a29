"""Warns where a figure rests on a part of the service that cannot stand for the network."""

from __future__ import annotations

from collections.abc import Iterator

from rcss_gtfs.auditing import Coverage
from rcss_gtfs.auditing.coverage import PLACES, find_blind_spot
from rcss_gtfs.base.words import number
from rcss_gtfs.network.names import list_routes

_NAMED_ROUTES = 6


def list_blind_spots(coverage: Coverage) -> dict[str, list[str]]:
    """For the figures of "on_time" and of "connections", a sentence on each thing they miss."""
    return {"on_time": list(_of_calls(coverage)), "connections": list(_of_connections(coverage))}


def sees_only_first_stops(coverage: Coverage) -> bool:
    spot = find_blind_spot(coverage.calls["place"])
    return spot is not None and spot.seen == [PLACES[0]]


def _of_calls(coverage: Coverage) -> Iterator[str]:
    for by, tally in coverage.calls.items():
        if not (spot := find_blind_spot(tally)):
            continue
        unseen = {
            "route": f"on {list_routes(spot.unseen, _NAMED_ROUTES)}",
            "period": f"at some times of day ({', '.join(spot.unseen)})",
            "place": f"at {' and at '.join(spot.unseen)}",
        }[by]
        yield (
            f"The share on time is not the whole network's. Calls {unseen} are "
            f"{number(spot.due_percent)}% of the timetable's, but {number(spot.seen_percent)}% of "
            "those that the log saw."
        )


def _of_connections(coverage: Coverage) -> Iterator[str]:
    for end, events, way in (("feeder", "arrivals", "from"), ("receiver", "departures", "to")):
        if not (spot := find_blind_spot(coverage.connections[end])):
            continue
        if len(spot.seen) <= len(spot.unseen):
            which = f"any route other than {list_routes(spot.seen, _NAMED_ROUTES)}"
            whose = "the other routes"
        else:
            which = list_routes(spot.unseen, _NAMED_ROUTES)
            whose = "them" if spot.unseen[1:] else "it"
        yield (
            "The share of connections missed is not the whole network's. At transfer points, the "
            f"log sees hardly any {events} of {which}. "
            f"Connections {way} {whose} are {number(spot.due_percent)}% of the timetable's, but "
            f"{number(spot.seen_percent)}% of those counted."
        )
        return  # unseen feeders make their receivers look unseen too, which is no second fault
