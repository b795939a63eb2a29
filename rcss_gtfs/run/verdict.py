"""Whether a group's changes are worth adopting, and why, in a sentence or two."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.evaluation.better import WORTHWHILE_PERCENT, compute_threshold, is_better, is_worse
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming

#: The lesser day types are scored as far as this many calls in all.
_SCORED_CALLS, _FEWEST_SCORED = 600_000, 2


@dataclass(frozen=True, eq=False)
class GroupVerdict:
    #: The timetable with the group's changes alone.
    after: TransitNetwork
    #: By today's day types, the group's main one first.
    felts: dict[DayType, Felt]
    is_changed: bool
    has_running_times: bool
    must_gain: bool

    @property
    def main(self) -> Felt:
        return next(iter(self.felts.values()))

    @property
    def pays(self) -> bool:
        """Truer running times are a gain too, if journeys feel no longer for them."""
        saved = self.main.saved_percent
        is_truer = self.has_running_times and is_better(-self.main.promise_error_min.change)
        gains = any(is_better(f.saved_percent, WORTHWHILE_PERCENT) for f in self.felts.values())
        return gains or (is_truer and saved.value >= 0)

    @property
    def losers(self) -> list[DayType]:
        """The day types whose riders are worse off by more than chance, the worst first."""
        worse = [d for d, felt in self.felts.items() if is_worse(felt.saved_percent)]
        return sorted(worse, key=lambda day_type: self.felts[day_type].saved_percent.value)

    @property
    def is_adopted(self) -> bool:
        return self.is_changed and (not self.must_gain or (self.pays and not self.losers))


def judge_group(
    evaluator: NetworkEvaluator,
    day_types: Sequence[DayType],
    before: Retiming,
    after: Retiming,
    new: TransitNetwork | None,
) -> GroupVerdict:
    """On the sample for choosing. The retimings are of `new`, if there are new headways."""
    network, must_gain = (
        after.apply(new or evaluator.network),
        evaluator.config.guardrails.riders_must_gain,
    )
    samples = {day_type: evaluator.get_sample(day_type) for day_type in day_types}
    if new:
        felts = {d: own.compare(own.today, own.follow_feed(network)) for d, own in samples.items()}
        return GroupVerdict(network, felts, True, False, must_gain)
    is_changed = any(own.identify(before) != own.identify(after) for own in samples.values())
    felts = evaluator.compare(before, after, day_types)
    return GroupVerdict(network, felts, is_changed, evaluator.has_running_times(after), must_gain)


def choose_scored(
    network: TransitNetwork, day_types: Sequence[DayType], known: Sequence[DayType], changed: Flags
) -> list[DayType]:
    """The day types to score, the `known` first.

    A city has time only for those whose `changed` trips are least like the others'.
    """
    timetable, scored = network.timetable, list(dict.fromkeys(known))
    trips = {day_type: timetable.trips_on(day_type) for day_type in {*day_types, *scored}}
    trips_of = {d: set(network.twin[own[changed[own]]].tolist()) for d, own in trips.items()}
    calls = np.diff(timetable.first_call)[trips[scored[0]]].sum()
    left = [day_type for day_type in day_types if day_type not in scored]
    if len(left) <= (most := max(_SCORED_CALLS // calls, _FEWEST_SCORED)):
        return scored + left
    for _ in range(most):
        unlike = {d: min(len(trips_of[d] ^ trips_of[s]) for s in scored) for d in left}
        left.sort(key=lambda d: -len(d.dates) * min(unlike[d], len(trips_of[d])))
        scored.append(left.pop(0))
    return scored


def explain(
    verdicts: Sequence[GroupVerdict], network: TransitNetwork, *, new_headways: bool, holds: bool
) -> str:
    if not verdicts:
        why = sorted(set(network.timetable.trips["fixed"]) - {""})
        fixed = ", or ".join([*why, "are pinned"])
        return f"No trip can be re-timed, or too few to matter: they {fixed}."
    found = "The best timetable found" + " with new headways" * new_headways
    adopted = [verdict for verdict in verdicts if verdict.is_adopted]
    if not adopted:
        return _explain_refusal(found, verdicts[0])
    if not any(verdict.pays for verdict in adopted):
        return "The timetable is revised as the configuration asks, although riders do not gain."
    if not verdicts[0].is_adopted:
        refusal = _explain_refusal(f"{found} for {next(iter(verdicts[0].felts)).name}", verdicts[0])
        return f"{refusal} On other days the gain is more than chance can explain."
    if not is_better(verdicts[0].main.saved_percent, WORTHWHILE_PERCENT):
        if not verdicts[0].has_running_times:
            return "On other days than the busiest, the gain is more than chance can explain."
        return "Buses keep closer to the new running times, and journeys feel no longer."
    needs = "if buses hold as the card says" if holds else "and it needs no bus to wait for another"
    return f"The gain is more than chance can explain, {needs}."


def _explain_refusal(found: str, verdict: GroupVerdict) -> str:
    saved = verdict.main.saved_percent
    if not verdict.is_changed:
        return f"{found} is today's: no change within the guardrails earns its place."
    if verdict.losers and (verdict.pays or is_worse(saved)):
        loser = verdict.losers[0]
        longer = f"{-verdict.felts[loser].saved_percent.value:.1f}% longer ({loser.name})"
        return f"{found} makes journeys feel {longer}, so today's stays."
    return (
        f"{found} saves {max(saved.value, 0):.1f}% of felt journey time. Up to "
        f"{compute_threshold(saved, WORTHWHILE_PERCENT):.1f}% is within the sampling error or too "
        "little to notice, so today's stays."
    )
