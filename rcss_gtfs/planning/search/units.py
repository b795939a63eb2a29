"""What the search may move, and what holds each thing to the others.

A unit is a set of pieces of trips that the limits let move only together, such as a pulse, or a
line's trips on an even headway. A timetable is a shift in minutes for each unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rcss_gtfs.base.arrays import Flags, Floats, Ints, group_by, pack
from rcss_gtfs.guardrails import Limits, Reason
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network import Day, Network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.search.pieces import FIXED, Pieces

#: Beside the limits' own reasons, why a unit cannot move further.
DWELL = len(Reason)
#: The `place` of a tie between trips that follow each other, and of a move that changes no dwell.
NO_PLACE = -1


class Rules(NamedTuple):
    """By unit u, each from `first[u]` up to `first[u + 1]`."""

    #: What u pushes, by `room_min` less: moving later, and at u + units moving earlier.
    first_arc: Ints
    arcs: np.ndarray  # other, room_min, reason
    #: What moves with u unless a move lets it go: the trips before and after, and the next piece.
    first_tie: Ints
    ties: np.ndarray  # other, place
    #: When u's trips start, on average.
    time_s: Floats


@dataclass(frozen=True, eq=False)
class Units:
    #: Of each event of the whole timetable, and last of TODAY. Unit 0 is FIXED.
    of_event: Ints
    #: Of each unit: how many trips it holds, each counted by its share of the trip's pieces.
    trips: Floats
    #: A row for each call at which a trip is cut: call, place, the units `before` and `after`,
    #: node, arrival_s and dwell_min.
    cuts: pd.DataFrame
    #: Units of successive trips: `before`, `after`, and the `place` where they begin.
    successions: pd.DataFrame
    rules: Rules
    #: The same, where no trip may gain dwell.
    rules_without_dwell: Rules

    @property
    def count(self) -> int:
        return len(self.trips)

    def arriving(self, calls: Ints) -> Ints:
        return self.of_event[2 * calls]

    def departing(self, calls: Ints) -> Ints:
        return self.of_event[2 * calls + 1]

    def retime(self, shifts_min: Ints) -> Retiming:
        moved_s = (60 * shifts_min).astype(np.int32)[self.of_event[:-1]]
        return Retiming(moved_s[::2].copy(), moved_s[1::2].copy())

    def move(self, day: Day, shifts_min: Ints) -> Day:
        return day._replace(
            arrival_s=day.arrival_s + 60.0 * shifts_min[self.arriving(day.calls)],
            departure_s=day.departure_s + 60.0 * shifts_min[self.departing(day.calls)],
        )


def build_units(
    network: Network, days: Sequence[Day], pieces: Pieces, limits: Limits, most_dwell_min: Ints
) -> Units:
    """The `limits` count from the network's own times. `days` are those whose riders count.

    `most_dwell_min` is what each cut may gain.
    """
    timetable, piece = network.timetable, pieces.of_event
    arcs = _list_arcs(timetable, pieces, limits, most_dwell_min)
    tight = arcs[arcs["room_min"] == 0]
    graph = coo_array(
        (np.ones(len(tight)), (tight["earlier"], tight["later"])), (pieces.count,) * 2
    )
    unit = pd.factorize(connected_components(graph, connection="strong")[1])[0].astype(np.int32)

    trip_of_piece = np.zeros(pieces.count, int)
    trip_of_piece[piece[:-1]] = np.repeat(timetable.trip_of_call, 2)
    share = (
        1 / np.bincount(trip_of_piece[1:], minlength=len(timetable.trips)).clip(1)[trip_of_piece]
    )
    time_s = np.bincount(unit, timetable.start_s[trip_of_piece]) / np.bincount(unit)

    sides = {"before": unit[piece[2 * pieces.cuts]], "after": unit[piece[2 * pieces.cuts + 1]]}
    cuts = pd.DataFrame({"call": pieces.cuts, "place": pieces.places, **sides})
    calls = timetable.calls.take(pieces.cuts)
    cuts["node"], cuts["arrival_s"] = network.node_of_stop[calls.stop], calls.arrival_s
    cuts["dwell_min"] = ((calls.departure_s - calls.arrival_s) // 60).astype(int)
    before, after, place = _list_successions(days, pieces)
    successions = pd.DataFrame({"before": unit[before], "after": unit[after], "place": place})
    ties = pd.concat([cuts, successions.assign(place=NO_PLACE)])[["before", "after", "place"]]
    arcs = arcs.assign(earlier=unit[arcs["earlier"]], later=unit[arcs["later"]])
    without_dwell = arcs.assign(room_min=arcs["room_min"].where(~arcs["adds_dwell"], 0))
    return Units(
        of_event=unit[piece],
        trips=np.bincount(unit, share) * (np.arange(len(time_s)) != FIXED),
        cuts=cuts,
        successions=successions,
        rules=_build_rules(arcs, ties, time_s),
        rules_without_dwell=_build_rules(without_dwell, ties, time_s),
    )


def _list_arcs(
    timetable: Timetable, pieces: Pieces, limits: Limits, most_dwell_min: Ints
) -> pd.DataFrame:
    """The limits between pieces, in whole minutes, and those on dwell."""
    piece, cuts, calls = pieces.of_event, pieces.cuts, timetable.calls
    binds: Flags = piece[limits.earlier] != piece[limits.later]
    before, after = piece[2 * cuts], piece[2 * cuts + 1]
    dwell_min = (calls.departure_s - calls.arrival_s)[cuts].clip(0) // 60
    earlier, later, room_s, reason = (column[binds] for column in limits)
    columns = ("earlier", "later", "room_min", "reason", "adds_dwell")
    parts = (
        (piece[earlier], piece[later], room_s // 60, reason, False),
        (before, after, dwell_min.astype(int), DWELL, False),
        (after, before, most_dwell_min, DWELL, True),
    )
    return pd.concat(pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts)


def _list_successions(days: Sequence[Day], pieces: Pieces) -> Ints:
    """The first pieces of a line's successive trips, and the like pieces of a pattern's."""
    place = np.full(len(pieces.of_event) // 2, NO_PLACE)
    place[pieces.cuts] = pieces.places
    pairs = []
    for day in days:
        cuts = day.calls[place[day.calls] != NO_PLACE]
        for calls, key in ((day.calls[day.first_call[:-1]], day.line), (cuts, place[cuts])):
            order = np.argsort(key, kind="stable")
            piece, follows = pieces.of_event[2 * calls[order] + 1], np.diff(key[order]) == 0
            pairs.append(np.column_stack([piece[:-1], piece[1:], place[calls[order][1:]]])[follows])
    return np.unique(np.vstack(pairs), axis=0).T


def _build_rules(arcs: pd.DataFrame, ties: pd.DataFrame, time_s: Floats) -> Rules:
    count = len(time_s)
    arcs = arcs[arcs["earlier"] != arcs["later"]].sort_values("room_min", kind="stable")
    arcs = arcs.drop_duplicates(["earlier", "later"])
    order, first_arc = group_by(np.r_[arcs["earlier"], arcs["later"] + count], 2 * count)
    pushed = pack(
        other=np.r_[arcs["later"], arcs["earlier"]],
        room_min=np.tile(arcs["room_min"], 2),
        reason=np.tile(arcs["reason"], 2),
    )[order]
    ties = ties[
        (ties["before"] != ties["after"]) & (ties[["before", "after"]] != FIXED).all(axis=1)
    ]
    ties = ties.drop_duplicates()
    order, first_tie = group_by(np.r_[ties["before"], ties["after"]], count)
    tied = pack(other=np.r_[ties["after"], ties["before"]], place=np.tile(ties["place"], 2))[order]
    return Rules(first_arc, pushed, first_tie, tied, time_s)
