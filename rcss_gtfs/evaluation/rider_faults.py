"""The guardrails that only riders' journeys can show to be broken."""

from __future__ import annotations

from collections.abc import Iterator

from rcss_gtfs.config import Guardrails
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.results import Comparison
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.guardrails import Fault

#: The shares of connections missed and of riders late may always rise to this.
FLOOR_PERCENT = 5.0
#: Above it, a rise counts beyond so many points and this share of its interval's half width.
CHANCE_POINTS, _CHANCE_SHARE = 0.25, 0.35
RELIABILITY, FIRST_AND_LAST = "keep_reliability", "max_first_last_lost_percent"


def find_rider_faults(
    sample: DaySample,
    outcome: DayOutcome,
    felt: Felt,
    guardrails: Guardrails,
    has_running_times: bool,
) -> Iterator[Fault]:
    """`felt` sets the outcome against today. The quickest test comes first."""
    if outcome is sample.today:
        return
    days = sample.side.day_type.name
    shares = {"connections missed": felt.missed_percent, "riders who are late": felt.late_percent}
    for what, share in shares.items():
        if guardrails.keep_reliability and _rises(share):
            rise = f"from {share.before.value:.1f}% to {share.after.value:.1f}%"
            yield Fault(RELIABILITY, f"{days}: the share of {what} rises {rise}.")
    most = guardrails.max_first_last_lost_percent
    if has_running_times:
        most = max(most, guardrails.max_first_last_lost_on_paper_percent)
    if most < 100 and (lost := sample.day_ends.compute_lost_percent(outcome.side.day)) > most:
        sentence = f"{days}: {lost:.1f}% of first and last journeys are lost, and {most:g}% may be."
        yield Fault(FIRST_AND_LAST, sentence)


def _rises(share: Comparison) -> bool:
    _, after, change = share
    chance = CHANCE_POINTS + _CHANCE_SHARE * (change.high - change.value)
    return change.value > chance and after.value > FLOOR_PERCENT
