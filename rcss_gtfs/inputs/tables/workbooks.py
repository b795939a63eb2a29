"""Reads the sheets of xlsx, xls and ods workbooks."""

from __future__ import annotations

import datetime as dt
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rcss_gtfs.base import limits
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.tables.layout import TableHeading, find_layout
from rcss_gtfs.inputs.tables.sources import Source
from rcss_gtfs.inputs.tables.streams import Stream, open_zip, reporting_damage
from rcss_gtfs.inputs.tables.table import Block, Table, build_block

_BLOCK_ROWS = 20_000
_TOP_ROWS = 200
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,7})(\d{1,10})"[^>/]*>')


def open_workbook(source: Source) -> list[Table]:
    """A table for each visible sheet that has one."""
    with source.open_seekable() as stream:
        if source.head.startswith(b"PK"):
            _check_size(source.name, stream)
        stream.seek(0)
        sheets = _load_sheets(source.name, stream)
    tables = []
    for sheet in sheets:
        if layout := find_layout(list(islice(_read_rows(sheet), _TOP_ROWS))):
            name = source.name if len(sheets) == 1 else f"{source.name}, sheet {sheet.name}"
            title = f"{sheet.name} {layout.title}".strip()
            tables.append(Table(name, layout.header, partial(_read_blocks, sheet, layout), title))
    return tables


def _load_sheets(name: str, stream: Stream) -> list[CalamineSheet]:
    try:
        workbook = CalamineWorkbook.from_filelike(stream)
        sheets = [
            workbook.get_sheet_by_name(sheet.name)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        cause = f"the workbook is damaged or needs a password ({error})"
        raise InputError(name, cause, "Save it again as xlsx or CSV") from error
    return [sheet for sheet in sheets if sheet.start is not None]


def _check_size(name: str, stream: Stream) -> None:
    """Calamine holds the whole rectangle of a sheet, so one far cell can exhaust the memory."""
    archive = open_zip(name, stream)
    for member in archive.infolist():
        if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member.filename):
            with reporting_damage(name):
                limits.SHEET_CELLS.check(name, _measure_sheet(archive, member))
        else:
            limits.WHOLE_FILE_BYTES.check(name, member.file_size)


def _measure_sheet(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    height = width = 0
    carried = b""
    with archive.open(member) as xml:
        while height * width <= limits.SHEET_CELLS.most and (chunk := xml.read(limits.MB)):
            if cells := _FILLED_CELL.findall(carried + chunk):
                columns, rows = zip(*cells, strict=True)
                height = max(height, *map(int, set(rows)))
                width = max(width, *map(_number_column, set(columns)))
            carried = chunk[-200:]
    return height * width


def _number_column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _read_rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    """Every row from the sheet's first, without the empty columns on the left."""
    for row in sheet.iter_rows():
        yield [_write_cell(cell) for cell in row[len(row) - sheet.width :]]


def _read_blocks(
    sheet: CalamineSheet, layout: TableHeading, columns: Sequence[int]
) -> Iterator[Block]:
    rows = islice(_read_rows(sheet), layout.rows_above, None)
    first, last = layout.rows_above + 1, sheet.total_height + 1
    while first <= last:
        is_last = last - first < 2 * _BLOCK_ROWS
        block = list(rows if is_last else islice(rows, _BLOCK_ROWS))
        wanted = range(len(layout.header)) if is_last else columns
        yield build_block(block, range(first, first + len(block)), wanted, is_last)
        first = last + 1 if is_last else first + _BLOCK_ROWS


def _write_cell(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, dt.timedelta):  # a time such as 25:10:00
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        sign = "-" if cell < dt.timedelta(0) else ""
        return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
