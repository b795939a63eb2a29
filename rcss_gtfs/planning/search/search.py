"""Builds the list one move at a time, by the gain that each promises for a number to key in.

The quick estimate ranks every candidate, and the evaluator judges those that lead. Effort counts
work and not time, so a seed gives the same list on any machine.
"""

from __future__ import annotations

import heapq
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.progress import report_cut_short, report_progress
from rcss_gtfs.delays import Delays
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.planning.search.candidates import Candidates
from rcss_gtfs.planning.search.change_list import ChangeList
from rcss_gtfs.planning.search.estimate import QuickEstimate
from rcss_gtfs.planning.search.problem import SearchProblem
from rcss_gtfs.planning.search.seeds import Seeds
from rcss_gtfs.planning.search.slack import give_slack

#: At an effort of one: the rounds, each on fresh riders, and the evaluator's judgements in all.
_ROUNDS, _JUDGEMENTS = 3, 60
#: A move must pay by this share of its 95% interval's half width: about one standard error.
_DOUBT = 0.45
#: So many of each route's best shifts, and as many of its dwells, are tried in pairs.
_PAIRED = 12
#: Neighbours of a candidate that the evaluator refuses are mostly refused too.
_REFUSALS_A_ROUND = 2
#: After a move that breaks a guardrail for riders, only those this much smaller are judged.
_SMALLER = 2 / 3
#: A second band of hours on one line is as hard to check as so many plain numbers.
_BAND_NUMBERS = 10


@dataclass(frozen=True, eq=False)
class SearchResult:
    #: The new changes, in an order that keeps the guardrails.
    changes: tuple[Change, ...]
    #: What the list gains, less its prices.
    worth_percent: float
    #: By mode: the new changes as that mode would have them.
    modes: dict[str, tuple[Change, ...]]
    #: By guardrail: the most that a single change which it forbids was estimated to gain.
    forbidden_percent: dict[str, float]
    cut_short: bool


def search_changes(
    evaluator: NetworkEvaluator,
    group: DayTypeGroup,
    given: Sequence[Change] = (),
    share: float = 1.0,
    start: int = 0,
    limit_s: float | None = None,
    delays: Delays | None = None,
) -> SearchResult:
    """More changes on top of those `given`, at a `share` of the effort. Each `start` differs.

    With `delays`, which are about the given changes' running times, the model then sets the slack.
    """
    problem, settings = SearchProblem(evaluator, group, given), evaluator.config.search
    rng = np.random.default_rng([settings.seed, start, *b"search"])
    effort = share * settings.effort
    search = _ListSearch(problem, effort, time.monotonic() + (limit_s or np.inf))
    rounds = max(round(_ROUNDS * effort**0.5), 1)
    for nth in range(rounds):
        estimate, before = (
            problem.build_estimate(search.listed, effort, rng),
            search.listed,
        )
        search.improve(estimate, (nth / rounds, 1 / rounds))
        if search.listed is before or search.is_spent:
            break
    listed, lists = search.listed, {}
    if delays and not search.is_late:
        lists = give_slack(problem, estimate, listed, delays)
        listed = lists[evaluator.config.design.mode.replace("auto", "dpc")]
    if search.is_late:
        report_cut_short()
    whole = problem.judge(problem.empty_list, listed)
    return SearchResult(
        changes=listed.changes[len(given) :],
        worth_percent=whole.gain.value - whole.price,
        modes={mode: own.changes[len(given) :] for mode, own in lists.items()},
        forbidden_percent=search.forbidden_percent,
        cut_short=search.is_late,
    )


@dataclass
class _Shortlist:
    """The candidates of some seeds that promised a gain, as of one list. The best is last."""

    #: With two, their candidates are tried in pairs. With none, they take a listed change away,
    #: or make it for the whole day.
    seeds: tuple[Seeds, ...]
    as_of: ChangeList | None = None
    candidates: Candidates | None = None
    gains: list[float] = field(default_factory=list)
    #: The gain for each number to key in, so that a line moves by itself where it can.
    merits: list[float] = field(default_factory=list)
    refusals: int = 0
    #: The keys of those that would lose. Other lines' moves seldom turn that into a gain.
    losing: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def keep_smaller(self) -> None:
        """Than the one that was last taken."""
        assert self.candidates
        sizes = self.candidates.measure_sizes()
        kept = np.flatnonzero(sizes[: len(self.gains)] <= _SMALLER * sizes[len(self.gains)])
        self.candidates = self.candidates.take(kept)
        self.gains, self.merits = ([own[n] for n in kept] for own in (self.gains, self.merits))


def _choose_for_pairs(candidates: Candidates, gain: Floats) -> Ints:
    order = np.argsort(-gain, kind="stable")
    is_dwelling = candidates.find_dwelling()[order]
    return np.r_[order[~is_dwelling][:_PAIRED], order[is_dwelling][:_PAIRED]]


class _ListSearch:
    def __init__(self, problem: SearchProblem, effort: float, ends: float) -> None:
        self.problem, self.listed, self._ends = problem, problem.empty_list, ends
        self._judgements_left = max(round(_JUDGEMENTS * effort**0.5), 1)
        transfers = problem.count_transfers(self.listed)
        # Pairs wait, or two changes that each pay alone would be listed as one. Bands of hours wait
        # longer, or a small gain in one would stand in the way of the whole day's.
        self._kinds: list[Sequence[tuple[Seeds, ...]]] = [
            [(), *zip(problem.seeds.list_all_day(transfers))],
            [*problem.seeds.list_pairs(transfers)],
            [*zip(problem.seeds.list_bands())],
            [()],
        ]
        self.forbidden_percent: dict[str, float] = {}
        self.is_late, self._spare_misses = False, problem.count_spare_misses(self.listed)

    @property
    def is_spent(self) -> bool:
        self.is_late = self.is_late or time.monotonic() > self._ends
        return self.is_late or self._judgements_left <= 0

    def improve(self, estimate: QuickEstimate, progress: tuple[float, float]) -> None:
        """One round, from the plainest kind of move to the least plain."""
        self.forbidden_percent, refused = {}, set[int]()
        for nth, kind in enumerate(self._kinds):
            for done in self._make_moves(kind, estimate, refused):
                report_progress(progress[0] + progress[1] * (nth + done) / len(self._kinds))

    def _make_moves(
        self, kind: Sequence[tuple[Seeds, ...]], estimate: QuickEstimate, refused: set[int]
    ) -> Iterator[float]:
        """The best first. A shortlist is made again only when its old gain would lead the rest.

        Before each step it yields the share of the work that is done.
        """
        shortlists = [_Shortlist(seeds) for seeds in kind]
        queue, done = [(-np.inf, nth) for nth in range(len(kind))], 0.0
        while queue and not self.is_spent:
            yield (done := max(done, 1 - len(queue) / len(kind)))
            _, nth = heapq.heappop(queue)
            shortlist, before = shortlists[nth], self.listed
            if shortlist.as_of is before:
                self._try_best(shortlist, refused)
            else:
                self._fill(shortlist, estimate, refused)
            if self.listed is not before:
                shortlists[nth] = _Shortlist(shortlist.seeds, refusals=shortlist.refusals)
                heapq.heappush(queue, (-np.inf, nth))
            elif shortlist.gains and shortlist.refusals < _REFUSALS_A_ROUND:
                heapq.heappush(queue, (-shortlist.merits[-1], nth))

    def _fill(self, shortlist: _Shortlist, estimate: QuickEstimate, refused: set[int]) -> None:
        problem, listed = self.problem, self.listed
        candidates = self._list(shortlist.seeds, estimate)
        is_closed = np.isin(candidates.key, np.r_[shortlist.losing, np.fromiter(refused, np.int64)])
        candidates = candidates.take(np.flatnonzero(~is_closed))
        gain, effects = problem.sift(estimate, listed, candidates)
        shortlist.losing = np.r_[shortlist.losing, candidates.key[gain < 0]]
        # Among so many candidates, those that move most riders would often lead by chance alone.
        gain -= problem.objective.percent_a_second * effects.error_s
        least = problem.objective.percent_a_number * _BAND_NUMBERS * effects.layers.clip(0)
        best = np.flatnonzero((gain > least) & (effects.missed <= self._spare_misses))
        merit = gain / effects.numbers.clip(1)
        best = best[np.argsort(merit[best], kind="stable")]
        shortlist.as_of, shortlist.candidates = listed, candidates.take(best)
        shortlist.gains, shortlist.merits = gain[best].tolist(), merit[best].tolist()

    def _list(self, seeds: tuple[Seeds, ...], estimate: QuickEstimate) -> Candidates:
        space, listed = self.problem.space, self.listed
        if not seeds:
            own = [each.minutes for each in listed.listed]
            wider = [space.widen(minutes) - minutes for minutes in (*own, listed.minutes)]
            return Candidates.of([*map(np.negative, own), *filter(np.any, wider)])
        found = [each.list_candidates(space, listed.minutes) for each in seeds]
        if len(found) == 1:
            return found[0]
        found = [self._add_replacements(*each) for each in zip(seeds, found, strict=True)]
        alone = [self.problem.sift(estimate, listed, each)[0] for each in found]
        first, second = map(_choose_for_pairs, found, alone)
        pairs = found[0].take(first).pair_with(found[1].take(second))
        # Two edits are one decision only if most of their gain comes from making both.
        together = self.problem.sift(estimate, listed, pairs)[0]
        added = np.add.outer(alone[0][first].clip(0), alone[1][second].clip(0)).ravel()
        return pairs.take(np.flatnonzero(together > 2 * added))

    def _add_replacements(self, seeds: Seeds, found: Candidates) -> Candidates:
        """With the dwells that take the place of the listed changes to the same route alone."""
        space, listed = self.problem.space, self.listed
        is_other = ~np.isin(space.layout.series, seeds.series)
        own = [each.minutes for each in listed.listed if not each.minutes[is_other].any()]
        if not own or not space.keeps_limits(rest := listed.minutes - np.sum(own, 0, np.int32)):
            return found
        undone, new = Candidates.of([rest - listed.minutes]), seeds.list_candidates(space, rest)
        return found.extend(undone.pair_with(new.take(np.flatnonzero(new.find_dwelling()))))

    def _try_best(self, shortlist: _Shortlist, refused: set[int]) -> None:
        """A candidate that fails is not tried again in this round."""
        assert shortlist.candidates
        problem, before, promised = self.problem, self.listed, shortlist.gains.pop()
        shortlist.merits.pop()
        key = int(shortlist.candidates.key[len(shortlist.gains)])
        if key in refused:
            return
        refused.add(key)
        more_min = shortlist.candidates.build_minutes(problem.space.layout, len(shortlist.gains))
        if not problem.space.keeps_limits(before.minutes + more_min):
            return
        broken = before.writer.find_broken(before.minutes + more_min)
        if not broken and (after := before.add(more_min)):
            self._judgements_left -= 1
            gain, price, saved_hours = problem.judge(before, after)
            doubt = _DOUBT * (gain.high - gain.value)
            pays = gain.value - doubt > price and (saved_hours > 0 or price < 0)
            if pays and not (broken := problem.find_broken(after)):
                self.listed = after
                self._spare_misses = problem.count_spare_misses(after)
                refused.remove(key)
            else:
                shortlist.refusals += 1
                if broken:
                    shortlist.keep_smaller()
        if broken:
            self.forbidden_percent[broken] = max(self.forbidden_percent.get(broken, 0), promised)
