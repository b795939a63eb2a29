"""Finds one order of stops that holds every pattern of a line, whatever the line's shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rcss_gtfs.base.arrays import Ints

#: A stop, with those before and after it in its pattern.
_Visit = tuple[int | None, int, int | None]


@dataclass(eq=False)
class _StopPosition:
    """A stop's place in the order, and the stops from and to which the patterns there run."""

    stop: int
    previous: set[int] = field(default_factory=set)
    following: set[int] = field(default_factory=set)


def align_patterns(patterns: Sequence[Sequence[int]]) -> tuple[Ints, list[Ints]]:
    """The stops in order, and each pattern's rising positions among them.

    A stop that is passed twice has two positions. The longest pattern is laid down first, and then
    always the one that shares most stops with those before, so that short trips find their places.
    """
    order: list[_StopPosition] = []
    placed: dict[int, list[_StopPosition]] = {}
    known: set[int] = set()
    while waiting := [nth for nth in range(len(patterns)) if nth not in placed]:
        nth = max(waiting, key=lambda n: (len(known.intersection(patterns[n])), len(patterns[n])))
        order, placed[nth] = _merge(order, patterns[nth])
        known.update(patterns[nth])
    position = {place: nth for nth, place in enumerate(order)}
    return (
        np.array([place.stop for place in order]),
        [np.array([position[place] for place in placed[nth]]) for nth in range(len(patterns))],
    )


def _merge(
    order: list[_StopPosition], stops: Sequence[int]
) -> tuple[list[_StopPosition], list[_StopPosition]]:
    """The order with the stops that it lacks, and the place of each of `stops`."""
    calls = list(zip([None, *stops], stops, [*stops[1:], None], strict=False))
    match = _match(order, calls)
    merged: list[_StopPosition] = []
    own: list[_StopPosition] = []
    taken = 0
    for nth, (previous, stop, following) in enumerate(calls):
        # New stops go just before the next shared stop. With none to come, they follow the last.
        upto = next((at for later, at in match.items() if later >= nth), None)
        if upto is None:
            upto = taken if match else len(order)
        merged += order[taken:upto]
        taken = upto + (nth in match)
        own.append(order[upto] if nth in match else _StopPosition(stop))
        own[-1].previous.update([] if previous is None else [previous])
        own[-1].following.update([] if following is None else [following])
        merged.append(own[-1])
    return merged + order[taken:], own


def _match(order: list[_StopPosition], calls: list[_Visit]) -> dict[int, int]:
    """For as many calls as can keep their order, a position in `order`.

    Where a stop has two places, as on a lollipop's stem, a call takes the one with its neighbours.
    """
    positions: dict[int, list[int]] = {}
    for at, place in enumerate(order):
        positions.setdefault(place.stop, []).append(at)
    one_match = 2 * len(calls) + 1  # worth more than all the neighbours together
    best = np.zeros((len(calls) + 1, len(order) + 1), np.int64)
    for nth, (previous, stop, following) in enumerate(calls):
        scores = best[nth].copy()
        for at in positions.get(stop, ()):
            neighbours = (previous in order[at].previous) + (following in order[at].following)
            scores[at + 1] = max(scores[at + 1], best[nth, at] + one_match + neighbours)
        best[nth + 1] = np.maximum.accumulate(scores)

    pairs = []
    nth, at = len(calls), len(order)
    while best[nth, at]:
        if best[nth, at] == best[nth, at - 1]:
            at -= 1
        elif best[nth, at] == best[nth - 1, at]:
            nth -= 1
        else:
            nth, at = nth - 1, at - 1
            pairs.append((nth, at))
    return dict(reversed(pairs))
