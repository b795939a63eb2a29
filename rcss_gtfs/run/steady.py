"""A scheduled revision. Riders learn a timetable, so the published one goes only for a reason."""

from __future__ import annotations

import contextlib
import datetime as dt
import io
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rcss_gtfs.delays import carry_delays
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.better import WORTHWHILE_PERCENT, average, compute_threshold, is_better
from rcss_gtfs.evaluation.panel import measure_felt
from rcss_gtfs.inputs.gtfs import Feed, build_timetable
from rcss_gtfs.network import Network, build_network
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.outputs.proposals_file import Entry, decode_proposals
from rcss_gtfs.outputs.result import Result
from rcss_gtfs.planning.proposals import combine
from rcss_gtfs.run.adoption import adopt
from rcss_gtfs.run.choice import place
from rcss_gtfs.run.comparison import check_timetable
from rcss_gtfs.run.orders import Delivery, RunOrder, describe_origin
from rcss_gtfs.run.pipeline import read_today, revise_today
from rcss_gtfs.run.runtime import DirectRunner, Runner, publish, read_published
from rcss_gtfs.run.runtime.output import FEED_FILE, Published
from rcss_gtfs.run.today import Today, read_timetable

_PROPOSALS = "proposals.json"
_LEAST_EFFORT = 0.05


@dataclass(frozen=True, kw_only=True)
class SteadyOrder(RunOrder):
    OUTPUTS = (*RunOrder.OUTPUTS, "proposals.html")

    #: The only changes that may be published, and the file that they came from. None means any.
    accepted: tuple[Entry, ...] | None = None
    accepted_from: Path | None = None

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (*super().inputs, self.accepted_from)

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
        known = {entry.id for entry in (*_list_entries(published.files), *(self.accepted or ()))}
        news = tuple(entry.proposal for entry in _list_entries(files) if entry.id not in known)
        origin = describe_origin(today.feed, request.start)

        if self.accepted is None:
            decision = _weigh(published, origin, today, result.findings, runner)
            if not decision.replace:
                return Delivery(result, False, (decision.reason,), news)
            notes = [decision.reason]
        else:
            proposals, lapsed = place(self.accepted, today.network.timetable)
            result = adopt(request, today, planned, proposals, runner)
            offered = {_PROPOSALS: files[_PROPOSALS], "proposals.html": files["report.html"]}
            files, origin = result.files() | offered, f"{origin} as accepted"
            notes = [f"Accepted changes in the timetable: {len(proposals)}.", *lapsed]
        notes += runner.act(publish, files, self.out, self.paths, origin)
        is_new = self.accepted is None or files[FEED_FILE] != published.files.get(FEED_FILE)
        return Delivery(result, is_new, tuple(notes), news)


class _Decision(NamedTuple):
    replace: bool
    reason: str


def _weigh(
    published: Published, origin: str, today: Today, new: Findings, runner: Runner
) -> _Decision:
    if FEED_FILE not in published.files:
        return _Decision(True, "No timetable was published yet.")
    if not published.origin.startswith(today.feed.compute_sha256()):
        return _Decision(True, "The agency's feed has changed.")
    if published.origin != origin:
        return _Decision(True, "The schedule's from_date or accept has changed.")
    feed = _unpack(published.files[FEED_FILE])
    if feed.files == new.feed.files:
        return _Decision(False, "The new timetable is the published one.")

    if new.start and (entries := _list_entries(published.files)) and not new.new_headways:
        timetable = today.network.timetable  # the feed holds two timetables: this is the later
        network = combine(timetable, place(entries, timetable)[0]).apply(today.network)
    else:
        network = runner.run(build_network, runner.run(build_timetable, feed), new.config.network)
    has_log = today.observations is not None
    for check in runner.run(check_timetable, today.network, network, new.config, has_log):
        if check.faults:
            return _Decision(True, f"The published timetable breaks a guardrail. {check.faults[0]}")

    saved = _compute_saving(network, today, new, runner)
    pays, least = is_better(saved, WORTHWHILE_PERCENT), compute_threshold(saved, WORTHWHILE_PERCENT)
    return _Decision(
        pays,
        f"Against the published timetable, the new one saves {saved.value:.2f}% of felt time, "
        f"{'more' if pays else 'no more'} than the {least:.2f}% that a replacement needs.",
    )


def _compute_saving(published: Network, today: Today, new: Findings, runner: Runner) -> Estimate:
    """From the timetable's start, on the latest delays: a day type counts by the trips it runs."""
    timetable, start = published.timetable, new.start or dt.date.min
    runs = {
        day_type: days * len(timetable.trips_on(day_type))
        for day_type in timetable.day_types
        if (days := sum(date >= start for date in day_type.dates))
    }
    weights = list(runs.values())
    efforts = np.maximum(np.divide(weights, max(weights)), _LEAST_EFFORT).tolist()
    delays = runner.run(carry_delays, today.delays, today.network, published)
    jobs = [
        (published, new.after, day_type, delays, today.demand, new.config, None, effort)
        for day_type, effort in zip(runs, efforts, strict=True)
    ]
    return average([felt.saved_percent for felt in runner.map(measure_felt, jobs)], weights)


def _list_entries(files: dict[str, bytes]) -> tuple[Entry, ...]:
    """None from a folder that an earlier release wrote, which has no such file."""
    with contextlib.suppress(KeyError, InputError):
        return tuple(decode_proposals(files[_PROPOSALS]).entries.values())
    return ()


def _unpack(packed: bytes) -> Feed:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return Feed(FEED_FILE, {name: archive.read(name) for name in archive.namelist()})
