"""summary.json: the figures of a result, which the verdict and the report then quote."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

import rcss_gtfs
from rcss_gtfs.config import Config
from rcss_gtfs.demand import describe_hours
from rcss_gtfs.demand.profile import RiderProfile
from rcss_gtfs.edits import Change, edit_to_json
from rcss_gtfs.evaluation import ClockScores, Comparison, Estimate, Felt, Gain
from rcss_gtfs.evaluation.intervals import compare_exactly
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network import build_day, find_inferred
from rcss_gtfs.outputs.findings.bus_time import measure_bus_time
from rcss_gtfs.outputs.findings.changes import find_trips
from rcss_gtfs.outputs.findings.findings import Findings, Input
from rcss_gtfs.outputs.findings.tables import Tables
from rcss_gtfs.planning.headways import NewHeadways
from rcss_gtfs.planning.holding import HoldingGain
from rcss_gtfs.planning.proposals import GuardrailCost, Proposal, Worth

FORMAT_VERSION = 1

_PROPOSAL_FIELDS = [
    "number",
    "kind",
    "sentence",
    "needs",
    "trips",
    *Worth.__annotations__,
    "pays_with",
    "numbers",
    "edits",
]

Summary = dict[str, Any]


def build_summary(findings: Findings, tables: Tables) -> Summary:
    """Strict JSON's types only, and nothing of the clock or of this machine."""
    evaluation, validation = findings.evaluation, findings.validation
    design = findings.designs[0] if findings.designs else None
    kinds, held, running = tables.changes["change"], evaluation.felt_held, findings.running_times
    ways = findings.holding_gains
    judged = held if held and evaluation.assumes_holding else evaluation.felt
    return {
        "format_version": FORMAT_VERSION,
        "version": rcss_gtfs.__version__,
        "status": findings.status,
        "reason": findings.reason,
        "felt_saved_percent": _round(judged.saved_percent.value),
        "simulated": not judged.logged_days,
        "saved_percent": _round(evaluation.gain.saved_percent),
        "standard_error": _round(evaluation.gain.standard_error),
        "day_type": evaluation.day_type.name,
        "riders": _round(evaluation.riders),
        "assumes_holding": evaluation.assumes_holding,
        "felt": _felt(evaluation.felt),
        "felt_with_holding": _felt(held),
        "live_advice": _holding_gain(ways.live if ways else None),
        "waiting_blind": _holding_gain(ways.blind if ways else None),
        "proposals": [_proposal(p, findings.after.timetable) for p in findings.proposals],
        "numbers": sum(proposal.numbers for proposal in findings.proposals),
        "guardrail_costs": [_guardrail_cost(cost) for cost in findings.guardrail_costs],
        "rider_profile": _rider_profile(evaluation.rider_profile),
        "dropped": list(findings.dropped),
        "shortfalls": [shortfall.sentence for shortfall in running.shortfalls] if running else [],
        "start_date": findings.start and findings.start.isoformat(),
        "without_holding": _scores(evaluation.without_holding),
        "with_holding": _scores(evaluation.with_holding) if evaluation.with_holding else None,
        "buses": _counts(evaluation.buses),
        **_bus_time(findings),
        "day_types": [_day(gain, gain.day_type in findings.revised) for gain in findings.gains],
        "scored_as": dict(findings.scored_as),
        "trips": {
            "before": len(findings.before.timetable.trips),
            **{kind: int((kinds == kind).sum()) for kind in ("moved", "added", "removed")},
        },
        "new_headways": _routes(findings.adopted_headways),
        "timed_connections": len(tables.connections),
        "holding_rules": len(tables.holding_rules),
        "holding_card": len(tables.holding_card),
        "blind_waits": len(tables.blind_waits),
        "mode": design.mode if design else None,
        "modes": {name: _mode(name, findings) for name in design.solutions} if design else {},
        "guardrails": [{"name": c.name, "faults": list(c.faults)} for c in findings.checks],
        "validation": validation
        and {
            "validator": validation.validator,
            "errors": validation.errors,
            "error_codes": list(validation.error_codes),
            "warnings": validation.warnings,
            "new_errors": list(validation.new_errors),
        },
        "sample": {
            "journeys": int(evaluation.sampled_journeys),
            "logged_days": int(findings.delays.logged_days),
            "replayed_days": len(evaluation.observed_days),
            "simulated_days": int(evaluation.simulated_days),
        },
        "time_limit_reached": bool(findings.cut_short),
        "warnings": tidy((*findings.warnings, *findings.delays.warnings), findings.inputs),
        "assumed": tidy(_list_assumed(findings), findings.inputs),
        "notes": tidy(_list_notes(findings), findings.inputs),
        "inputs": [given._asdict() for given in findings.inputs],
        "settings": _plain(dataclasses.asdict(findings.config)),
    }


def tabulate_proposals(summary: Summary) -> pd.DataFrame:
    """An estimate becomes three columns: its own name, and that with _low and _high."""
    table = pd.DataFrame(summary["proposals"], columns=_PROPOSAL_FIELDS)
    for name in ("saved_hours_a_week", "missed_a_week"):
        figures = pd.DataFrame(table[name].tolist(), columns=Estimate._fields)
        table[[name, f"{name}_low", f"{name}_high"]] = figures
    return table


def _round(value: float | None) -> float | None:
    return round(float(value), 4) + 0.0 if value is not None and math.isfinite(value) else None


def _estimate(estimate: Estimate) -> Summary:
    return {name: _round(value) for name, value in estimate._asdict().items()}


def _comparison(comparison: Comparison) -> Summary:
    return {name: _estimate(estimate) for name, estimate in comparison._asdict().items()}


def _counts(comparison: Comparison) -> Summary:
    return {name: _round(estimate.value) for name, estimate in comparison._asdict().items()}


def _felt(felt: Felt | None) -> Summary | None:
    if felt is None:
        return None
    return {
        "saved_percent": _estimate(felt.saved_percent),
        "saved_percent_at": {f"{n:g}": _estimate(e) for n, e in felt.saved_percent_at.items()},
        "simulated": not felt.logged_days,
        "minutes": _comparison(felt.felt_min),
        "missed_percent": _comparison(felt.missed_percent),
        "late_percent": _comparison(felt.late_percent),
        "promise_error_minutes": _comparison(felt.promise_error_min),
        "gaining_percent": _round(felt.gaining_percent),
        "losing_percent": _round(felt.losing_percent),
        "losing_routes": list(felt.losing_routes),
    }


def _holding_gain(gain: HoldingGain | None) -> Summary | None:
    return {"felt": _felt(gain.felt), "holds_a_day": _round(gain.holds)} if gain else None


def _proposal(proposal: Proposal, timetable: Timetable) -> Summary:
    worth = proposal.worth
    return {
        "number": int(proposal.number),
        "kind": proposal.kind,
        "sentence": proposal.sentence,
        "needs": list(map(int, proposal.needs)),
        "trips": len(find_trips(proposal, timetable)),
        "saved_hours_a_week": _estimate(worth.saved_hours_a_week),
        "felt_saved_percent": _round(worth.felt_saved_percent),
        "missed_a_week": _estimate(worth.missed_a_week),
        "losing_percent": _round(worth.losing_percent),
        "losing_routes": list(worth.losing_routes),
        "bus_hours_a_year": _round(worth.bus_hours_a_year),
        "cost_a_year": _round(worth.cost_a_year),
        "running_hours_a_year": _round(worth.running_hours_a_year),
        "stops_paying_at": list(worth.stops_paying_at),
        "pays_with": list(map(int, proposal.pays_with)),
        "numbers": proposal.numbers,
        "edits": _edits(proposal.change) if proposal.change else [],
    }


def _edits(change: Change) -> list[Summary]:
    return [_plain(edit_to_json(edit)) for edit in change.edits]


def _guardrail_cost(cost: GuardrailCost) -> Summary:
    return {
        "guardrail": cost.guardrail,
        "sentence": cost.sentence,
        "felt_saved_percent": _estimate(cost.felt_saved_percent),
        "edits": [edit for change in cost.changes for edit in _edits(change)],
    }


def _rider_profile(profile: RiderProfile) -> Summary:
    fields: Summary = _plain(dataclasses.asdict(profile))
    fields["journey_minutes"] = fields.pop("journey_min")
    for figures in (fields, *fields["busiest_transfers"]):
        figures |= {name: _round(v) for name, v in figures.items() if isinstance(v, float)}
    return fields


def _bus_time(findings: Findings) -> Summary:
    found, hours = measure_bus_time(findings), findings.evaluation.bus_hours
    running = found.running_hours
    shifts = None if running is None else hours.change.value - running
    return {
        "bus_hours": {
            **_counts(hours),
            "by_shifts_and_dwell": _round(shifts),
            "by_running_times": _round(running),
        },
        "layovers": {
            "hours": _counts(compare_exactly(*found.layover_hours)),
            "breaks": _counts(compare_exactly(*found.breaks)),
            "breaks_now_running_time": found.breaks_now_running,
            "inferred": found.is_inferred,
        },
    }


def _scores(scores: ClockScores) -> Summary:
    return {
        "saved_percent": _estimate(scores.saved_percent),
        "journey_minutes": _comparison(scores.journey_min),
        "transfer_wait_minutes": _comparison(scores.transfer_wait_min),
        "missed_connections": _comparison(scores.missed_connections),
        "missed_percent": _comparison(scores.missed_percent),
        "broken_percent": _comparison(scores.broken_percent),
        "gaining_percent": _estimate(scores.gaining_percent),
        "losing_percent": _estimate(scores.losing_percent),
    }


def _day(gain: Gain, revised: bool) -> Summary:
    dates = gain.day_type.dates
    return {
        "name": gain.day_type.name,
        "first_date": dates[0].isoformat(),
        "last_date": dates[-1].isoformat(),
        "days": len(dates),
        "revised": revised,
        "felt": _felt(gain.felt),
        "saved_percent": _round(gain.saved_percent),
        "standard_error": _round(gain.standard_error),
        "minutes_before": _round(gain.minutes_before),
        "minutes_after": _round(gain.minutes_after),
    }


def _routes(new: NewHeadways | None) -> list[Summary]:
    """The service of each re-planned route, summed over the periods of each day type."""
    if new is None or new.changes.empty:
        return []
    by_route = new.changes.groupby(["day_type", "route_id", "route"], sort=False, as_index=False)
    routes = by_route[["trips_before", "trips_after", "cost_change"]].sum().round(2)
    return routes.rename(columns={"route": "route_name"}).to_dict("records")


def _mode(name: str, findings: Findings) -> Summary:
    solution, slack_gap = findings.designs[0].solutions[name], findings.designs[0].gaps.get(name)
    costs = dataclasses.asdict(solution.costs) | {"total": solution.costs.total}
    return {
        "costs": {name: _round(cost) for name, cost in costs.items()},
        "bound": _round(solution.bound),
        "gap": None if solution.gap is None else float(f"{solution.gap:.3g}"),
        "status": solution.status,
        "scm": _round(solution.scm),
        "failure_rate": _round(solution.failure_rate),
        "rider_failure_rate": _round(solution.rider_failure_rate),
        "slack_gap": _round(slack_gap),
        "felt": _felt(findings.modes.get(name)),
    }


def _list_assumed(findings: Findings) -> Iterable[str]:
    yield from findings.demand.assumed
    yield from findings.delays.assumed
    yield _describe_riders(findings.config)
    if findings.config.demand.sets_hours:
        yield describe_hours(findings.config.demand)
    day = build_day(findings.before, findings.evaluation.day_type)
    if inferred := int(find_inferred(findings.before, day).sum()):
        yield (
            f"The feed does not say which bus runs {inferred:,} of the day's {len(day.trips):,} "
            "trips. Each is given a bus that waits at its first stop, so the counts of buses and "
            "the layovers are inferred."
        )
    yield from findings.assumed


def _describe_riders(config: Config) -> str:
    riders = config.riders
    how = "plan by the timetable" if riders.behaviour == "plan" else "turn up at random"
    when = "" if config.demand.sets_hours else ", and to travel when today's buses run"
    return (
        f"Riders are assumed to {how}{when}. They feel a minute of waiting or walking as "
        f"{riders.wait_weight:g} aboard, and a transfer as {riders.change_min:g}."
    )


def _list_notes(findings: Findings) -> Iterable[str]:
    yield from findings.notes
    if not findings.config.demand.sets_hours:
        yield f"For the times by the clock: {describe_hours(findings.config.demand)}"
    if findings.new_headways and not findings.adopted_headways:
        yield from (f"Tried, and not adopted: {note}" for note in findings.new_headways.notes)
    for source in (
        findings.adopted_headways,
        findings.running_times,
        findings.evaluation,
        findings.delays,
        findings.demand,
        findings.before.timetable,
    ):
        yield from source.notes if source else ()


def tidy(sentences: Iterable[str], inputs: Iterable[Input]) -> list[str]:
    """Each once, and without the folders before an input's name: the report gets passed around."""
    names = "|".join(re.escape(given.name) for given in inputs if given.name) or "(?!)"
    folders = re.compile(rf"(?<![^\s'(])[^\s'(]*[/\\](?:[^:,]*?[/\\])?(?=(?:{names})(?!\w))")
    return list(dict.fromkeys(folders.sub("", sentence) for sentence in sentences if sentence))


def _plain(value: Any) -> Any:
    """A setting in JSON's types."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value  # NumPy's scalars
