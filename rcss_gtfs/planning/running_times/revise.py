"""The running-times stage: from a log to a change for each route that needs one."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.delays.chains import find_previous
from rcss_gtfs.delays.running_times import tabulate
from rcss_gtfs.delays.timepoints import describe_trips
from rcss_gtfs.delays.timings import Timings, observe_timings
from rcss_gtfs.demand import Demand
from rcss_gtfs.edits import Change, Editor
from rcss_gtfs.evaluation.objective import scale_price
from rcss_gtfs.guardrails import Limits, Reason
from rcss_gtfs.inputs.logs.observed import Observations
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import list_routes, name_routes
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.running_times.bounds import Bounds
from rcss_gtfs.planning.running_times.cells import Cell, find_bands, list_cells, tabulate_cells
from rcss_gtfs.planning.running_times.choice import choose_grid, compute_costs, compute_moves_min
from rcss_gtfs.planning.running_times.loads import Loads
from rcss_gtfs.planning.running_times.samples import build_samples
from rcss_gtfs.planning.running_times.shortfalls import Shortfall, find_shortfalls
from rcss_gtfs.planning.running_times.tables import LineTable, lay_out_tables

_LACKING_MIN = 2.0
#: Of what a line's riders still lose to the buses' spread: what a cell might save by luck.
_LUCK_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class RunningTimes:
    #: One for each route. Any choice of them keeps the limits, and none moves a trip's start.
    changes: tuple[Change, ...]
    #: running_times.csv, as `delays.running_times.tabulate` gives it, with every change taken.
    table: pd.DataFrame
    shortfalls: tuple[Shortfall, ...]
    #: Why times that the log shows to be wrong were kept, in sentences.
    notes: tuple[str, ...] = ()
    #: For each change: a row for each of its edits, beside what the log saw (`cells.COLUMNS`).
    cells: tuple[pd.DataFrame, ...] = ()
    #: What `table` is made from.
    banded: tuple[tuple[Timings, Ints], ...] = field(default=(), repr=False)

    def restate(self, before: TransitNetwork, after: TransitNetwork) -> RunningTimes:
        """With the table's revised times those of `after`, which may take only some changes."""
        return replace(self, table=tabulate(before, self.banded, after))


def revise_running_times(
    network: TransitNetwork,
    observations: Observations,
    delays: Delays,
    demand: Demand,
    limits: Limits,
    movable: Flags,
    config: Config,
) -> RunningTimes:
    """Choose running times on the days that `delays` did not hold out.

    `movable` flags the trips that may change. With none, the table still shows what the log saw.
    """
    timetable, observed = network.timetable, observations.calls_on_feed_times
    observed = observed[~observed["service_day"].isin(delays.held_out["service_day"].unique())]
    previous, tie_twins = find_previous(network), config.guardrails.one_timetable
    timings = list(observe_timings(network, observed, split=True, tie_twins=tie_twins))
    alike = timetable.first_run[network.twin] if tie_twins else timetable.first_run
    samples = build_samples(network, timings, previous, config.running_times.min_observations)
    movable = movable & _find_logged(network, observed) & (config.running_times.mode == "auto")
    in_pulse = np.zeros(len(timetable.calls.stop), bool)
    in_pulse[limits.earlier[limits.reason == Reason.PULSE] // 2] = True
    loads, settings = Loads(network, demand, config), config.running_times
    tables = list(lay_out_tables(network, samples, movable, alike, in_pulse, loads, settings))

    editor, bounds = Editor(network), Bounds(network, limits, tables, config.guardrails)
    price = scale_price(config.search.cell_price_percent, timetable)
    grids, cells = _choose_within_limits(editor, tables, bounds, price)
    route = timetable.trips["route"].to_numpy()
    cells.sort(key=lambda cell: route[cell.trips[0]])
    by_route = [list(own) for _, own in itertools.groupby(cells, lambda cell: route[cell.trips[0]])]
    changes = tuple(map(_build_change, by_route))
    retiming = editor.retime(changes)

    band = network.period.copy()
    for table, grid in grids.items():
        if grid.any():
            band[table.trips[table.is_free]] = find_bands(table, grid)[table.is_free]
    banded = tuple((each, band[each.trips]) for each in timings)
    return RunningTimes(
        changes=changes,
        cells=tuple(tabulate_cells(editor, own) for own in by_route),
        table=tabulate(network, banded, retiming.apply(network)),
        shortfalls=find_shortfalls(network, limits, previous, bounds, grids, price),
        notes=tuple(_explain(network, tables, movable, bounds, retiming)),
        banded=banded,
    )


def _choose_within_limits(
    editor: Editor, tables: Sequence[LineTable], bounds: Bounds, number_price: float
) -> tuple[dict[LineTable, Ints], list[Cell]]:
    """Each table's grid, and all cells. A table whose edits break a limit is chosen again within
    narrower bounds, which end at today's times."""
    grids, cells, moves = {}, {}, {}
    stale = list(tables)
    while stale:
        table = stale.pop()
        grids[table] = _choose_beyond_luck(table, bounds, number_price)
        cells[table] = list_cells(editor, table, grids[table])
        if untyped := [cell.trips for cell in cells[table] if cell.edits is None]:
            bounds.hold(table, np.concatenate(untyped))
            stale.append(table)
            continue
        moves[table] = editor.compute_moves(_build_change(cells[table]))
        if not stale:
            retiming = Retiming.of(editor.network.timetable, moves.values())
            stale = [tables[number] for number in bounds.tighten(tables, retiming)]
    return grids, [cell for table in tables for cell in cells[table]]


def _choose_beyond_luck(table: LineTable, bounds: Bounds, number_price: float) -> Ints:
    """In a small network the price is so few minutes that a cell could pay it by chance."""
    rows, room = table.rows, bounds.find_room(table)
    grid = choose_grid(rows, room, number_price)
    luck = _LUCK_SHARE * float(compute_costs(rows, compute_moves_min(rows, grid)).sum())
    return choose_grid(rows, room, luck) if luck > number_price and grid.any() else grid


def _build_change(cells: Iterable[Cell]) -> Change:
    return Change(edits=tuple(edit for cell in cells for edit in cell.edits or ()))


def _find_logged(network: TransitNetwork, observed: pd.DataFrame) -> Flags:
    count = len(network.twin)
    seen = np.bincount(network.timetable.trip_of_call[observed["call"]], minlength=count)
    is_logged = describe_trips(network, seen)["is_logged"]
    return is_logged.reindex(range(count), fill_value=False).to_numpy(bool)


def _explain(
    network: TransitNetwork,
    tables: Sequence[LineTable],
    movable: Flags,
    bounds: Bounds,
    retiming: Retiming,
) -> Iterator[str]:
    """What keeps times that the log shows to be wrong."""
    timetable, names = network.timetable, name_routes(network)
    lacks, is_tied = np.zeros((2, len(movable)), bool)
    for table in tables:
        trips, needed_min = table.trips, table.needed_min[table.row]
        given_min = retiming.arrival_s[timetable.first_call[trips + 1] - 1] / 60
        lacks[trips] |= table.is_free & (needed_min - given_min >= _LACKING_MIN)
        is_tied[trips] |= table.is_free & np.isin(table.row, table.row[~movable[trips]])

    def name(trips: Ints | Flags) -> str:
        return list_routes(names.iloc[timetable.trips["route"].to_numpy()[trips]])

    if is_tied.any():
        yield (
            f"Some trips of {name(is_tied)} keep running times that the log shows to be wrong, "
            "since they also run on days that were not logged or not planned. Add those days, or "
            "set guardrails.one_timetable = false."
        )
    trip, reason = bounds.find_binding(retiming)
    told = lacks[trip] & ~np.isin(reason, (Reason.TWIN, Reason.FREQUENCY, Reason.OVERTAKING))
    for each in np.unique(reason[told]).tolist():
        yield (
            f"Some trips of {name(trip[told & (reason == each)])} get less time than the log shows "
            f"they need: they are held by {Reason(each).words}."
        )
