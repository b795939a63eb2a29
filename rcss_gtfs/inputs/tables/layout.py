"""Tells a table's rows from the title, the header and the totals that people put around them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

Row = Sequence[str]

# A number, date or time, as opposed to a word.
_VALUE = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/'’+\-TZeE]*([AaPp][Mm]|UTC|[%)])?")
_MISSING = re.compile(r"n/?a|#n/a|null|none|nan|nat|[-–.?]+", re.IGNORECASE)
_HEADER_WITHIN_ROWS = 40

TOTAL = (
    r"((grand|sub|system|overall|report)[ -]?)?"
    r"(totals?|totale|totaal|totaux|total general|total général|gesamt|gesamtergebnis|summe)"
    r" ?:?"
)
_SUMMARY = re.compile(
    rf"{TOTAL}|totals? .*|.* totals?:?|sum|average|avg\.?|mean|median|minimum|maximum|count"
    r"|std\.? ?dev\.?|moyenne|promedio|mittelwert|[^\d:]+:",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TableHeading:
    """What stands above a table's rows."""

    title: str
    header: tuple[str, ...]
    rows_above: int


def find_layout(top: Sequence[Row]) -> TableHeading | None:
    """Finds the header among a file's first rows, and joins a header of two rows into one."""
    rows = [[cell.strip().lstrip("\ufeff") for cell in row] for row in top]
    filled = [number for number, row in enumerate(rows) if any(row)]
    if not filled:
        return None
    valued = _find_valued_columns([rows[number] for number in filled])
    first = last = _find_header(rows, filled[:_HEADER_WITHIN_ROWS], valued)
    names = rows[first]
    if last + 1 < len(rows) and _continues_header(rows[last + 1], valued):
        last += 1
        names = _join(names, rows[last])
    elif first > 0 and _has_repeats(names) and sum(map(bool, rows[first - 1])) > 1:
        first -= 1
        names = _join(rows[first], names)
    widths = Counter(_extent(rows[number]) for number in filled if number > last)
    width = max([_extent(names), *(width for width, _ in widths.most_common(1))])
    title = " ".join(cell for row in rows[:first] for cell in row if cell)
    return TableHeading(title, name_columns([*names, *[""] * width][:width]), last + 1)


def name_columns(names: Row) -> tuple[str, ...]:
    """Gives every column a name of its own."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        name = " ".join(name.split()) or f"column {number}"
        while name in unique:
            name = f"{name} ({number})"
        unique[name] = None
    return tuple(unique)


def count_footer_rows(bottom: Sequence[Row]) -> int:
    """How many of a table's last rows are totals, footnotes or blank."""
    fullest = max((sum(map(bool, row)) for row in bottom), default=0)
    for count, row in enumerate(reversed(bottom)):
        cells = [cell for cell in row if cell]
        if not cells:
            continue
        # A stop may be called "Total Wine", but then its row is as full as the others.
        is_summary = len(cells) < fullest and _SUMMARY.fullmatch(cells[0])
        is_note = len(cells) == 1 < fullest and " " in cells[0] and not _VALUE.fullmatch(cells[0])
        if not (is_summary or is_note or re.fullmatch(TOTAL, cells[0], re.IGNORECASE)):
            return count
    return len(bottom)


def _find_valued_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that hold numbers, dates or times, judged by the later rows."""
    columns = zip_longest(*rows[len(rows) // 2 :][:50], fillvalue="")
    return [
        number
        for number, cells in enumerate(columns)
        if sum(bool(_VALUE.fullmatch(cell)) for cell in cells) > sum(map(_is_word, cells))
    ]


def _find_header(rows: Sequence[Row], candidates: Sequence[int], valued: Sequence[int]) -> int:
    """The first full row with words over the values, or else the first full row."""
    sizes = {number: sum(map(bool, rows[number])) for number in candidates}
    usual = Counter(reversed(sizes.values())).most_common(1)[0][0]
    full = [number for number in candidates if sizes[number] >= min(usual, max(2, usual / 2))]
    words = {number: _count_words(rows[number], valued) for number in full}
    best = max(full, key=lambda number: (words[number], sizes[number]))
    if words[best] > len(valued) / 2:
        # A title with a comma in it looks like a header, until the header follows.
        for number in candidates[candidates.index(best) + 1 :]:
            if words.get(number) != words[best] or sizes[number] < usual:
                break
            best = number
        return best
    # Names that are themselves numbers, as the stops across an origin-destination matrix.
    return next(number for number in full if sizes[number] >= usual - 1)


def _continues_header(row: Row, valued: Sequence[int]) -> bool:
    if any(_VALUE.fullmatch(cell) for cell in row):
        return False
    return _count_words(row, valued) > 0 or (any(row) and set("".join(row)) <= set("-= "))


def _join(upper: Row, lower: Row) -> list[str]:
    names, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        below = below.strip("-= ")
        group = above or (group if below else "")  # a merged cell spans the columns to its right
        names.append(f"{group} {below}".strip())
    return names


def _has_repeats(names: Row) -> bool:
    return any(name and count > 1 for name, count in Counter(names).items())


def _count_words(row: Row, columns: Sequence[int]) -> int:
    return sum(_is_word(row[column]) for column in columns if column < len(row))


def _is_word(cell: str) -> bool:
    return bool(cell) and not _VALUE.fullmatch(cell) and not _MISSING.fullmatch(cell)


def _extent(row: Row) -> int:
    return max((number for number, cell in enumerate(row, start=1) if cell), default=0)
