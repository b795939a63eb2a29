"""The file that `serve` reads: which agencies to revise or audit, from where, and when."""

from __future__ import annotations

import datetime
import os
import re
import zoneinfo
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from rcss_gtfs.config.file import read_toml
from rcss_gtfs.config.schema import build_settings, check_range, suggest
from rcss_gtfs.errors import InputError


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def parse_date(source: str, date: datetime.date | str | None) -> datetime.date | None:
    """A date from 2026-03-10 or GTFS's 20260310. Others, such as 03/10/2026, read two ways."""
    if isinstance(date, datetime.datetime):
        return date.date()
    if date is None or isinstance(date, datetime.date):
        return date
    try:
        return datetime.date.fromisoformat(str(date).strip())
    except ValueError:
        raise InputError(source, f"'{date}' is not a date", "Write it like 2026-03-10") from None


def check_cluster(name: str, cluster: str | None) -> None:
    """Refuse what is neither a number of local Dask workers nor a scheduler's address."""
    if cluster is not None and not re.fullmatch(r"[1-9][0-9]{0,2}|\S+:[0-9]{1,5}/?", cluster):
        cure = "Give a number of local workers, or a scheduler's address such as tcp://host:8786"
        raise InputError(name, f"'{cluster}' is not a Dask cluster", cure)


@dataclass(frozen=True)
class DownloadSettings:
    """How patient a download is."""

    #: The longest silence from the server.
    timeout_s: float = 60.0
    #: The longest that one try may take in all.
    time_limit_s: float = 1800.0
    retries: int = 4
    #: The pause before the first retry. Each one after is twice as long.
    pause_s: float = 2.0

    def __post_init__(self) -> None:
        check_range(self, "timeout_s", 0.01, 86_400)
        check_range(self, "time_limit_s", 0.01, 86_400)
        check_range(self, "retries", 0, 100)
        check_range(self, "pause_s", 0, 120)


@dataclass(frozen=True)
class Scheduled:
    """What a scheduled revision and audit share. `feed`, `avl` and `demand` are paths or URLs."""

    #: The keys, beyond `out`, whose values are paths on this machine.
    PATHS = ("config",)  # type: tuple[str, ...]

    name: str
    cron: str
    feed: str
    out: str
    avl: tuple[str, ...] = ()
    demand: tuple[str, ...] = ()
    config: str | None = None
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^/%&<>]{1,100}", self.name.strip()):
            cure = "Give up to 100 characters, with none of / % & < >"
            raise InputError("name", f"'{self.name}' cannot name a deployment", cure)
        local = {key: path for key in ("out", *self.PATHS) if (path := getattr(self, key))}
        for location in (self.feed, self.out, *self.avl, *self.demand, *local.values()):
            if not location.strip():
                raise InputError("name", f"'{self.name}' has a blank path", "Fill it in")
            if re.search(r"[\x00-\x1f]", location.strip()):  # "C:\temp" has a tab in it
                cause = f"'{self.name}' has a control character in a path"
                raise InputError("name", cause, "Put a Windows path in single quotes")
        for key in (key for key, path in local.items() if is_url(path)):
            raise InputError(key, f"'{self.name}' has a URL here", "Give a path on this machine")
        if self.timezone not in (zones := zoneinfo.available_timezones()):
            cause = f"'{self.timezone}' is not a time zone"
            raise InputError("timezone", cause, suggest(self.timezone, zones))


@dataclass(frozen=True)
class Agency(Scheduled):
    """A scheduled revision."""

    PATHS = ("config", "accept_from", "duties", "areas")

    #: The new timetable's first day.
    from_date: str | None = None
    #: If set, only these changes are published: numbers in the file `accept_from`, or "none".
    accept: str | None = None
    accept_from: str | None = None
    #: The drivers' runs, and the table that puts stops in groups.
    duties: str | None = None
    areas: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_date("from_date", self.from_date)
        if self.accept is None and self.accept_from:
            raise InputError("accept", "is missing", 'Give numbers such as "1,3-5", or "all"')
        if self.accept not in (None, "none") and not self.accept_from:
            cure = "Give a copy of the edits.toml in which the changes have those numbers"
            raise InputError("accept_from", "is missing", cure)


@dataclass(frozen=True)
class ScheduledAudit(Scheduled):
    PATHS = ("config", "against")

    #: The folder of an earlier audit.
    against: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.avl:
            raise InputError("avl", f"'{self.name}' has no delay log to audit", "Add one")


S = TypeVar("S", bound=Scheduled)


@dataclass(frozen=True)
class Schedule:
    agencies: tuple[Agency, ...] = ()
    runs_at_once: int = 2
    dask: str | None = None
    downloads: DownloadSettings = field(default_factory=DownloadSettings)
    audits: tuple[ScheduledAudit, ...] = ()

    def __post_init__(self) -> None:
        if not self.agencies and not self.audits:
            cure = "Add an [[agencies]] or [[audits]] section"
            raise InputError("agencies", "the list is empty", cure)
        check_range(self, "runs_at_once", 1, 1000)
        check_cluster("dask", self.dask)


def read_schedule(path: str | os.PathLike[str]) -> Schedule:
    """Read a schedule. The paths in it count from its own folder."""
    stored = read_toml(path)
    for agency in stored["agencies"] if isinstance(stored.get("agencies"), list) else ():
        if isinstance(agency, dict) and isinstance(agency.get("from_date"), datetime.date):
            agency["from_date"] = agency["from_date"].strftime("%Y-%m-%d")  # it had no quotes
    schedule = build_settings(Schedule, stored, path)
    folder = Path(path).absolute().parent
    agencies = tuple(_anchor(agency, folder) for agency in schedule.agencies)
    audits = tuple(_anchor(audit, folder) for audit in schedule.audits)
    for kind, key, values in (
        ("agencies", "name", [agency.name for agency in agencies]),
        ("audits", "name", [audit.name for audit in audits]),
        ("agencies or audits", "out", [os.path.realpath(each.out) for each in agencies + audits]),
    ):
        if twice := [value for value in values if values.count(value) > 1]:
            raise InputError(path, f"two {kind} have the {key} '{twice[0]}'", "Give each its own")
    return replace(schedule, agencies=agencies, audits=audits)


def _anchor(agency: S, folder: Path) -> S:
    def locate(location: str) -> str:
        location = location.strip()
        return location if is_url(location) else str(folder / os.path.expanduser(location))  # noqa: PTH111 (never raises)

    return replace(
        agency,
        feed=locate(agency.feed),
        out=locate(agency.out),
        avl=tuple(map(locate, agency.avl)),
        demand=tuple(map(locate, agency.demand)),
        **{key: locate(path) for key in agency.PATHS if (path := getattr(agency, key))},
    )
