"""Finds, gathers and replaces the cells of a CSV file by their byte offsets.

No CSV library says where in the file a cell lies, and a revision must change times in place and
leave every other byte alone.
"""

from __future__ import annotations

import numpy as np

from rcss_gtfs.arrays import Ints
from rcss_gtfs.jit import compiled, inlined

QUOTE, LF, CR, SPACE, TAB, END_OF_FILE = 34, 10, 13, 32, 9, 26


@inlined
def _is_padding(byte: int) -> bool:
    return byte in (SPACE, TAB, END_OF_FILE)


@inlined
def _copy(source: Ints, start: int, stop: int, target: Ints, at: int) -> int:
    """Returns where the copy ends. Unsigned indices spare the check for a negative one."""
    for i in range(stop - start):
        target[np.uint64(at + i)] = source[np.uint64(start + i)]
    return at + stop - start


@compiled
def count_lines(data: Ints) -> int:
    """Lines may end in LF, CR or both, even within one file."""
    lines = 1
    for at in range(len(data) - 1):
        lines += (data[at] == LF) | ((data[at] == CR) & (data[at + 1] != LF))
    return lines + 1


@compiled
def find_cells(data: Ints, at: int, separator: int, cells: Ints, ends: Ints) -> tuple[int, int]:
    """Fill `cells` with where each cell starts, and `ends` with where each row's line ends.

    A cell stops one byte short of the next entry in its row. Blank rows are skipped. Returns the
    number of rows, and the offset of a quote that is never closed, or -1.
    """
    size, width, row = len(data), cells.shape[1] - 1, 0
    while at < size and row < len(cells):
        column, blank = 0, True
        while True:
            if column <= width:
                cells[row, column] = at
            column += 1
            while at < size and data[at] != separator and _is_padding(data[at]):
                at += 1
            opened, spans_lines = at, False
            while at < size and data[at] == QUOTE:  # a doubled quote closes and opens again
                at += 1
                while at < size and data[at] != QUOTE:
                    spans_lines |= data[at] == LF or data[at] == CR
                    at += 1
                if at == size:
                    return row, opened
                at += 1
            while at < size and data[at] != separator and data[at] != LF and data[at] != CR:
                if spans_lines and not _is_padding(data[at]):
                    return row, opened  # it met another row's opening quote, and would hide rows
                at += 1
            blank &= at == opened
            if at == size or data[at] != separator:
                break
            at += 1
        for missing in range(column, width + 1):
            cells[row, missing] = at + 1
        ends[row] = at
        at += 1
        row += not blank
    return row, -1


@compiled
def gather_cells(data: Ints, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """One column's cells end to end, and their offsets: the layout of an Arrow array."""
    offsets = np.zeros(len(starts) + 1, np.int64)
    for row in range(len(starts)):
        offsets[row + 1] = offsets[row] + max(np.int64(stops[row]) - 1 - starts[row], 0)
    values = np.empty(offsets[-1], np.uint8)
    for row in range(len(starts)):
        _copy(
            data, starts[row], starts[row] + offsets[row + 1] - offsets[row], values, offsets[row]
        )
    return values, offsets


@compiled
def splice(data: Ints, starts: Ints, stops: Ints, texts: Ints, bounds: Ints, which: Ints) -> Ints:
    """`data` with each span, in file order, replaced by the text `which` picks for it."""
    size = len(data)
    for i in range(len(starts)):
        size += bounds[which[i] + 1] - bounds[which[i]] - stops[i] + starts[i]
    out = np.empty(size, np.uint8)
    read = written = 0
    for i in range(len(starts)):
        written = _copy(data, read, starts[i], out, written)
        written = _copy(texts, bounds[which[i]], bounds[which[i] + 1], out, written)
        read = stops[i]
    _copy(data, read, len(data), out, written)
    return out
