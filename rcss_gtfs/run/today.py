"""Reads a run's inputs: today's timetable, and what is known or assumed of its buses and riders."""

from __future__ import annotations

import datetime
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays, fit_delays
from rcss_gtfs.demand import DayDemand, Demand, assume_demand, build_day_demand
from rcss_gtfs.demand.counted import read_demand
from rcss_gtfs.duties.duties import RUN_EVENTS, Duties
from rcss_gtfs.duties.files import read_tods_files
from rcss_gtfs.duties.reader import build_duties
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.inputs.areas import Areas, read_areas
from rcss_gtfs.inputs.gtfs import DayType, Feed, Timetable, build_timetable, read_feed
from rcss_gtfs.inputs.logs import Observations, read_logs
from rcss_gtfs.network import TransitNetwork, build_network
from rcss_gtfs.outputs.feed import check_start
from rcss_gtfs.outputs.result import Input
from rcss_gtfs.run.runtime import Runner


@dataclass(frozen=True)
class Request:
    """The inputs of a run. Without a date, every day type is planned."""

    feed: Path | Feed
    logs: tuple[Path, ...] = ()
    ridership: tuple[Path, ...] = ()
    config: Config = field(default_factory=Config)
    date: datetime.date | None = None
    #: The new timetable's first day, if the feed is to have today's until then.
    start: datetime.date | None = None
    #: The drivers' runs, and the table that puts stops in groups.
    duties: Path | None = None
    areas: Path | None = None


@dataclass(frozen=True, eq=False)
class Today:
    feed: Feed
    network: TransitNetwork
    observations: Observations | None
    delays: Delays
    demand: Demand
    duties: Duties | None = None
    areas: Areas | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for each in (self.duties, self.areas) if each for note in each.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the drivers' runs or the areas as they were given."""
        found = [text for each in (self.duties, self.areas) if each for text in each.warnings]
        if RUN_EVENTS in self.feed.files:
            cure = "The runs beside it have the new times."
            if not self.duties:
                cure = (
                    "To keep those runs workable and re-time them, give the feed as --duties too."
                )
            found.append(f"The feed holds {RUN_EVENTS}, which keeps today's times there. {cure}")
        return tuple(found)

    def build_evaluator(self, config: Config, planned: Sequence[DayType]) -> NetworkEvaluator:
        known = self.network, self.delays, self.demand
        return NetworkEvaluator(*known, config, tuple(planned), self.duties)

    def find_day_type(self, day_type: DayType) -> DayType:
        """Today's day type for one of a feed with new headways."""
        return self.network.timetable.day_type_on(day_type.dates[0])

    def build_demand(self, day_type: DayType, config: Config) -> DayDemand:
        """Riders are where today's service puts them, whatever the new headways."""
        timetable = self.network.timetable
        return build_day_demand(self.demand, timetable, self.find_day_type(day_type), config.demand)


def read_today(request: Request, runner: Runner) -> tuple[Today, tuple[DayType, ...]]:
    """The stages from feed to demand, and the day types asked for, the busiest first."""
    config, (feed, timetable) = request.config, read_timetable(request.feed, runner)
    planned = (timetable.day_type_on(request.date),) if request.date else timetable.day_types
    if request.start:  # a day type that ends before the service change has nothing to revise
        check_start(feed, request.start)
        planned = tuple(d for d in planned if max(d.dates) >= request.start) or planned
    network = runner.run(build_network, timetable, config.network)
    duties = areas = observations = None
    if request.duties:  # it may name one file of several, so the files are what is cached
        duties = runner.run(build_duties, read_tods_files(request.duties), feed, timetable)
    if request.areas:
        areas = runner.run(read_areas, request.areas, timetable)
    if request.logs:
        observations = runner.run(read_logs, request.logs, timetable, config.logs)
    delays = runner.run(fit_delays, network, observations, config.delays)
    demand = find_demand(request, timetable, runner)
    return Today(feed, network, observations, delays, demand, duties, areas), planned


def read_timetable(source: Path | Feed, runner: Runner) -> tuple[Feed, Timetable]:
    feed = source if isinstance(source, Feed) else runner.run(read_feed, source)
    timetable = runner.run(build_timetable, feed)
    if not timetable.day_types:
        cause = "has no trip with two or more times on any date of its calendar"
        raise InputError(feed.name, cause, "Give a feed with scheduled service")
    return feed, timetable


def find_demand(request: Request, timetable: Timetable, runner: Runner) -> Demand:
    if request.ridership:
        settings = request.config.ridership, request.config.demand
        return runner.run(read_demand, request.ridership, timetable, *settings)
    return runner.run(assume_demand, timetable, request.config.demand)


def list_inputs(request: Request, feed: Feed) -> tuple[Input, ...]:
    return (
        Input("feed", feed.name, compute_sha256(request.feed)),
        *(Input("delay log", path.name, compute_sha256(path)) for path in request.logs),
        *(Input("ridership", path.name, compute_sha256(path)) for path in request.ridership),
        *(Input("duties", path.name, compute_sha256(path)) for path in [request.duties] if path),
        *(Input("areas", path.name, compute_sha256(path)) for path in [request.areas] if path),
    )


def compute_sha256(source: Path | Feed) -> str:
    """A file's own hash, as sha256sum gives it. A folder's covers its files' names and bytes."""
    if isinstance(source, Feed):
        return source.compute_sha256()
    if source.is_file():
        with source.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    files = sorted(path for path in source.rglob("*") if path.is_file())
    listing = [(path.relative_to(source).as_posix(), compute_sha256(path)) for path in files]
    return hashlib.sha256(ascii(listing).encode()).hexdigest()
