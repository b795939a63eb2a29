"""The orders behind `apply` and `try`, which make a scheduler's own changes with no search."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.edits import EditsFile, encode_edits
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator, Score
from rcss_gtfs.guardrails import Fault
from rcss_gtfs.inputs.gtfs import DayType, Feed
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.edits_file import EDITS_FILE, list_changes
from rcss_gtfs.outputs.feed import Check
from rcss_gtfs.outputs.proposals_file import ProposalsFile
from rcss_gtfs.outputs.result import Findings, Input, Result, build_result
from rcss_gtfs.planning.proposals import Proposal, combine
from rcss_gtfs.run.adoption import WrittenTimetable, gather_findings, retime, write_timetable
from rcss_gtfs.run.base_timetable import BaseTimetable
from rcss_gtfs.run.choice import Choice, format_numbers
from rcss_gtfs.run.orders import Delivery, RunOrder, describe_origin
from rcss_gtfs.run.revision import Revision
from rcss_gtfs.run.runtime import DirectRunner, Runner
from rcss_gtfs.run.today import Request, Today, compute_sha256, read_today
from rcss_gtfs.simulation.holding import Holding

#: What a list that was stored before there were edits was never held to, or only on other riders.
NEW_GUARDRAILS = (
    *("keep_breaks", "max_added_hours_percent", "keep_reliability"),
    *("max_first_last_lost_percent", "max_first_last_lost_on_paper_percent"),
)


@dataclass(frozen=True, kw_only=True)
class ApplyOrder(RunOrder):
    """A guardrail in the configuration's `turned_off` is off for this result alone."""

    choice: Choice

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (*super().inputs, self.choice.path)

    def carry_out(self, runner: DirectRunner) -> Delivery[Result]:
        choice, source = self.choice, self.choice.file.source
        request, today, planned = self.read(runner)
        evaluator = today.build_evaluator(turn_on(self.config), planned)
        if lapses := choice.find_lapses(evaluator.editor):
            cause = "; ".join(f"change {n} lapses, as {lapse}" for n, lapse in lapses.items())
            cure = "To make a change all the same, delete its approved_for line"
            if others := format_numbers({*choice.numbers} - {*lapses}):
                cure += f". To make only the others, take {others}"
            raise InputError(source, cause, cure)
        result, warnings = apply_choice(request, today, evaluator, choice, runner)
        origin = describe_origin(today.feed, request.start)
        return self._deliver(result, runner, *warnings, origin=origin)

    def read(self, runner: DirectRunner) -> tuple[Request, Today, tuple[DayType, ...]]:
        request, file = self._build_request(runner), self.choice.file
        if isinstance(file, ProposalsFile):
            request = replace(request, date=self.date or file.date)
            request = replace(request, start=self.start or file.from_date)
        today, planned = read_today(request, runner)
        if isinstance(file, ProposalsFile) and not file.has_edits:
            file.check_feed(today.feed)
        return request, today, planned


@dataclass(frozen=True, kw_only=True)
class TryOrder(ApplyOrder):
    OUTPUTS = ()

    def score(self, runner: DirectRunner) -> tuple[Today, Score]:
        """The figures alone, without the work of a report."""
        _, today, planned = self.read(runner)
        evaluator = today.build_evaluator(self.config, planned)
        return today, runner.act(score_choice, today, evaluator, self.choice)

    def carry_out(self, runner: DirectRunner) -> Delivery[Result]:
        request, today, planned = self.read(runner)
        evaluator = today.build_evaluator(self.config, planned)
        score = runner.act(score_choice, today, evaluator, self.choice)
        base, proposals = BaseTimetable.of(today, evaluator), self.choice.place(evaluator.editor)
        day_type = next(d for d in today.network.timetable.day_types if d.name == score.day_type)
        written = write_timetable(base, proposals, None, runner, day_type)
        reason = "These changes were only tried, so no feed was written."
        found = _gather(request, base, written, self.choice, reason, runner, is_tried=True)
        timetable_faults = evaluator.rules.find_faults(written.retiming)
        of_riders = [fault.sentence for fault in score.faults if fault not in timetable_faults]
        checks = (*found.checks, Check("Riders' journeys stay as dependable", (*of_riders,)))
        said = (*map(say_broken, score.faults), *score.warnings, *written.publication.notes)
        warnings = tuple(dict.fromkeys(said))
        found = replace(found, status="tried", checks=checks, warnings=warnings, duty_files={})
        return self._deliver(runner.run(build_result, found), runner)


def score_choice(today: Today, evaluator: NetworkEvaluator, choice: Choice) -> Score:
    """A change whose approval has lapsed is scored too, with a warning."""
    if choice.is_times_only:
        cure = "Score its gtfs.zip with `rcss-gtfs compare`"
        raise InputError(choice.file.source, "an earlier release wrote it, with no edits", cure)
    evaluator.editor.retime(choice.changes, choice.file.source)  # its errors name the file
    score, lapses = evaluator.score(choice.changes), choice.find_lapses(evaluator.editor)
    lapsed = (f"`apply` will refuse change {n}, as {lapse}." for n, lapse in lapses.items())
    return replace(
        score, warnings=(*choice.file.warnings, *lapsed, *today.warnings, *score.warnings)
    )


def apply_choice(
    request: Request, today: Today, evaluator: NetworkEvaluator, choice: Choice, runner: Runner
) -> tuple[Result, list[str]]:
    """The result, and the warnings that are about the choice. It is refused if it breaks a rule.

    `evaluator` has no guardrail turned off by name.
    """
    off, file = request.config.guardrails.turned_off, choice.file
    warnings = [f"The guardrail {name} was turned off for this timetable alone." for name in off]
    waived = [*NEW_GUARDRAILS] if choice.is_times_only else []
    if isinstance(file, ProposalsFile):
        given = {"delay log": request.logs, "ridership": request.ridership}
        for role, name in file.inputs:
            if role == "duties" and not request.duties:
                warnings.append(f"The run kept the drivers' runs of {name}. This one has none.")
            elif not given.get(role, True):
                # Assumed buses and riders would find fault with what suits the real ones.
                waived.append("keep_reliability")
                warnings.append(
                    f"The run read the {role} {name}. Without it, these figures rest on "
                    "assumptions, and reliability is not checked."
                )
    lenient = evaluator.turn_off([*off, *waived])
    base, proposals = BaseTimetable.of(today, lenient), choice.place(evaluator.editor)
    # The search's own form of the guardrails is quick, but earlier releases were not held to it.
    if not choice.is_times_only:
        _refuse(lenient.rules.find_faults(retime(base, proposals)), lenient, choice, proposals)
    written = write_timetable(base, proposals, request.start, runner)
    if written.faults and proposals:
        faults = [Fault("", written.faults[0], written.find_faulty_trips())]
        _refuse(faults, lenient, choice, proposals)
    if not choice.is_times_only:
        faults = list(lenient.find_faults(written.retiming, written.relied_on))
        _refuse(faults, lenient, choice, proposals, written.relied_on)
    if off or choice.is_times_only:
        warnings += map(say_broken, list_faults(evaluator, written.retiming, written.relied_on))

    reason = "These are the changes that were chosen." if proposals else "No change was chosen."
    found = _gather(request, base, written, choice, reason, runner)
    warnings += file.warnings
    found = replace(found, config=evaluator.config, warnings=(*warnings, *found.warnings))
    result = runner.run(build_result, found)
    if isinstance(file, EditsFile):  # so that the scheduler's comments are kept
        sentences = [each.sentence for each in found.proposals]
        commented = encode_edits(list_changes(evaluator.editor, found.proposals), file, sentences)
        result = replace(result, _files=result.files() | {EDITS_FILE: commented})
    return result, warnings


def say_broken(fault: Fault) -> str:
    return f"The guardrail {fault.guardrail} is broken. {fault.sentence}"


def turn_on(config: Config) -> Config:
    """The configuration with no guardrail turned off by name, for the next user to inherit."""
    names = config.guardrails.turned_off
    usual, off = vars(Guardrails()), vars(Guardrails(turned_off=names))
    restored = {name: value for name, value in usual.items() if off[name] != value}
    duties = replace(config.duties, keep_runs=config.duties.keep_runs or "keep_runs" in names)
    return replace(config, guardrails=replace(config.guardrails, **restored), duties=duties)


def _gather(
    request: Request,
    base: BaseTimetable,
    written: WrittenTimetable,
    choice: Choice,
    reason: str,
    runner: Runner,
    is_tried: bool = False,
) -> Findings:
    plan = Revision(base, written.proposals, base.find_running_times(runner, revise=False))
    found = gather_findings(request, plan, written, reason, runner, is_tried)
    if isinstance(choice.file, ProposalsFile) or not choice.path:
        return found
    edits = Input("edits", choice.path.name, compute_sha256(choice.path))
    return replace(found, inputs=(*found.inputs, edits))


def list_faults(
    evaluator: NetworkEvaluator, retiming: Retiming, holding: Holding | None
) -> Iterator[Fault]:
    """Those of the timetable, and those that riders' journeys show."""
    yield from evaluator.rules.find_faults(retiming)
    for day_type in evaluator.find_touched(retiming):
        yield from evaluator.try_day(retiming, day_type, holding)[1]


def _refuse(
    faults: Iterable[Fault],
    evaluator: NetworkEvaluator,
    choice: Choice,
    taken: Sequence[Proposal],
    holding: Holding | None = None,
) -> None:
    """Raises on the first fault, with the changes that cause it and those that would mend it."""
    if not (fault := next(iter(faults), None)):
        return
    timetable, name = evaluator.network.timetable, fault.guardrail
    moved = {each.number: timetable.trip_of_call[each.moves.calls].tolist() for each in taken}
    culprits = [n for n, trips in moved.items() if {*fault.trips} & {*trips}] or [*moved]
    numbers = format_numbers(culprits)
    who = f"changes {numbers} break" if culprits[1:] else f"change {numbers} breaks"
    what = f"the guardrail {name}" if name else "a guardrail"
    cure = "Alter or leave out a change, or loosen the guardrail in --config"
    if needed := _find_needed(evaluator, taken, [*choice.place_others(evaluator.editor)], holding):
        what += f" without change{'s' * (len(needed) > 1)} {format_numbers(needed)}"
        cure = f"Take {format_numbers([*moved, *needed])}, or leave out {numbers}"
    elif name == "keep_reliability" and not evaluator.delays.logged_days:
        cure += ". If the changes were chosen with a delay log, give it with --avl"
    raise InputError(choice.file.source, f"{who} {what}. {fault.sentence.rstrip('.')}", cure)


def _find_needed(
    evaluator: NetworkEvaluator,
    taken: Sequence[Proposal],
    others: Sequence[Proposal],
    holding: Holding | None,
) -> list[int]:
    """Some others with which those taken keep the guardrails, and none of which can be spared."""

    def fails(some: Sequence[Proposal]) -> bool:
        retiming = combine(evaluator.network.timetable, [*taken, *some])
        return bool(evaluator.find_faults(retiming, holding))

    named = {number for each in taken for number in (each.change or each).needs}
    stated = [each for each in others if each.number in named]
    earlier = [each for each in others if each.number < taken[-1].number]
    needed = next((some for some in (stated, earlier, others) if not fails(some)), [])
    for each in reversed(needed):
        if not fails(rest := [other for other in needed if other is not each]):
            needed = rest
    return [each.number for each in needed]
