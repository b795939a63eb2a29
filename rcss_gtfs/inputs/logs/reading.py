"""Hands each file to its reader, and joins what they find."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from rcss_gtfs.config import LogSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import HEADWAY_BASED, Timetable
from rcss_gtfs.inputs.logs.account import NoLogError
from rcss_gtfs.inputs.logs.any_table import read_tables
from rcss_gtfs.inputs.logs.findings import LogFindings
from rcss_gtfs.inputs.logs.observed import Observations
from rcss_gtfs.inputs.logs.visits import Visits, pack
from rcss_gtfs.inputs.tables import Source, find_sources
from rcss_gtfs.inputs.tables.table import build_table
from rcss_gtfs.plugins import DELAY_READERS, Plugin, assign_sources

_MOST_NOTED = 5
_TOLD_TWICE = "calls that another of the logs also tells of"


def read_logs(
    paths: Iterable[str | os.PathLike[str]], timetable: Timetable, settings: LogSettings
) -> Observations:
    """The calls that the logs saw. A file that is no log is noted, or refused if all are such."""
    paths = list(paths)
    shares, _ = assign_sources(DELAY_READERS, find_sources(paths))
    results = [r for plugin, files in shares for r in _read(plugin, files, timetable, settings)]
    found, useless = [], []
    for findings in (result for result in results if isinstance(result, LogFindings)):
        if fault := findings.find_fault(timetable):
            useless.append(fault)
        else:
            found.append(findings)
    refusals = useless + [result for result in results if isinstance(result, NoLogError)]
    if not found:
        nothing = InputError(", ".join(map(str, paths)), "it holds no files", "Check the path")
        raise refusals[0] if refusals else nothing

    found.sort(key=lambda findings: findings.family)
    visits = found[0].visits
    accounts = [findings.account for findings in found]
    notes = [note for account in accounts for note in account.describe()]
    dropped = sum((account.dropped for account in accounts), Counter[str]())
    if len(found) > 1:
        every = _join_logs([findings.visits for findings in found])
        visits = every.prefer_first()
        if twice := len(every.key) - len(visits.key):
            dropped[_TOLD_TWICE] = twice
            notes.append(f"Dropped {_TOLD_TWICE}: {twice:,}.")
    notes += [f"Left out {error.source}: {error.cause}." for error in refusals[:_MOST_NOTED]]
    if len(refusals) > _MOST_NOTED:
        notes.append(f"Left out {len(refusals) - _MOST_NOTED:,} more files.")
    warnings = [warning for account in accounts for warning in account.list_warnings()]
    warnings += [
        f"Left out {PurePath(error.source).name}: {error.cause.partition('. Dropped')[0]}."
        for error in useless[:_MOST_NOTED]
    ]
    is_moved = np.abs(visits.moved_s) > 0
    return Observations(
        calls=visits.to_frame(),
        rows_read=sum(account.rows_read for account in accounts),
        rows_matched=sum(account.rows_matched for account in accounts),
        notes=tuple(notes),
        assumed=tuple(dict.fromkeys(said for account in accounts for said in account.assumed)),
        warnings=tuple(dict.fromkeys(warnings)),
        moved=is_moved if is_moved.any() else None,
        vehicle=visits.bus if visits.bus.any() else None,
        headway_calls=_list_headway_calls(found, timetable),
        dropped=tuple(dropped.most_common()),
    )


def _join_logs(logs: Sequence[Visits]) -> Visits:
    """Each log numbers its vehicles from 1, so the numbers are moved apart."""
    taken = np.cumsum([0, *(visits.bus.max(initial=0) for visits in logs)]).tolist()
    return Visits.join(
        [v._replace(bus=(v.bus + n) * (v.bus > 0)) for v, n in zip(logs, taken, strict=False)]
    )


def _list_headway_calls(found: Sequence[LogFindings], timetable: Timetable) -> pd.DataFrame | None:
    """Of a route on a day, only the most trusted log counts: two would show each bus twice."""
    to_headway = (timetable.trips["fixed"] == HEADWAY_BASED).to_numpy()[timetable.trip_of_call]
    if not to_headway.any():
        return None
    route = timetable.trips["route"].to_numpy()[timetable.trip_of_call]
    logs, told = [], np.zeros(0, np.int64)
    for findings in found:
        visits = findings.visits if findings.headway_visits is None else findings.headway_visits
        route_day = pack(visits.day, route[visits.call])
        is_new = to_headway[visits.call] & ~np.isin(route_day, told)
        logs.append(visits.take(is_new))
        told = np.union1d(told, route_day[is_new])
    visits = _join_logs(logs)
    calls = visits.to_frame().assign(vehicle=visits.bus)
    for side in ("arrival", "departure"):  # against the feed's nominal time, not the log's own
        calls[f"{side}_delay_s"] = calls[f"{side}_delay_s"] + np.nan_to_num(visits.moved_s)
    return calls if len(calls) else None


def _read(
    plugin: Plugin, sources: Sequence[Source], timetable: Timetable, settings: LogSettings
) -> list[LogFindings | NoLogError]:
    """Another package's reader returns a data frame, which is then read like any table."""
    result = plugin.read(sources, timetable, settings)
    if isinstance(result, pd.DataFrame):
        return read_tables([build_table(sources[0].name, result)], timetable, settings)
    if isinstance(result, list) and all(isinstance(r, LogFindings | NoLogError) for r in result):
        return result
    raise plugin.fault(sources[0].name, "returned no data frame")
