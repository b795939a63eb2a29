"""A scheduled revision. Riders learn a timetable, so the published one goes only for a reason."""

from __future__ import annotations

import contextlib
import datetime as dt
import io
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.better import WORTHWHILE_PERCENT, average, compute_threshold, is_better
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.guardrails import turn_off
from rcss_gtfs.inputs.gtfs import Feed, build_timetable
from rcss_gtfs.network import TransitNetwork, build_network
from rcss_gtfs.outputs.proposals_file import ProposalsFile, decode_proposals
from rcss_gtfs.outputs.result import Result
from rcss_gtfs.planning.proposals import Proposal, combine
from rcss_gtfs.run.applying import NEW_GUARDRAILS, apply_choice, list_faults, say_broken, turn_on
from rcss_gtfs.run.choice import Choice, choose, format_numbers
from rcss_gtfs.run.comparison import check_timetable
from rcss_gtfs.run.orders import Delivery, RunOrder, describe_origin
from rcss_gtfs.run.pipeline import read_today, revise_today
from rcss_gtfs.run.runtime import DirectRunner, Runner, publish, read_published
from rcss_gtfs.run.runtime.output import FEED_FILE, Published
from rcss_gtfs.run.today import Today, read_timetable

_PROPOSALS = "proposals.json"


@dataclass(frozen=True, kw_only=True)
class SteadyOrder(RunOrder):
    OUTPUTS = (*RunOrder.OUTPUTS, "proposals.html")

    #: The only changes that may be published. None means any.
    accepted: Choice | None = None

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (*super().inputs, self.accepted.path if self.accepted else None)

    def carry_out(self, runner: DirectRunner) -> Delivery[Result]:
        assert self.out
        request = self._build_request(runner)
        if self.start:
            day_types = read_timetable(request.feed, runner)[1].day_types
            if self.start <= min(day_type.dates[0] for day_type in day_types):
                request = replace(request, start=None)  # the feed has moved on past that date
        today, planned = read_today(request, runner)
        result = revise_today(request, today, planned, runner)
        files, published = result.files(), read_published(self.out)
        news = _find_news(files, published.files, self.accepted)
        origin = describe_origin(today.feed, request.start)

        if self.accepted is None:
            evaluator = today.build_evaluator(self.config, planned)
            decision = _weigh(published, origin, today, evaluator, result, runner)
            if not decision.replace:
                return Delivery(result, False, (decision.reason, *decision.warnings), news)
            notes = [decision.reason]
        else:
            evaluator = today.build_evaluator(turn_on(self.config), planned)
            standing, lapsed = _drop_lapsed(self.accepted, evaluator)
            result, warnings = apply_choice(request, today, evaluator, standing, runner)
            offered = {name: files[name] for name in (_PROPOSALS, "edits.toml")}
            files = result.files() | offered | {"proposals.html": files["report.html"]}
            origin = f"{origin} as accepted"
            notes = [f"Accepted changes in the timetable: {len(standing.numbers)}.", *lapsed]
            notes += warnings
        notes += runner.act(publish, files, self.out, self.paths, origin)
        is_new = self.accepted is None or files[FEED_FILE] != published.files.get(FEED_FILE)
        return Delivery(result, is_new, tuple(notes), news)


def _drop_lapsed(accepted: Choice, evaluator: NetworkEvaluator) -> tuple[Choice, list[str]]:
    """The accepted changes that still stand, and a sentence on each of the others."""
    lapses = {n: f", as {why}" for n, why in accepted.find_lapses(evaluator.editor).items()}
    for number in accepted.numbers:
        if lacking := lapses.keys() & accepted.file.changes[number - 1].needs:
            lapses.setdefault(number, f" with change {format_numbers(lacking)}")
    standing = replace(accepted, numbers=tuple(n for n in accepted.numbers if n not in lapses))
    return standing, [f"Change {number} lapses{why}." for number, why in sorted(lapses.items())]


def _find_news(
    files: dict[str, bytes], published: dict[str, bytes], accepted: Choice | None
) -> tuple[Proposal, ...]:
    """The proposals that neither the folder nor the accepted changes have, under any trip ids."""
    new, last = decode_proposals(files[_PROPOSALS]), _read_proposals(published)
    known: set[object] = set()
    for choice in (last and Choice(last, (*last.entries,)), accepted):
        if choice:
            known |= {choice.file.changes[number - 1].edits for number in choice.numbers} - {()}
            if isinstance(choice.file, ProposalsFile):
                known |= {choice.file.entries[number].id for number in choice.numbers}
    entries = new.entries.items()
    return tuple(e.proposal for n, e in entries if not known & {e.id, new.changes[n - 1].edits})


class _Decision(NamedTuple):
    replace: bool
    reason: str
    warnings: tuple[str, ...] = ()


def _weigh(
    published: Published,
    origin: str,
    today: Today,
    evaluator: NetworkEvaluator,
    result: Result,
    runner: Runner,
) -> _Decision:
    if FEED_FILE not in published.files:
        return _Decision(True, "No timetable was published yet.")
    if not published.origin.startswith(today.feed.compute_sha256()):
        return _Decision(True, "The agency's feed has changed.")
    if published.origin != origin:
        return _Decision(True, "The schedule's from_date or accept has changed.")
    feed, new = _unpack(published.files[FEED_FILE]), result.findings
    if _list_hashes(published.files, "duties") != _list_hashes(result.files(), "duties"):
        return _Decision(True, "The drivers' runs have changed.")
    if feed.files == new.feed.files:
        return _Decision(False, "The new timetable is the published one.")

    file, faults, warnings = _read_proposals(published.files), list[str](), tuple[str, ...]()
    is_older = not (file and file.has_edits)
    if file and not file.new_headways:  # with a from_date, the feed itself holds two timetables
        retiming = combine(today.network.timetable, choose(file).place(evaluator.editor))
        network = retiming.apply(today.network)
        if is_older:
            warnings = tuple(map(say_broken, list_faults(evaluator, retiming, None)))
        else:
            faults = [fault.sentence for fault in evaluator.rules.find_faults(retiming)]
    else:
        network = runner.run(build_network, runner.run(build_timetable, feed), new.config.network)
    if is_older:
        known = turn_off(new.config, NEW_GUARDRAILS), today.observations is not None
        checks = runner.run(check_timetable, today.network, network, *known)
        faults = [fault for check in checks for fault in check.faults]
    if faults:
        return _Decision(True, f"The published timetable breaks a guardrail. {faults[0]}")

    saved = runner.run(compute_saving, evaluator, network, new.after, new.start)
    pays, least = is_better(saved, WORTHWHILE_PERCENT), compute_threshold(saved, WORTHWHILE_PERCENT)
    reason = (
        f"Against the published timetable, the new one saves {saved.value:.2f}% of felt time, "
        f"{'more' if pays else 'no more'} than the {least:.2f}% that a replacement needs."
    )
    if pays and is_older and _has_same_inputs(published.files, result.files()):
        reason += (
            " Only rcss-gtfs has changed since that one was published, so it stays. To replace it,"
            " use `rcss-gtfs run` with this folder as --out."
        )
        pays = False
    return _Decision(pays, reason, warnings)


def compute_saving(
    evaluator: NetworkEvaluator,
    published: TransitNetwork,
    new: TransitNetwork,
    start: dt.date | None,
) -> Estimate:
    """From the timetable's start, on the latest delays: a day type counts by the trips it runs."""
    timetable, saved, weights = evaluator.network.timetable, list[Estimate](), []
    for day_type, days in evaluator.days_a_week.items():
        if not saved or max(day_type.dates) >= (start or dt.date.min):
            sample = evaluator.get_sample(day_type, Purpose.HELD_OUT)
            saved.append(sample.compare(*map(sample.follow_feed, (published, new))).saved_percent)
            weights.append(days * len(timetable.trips_on(day_type)))
    return average(saved, weights)


def _has_same_inputs(published: dict[str, bytes], new: dict[str, bytes]) -> bool:
    """Whether it was made from the same logs and ridership, under the same settings."""
    hashes = [_list_hashes(files, "delay log", "ridership") for files in (published, new)]
    settings = [file.settings for file in map(_read_proposals, (published, new)) if file]
    return "summary.json" in published and hashes[0] == hashes[1] and settings[0] == settings[-1]


def _list_hashes(files: dict[str, bytes], *roles: str) -> list[str]:
    inputs = json.loads(files.get("summary.json", b"{}")).get("inputs", ())
    return [given["sha256"] for given in inputs if given["role"] in roles]


def _read_proposals(files: dict[str, bytes]) -> ProposalsFile | None:
    """None from a folder that the first release wrote, which has no such file."""
    with contextlib.suppress(KeyError, InputError):
        return decode_proposals(files[_PROPOSALS])
    return None


def _unpack(packed: bytes) -> Feed:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return Feed(FEED_FILE, {name: archive.read(name) for name in archive.namelist()})
