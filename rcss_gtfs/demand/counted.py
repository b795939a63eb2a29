"""Reads whatever ridership the user has, through the installed readers."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

import pandas as pd

from rcss_gtfs.config import DemandSettings, RidershipSettings
from rcss_gtfs.demand.balancing import fit_demand
from rcss_gtfs.demand.demand import CountedTransfers, Demand, assume_places, describe_changes
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.ridership.columns import NotRidership
from rcss_gtfs.inputs.ridership.counts import read_counts
from rcss_gtfs.inputs.ridership.service import compute_service
from rcss_gtfs.inputs.ridership.transfers import PLACES, TransferTable, read_transfers
from rcss_gtfs.inputs.ridership.wide import unfold
from rcss_gtfs.inputs.tables import Table, find_sources
from rcss_gtfs.inputs.tables.table import build_table
from rcss_gtfs.plugins import RIDERSHIP_READERS, assign_sources


def read_demand(
    paths: Iterable[str | os.PathLike[str]],
    timetable: Timetable,
    settings: RidershipSettings,
    assumptions: DemandSettings | None = None,
) -> Demand:
    """The demand that fits the ridership in these files, folders or archives.

    `assumptions` fill in what the files do not say.
    """
    assumptions = assumptions or DemandSettings()
    names = [os.fspath(path) for path in paths]
    if not timetable.day_types:
        raise InputError(timetable.name, "it has no service to put riders on", "Check its calendar")
    service = compute_service(timetable)
    counts, transfers, others = [], [], []
    for table in _read_tables(names, timetable, settings):
        table.name = _shorten(table.name, names)
        if found := read_transfers(table, timetable, service, settings):
            transfers.append(found)
            continue
        try:
            counts.append(read_counts(unfold(table, timetable), timetable, service, settings))
        except NotRidership as error:
            others.append(error)
    if not counts and not transfers:
        cure = "Give a CSV, xlsx or Parquet file of riders by stop, route or trip, or GTFS-ride"
        raise others[0] if others else InputError(", ".join(names), "it holds no table", cure)
    if counts:
        demand = fit_demand(counts, timetable, service)
    else:
        demand = assume_places(timetable, assumptions, "Only transfers were counted.")
    demand = _add_transfers(demand, transfers, settings.transfers_among)
    if demand.pairs is None and not (demand.transfers and demand.transfers.changes_per_journey):
        demand = replace(demand, assumed=(*demand.assumed, describe_changes(assumptions)))
    skipped = (f"{error.source}: not used, as {error.cause}." for error in others)
    return replace(demand, notes=(*demand.notes, *skipped))


def _add_transfers(demand: Demand, tables: Sequence[TransferTable], among: float | None) -> Demand:
    """Tables are added up. `among` is the boardings that all of them were counted among."""
    if not tables:
        unused = "transfers_among under [ridership] is not used, as no table counts transfers."
        return replace(demand, notes=(*demand.notes, unused)) if among else demand
    used: list[TransferTable] = []
    notes, assumed = list(demand.notes), list(demand.assumed)
    for table in tables:
        if any(table.frame.equals(other.frame) for other in used):
            notes.append(f"{table.name}: not used, as another table has the same transfers.")
        else:
            used.append(table)
            notes += table.notes
            assumed += table.assumed
    names, total = ", ".join(table.name for table in used), sum(table.total for table in used)
    if among is not None and among <= total:
        cause = f"it has {total:,.0f} transfers, but transfers_among is only {among:,.0f}"
        cure = (
            "Under [ridership], give all boardings of the same riders on the same days, "
            "with their transfers"
        )
        raise InputError(names, cause, cure)
    changes = total / (among - total) if among else None
    if demand.pairs is not None:
        notes.append(f"{names}: shown for comparison only, as there are origins and destinations.")
    else:
        assumed.append(
            f"Riders are assumed to change where the {total:,.0f} counted transfers were made, on "
            "every day type. Transfers with a route that the table never names are not fitted."
        )
        assumed.append(
            f"All riders are assumed to change buses as often as those who were counted: "
            f"{changes:.2f} times a journey, from {total:,.0f} transfers in {among:,.0f} boardings."
            if changes
            else "A farebox sees only some riders' transfers, so the table does not set how often "
            "riders change. It does if transfers_among under [ridership] gives the boardings that "
            "it was counted among."
        )
    frame = pd.concat(table.frame for table in used)
    from_route, to_route, stop = (frame[column].to_numpy() for column in PLACES)
    counted = CountedTransfers(from_route, to_route, stop, frame["transfers"].to_numpy(), changes)
    return replace(demand, transfers=counted, assumed=tuple(assumed), notes=tuple(notes))


def _read_tables(
    paths: Sequence[str], timetable: Timetable, settings: RidershipSettings
) -> Iterator[Table]:
    shares, _ = assign_sources(RIDERSHIP_READERS, find_sources(paths))
    for plugin, sources in shares:
        result = plugin.read(sources, timetable, settings)
        for table in result if isinstance(result, list) else [result]:
            if isinstance(table, pd.DataFrame):
                table = build_table(sources[0].name, table)
            if not isinstance(table, Table):
                raise plugin.fault(sources[0].name, "returned no pandas DataFrame")
            yield table


def _shorten(name: str, paths: Sequence[str]) -> str:
    """The name from the given file or folder on, as the report shows it to others."""
    parents = {PurePath(path).parent for path in paths}
    if len(parents) == 1 and PurePath(name).is_relative_to(parent := parents.pop()):
        return PurePath(name).relative_to(parent).as_posix()
    return name
