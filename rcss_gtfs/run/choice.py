"""The changes that a planner takes from a run's proposals, and the order that applies them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rcss_gtfs.config import Config
from rcss_gtfs.config.schema import build_settings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Feed, Timetable, read_feed
from rcss_gtfs.outputs.proposals_file import Entry, ProposalsFile
from rcss_gtfs.outputs.result import Result
from rcss_gtfs.planning.proposals import Proposal
from rcss_gtfs.run.adoption import adopt
from rcss_gtfs.run.orders import Delivery, RunOrder, describe_origin
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.run.today import read_today


@dataclass(frozen=True, kw_only=True)
class ApplyOrder(RunOrder):
    file: ProposalsFile
    taken: tuple[Entry, ...]

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (*super().inputs, self.file.path)

    def carry_out(self, runner: DirectRunner) -> Delivery[Result]:
        file, config = self.file, self.config
        request = replace(self._build_request(runner), start=self.start or file.from_date)
        given = {"delay log": self.logs, "ridership": self.ridership}
        notes = [
            f"The run read the {role} {name}. Without it, these figures rest on assumptions, and "
            "reliability is not checked."
            for role, name in file.inputs
            if not given.get(role)
        ]
        if notes:  # assumed buses and riders would find fault with what suits the real ones
            guardrails = replace(config.guardrails, keep_reliability=False)
            request = replace(request, config=replace(config, guardrails=guardrails))
        feed = request.feed
        feed = feed if isinstance(feed, Feed) else read_feed(feed)
        if feed.compute_sha256() != file.feed_sha256:
            cause = f"is not the feed that {file.source} was made for: their files differ"
            cure = f"Give {file.feed_name} as it was then, or `rcss-gtfs run` this feed afresh"
            raise InputError(feed.name, cause, cure)
        today, planned = read_today(request, runner)
        proposals, lapsed = place(self.taken, today.network.timetable)
        if lapsed:
            raise InputError(file.source, lapsed[0], "Run `rcss-gtfs run` again")
        result = adopt(request, today, planned, proposals, runner)
        return self._deliver(result, runner, *notes, origin=describe_origin(feed, request.start))


def build_config(file: ProposalsFile, given: Mapping[str, Any], source: object) -> Config:
    """The settings of the run that wrote the file, under those that are given."""
    build_settings(Config, given, source)  # so that a slip is laid at the right door
    stored = file.settings
    merged = {**stored, **given}  # a list, such as the appointments, is replaced whole
    for name in stored.keys() & given.keys() - {"appointments"}:
        merged[name] = {**stored[name], **given[name]}
    return build_settings(Config, merged, source or file.source)


def place(entries: Iterable[Entry], timetable: Timetable) -> tuple[tuple[Proposal, ...], list[str]]:
    """The changes that still fit a timetable, and a sentence on each of the others."""
    placed: dict[int, Proposal] = {}
    lapsed = []
    for entry in entries:
        number, sentence = entry.proposal.number, entry.proposal.sentence
        if lacking := set(entry.proposal.needs) - set(placed):
            lapsed.append(f"Change {number} lapses with change {_list(lacking)}: {sentence}")
        elif proposal := entry.place(timetable):
            placed[number] = proposal
        else:
            lapsed.append(f"Change {number} lapses, as the feed's trips changed: {sentence}")
    return tuple(placed.values()), lapsed


def choose(file: ProposalsFile, take: str | Iterable[int]) -> tuple[Entry, ...]:
    """The changes that `take` numbers, as in "1,3-5" or "all", in rank order."""
    if file.new_headways:
        cause = "its changes re-time new headways, which are not in the feed that was given"
        cure = "Use that run's gtfs.zip, or run it again with --max-changes"
        raise InputError(file.source, cause, cure)
    text = take if isinstance(take, str) else ",".join(map(str, take))
    chosen = set(file.entries if text.strip() == "all" else _read_numbers(file, text))
    whole = set(chosen)
    for number in reversed(file.entries):  # a change needs only earlier ones
        if number in whole:
            whole.update(file.entries[number].proposal.needs)
    for number in sorted(chosen):
        if lacking := set(file.entries[number].proposal.needs) - chosen:
            cause = f"change {number} breaks a guardrail without change {_list(lacking)}"
            cure = f"Take {_list(whole)}" if whole <= set(file.entries) else "Restore the file"
            raise InputError(file.source, cause, f"{cure}, or leave out change {number}")
    return tuple(file.entries[number] for number in sorted(chosen))


def _read_numbers(file: ProposalsFile, text: str) -> Iterator[int]:
    for part in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        span = re.fullmatch("([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not span or int(span[1]) > int(span[2] or span[1]):
            cure = "Give the numbers of the changes, as in 1,3-5, or all"
            raise InputError("take", f"'{text}' is not a choice", cure)
        for number in range(int(span[1]), int(span[2] or span[1]) + 1):
            if number not in file.entries:
                cure = f"Choose among {_list(file.entries)}"
                if not file.entries:
                    cure = "Its run found nothing better than today's timetable, so keep that"
                raise InputError(file.source, f"has no change {number}", cure)
            yield number


def _list(numbers: Iterable[int]) -> str:
    """As in "1,3-5"."""
    spans: list[list[int]] = []
    for number in sorted(numbers):
        if spans and spans[-1][-1] == number - 1:
            spans[-1][1:] = [number]
        else:
            spans.append([number])
    return ",".join("-".join(map(str, span)) for span in spans)
