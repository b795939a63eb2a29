"""Lays the hand-over out as a workbook, in which ids are text and times pass 24:00."""

from __future__ import annotations

import datetime as dt
import functools
import io
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xlsxwriter

from rcss_gtfs.base.words import count, short
from rcss_gtfs.network.names import join
from rcss_gtfs.outputs.handover.times import read_old_and_new_s
from rcss_gtfs.outputs.handover.trips import ChangedTrips
from rcss_gtfs.outputs.timetables.dates import name_date
from rcss_gtfs.outputs.timetables.grid import TimetableGrid

_LINE_HEIGHT, _TALLEST = 13.5, 409  # in points
_DAY_S = 86_400
_STYLES: dict[str, dict[str, Any]] = {
    "cell": {"bottom": 4, "bottom_color": "#999999"},
    "marked": {"bottom": 4, "bottom_color": "#999999", "bold": True},
    "header": {"bold": True, "bg_color": "#DDE3EA", "bottom": 1},
    "heading": {"bold": True, "bg_color": "#F2F2F2", "top": 1},
    "plain": {},
}
#: Of each column: its header, and its width in characters.
_COLUMNS = {
    "done": ("Done", 6),
    "step": ("Step", 5),
    "route": ("Route", 8),
    "direction": ("Direction", 22),
    "days": ("Days", 19),
    "hours": ("Hours", 14),
    "trips": ("Trips", 6),
    "start_times": ("The trips that start at", 35),
    "action": ("What to do", 17),
    "minutes": ("Minutes", 8),
    "stop": ("At or from stop", 22),
    "stop_id": ("Stop id", 10),
    "visit": ("Visit", 5),
    "to_stop": ("To stop", 22),
    "to_stop_id": ("Stop id", 10),
    "to_visit": ("Visit", 5),
    "service_id": ("Service", 24),
    "service_ids": ("Services", 22),
    "first_start_s": ("First trip", 9),
    "last_start_s": ("Last trip", 9),
    "old_minutes": ("Old minutes", 8),
    "new_minutes": ("New minutes", 8),
    "added_minutes": ("Minutes added", 8),
    "block": ("Block", 12),
    "next_route": ("Next route", 8),
    "old_arrival_s": ("Old arrival", 9),
    "old_departure_s": ("Old departure", 10),
    "new_arrival_s": ("New arrival", 9),
    "new_departure_s": ("New departure", 10),
    "break": ("Break", 16),
}


class HandoverTables(NamedTuple):
    """A column whose name ends in `_s` holds times of day, in seconds."""

    checklist: pd.DataFrame
    times: pd.DataFrame
    running_times: pd.DataFrame
    layovers: pd.DataFrame


def encode_workbook(tables: HandoverTables, changed: ChangedTrips, break_min: float) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": dt.datetime(1980, 1, 1)})  # or each run's bytes differ
        _write_checklist(book, tables.checklist, changed.start)
        _write_times(book, changed)
        about = (
            "Running times that change, between timepoints. A band runs from its first trip to its "
            "last, by today's start times. These minutes are in the checklist too."
        )
        _write_table(book, "Running times", about, tables.running_times)
        about = (
            f"Every layover of each block that changes. One of {short(break_min)} minutes or more "
            "is a break. A break marked 'shortened' falls below that, which the guardrail allows "
            "as long as no spell of work gets too long. Where the feed gives no blocks, the buses "
            "are inferred."
        )
        _write_table(book, "Layovers", about, tables.layovers, {"stop": "Stop"})
        _write_days(book, changed)
    return content.getvalue()


class _SheetWriter:
    """Writes row after row. No text is ever taken for a formula, a number or a link."""

    def __init__(self, book: Any, name: str, widths: Sequence[int], about: str) -> None:
        self._book, self._widths, self._row = book, widths, 0
        self._formats: dict[tuple[str, str], Any] = {}
        self._sheet = sheet = book.add_worksheet(name)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.4, 0.4, 0.5, 0.6)
        sheet.set_footer("&C&A, page &P of &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self.write_across(about, "plain")

    def write_across(self, text: str, style: str) -> None:
        """Over the first columns, as many as fit on a screen."""
        last = max(int(np.searchsorted(np.cumsum(self._widths), 150)) - 1, 1)
        self._sheet.merge_range(self._row, 0, self._row, last, "", self._format(style, "@"))
        self._write_text(0, text, style)
        self._end_row(_count_lines(text, sum(self._widths[: last + 1])))

    def write_header(self, names: Sequence[str]) -> None:
        """One that stays in view, and heads every printed page."""
        self._sheet.repeat_rows(self._row)
        self._sheet.freeze_panes(self._row + 1, 0)
        self.write(names, "header")

    def write(
        self, cells: Sequence[Any], style: str | Sequence[str] = "cell", times: Sequence[int] = ()
    ) -> None:
        """`times` are the columns whose numbers are seconds of the day."""
        lines = 1
        for column, value in enumerate(cells):
            own = style if isinstance(style, str) else style[column]
            if isinstance(value, str) and value:
                self._write_text(column, value, own)
                lines = max(lines, _count_lines(value, self._widths[column]))
            elif value is None or value == "" or value != value:
                self._sheet.write_blank(self._row, column, None, self._format(own, "@"))
            elif column in times:
                clock = self._format(own, "[hh]:mm:ss" if round(value) % 60 else "[hh]:mm")
                self._sheet.write_number(self._row, column, round(value) / _DAY_S, clock)
            else:
                self._sheet.write_number(self._row, column, value, self._format(own, "General"))
        self._end_row(lines)

    def _end_row(self, lines: int) -> None:
        if lines > 1:  # LibreOffice does not fit the row to its text
            self._sheet.set_row(self._row, min(_LINE_HEIGHT * lines + 2, _TALLEST))
        self._row += 1

    def _write_text(self, column: int, text: str, style: str) -> None:
        text, shown = text.encode(errors="replace").decode(), self._format(style, "@")
        if text.startswith("<r>"):  # XlsxWriter would copy such text in as its own markup
            self._sheet.write_rich_string(self._row, column, "<", "r", text[2:], shown)
        else:
            self._sheet.write_string(self._row, column, text, shown)

    def _format(self, style: str, number: str) -> Any:
        if (style, number) not in self._formats:
            # Excel shows long text as ### in a cell that is formatted as text.
            own = {"text_wrap": True} if number == "@" else {"num_format": number}
            own |= {"valign": "top", "align": "left", "font_size": 10, **_STYLES[style]}
            self._formats[style, number] = self._book.add_format(own)
        return self._formats[style, number]


@functools.lru_cache(maxsize=8192)
def _count_lines(text: str, width: int) -> int:
    return len(textwrap.wrap(text, width))


def _list_cells(table: pd.DataFrame) -> list[list[Any]]:
    return list(table.astype(object).where(table.notna(), None).to_numpy().tolist())


def _write_checklist(book: Any, table: pd.DataFrame, start: dt.date | None) -> None:
    about = (
        "Trips are named by today's start times, so find them before you move any. A shift moves "
        "the whole trip. After a dwell or a running time, the rest of the trip follows. Steps add "
        "up, in any order. Times after midnight pass 24:00. There can be more steps than the "
        "report has numbers to key in, because one number takes a step for each direction, each "
        "set of days with its own start times, and each stretch between timepoints."
    )
    about += f" The changes start on {name_date(start)}." if start else ""
    table = table.assign(done="☐")
    names = [name for name in _COLUMNS if name in table and table[name].notna().any()]
    names = names or ["done", "route", "direction", "days", "start_times"]
    sheet = _SheetWriter(book, "Checklist", [_COLUMNS[name][1] for name in names], about)
    sheet.write_header([_COLUMNS[name][0] for name in names])
    styles = ["marked" if name in ("action", "minutes") else "cell" for name in names]
    for number, steps in table.groupby(table["change"].fillna(0), sort=False):
        sentence, needs = steps[["sentence", "needs"]].astype("string").fillna("").iloc[0]
        needs = f" It needs change{'s' * (' ' in needs)} {join(needs.split())}." * bool(needs)
        sheet.write_across(f"Change {number}. {sentence}{needs}" if number else sentence, "heading")
        for cells in _list_cells(steps[names]):
            sheet.write(cells, styles)
    if table.empty:
        sheet.write_across("No trip changes, so there is nothing to key in.", "heading")


def _write_table(
    book: Any, title: str, about: str, table: pd.DataFrame, headers: dict[str, str] | None = None
) -> None:
    names = [name for name in table if name in _COLUMNS]
    sheet = _SheetWriter(book, title, [_COLUMNS[name][1] for name in names], about)
    sheet.write_header([(headers or {}).get(name, _COLUMNS[name][0]) for name in names])
    times = [column for column, name in enumerate(names) if name.endswith("_s")]
    styles = ["marked" if name in ("added_minutes", "break") else "cell" for name in names]
    for cells in _list_cells(table[names]):
        sheet.write(cells, styles, times)
    if table.empty:
        sheet.write_across(f"No {title.lower()} change.", "heading")


def _write_times(book: Any, changed: ChangedTrips) -> None:
    about = (
        "Old and new times of each trip that changes, with all the changes made. New times that "
        "differ are bold. A time is the departure, except at a trip's last stop."
    )
    columns = max((len(grid.columns) for grid in changed.grids), default=8)
    sheet = _SheetWriter(book, "Times", [24, 11, 6, *[12] * columns], about)
    for grid in changed.grids:
        rows = changed.rows.loc[grid.trips].assign(row=np.arange(len(grid.trips)))
        rows = rows.sort_values(["day_order", "service_id"], kind="stable")
        for service, own in rows.groupby("service_id", sort=False):
            route, direction, days = own[["route", "direction", "days"]].iloc[0]
            about = f"{days} (service {service}), {count(len(own), 'trip')}"
            sheet.write_across(f"Route {route} {direction}: {about}", "heading")
            _write_grid(sheet, changed, grid.take(own["row"].to_numpy()), own)


def _write_grid(
    sheet: _SheetWriter, changed: ChangedTrips, grid: TimetableGrid, rows: pd.DataFrame
) -> None:
    used = np.flatnonzero((grid.calls >= 0).any(axis=0))
    stops = changed.name_stops(np.array([grid.columns[column].stop for column in used], int))
    events = [grid.columns[column].event for column in used]
    names = [name + f" ({e})" * bool(e) for name, e in zip(stops["stop"], events, strict=True)]
    sheet.write(["Trip", "Block", "", *names], "header")
    sheet.write(["Stop id", "", "", *stops["stop_id"]], "header")
    old_s, new_s = (each[:, used].tolist() for each in read_old_and_new_s(changed, grid))
    times, todays = range(3, 3 + len(used)), changed.todays[grid.trips]
    old_blocks = changed.before.timetable.trips["block_id"].to_numpy()[todays]
    for nth, (trip_id, block_id) in enumerate(rows[["trip_id", "block_id"]].to_numpy().tolist()):
        if is_kept := todays[nth] >= 0:
            sheet.write([trip_id, old_blocks[nth], "old", *old_s[nth]], "plain", times)
        pairs = zip(old_s[nth], new_s[nth], strict=True)
        styles = ["cell"] * 3 + ["cell" if old == new else "marked" for old, new in pairs]
        sheet.write([trip_id, block_id, "new" if is_kept else "added", *new_s[nth]], styles, times)


def _write_days(book: Any, changed: ChangedTrips) -> None:
    sheet = _SheetWriter(
        book, "Days", [28, 22, 90], "The dates of each service whose trips change."
    )
    sheet.write_header(["Service", "Days", "It runs"])
    trips = changed.rows[changed.is_changed[changed.rows.index]]
    trips = pd.concat([trips, changed.removed_rows.loc[changed.removed]])
    for service in trips.sort_values(["day_order", "service_id"])["service_id"].unique():
        sheet.write([service, *changed.describe_days([service])[:2]])
