"""The package's entry points for Python. They run the stages in this process, without Prefect."""

from __future__ import annotations

import datetime
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rcss_gtfs.config import Config, read_config
from rcss_gtfs.config.file import read_toml
from rcss_gtfs.config.schedule import parse_date
from rcss_gtfs.config.schema import build_settings
from rcss_gtfs.edits import Change, EditsFile
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation.evaluator import Score
from rcss_gtfs.inputs.gtfs import Feed
from rcss_gtfs.inputs.gtfs.kit import from_kit
from rcss_gtfs.outputs.audit import Audit
from rcss_gtfs.outputs.changes_file import read_changes
from rcss_gtfs.outputs.proposals_file import decode_proposals
from rcss_gtfs.outputs.result import Result
from rcss_gtfs.run.applying import ApplyOrder, TryOrder, score_choice
from rcss_gtfs.run.choice import ChangesFile, build_config, choose
from rcss_gtfs.run.orders import AuditOrder, CompareOrder, Order, R, RunOrder
from rcss_gtfs.run.runtime import DirectRunner, open_cache

if TYPE_CHECKING:
    import gtfs_kit

Location = str | os.PathLike[str]
Locations = Location | Iterable[Location] | None
Settings = Config | Mapping[str, Any] | Location | None
Changes = Location | EditsFile | Iterable[Change] | Result


def revise(
    feed: Location | gtfs_kit.Feed,
    *,
    avl: Locations = None,
    demand: Locations = None,
    config: Settings = None,
    date: datetime.date | str | None = None,
    out: Location | None = None,
    cache: bool = True,
    max_changes: int | None = None,
    from_date: datetime.date | str | None = None,
    duties: Location | None = None,
    areas: Location | None = None,
) -> Result:
    """Re-time a feed. If no timetable is clearly better, the result holds today's.

    Args:
        feed: A GTFS zip or folder, the URL of a zip, or a `gtfs_kit.Feed`, which is left as it is.
        avl: One delay log or several. Without any, delays are assumed.
        demand: One table of ridership or several. Without any, it is assumed.
        config: A `Config`, the path of a TOML file, or that file's contents as a dict.
        date: Plan only this date's day type.
        out: A folder to write the result to. Without one, no output is written.
        cache: Whether to reuse and keep stages' results in the user's cache folder.
        max_changes: Stop the list of proposals at this many.
        from_date: The new timetable's first day. The feed keeps today's until then.
        duties: The folder or zip of the drivers' runs, in TODS 2. They are kept workable.
        areas: A table that puts stops in groups, whose gains and losses are given apart.

    Raises:
        InputError: An input cannot be used.
        OutputError: The result cannot be written to `out`.
    """
    settings = _read_config_argument(config)
    if max_changes is not None:
        settings = replace(settings, search=replace(settings.search, max_changes=max_changes))
    dates = parse_date("date", date), parse_date("from_date", from_date)
    order = RunOrder(
        *_read_arguments(feed, out, avl, demand, settings),
        *dates,
        **_read_places(duties=duties, areas=areas),
    )
    return _keep_units(_carry_out(order, cache), feed)


def apply(
    feed: Location | gtfs_kit.Feed,
    proposals: Changes,
    *,
    take: str | Iterable[int] = "all",
    avl: Locations = None,
    demand: Locations = None,
    config: Settings = None,
    from_date: datetime.date | str | None = None,
    out: Location | None = None,
    cache: bool = True,
    date: datetime.date | str | None = None,
    duties: Location | None = None,
    areas: Location | None = None,
) -> Result:
    """Make some changes, checked and scored afresh. Nothing is searched for.

    Args:
        feed: Today's feed, which may be a later export of the one that a run was given.
        proposals: The path of an edits file or of a proposals.json, a run's result, or `Change`s.
        take: The numbers of the changes, or text such as "1,3-5" or "all".
        config: Settings. They lie over those of a run's result or proposals.json, except that a
            `Config` takes the place of them all.

    The other arguments are those of `revise`.

    Raises:
        InputError: As for `revise`, or the choice breaks a guardrail, or a change's trips are no
            longer those that it was approved for.
    """
    file = _read_changes_argument(proposals)
    given = _read_arguments(feed, out, avl, demand, _lay_over(file, config))
    dates = parse_date("date", date), parse_date("from_date", from_date)
    places = _read_places(duties=duties, areas=areas)
    order = ApplyOrder(*given, *dates, choice=choose(file, take), **places)
    return _keep_units(_carry_out(order, cache), feed)


def try_edits(
    feed: Location | gtfs_kit.Feed,
    edits: Changes,
    *,
    take: str | Iterable[int] = "all",
    avl: Locations = None,
    demand: Locations = None,
    duties: Location | None = None,
    areas: Location | None = None,
    config: Settings = None,
    date: datetime.date | str | None = None,
    out: Location | None = None,
    cache: bool = True,
) -> Result:
    """Score changes and report on them. Broken guardrails are named, and none is refused.

    The arguments are those of `apply`. To score one list after another, use `Evaluator`.
    """
    file = _read_changes_argument(edits)
    given = (
        *_read_arguments(feed, out, avl, demand, _lay_over(file, config)),
        parse_date("date", date),
    )
    order = TryOrder(*given, choice=choose(file, take), **_read_places(duties=duties, areas=areas))
    return _keep_units(_carry_out(order, cache), feed)


class Evaluator:
    """Reads a feed and its inputs once, and then scores any list of changes quickly.

    The arguments are those of `revise`. Threads may share one evaluator.
    """

    def __init__(
        self,
        feed: Location | gtfs_kit.Feed,
        *,
        avl: Locations = None,
        demand: Locations = None,
        duties: Location | None = None,
        config: Settings = None,
        date: datetime.date | str | None = None,
        cache: bool = True,
    ) -> None:
        given = *_read_arguments(feed, None, avl, demand, config), parse_date("date", date)
        order = RunOrder(*given, **_read_places(duties=duties))
        order.check()
        runner = DirectRunner(open_cache() if cache else None)
        _, self._today, planned = order.read(runner)
        self._evaluator = self._today.build_evaluator(order.config, planned)
        self.score([])  # draws the busiest day's riders, so that the first real score is quick

    def score(self, edits: Changes) -> Score:
        """What the enabled changes do, against today's timetable, and any guardrails they break.

        Args:
            edits: The path of an edits file, or `Change`s.

        Raises:
            InputError: An edit matches no trip, names an unknown stop or gives an impossible time.
        """
        return score_choice(self._today, self._evaluator, choose(_read_changes_argument(edits)))


def compare(
    before: Location | gtfs_kit.Feed,
    after: Location | gtfs_kit.Feed,
    *,
    avl: Locations = None,
    demand: Locations = None,
    config: Settings = None,
    date: datetime.date | str | None = None,
    out: Location | None = None,
    cache: bool = True,
    duties: Location | None = None,
    areas: Location | None = None,
) -> Result:
    """Score `after` against `before` on the same riders and delays.

    The other arguments are those of `revise`. Logs, ridership and duties refer to `before`.
    """
    given = _read_arguments(before, out, avl, demand, config)
    other, places = _read_feed_argument(after), _read_places(duties=duties, areas=areas)
    order = CompareOrder(*given, parse_date("date", date), other=other, **places)
    return _keep_units(_carry_out(order, cache), after)


def audit(
    feed: Location | gtfs_kit.Feed,
    *,
    avl: Locations,
    against: Location | None = None,
    demand: Locations = None,
    config: Settings = None,
    out: Location | None = None,
    cache: bool = True,
) -> Audit:
    """Count how a timetable really ran: buses on time, connections missed, running times.

    `against` is the folder of an earlier audit. The other arguments are those of `revise`.
    """
    earlier = None if against is None else Path(against)
    order = AuditOrder(*_read_arguments(feed, out, avl, demand, config), against=earlier)
    return _carry_out(order, cache)


def _carry_out(order: Order[R], cache: bool) -> R:
    order.check()
    delivery = order.carry_out(DirectRunner(open_cache() if cache else None))
    for note in delivery.notes:
        warnings.warn(note, stacklevel=3)
    return delivery.result


def _read_arguments(
    feed: Location | gtfs_kit.Feed,
    out: Location | None,
    avl: Locations,
    demand: Locations,
    config: Settings,
) -> tuple[str | Feed, Path | None, tuple[str, ...], tuple[str, ...], Config]:
    """The fields with which every order begins."""
    return (
        _read_feed_argument(feed),
        None if out is None else Path(out),
        _list_locations("avl", avl),
        _list_locations("demand", demand),
        _read_config_argument(config),
    )


def _read_feed_argument(feed: Location | gtfs_kit.Feed) -> str | Feed:
    return os.fspath(feed) if isinstance(feed, str | os.PathLike) else from_kit(feed)


def _read_changes_argument(given: Changes) -> ChangesFile:
    if isinstance(given, str | os.PathLike):
        return read_changes(Path(given))
    if isinstance(given, EditsFile):
        return given
    if isinstance(given, Result) and (raw := given.files().get("proposals.json")):
        return decode_proposals(raw)
    changes: tuple[Any, ...] = tuple(given) if isinstance(given, Iterable) else (given,)
    for stray in (each for each in changes if not isinstance(each, Change)):
        cure = "Give a list of `Change`s, the path of an edits file, or the result of `revise`"
        raise InputError("proposals", f"this {type(stray).__name__} holds none", cure)
    return EditsFile(changes)


def _lay_over(file: ChangesFile, config: Settings) -> Settings:
    """The given settings, over any that the file has."""
    if isinstance(config, str | os.PathLike):
        return build_config(file, read_toml(config), config)
    if config is None or isinstance(config, Mapping):
        return build_config(file, config or {}, "config")
    return config


def _read_places(**given: Location | None) -> dict[str, Any]:
    for name, place in given.items():
        if not isinstance(place, str | os.PathLike | None):
            raise InputError(name, f"a {type(place).__name__} is not a path", "Give one path")
    return {name: os.fspath(place) for name, place in given.items() if place is not None}


def _list_locations(name: str, given: Locations) -> tuple[str, ...]:
    if given is None:
        return ()
    # A DataFrame iterates over its columns' names, which would pass for paths.
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    listed: list[Any] = list(given) if is_many and not hasattr(given, "columns") else [given]  # type: ignore[arg-type]
    for location in listed:
        if not isinstance(location, str | os.PathLike):
            cure = "Save the table as CSV or Parquet, and give its path"
            raise InputError(name, f"a {type(location).__name__} is not a path", cure)
    return tuple(map(os.fspath, listed))


def _read_config_argument(config: Settings) -> Config:
    if isinstance(config, Config):
        return config
    if isinstance(config, str | os.PathLike):
        return read_config(config)
    if config is not None and not isinstance(config, Mapping):
        cure = "Give a Config, a dict of sections or the path of a TOML file"
        raise InputError("config", f"a {type(config).__name__} is no configuration", cure)
    return build_settings(Config, config or {}, "config")


def _keep_units(result: Result, given: Location | gtfs_kit.Feed) -> Result:
    if not isinstance(given, str | os.PathLike):  # no file of a feed states its unit of distance
        result.feed.dist_units = given.dist_units
    return result
