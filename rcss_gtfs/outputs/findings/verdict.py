"""The verdict in a few sentences, made from the summary so that the two cannot disagree."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Literal, NamedTuple

from rcss_gtfs.base.words import amount, count, interval, number, short, some, tally
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.better import is_better, is_worse
from rcss_gtfs.network.names import join
from rcss_gtfs.outputs.findings.summary import Summary

#: The changes that the terminal and the report's first screen lead with.
LEADING = 5
#: Of the cautions of one kind.
_MOST_ALIKE = 2

Tone = Literal["better", "worse", "same"]


class HeadlineFigure(NamedTuple):
    """A sentence, and the figure that stands over it in the report."""

    figure: str
    label: str
    sentence: str
    tone: Tone = "same"


class ResultVerdict(NamedTuple):
    headline: str
    felt: HeadlineFigure
    missed: HeadlineFigure
    late: HeadlineFigure
    buses: HeadlineFigure
    #: What the figures rest on: whether they are simulated, and how they vary with the riders.
    basis: tuple[str, ...]
    #: What a reader who stops at the points must not miss.
    cautions: tuple[str, ...]

    @property
    def points(self) -> tuple[HeadlineFigure, ...]:
        return self.felt, self.missed, self.late, self.buses


def build_verdict(summary: Summary) -> ResultVerdict:
    points = _say_felt(summary), _say_missed(summary), _say_late(summary), _say_buses(summary)
    basis, cautions = tuple(_list_basis(summary)), tuple(_list_cautions(summary, *points[:2]))
    return ResultVerdict(_headline(summary), *points, basis, cautions)


def list_lines(summary: Summary) -> list[str]:
    """The verdict for a terminal: its headline, and then the rest."""
    verdict, proposals = build_verdict(summary), summary["proposals"]
    day = "" if summary["day_type"] in verdict.headline else f" ({summary['day_type']})"
    lines = [f"{verdict.headline}{day}.", summary["reason"], *(p.sentence for p in verdict.points)]
    lines += verdict.basis
    lines += [f"{p['number']}. {p['sentence']} {say_worth(p)}" for p in proposals[:LEADING]]
    if rest := proposals[LEADING:]:
        lines.append(f"The report has {count(len(rest), 'more change')}.")
    lines += [f"Not in the list: {cost['sentence']}" for cost in summary["guardrail_costs"]]
    if changed := tally(summary["trips"]):
        keyed = f", with {count(summary['numbers'], 'number')} to key in" * bool(summary["numbers"])
        today = f"of today's {summary['trips']['before']:,}"
        lines.append(f"Over all day types: {changed}, {today}{keyed}.")
    return [*lines, *verdict.cautions, *(f"Assumed: {text}" for text in summary["assumed"])]


def say_worth(proposal: Summary) -> str:
    saved = Estimate(**proposal["saved_hours_a_week"])
    verb, size = ("costs", -saved) if is_worse(saved) else ("saves", saved)
    span = f"{amount(size.low)} to {amount(size.high)}"
    text = f"It {verb} {amount(size.value)} rider-hours a week ({span})"
    if not is_better(size):
        text = f"Its own gain is unclear ({span} rider-hours a week)"
    if hours := round(proposal["bus_hours_a_year"]):
        dollars = f"${amount(abs(proposal['cost_a_year']))}"
        verb = "adds" if hours > 0 else "frees"
        bus_hours = f"{amount(abs(hours))} bus hour{'s' * (abs(hours) > 1)}"
        text += f". It {verb} {bus_hours} a year ({dollars})"
    if proposal["needs"]:
        text += f", and it needs {_name_changes(proposal['needs'])}"
    return " ".join([f"{text}.", *list_conditions(proposal)])


def list_conditions(proposal: Summary) -> list[str]:
    """What else must hold for a change to pay."""
    said = []
    if proposal["pays_with"]:
        said.append(f"It pays only together with {_name_changes(proposal['pays_with'])}.")
    rates = " or ".join(f"{rate:g}" for rate in proposal["stops_paying_at"])
    if rates and proposal["saved_hours_a_week"]["value"] > 0:
        said.append(f"It does not pay if riders change buses {rates} times a journey.")
    return said


def _name_changes(numbers: list[int]) -> str:
    return f"change{'s' * (len(numbers) > 1)} {join([*map(str, numbers)])}"


def is_day_changed(summary: Summary) -> bool:
    """Whether the day type that the figures are for has a new timetable."""
    revised = {day["name"] for day in summary["day_types"] if day["revised"]}
    return summary["status"] != "unchanged" and summary["day_type"] in revised


def get_tone(saved: Summary, sign: int = 1) -> Tone:
    """Of an estimate of what is saved or, with a `sign` of -1, added."""
    estimate = Estimate(**saved) if sign > 0 else -Estimate(**saved)
    return "better" if is_better(estimate) else "worse" if is_worse(estimate) else "same"


def _get_felt(summary: Summary) -> Summary:
    """The scores of the timetable as it is meant to be run."""
    return summary["felt_with_holding" if summary["assumes_holding"] else "felt"]


def _headline(summary: Summary) -> str:
    if summary["status"] == "unchanged":
        return "Keep today's timetable"
    kind = {"revised": "revised", "tried": "edited"}.get(summary["status"], "new")
    subject = f"The {kind} timetable"
    if not is_day_changed(summary):
        others = any(day["revised"] for day in summary["day_types"])
        if others or summary["status"] == "revised":
            return f"{subject} changes other days, but not {summary['day_type']}"
        return f"The two timetables are the same on {summary['day_type']}"
    subject += " makes"
    if (changes := len(summary["proposals"])) and not summary["new_headways"]:
        subject = "One change makes" if changes == 1 else f"{changes:,} changes make"
    saved = _get_felt(summary)["saved_percent"]
    journeys = "simulated journeys" if summary["simulated"] else "journeys"
    if (tone := get_tone(saved)) == "same":
        return f"{subject} no clear difference to {journeys}"
    way = "shorter" if tone == "better" else "longer"
    return f"{subject} {journeys} feel {number(abs(saved['value']), 1)}% {way}"


def _say_felt(summary: Summary) -> HeadlineFigure:
    minutes = _get_felt(summary)["minutes"]
    before, after, change = (minutes[part] for part in ("before", "after", "change"))
    if not is_day_changed(summary):
        today = number(before["value"], 1)
        sentence = f"With its waits, walks and transfers, a journey feels like {today} minutes."
        return HeadlineFigure(f"{today} min", "felt on a journey", sentence)
    is_shorter = change["value"] <= 0
    size = (-Estimate(**change))._asdict() if is_shorter else change
    digits = 1 if size["value"] >= 0.95 else 2
    figure = number(size["value"], digits)
    sentence = (
        f"With {'buses' if summary['assumes_holding'] else 'no bus'} holding, a journey feels like "
        f"{number(after['value'], digits)} minutes instead of {number(before['value'], digits)}, "
        f"which is {figure} {'less' if is_shorter else 'more'} "
        f"(95% interval {interval(size, digits)})."
    )
    label = f"of felt time {'saved' if is_shorter else 'added'}"
    return HeadlineFigure(f"{figure} min", label, sentence, get_tone(change, -1))


def _say_missed(summary: Summary) -> HeadlineFigure:
    sentence = "Riders miss {} of the connections that they plan"
    return _say_share(summary, "missed_percent", "connections missed", sentence)


def _say_late(summary: Summary) -> HeadlineFigure:
    late = f"over {short(summary['settings']['riders']['late_min'])} minutes late"
    return _say_share(summary, "late_percent", f"arrive {late}", f"{{}} of riders arrive {late}")


def _say_share(summary: Summary, name: str, label: str, sentence: str) -> HeadlineFigure:
    share = _get_felt(summary)[name]
    before, after = (f"{number(share[part]['value'], 1)}%" for part in ("before", "after"))
    figure, sentence = after, sentence.format(after)
    if is_day_changed(summary):
        figure, sentence = f"{before} → {after}", f"{sentence}, against {before} today"
    if other := summary["felt" if summary["assumes_holding"] else "felt_with_holding"]:
        how = "if no bus holds" if summary["assumes_holding"] else "with the holding card"
        sentence += f"; {how}, {number(other[name]['after']['value'], 1)}%"
    return HeadlineFigure(figure, label, f"{sentence}.", get_tone(share["change"], -1))


def _say_buses(summary: Summary) -> HeadlineFigure:
    buses, hours = summary["buses"], summary["bus_hours"]
    needed, worked = count(buses["after"], "bus", "buses"), number(hours["after"], 1)
    more, longer = _against_today(buses["change"], 0), _against_today(hours["change"], 1)
    peak = "the peak" if more == longer else f"the peak, {more},"
    sentence = f"It takes {needed} at {peak} and {worked} bus hours a day, {longer}."
    if round(running := hours["by_running_times"] or 0, 1):
        shifts = number(hours["by_shifts_and_dwell"], 1, signed=True)
        sentence += f" New running times account for {number(running, 1, signed=True)} hours, and "
        sentence += f"shifts and dwell for {shifts}."
    if (breaks := summary["layovers"]["breaks"])["change"]:
        minutes = count(summary["settings"]["guardrails"]["break_min"], "minute")
        whose = "Inferred buses' layovers" if summary["layovers"]["inferred"] else "Layovers"
        sentence += f" {whose} of {minutes} or more go from {number(breaks['before'])} to "
        sentence += f"{number(breaks['after'])}."
    return HeadlineFigure(needed, more, sentence, "worse" if buses["change"] > 0 else "same")


def _against_today(change: float, digits: int) -> str:
    if not round(change, digits):
        return "as today"
    return f"{number(abs(change), digits)} {'more' if change > 0 else 'fewer'} than today"


def _list_basis(summary: Summary) -> Iterator[str]:
    sample, days = summary["sample"], summary["day_types"]
    if summary["simulated"]:
        delays = "the delays fitted to the log" if sample["logged_days"] else "assumed delays"
        yield f"The figures for riders are simulated from {delays}: no logged day was replayed."
    else:
        said = f"The figures for riders replay {count(sample['replayed_days'], 'day')} of the log"
        if sample["simulated_days"]:
            said += f", and {count(sample['simulated_days'], 'simulated day')}"
        others = [day["name"] for day in days if day["felt"]["simulated"]]
        yield f"{said}." + f" Those of other days are simulated: {some(others, 3)}." * bool(others)
    if is_day_changed(summary) and (gains := _get_felt(summary)["saved_percent_at"]):
        rate = number(summary["rider_profile"]["changes_per_journey"], 2)
        others = [
            f"{number(gain['value'], 1)}% if they changed {times} times"
            for times, gain in gains.items()
        ]
        yield (
            f"These riders change buses {rate} times a journey on average. The gain would be "
            f"{join(others)}."
        )
    if summary["felt_with_holding"]:
        yield (
            "The figures with holding allow for mistakes: a bus waits on a forecast of the other "
            "bus's arrival, and that forecast is sometimes wrong."
        )


def _list_cautions(summary: Summary, felt: HeadlineFigure, missed: HeadlineFigure) -> Iterator[str]:
    yield from summary["warnings"]
    if (felt.tone, missed.tone) == ("better", "worse"):
        yield "More connections are missed, but felt time already counts each miss."
    if summary["start_date"]:
        yield f"The feed keeps today's times until the new ones start on {summary['start_date']}."
    if summary["assumes_holding"]:
        yield "This timetable counts on dispatch: buses must hold as the holding card says."
    routes = [row for row in summary["new_headways"] if row["day_type"] == summary["day_type"]]
    for change, differs in (("fewer", operator.lt), ("more", operator.gt)):
        names = [r["route_name"] for r in routes if differs(r["trips_after"], r["trips_before"])]
        if names:
            listed = f"{count(len(names), 'route')}: {some(names)}"
            yield f"New headways give {change} trips to {listed}."
    for check in summary["guardrails"]:
        if check["faults"]:
            yield f"Guardrail broken: {check['name']}. {check['faults'][0]}"
    for sentences in (summary["dropped"], summary["shortfalls"]):
        yield from sentences[:_MOST_ALIKE]
        if rest := sentences[_MOST_ALIKE:]:
            yield f"The report has {len(rest):,} more of this kind."
    if summary["time_limit_reached"]:
        yield "The time limit ended the search. A longer one may find a better timetable."
