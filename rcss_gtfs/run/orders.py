"""A command from end to end: fetch its inputs, run its stages, publish its files.

Every door (the command line, Python, a schedule) makes an order. Only orders touch the network and
the output folder. The stages are in `pipeline`, `comparison` and `audit`, which take seconds to
import, so an order that fails its check does not wait for them. `applying` has the orders
behind `apply` and `try`, and `steady` that of a schedule.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from rcss_gtfs.config import Config
from rcss_gtfs.config.schedule import DownloadSettings, is_url
from rcss_gtfs.errors import InputError
from rcss_gtfs.run.runtime import DirectRunner, check_folder, publish

if TYPE_CHECKING:
    from rcss_gtfs.inputs.gtfs import DayType, Feed
    from rcss_gtfs.outputs.audit import Audit
    from rcss_gtfs.outputs.result import Result
    from rcss_gtfs.planning.proposals import Proposal
    from rcss_gtfs.run.today import Request, Today

R = TypeVar("R", "Result", "Audit")


@dataclass(frozen=True)
class Delivery(Generic[R]):
    result: R
    #: False if there was no folder to publish to, or the timetable in it was kept.
    published: bool
    notes: tuple[str, ...] = ()
    #: Of a scheduled revision: the proposals that the planner has not had before.
    news: tuple[Proposal, ...] = ()


@dataclass(frozen=True)
class Order(Generic[R]):
    """What the user asked for. An input given as text is a path or a URL."""

    #: The files that it may write, beside report.html and summary.json.
    OUTPUTS: ClassVar[tuple[str, ...]]

    feed: str | Feed
    out: Path | None
    logs: tuple[str, ...] = ()
    ridership: tuple[str, ...] = ()
    config: Config = field(default_factory=Config)
    date: datetime.date | None = None
    #: The new timetable's first day.
    start: datetime.date | None = None
    downloads: DownloadSettings = field(default_factory=DownloadSettings)
    #: The drivers' runs, and the table that puts stops in groups.
    duties: str | None = None
    areas: str | None = None

    def carry_out(self, runner: DirectRunner) -> Delivery[R]:
        raise NotImplementedError

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (self.feed, *self.logs, *self.ridership, self.duties, self.areas)

    @property
    def paths(self) -> list[Path]:
        places = (place for place in self.inputs if isinstance(place, str | Path))
        return [Path(place) for place in places if not is_url(str(place))]

    def check(self) -> None:
        """Refuse at once what would otherwise be refused only after a wait."""
        if "" in self.inputs:  # as a path, it would mean "here"
            raise InputError("input", "the path is blank", "Give a file, a folder or a URL")
        for path in self.paths:
            try:
                path.stat()
            except (OSError, ValueError) as error:
                why = getattr(error, "strerror", error)
                raise InputError(path, f"cannot be read ({why})", "Check the path") from None
        if self.out is not None:
            check_folder(self.out, ("report.html", "summary.json", *self.OUTPUTS), self.paths)

    def read(self, runner: DirectRunner) -> tuple[Request, Today, tuple[DayType, ...]]:
        """Its inputs, and the day types that it asks for, the busiest first."""
        from rcss_gtfs.run.today import read_today

        request = self._build_request(runner)
        today, planned = read_today(request, runner)
        return request, today, planned

    def _build_request(self, runner: DirectRunner) -> Request:
        """The order with every input on this machine."""
        from rcss_gtfs.run.today import Request

        return Request(
            feed=self._fetch(self.feed, runner) if isinstance(self.feed, str) else self.feed,
            logs=tuple(self._fetch(log, runner) for log in self.logs),
            ridership=tuple(self._fetch(table, runner) for table in self.ridership),
            config=self.config,
            date=self.date,
            start=self.start,
            duties=self._fetch(self.duties, runner) if self.duties else None,
            areas=self._fetch(self.areas, runner) if self.areas else None,
        )

    def _fetch(self, location: str, runner: DirectRunner) -> Path:
        if not is_url(location):
            return Path(location)
        from rcss_gtfs.inputs.downloads import download

        return runner.act(download, location, self.downloads)

    def _deliver(
        self, result: R, runner: DirectRunner, *notes: str, origin: str = ""
    ) -> Delivery[R]:
        if self.out is None:
            return Delivery(result, published=False, notes=notes)
        remarks: list[str] = runner.act(publish, result.files(), self.out, self.paths, origin)
        return Delivery(result, published=True, notes=(*notes, *remarks))


@dataclass(frozen=True, kw_only=True)
class AuditOrder(Order["Audit"]):
    OUTPUTS = ("on_time.csv", "running_times.csv", "observed_connections.csv")

    #: The folder of an earlier audit.
    against: Path | None = None

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (*super().inputs, self.against)

    def check(self) -> None:
        if not self.logs:
            raise InputError("avl", "an audit is counted from a delay log", "Give at least one")
        super().check()

    def carry_out(self, runner: DirectRunner) -> Delivery[Audit]:
        from rcss_gtfs.run.audit import audit_feed

        return self._deliver(audit_feed(self._build_request(runner), self.against, runner), runner)


@dataclass(frozen=True, kw_only=True)
class CompareOrder(Order["Result"]):
    OUTPUTS = ("changes.csv", "delays.csv", "gains_by_stop.csv", "gains_by_area.csv")

    other: str | Feed

    @property
    def inputs(self) -> tuple[str | Path | Feed | None, ...]:
        return (*super().inputs, self.other)

    def carry_out(self, runner: DirectRunner) -> Delivery[Result]:
        from rcss_gtfs.run.comparison import compare_feeds

        other = self._fetch(self.other, runner) if isinstance(self.other, str) else self.other
        return self._deliver(compare_feeds(self._build_request(runner), other, runner), runner)


@dataclass(frozen=True, kw_only=True)
class RunOrder(Order["Result"]):
    OUTPUTS: ClassVar[tuple[str, ...]] = (
        *("gtfs.zip", "proposals.json", "timetables.html", "network.json"),
        *("edits.toml", "beyond_guardrails.toml", "handover.xlsx"),
        *(f"handover_{name}.csv" for name in ("checklist", "times", "running_times", "layovers")),
        *("changes.csv", "connections.csv", "delays.csv", "running_times.csv"),
        *("holding_card.csv", "holding_rules.csv", "blind_waits.csv"),
        *("gains_by_stop.csv", "gains_by_area.csv"),
    )

    def check(self) -> None:
        if self.duties and self.config.design.headways != "keep":
            cause = "its runs work today's trips, which new headways would replace"
            raise InputError("duties", cause, "Keep today's headways, or leave out the duties")
        super().check()

    def carry_out(self, runner: DirectRunner) -> Delivery[Result]:
        from rcss_gtfs.run.pipeline import revise_today

        request, today, planned = self.read(runner)
        result = revise_today(request, today, planned, runner)
        return self._deliver(result, runner, origin=describe_origin(today.feed, self.start))


def describe_origin(feed: Feed, start: datetime.date | None) -> str:
    """What a published timetable was made from, for a scheduled run into its folder to read."""
    return feed.compute_sha256() + f" from {start}" * bool(start)
