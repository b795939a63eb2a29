"""One change that a scheduler can take or leave."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from rcss_gtfs.edits import Change, Editor
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.retiming import Moves, Retiming

_NOTHING = Estimate(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Worth:
    """What a proposal does, given those above it, to riders whom the search never saw."""

    #: Felt time, in rider-hours.
    saved_hours_a_week: Estimate = _NOTHING
    #: The same, as a share of all riders' felt time today on the day types that were planned.
    felt_saved_percent: float = 0.0
    #: The change in the number of planned connections that are missed: below zero is better.
    missed_a_week: Estimate = _NOTHING
    #: Riders who lose more than NOTICED_MIN, and the routes that most of them board, by name.
    losing_percent: float = 0.0
    losing_routes: tuple[str, ...] = ()
    #: What its shifts and dwell add to the hours that buses are out, and the price of those.
    bus_hours_a_year: float = 0.0
    cost_a_year: float = 0.0
    #: What its running times add on paper. The buses spend these hours already.
    running_hours_a_year: float = 0.0
    #: The other changes a journey at which riders would not gain by it.
    stops_paying_at: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Proposal:
    """Its moves add to those of any other proposal, so any choice of them is a timetable."""

    number: int
    kind: Literal["departures", "running times"]
    sentence: str
    #: The other proposals without which this one breaks a guardrail.
    needs: tuple[int, ...]
    moves: Moves
    worth: Worth
    #: Its edits. None if it was stored before there were edits, as times trip by trip.
    change: Change | None = None
    #: If it does not pay by itself: the other proposals with which it does.
    pays_with: tuple[int, ...] = ()
    #: How many numbers a scheduler must key in for it.
    numbers: int = 0


@dataclass(frozen=True)
class GuardrailCost:
    """What riders would gain beyond the list, were it not for one guardrail."""

    guardrail: str
    sentence: str
    felt_saved_percent: Estimate
    #: To be made after those of the list.
    changes: tuple[Change, ...]


def draft_proposals(editor: Editor, changes: Iterable[Change]) -> tuple[Proposal, ...]:
    """One for each enabled change, under its number in the list, with no reason or worth yet."""
    return tuple(
        Proposal(
            number=number,
            kind="running times" if change.has_running_times else "departures",
            sentence=f"{editor.describe(change)}.",
            needs=(),
            moves=editor.compute_moves(change),
            worth=Worth(),
            change=change,
            numbers=editor.count_numbers([change]),
        )
        for number, change in enumerate(changes, 1)
        if change.enabled and change.edits
    )


def combine(timetable: Timetable, proposals: Iterable[Proposal]) -> Retiming:
    return Retiming.of(timetable, [proposal.moves for proposal in proposals])


def leave_out(
    proposals: Sequence[Proposal], unwanted: Sequence[Proposal]
) -> tuple[tuple[Proposal, ...], list[Proposal]]:
    """The list, numbered afresh, without some proposals and all that need them; and those."""
    kept: list[Proposal] = []
    lost, number = [], dict[int, int]()
    for each in proposals:
        if each in unwanted or not number.keys() >= set(each.needs):
            lost.append(each)
            continue
        number[each.number] = len(kept) + 1
        needs, pays_with = (
            tuple(number[n] for n in some if n in number) for some in (each.needs, each.pays_with)
        )
        kept.append(replace(each, number=len(kept) + 1, needs=needs, pays_with=pays_with))
    return tuple(kept), lost
