"""The reader of tables of stop events, forecasts or positions, in any layout."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rcss_gtfs.config import LogSettings
from rcss_gtfs.config.schema import suggest
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.logs.account import Account, NoLogError
from rcss_gtfs.inputs.logs.events import EventReader
from rcss_gtfs.inputs.logs.findings import Family, LogFindings
from rcss_gtfs.inputs.logs.half_days import settle_half_days
from rcss_gtfs.inputs.logs.positions import PositionReader
from rcss_gtfs.inputs.logs.recognition import recognise
from rcss_gtfs.inputs.logs.sample import LogTables, find_header
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.tides import open_package
from rcss_gtfs.inputs.tables import Source, Table, open_tables

# A feed that lies in the folder of logs has trips, stops and times too.
_OF_A_FEED = re.compile(
    r"(agency|calendar\w*|fare_\w+|feed_info|frequencies|routes|shapes|stop_times|stops|transfers"
    r"|trips)\.txt"
)


def accepts(source: Source) -> bool:
    """Any file may be a table: this reader is asked last."""
    return True


def read(
    sources: Sequence[Source], timetable: Timetable, settings: LogSettings
) -> list[LogFindings | NoLogError]:
    tables: list[Table] = []
    refusals: list[LogFindings | NoLogError] = []
    for source in sources:
        if _OF_A_FEED.fullmatch(source.filename) and len(sources) > 1:
            cause = "it is part of a timetable, and no log"
        elif found := open_tables(source):
            tables += found
            continue
        else:
            cause = "it holds no table" if source.head.strip() else "it is empty"
        cure = "Give a log as CSV, xlsx, Parquet or GTFS-Realtime protobuf"
        refusals.append(NoLogError(source.name, cause, cure))
    tables, left_out = open_package(tables)
    _check_configured_columns(tables, settings)
    return read_tables(tables, timetable, settings) + refusals + left_out


def read_tables(
    tables: Sequence[Table], timetable: Timetable, settings: LogSettings
) -> list[LogFindings | NoLogError]:
    """Tables with the same columns are read as one log."""
    schedule = ScheduleIndex(timetable)
    alike: dict[tuple[str, ...], list[Table]] = {}
    for table in tables:
        alike.setdefault((table.separator, *table.header), []).append(table)
    results: list[LogFindings | NoLogError] = []
    for same in alike.values():
        try:
            results.append(_read_log(LogTables(same), schedule, settings))
        except NoLogError as refusal:
            results.append(refusal)
    return results


def _read_log(log: LogTables, schedule: ScheduleIndex, settings: LogSettings) -> LogFindings:
    account = Account(log.name)
    layout = recognise(log, schedule, settings, account)
    kind = PositionReader if layout.is_positions else EventReader
    reader = kind(layout, schedule, settings, account)
    for chunk in log.chunks(layout.headers):
        rows = layout.read_rows(chunk, schedule.zone, account)
        settle_half_days(rows, layout, schedule, account)
        reader.add(rows)
    account.notes[:0] = [layout.describe(), *(note for table in log.tables for note in table.notes)]
    family = Family.FORECASTS if layout.has_forecasts else Family.STOP_EVENTS
    family = Family.POSITIONS if layout.is_positions else family
    return LogFindings(family, reader.finish(), account, reader.headway_visits)


def _check_configured_columns(tables: Sequence[Table], settings: LogSettings) -> None:
    for role, name in settings.columns.items():
        if name and tables and not any(find_header(name, table.header) for table in tables):
            cause = f"it has no column {name!r}, which [logs.columns] gives as {role}"
            raise InputError(tables[0].name, cause, suggest(name, tables[0].header))
