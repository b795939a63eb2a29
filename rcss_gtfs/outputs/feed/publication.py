"""The feed that the user gets, with the verdicts on those very bytes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rcss_gtfs.config import Config
from rcss_gtfs.duties import Duties
from rcss_gtfs.inputs.dated_ids import DatedIds
from rcss_gtfs.inputs.gtfs import Feed, build_timetable
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.outputs.feed.buses import check_new_nights
from rcss_gtfs.outputs.feed.check import Check
from rcss_gtfs.outputs.feed.copying import check_files
from rcss_gtfs.outputs.feed.dated import assign_dated_ids, write_dated_feed
from rcss_gtfs.outputs.feed.dated_check import check_dates
from rcss_gtfs.outputs.feed.guardrails import check_guardrails
from rcss_gtfs.outputs.feed.unknown_files import note_unknown_ids
from rcss_gtfs.outputs.feed.validation import Validation, validate
from rcss_gtfs.outputs.feed.version import renew_version


@dataclass(frozen=True, eq=False)
class Publication:
    """`feed` may be published, with no further step, if there are no `faults`."""

    feed: Feed
    #: There are none if the feed is today's.
    checks: tuple[Check, ...]
    validation: Validation
    #: What the user should know of files and columns that could not be brought up to date.
    notes: tuple[str, ...] = ()
    #: Set if the feed has today's timetable until a date and the revised one from it.
    dated_ids: DatedIds | None = None

    @property
    def faults(self) -> list[str]:
        return [*(f for check in self.checks for f in check.faults), *self.validation.new_errors]

    @property
    def faulty_trip_ids(self) -> frozenset[str]:
        """The trips that have a part in a fault, by their ids before the feed was dated."""
        added = self.dated_ids.trips.added if self.dated_ids else {}
        undated = {dated: own for own, dated in added.items()}
        named = frozenset(undated.get(each, each) for each in self.validation.new_error_trip_ids)
        return named.union(*(check.trip_ids for check in self.checks))


def prepare_publication(
    today: Feed,
    network: TransitNetwork,
    revised: Feed,
    config: Config,
    start: dt.date | None = None,
    new_headways: TransitNetwork | None = None,
    running_times: bool = False,
    duties: Duties | None = None,
) -> Publication:
    """Give the revised feed its version and its start date, and then check and validate it.

    `network` is today's. `new_headways` is the network that `revised` re-times, if its trips are
    not today's. `running_times` says whether a log has revised the times between stops. Where
    `duties` work a block's trips, its breaks are theirs to keep, and are not checked here.
    """
    if revised.files == today.files:
        return Publication(today, (), validate(today, today))
    feed = revised = renew_version(revised)
    ids = assign_dated_ids(today, revised, start) if start else None
    if ids:
        feed = write_dated_feed(today, revised, ids)

    # The guardrails compare whole timetables, so they read the revision on all of its dates.
    # `check_dates` then proves that the dated feed runs exactly those trips from the start.
    before = new_headways or network
    written = replace(before, timetable=build_timetable(revised))
    night = None if new_headways else start
    checks = [*check_guardrails(before, written, config, False, running_times, night, duties)]
    if new_headways:
        checks += check_guardrails(network, new_headways, config, new_headways=True)
    checks.append(check_files(today, revised, new_headways is not None))
    if ids:
        checks += [check_files(today, feed, dated=True), check_dates(feed, today, revised, ids)]
    if ids and new_headways:
        nights = check_new_nights(network.timetable, build_timetable(feed))
        checks.append(Check("No bus leaves overnight before it is in", nights.sentences))
    notes = tuple(note_unknown_ids(feed, today, revised, ids))
    return Publication(feed, _merge(checks), validate(today, feed), notes, ids)


def _merge(checks: Iterable[Check]) -> tuple[Check, ...]:
    merged: dict[str, Check] = {}
    for check in checks:
        known = merged.get(check.name, Check(check.name))
        faults = tuple(dict.fromkeys(known.faults + check.faults))
        merged[check.name] = Check(check.name, faults, known.trip_ids | check.trip_ids)
    return tuple(merged.values())
