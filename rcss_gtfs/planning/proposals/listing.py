"""Goes down a draft with riders whom the search never saw, and lists what each change is worth."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.network import Network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.proposals.draft import Draft, Step
from rcss_gtfs.planning.proposals.jury import Hearing, Jury, seat_juries
from rcss_gtfs.planning.proposals.parts import Choice, Parts
from rcss_gtfs.planning.proposals.proposal import Proposal, Worth
from rcss_gtfs.planning.proposals.sentences import describe_change
from rcss_gtfs.simulation.holding import Holding

_EFFORT = 0.4
#: The longest list for a day of this many calls, and for a city. Lesser changes go in bundles.
_MOST, _CALLS, _MOST_IN_A_CITY = 40, 40_000, 10
_LISTED_SINGLY, _CRIPPLING_SHARE = 0.7, 0.25
#: How often a change is tried. Its last turn comes after all others.
_TURNS = 4
_NO_GAIN = "riders would not gain by it"


@dataclass(frozen=True, eq=False)
class Listing:
    """One family's proposals, numbered from one."""

    proposals: tuple[Proposal, ...]
    #: A sentence on each change that a guardrail cost.
    dropped: tuple[str, ...]
    #: Whether those held much of the gain.
    is_crippled: bool
    #: Of the whole list, on each ridden day type.
    felts: tuple[Felt, ...]
    #: Today's felt time on the family's days.
    hours_a_week: float


def list_proposals(
    network: Network,
    family: DayTypeGroup,
    draft: Draft,
    delays: Delays,
    demand: Demand,
    config: Config,
    holding: Holding | None,
) -> Listing:
    """Every leading part of the list keeps the guardrails. Buses hold only if `holding` is given.

    A change that breaks one where it stands, or is clearly worth less there than the next, moves
    down the list, as it may only pay once others are made.
    """
    lister = _Lister(network, family, draft.parts, delays, demand, config, holding)
    running = _rank_running_times(network, family, draft.parts, delays, demand, config)
    steps = list(heapq.merge(running, draft.steps, key=lambda step: -step.gain))
    most = max(_MOST * min(_CALLS / len(lister.juries[0].side.day.calls), 1), _MOST_IN_A_CITY)
    steps = _bundle(steps, draft.parts, int(most))
    gains = itertools.accumulate((step.gain for step in steps), min)
    queue = [(-gain, nth, 1) for nth, gain in enumerate(gains)]
    faults: dict[Choice, str] = {}
    while queue:
        _, nth, turn = heapq.heappop(queue)
        is_last_turn = turn == _TURNS or not queue
        choice, expected = steps[nth]
        fault, gain = lister.take(choice, -np.inf if is_last_turn else -queue[0][0])
        if gain is not None and not is_last_turn:
            gain = min(expected / 4**turn if fault else gain, -queue[0][0])
            heapq.heappush(queue, (-gain + 1e-9 if turn + 1 < _TURNS else np.inf, nth, turn + 1))
        elif fault:
            faults[choice] = fault
        report_progress(len(lister.choices) / (len(lister.choices) + len(queue) + 1))
    if len(faults) > 1:  # some keep a guardrail only together
        lister.take(Choice().union(*faults))
    dropped = tuple(
        f"Left out, as {fault}: {lister.describe(choice - lister.taken, lister.heard)}"
        for choice, fault in faults.items()
        if choice - lister.taken and fault != _NO_GAIN
    )
    felts = tuple(
        j.compare(j.today, each) for j, each in zip(lister.juries, lister.heard, strict=True)
    )
    barred = [
        faults.get(choice, _NO_GAIN) != _NO_GAIN and choice - lister.taken for choice, _ in steps
    ]
    lost = sum(step.gain for step, is_barred in zip(steps, barred, strict=True) if is_barred)
    is_crippled = lost > _CRIPPLING_SHARE * sum(abs(step.gain) for step in steps)
    return Listing(tuple(lister.proposals), dropped, is_crippled, felts, lister.hours_a_week)


def merge_listings(listings: Sequence[Listing], hours_a_week: float) -> tuple[Proposal, ...]:
    """One list, the greatest gain first as far as each family's order allows."""
    owned = ([(nth, each) for each in one.proposals] for nth, one in enumerate(listings))
    merged = list(heapq.merge(*owned, key=lambda one: -one[1].worth.saved_hours_a_week.value))
    number = {(nth, each.number): new for new, (nth, each) in enumerate(merged, 1)}
    return tuple(
        replace(
            each,
            number=number[nth, each.number],
            needs=tuple(number[nth, earlier] for earlier in each.needs),
            worth=replace(
                each.worth,
                felt_saved_percent=100 * each.worth.saved_hours_a_week.value / (hours_a_week or 1),
            ),
        )
        for nth, each in merged
    )


class _Lister:
    """The list so far."""

    def __init__(
        self,
        network: Network,
        family: DayTypeGroup,
        parts: Parts,
        delays: Delays,
        demand: Demand,
        config: Config,
        holding: Holding | None,
    ) -> None:
        self.network, self.family, self.parts, self.holding = network, family, parts, holding
        self.config, self.taken = config, Choice()
        self.juries = seat_juries(network, family, delays, demand, config)
        self.heard = self._hear(self.taken) if holding else [jury.today for jury in self.juries]
        today = [jury.compare(jury.today, jury.today) for jury in self.juries]
        hours = [felt.felt_min.before.value * felt.riders / 60 for felt in today]
        self.hours_a_week = max(float(np.dot(hours, family.days_a_week)), 1e-9)
        self.choices: list[Choice] = []
        self.proposals: list[Proposal] = []

    def take(self, wanted: Choice, least_percent: float = -np.inf) -> tuple[str, float | None]:
        """Add the parts to the list, with those that they need.

        If they break a guardrail or surely gain less than is asked, they are not added, and the
        fault, if any, and their gain come back.
        """
        parts = self.parts
        for needed in sorted(parts.close(self.taken | wanted) - self.taken - wanted):
            alone = self.taken | {needed}
            if needed < parts.running_times and parts.close(alone) == alone:
                self.take(Choice({needed}), 0.0)  # or else it is part of what needs it
        whole = parts.close(self.taken | wanted)
        if not (choice := whole - self.taken):
            return "", None
        heard = self._hear(whole)
        felts = [j.compare(*two) for j, *two in zip(self.juries, self.heard, heard, strict=True)]
        worth, is_timing = _weigh(felts, self.family), max(choice) < parts.running_times
        gain, _, at_best = (100 * hours / self.hours_a_week for hours in worth.saved_hours_a_week)
        hoped = (gain + at_best) / 2  # one standard error up, as the search has vouched for it
        pays = self._is_truer(felts, worth) if is_timing else hoped > 0
        if self.config.guardrails.riders_must_gain and not pays:
            return _NO_GAIN, gain
        if hoped < least_percent:
            return "", gain
        for jury, hearing in zip(self.juries, heard, strict=True):
            if fault := jury.find_fault(hearing, min(whole) < parts.running_times):
                return fault, gain
        self.proposals.append(
            Proposal(
                number=len(self.proposals) + 1,
                kind="running times" if min(choice) < parts.running_times else "departures",
                sentence=self.describe(choice, heard),
                needs=self._find_needs(choice),
                moves=self._retime(choice).list_moves(),
                worth=worth,
            )
        )
        self.choices.append(choice)
        self.taken, self.heard = whole, heard
        return "", None

    def _is_truer(self, felts: Sequence[Felt], worth: Worth) -> bool:
        """The log vouches for a running time, so it goes only if riders surely lose by it, when
        the promises that it keeps are counted too."""
        truer_min = [-felt.promise_error_min.change.value * felt.riders for felt in felts]
        kept_min = self.config.riders.late_weight * np.dot(truer_min, self.family.days_a_week)
        kept_min -= self.config.search.miss_penalty_min * worth.missed_a_week.value
        return worth.saved_hours_a_week.high + kept_min / 60 >= 0

    def describe(self, choice: Choice, heard: Sequence[Hearing]) -> str:
        before, retiming = self._retime(self.taken).apply(self.network), self._retime(choice)
        kind = "running times" if max(choice) < self.parts.running_times else "departures"
        savings = self.juries[0].list_savings(self.heard[0], heard[0])
        return describe_change(before, retiming.apply(before), retiming.list_moves(), kind, savings)

    def _find_needs(self, choice: Choice) -> tuple[int, ...]:
        """A proposal is taken whole, so one that is needed may need others in turn."""
        needs: set[int] = set()
        while True:
            held = choice.union(*(self.choices[nth] for nth in needs))
            if not (lacking := self.parts.close(held, self.taken) - held):
                return tuple(sorted(nth + 1 for nth in needs))
            needs |= {nth for nth, earlier in enumerate(self.choices) if earlier & lacking}

    def _retime(self, choice: Choice) -> Retiming:
        return Retiming.of(self.network.timetable, [self.parts.moves[nth] for nth in choice])

    def _hear(self, choice: Choice) -> list[Hearing]:
        retiming = self._retime(choice)
        return [jury.hear(retiming, self.holding) for jury in self.juries]


def _weigh(felts: Sequence[Felt], family: DayTypeGroup) -> Worth:
    """Its share of all felt time waits for the other families' lists."""
    days = np.array(family.days_a_week)
    riders = days * [felt.riders for felt in felts]
    hours = (riders / 60) @ [-felt.felt_min.change for felt in felts]
    missed = days @ [felt.missed.change for felt in felts]
    losing = riders @ [felt.losing_percent for felt in felts] / max(riders.sum(), 1e-9)
    figures = Estimate(*hours.tolist()), 0.0, Estimate(*missed.tolist()), float(losing)
    return Worth(*figures, felts[0].losing_routes)


def _rank_running_times(
    network: Network,
    family: DayTypeGroup,
    parts: Parts,
    delays: Delays,
    demand: Demand,
    config: Config,
) -> list[Step]:
    """Take them all on simulated days, and credit each rider's gain to the routes ridden."""
    if not (changes := parts.moves[: parts.running_times]):
        return []
    fitted = replace(delays, held_out=delays.held_out.iloc[:0])
    jury = Jury(network, family.ridden[0], fitted, demand, config, _EFFORT, b"running times")
    day, new = jury.hear(Retiming.of(network.timetable, changes))
    old, new = jury.today.journeys.ravel(), new.ravel()
    saved_s = old["felt_s"] - new["felt_s"]
    saved_s += 60 * config.search.miss_penalty_min * (old["missed"] - new["missed"])

    part = np.full(len(network.timetable.trips), len(changes))
    for nth, moves in enumerate(changes):
        part[network.timetable.trip_of_call[moves.calls]] = nth
    ridden = part[day.trips[day.trip[old["on"]]]]
    rider, leg = np.nonzero(
        (np.arange(ridden.shape[1]) < old["legs"][:, None]) & (ridden < len(changes))
    )
    shared_s = saved_s[rider] / np.bincount(rider, minlength=len(old))[rider]
    gains = np.bincount(ridden[rider, leg], shared_s, len(changes))
    gains = gains * 100 / max(old["felt_s"][old["legs"] > 0].sum(dtype=float), 1)
    return [Step(Choice({nth}), gains[nth]) for nth in np.argsort(-gains, kind="stable").tolist()]


def _bundle(steps: Sequence[Step], parts: Parts, most: int) -> list[Step]:
    """About `most` changes: the leading ones as they are, and the rest in bundles by kind."""
    if len(steps) <= most:
        return list(steps)
    singly = round(_LISTED_SINGLY * most)
    size = -(-(len(steps) - singly) // (most - singly))
    bundles: dict[tuple[bool, int], Step] = {}
    counts = {True: 0, False: 0}
    for choice, gain in steps[singly:]:
        is_timing = max(choice) < parts.running_times
        key, counts[is_timing] = (is_timing, counts[is_timing] // size), counts[is_timing] + 1
        so_far = bundles.get(key, Step(Choice(), 0.0))
        bundles[key] = Step(so_far.parts | choice, so_far.gain + gain)
    return [*steps[:singly], *bundles.values()]
