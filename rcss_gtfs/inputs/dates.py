"""Reads dates and clock times, however they are written."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rcss_gtfs.base.arrays import Flags, Floats, Ints, group_by
from rcss_gtfs.base.text import split_words
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.headers import find_weekdays

DAY_S = 86_400.0
#: Days count from 1970. A date outside these is a placeholder, such as 1900-01-01.
FIRST_DAY, LAST_DAY = 3_653, 47_482
ORDINAL_OF_1970 = dt.date(1970, 1, 1).toordinal()
SPREADSHEET_1970 = 25_569
#: The ways to read 01/02/03.
ORDERS = ("dmy", "mdy", "ymd")
#: A pattern for a month's English name, whole or short.
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"

_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrz|mrt", "a[pbv]r", "ma[yigj]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ago|aou", "se[pt]", "o[ckut]t", "nov", "d[ei][cz]"),
)

# These patterns see a value's shape, in which every digit is a 0.
_ZONE = r"\s*(?P<utc>Z\b|UTC|GMT)?\s*(?:(?P<sign>[-+−])(?P<zone_h>00?)(?::?(?P<zone_m>00))?(?!0))?"
_TAIL = r"(?:[.,:](?P<fraction>0+))?\s*(?:(?P<half>[ap])\.?\s?(?:m\b\.?|$))?" + _ZONE
_CLOCKS = (
    r"(?<![0.])(?P<hour>00?)(?::|\s?h\s?|時)(?P<minute>00)(?:[:分m](?P<second>00)[s秒]?)?",
    r"(?<=00[ T])(?P<hour>00?)\.(?P<minute>00)(?:\.(?P<second>00))?",
    r"(?:(?<=^0{8})|(?<=^0{8}[ T_-]))(?P<hour>00)(?P<minute>00)(?P<second>00)?(?!0)",
)
_NAME = r"(?P<name>[^\W\d_]{3,})\.?"
_DATES = (
    r"(?P<year>0000)\s?[-/.年]\s?(?P<month>00?)\s?[-/.月]\s?(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?:\.0(?!0))?",
    r"(?P<a>00?)[-/.] ?(?P<b>00?)[-/.] ?(?P<c>0000|00)",
    rf"(?P<day>00?)\.?[-/ ]?(?:de )?{_NAME}[-/, ]*(?:de )?(?P<year>0000|00)",
    rf"{_NAME} +(?P<day>00?)(?:st|nd|rd|th)?[^0]+(?P<year>0000)",
)
_CLOCK_PATTERNS = [re.compile(clock + _TAIL, re.IGNORECASE) for clock in _CLOCKS]
_DATE_PATTERNS = [re.compile(rf"(?<!0){date}(?!0)") for date in _DATES]
_ZEROED = np.frombuffer(bytes.maketrans(b"123456789", b"0" * 9), np.uint8)
_LONGEST_STAMP = 64


class Stamps(NamedTuple):
    """The parts of each value, and NaN for a part that it lacks."""

    day: Floats
    clock_s: Floats
    #: How far the clock is ahead of UTC.
    offset_s: Floats


def parse_stamps(texts: pa.Array, date_order: str) -> Stamps:
    """Dates, times or both. A column has few shapes of value, so each is puzzled out just once."""
    stamps = Stamps(*np.full((3, len(texts)), np.nan))
    _, ends, content = texts.buffers()
    if not len(texts) or not content:
        return stamps
    starts = np.frombuffer(ends, np.int32)[texts.offset :]
    letters = np.frombuffer(content, np.uint8)
    zeroed = [None, ends, pa.py_buffer(_ZEROED[letters])]
    shapes = pa.Array.from_buffers(pa.string(), len(texts), zeroed, offset=texts.offset)
    coded = shapes.dictionary_encode()
    by_shape, first = group_by(np.asarray(coded.indices), len(coded.dictionary))
    for number, shape in enumerate(coded.dictionary.to_pylist()):
        if fields := _find_fields(shape):
            rows = by_shape[first[number] : first[number + 1]]
            cells = _SameShapeValues(shape, fields, letters, starts[rows])
            stamps.day[rows] = cells.read_day(date_order)
            stamps.clock_s[rows], stamps.offset_s[rows] = cells.read_clock()
    return stamps


def convert_numbers(numbers: Floats, form: str) -> Stamps:
    """Times that are written as one number, such as "Unix time", "HHMM" or "seconds"."""
    numbers = np.where((numbers >= 0) & (numbers < 1e19), numbers, np.nan)
    nothing = np.full(len(numbers), np.nan)
    if form == "Unix time":
        thousands = np.floor((np.log10(np.maximum(numbers, 1e8)) - 8) / 3)
        day, clock_s = np.divmod(numbers / 1000**thousands, DAY_S)
        return Stamps(_if_real(day), clock_s, np.zeros(len(numbers)))
    if form == "spreadsheet days":
        day, clock_s = np.divmod(np.round(numbers * DAY_S), DAY_S)
        return Stamps(_if_real(day - SPREADSHEET_1970), clock_s, nothing)
    if form in ("HHMM", "HHMMSS"):
        packed = numbers * 100 if form == "HHMM" else numbers
        clock_s = packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100
    else:
        clock_s = numbers * {"seconds": 1, "minutes": 60, "hours": 3600}[form]
    return Stamps(nothing, np.where(clock_s < 2 * DAY_S, clock_s, np.nan), nothing)


def keep_valid_orders(orders: Sequence[str], columns: Sequence[pa.Array]) -> list[str]:
    """The orders under which most of the dates exist."""
    valid = [
        sum(np.isfinite(parse_stamps(texts, order).day).sum() for texts in columns)
        for order in orders
    ]
    return [order for order, count in zip(orders, valid, strict=True) if count == max(valid)]


def to_date(day: float) -> dt.date:
    return dt.date.fromordinal(int(day) + ORDINAL_OF_1970)


def read_dates(
    source: str, texts: Iterable[str], order: str | None, section: str = "ridership"
) -> dict[str, dt.date]:
    """The date in each text that has one, a spreadsheet's day number included.

    All are taken to be in one order. If they leave it open, the error points to `section`.
    """
    distinct = sorted(set(texts))
    written = pa.array(distinct, pa.string())
    if odd := np.flatnonzero(~_are_dates(written)).tolist():
        alone = {place: _isolate_date(distinct[place]) for place in odd}
        written = pa.array([alone.get(n, text) for n, text in enumerate(distinct)], pa.string())
    orders = [order] if order else keep_valid_orders(ORDERS, [written])
    days = parse_stamps(written, orders[0]).day
    if orders[:2] == ["dmy", "mdy"]:
        differ = np.nan_to_num(days) != np.nan_to_num(parse_stamps(written, "mdy").day)
        # Those who write dates with points put the day first.
        if unclear := [t for t in written.filter(differ).to_pylist() if not is_dotted(t)]:
            cause = f"the date {unclear[0]} could have the day or the month first"
            raise InputError(source, cause, f'Set date_order to "dmy" or "mdy" under [{section}]')
    return {text: to_date(day) for text, day in zip(distinct, days, strict=True) if day == day}


def is_dotted(text: str) -> bool:
    return bool(re.search(r"(?<![\d:])\d\d?\. ?\d\d?\. ?\d\d", text[:20]))


def looks_like_date(text: str) -> bool:
    """Whether the text opens with a date, or with a weekday and a date."""
    spans = _find_dates(text[:_LONGEST_STAMP])
    return bool(spans) and (spans[0][0] == 0 or bool(find_weekdays(text[: spans[0][0]])))


def find_period(title: str, order: str | None) -> tuple[dt.date, dt.date] | None:
    """The first and last day in a title such as `Ridership, July 1, 2024 - Sept 11, 2024`."""
    spans = _find_dates(title)[:2]
    if len(spans) < 2 or spans[1][0] - spans[0][1] > len(" through "):
        return None
    texts = [title[start:end] for start, end in spans]
    try:
        first, last = map(read_dates(title, texts, order).get, texts)
    except InputError:
        return None
    return (first, last) if first and last and first <= last else None


def _are_dates(texts: pa.Array) -> Flags:
    return np.isfinite(np.fmin.reduce([parse_stamps(texts, order).day for order in ORDERS]))


def _find_dates(text: str) -> list[tuple[int, int]]:
    """Where dates lie among other words and numbers. Of two that overlap, the longer counts."""
    shape = re.sub("[1-9]", "0", text)
    found = (p.match(shape, at) for at in _word_starts(shape) for p in _DATE_PATTERNS)
    spans = [match.span() for match in found if match]
    if not spans:
        return []
    exist = _are_dates(pa.array([text[start:end] for start, end in spans], pa.string()))
    kept: list[tuple[int, int]] = []
    for start, end in sorted(compress(spans, exist), key=lambda span: span[0] - span[1]):
        if all(end <= other[0] or start >= other[1] for other in kept):
            kept.append((start, end))
    return sorted(kept)


def _word_starts(shape: str) -> list[int]:
    return [word.start() for word in re.finditer(r"0+|[^\W\d_]+", shape)]


def _isolate_date(text: str) -> str:
    if serial := re.fullmatch(r"([3-6]\d{4})(\.\d+)?", text):
        return to_date(int(serial[1]) - SPREADSHEET_1970).isoformat()
    return next((text[start:end] for start, end in _find_dates(text)), "")


def _find_fields(shape: str) -> dict[str, tuple[int, int]]:
    """Where each part of a date and time lies in the shape. Nothing, if other digits are left."""
    fields: dict[str, tuple[int, int]] = {}
    if len(shape) > _LONGEST_STAMP:
        return fields
    for patterns in (_CLOCK_PATTERNS, _DATE_PATTERNS):
        if found := next(filter(None, (pattern.search(shape) for pattern in patterns)), None):
            fields |= {name: found.span(name) for name, text in found.groupdict().items() if text}
            shape = shape[: found.start()] + " " * len(found[0]) + shape[found.end() :]
    return {} if "0" in shape else fields


class _SameShapeValues(NamedTuple):
    """The values of one shape, each known by where it starts among the column's bytes."""

    shape: str
    fields: dict[str, tuple[int, int]]
    letters: Ints
    starts: Ints

    def text(self, field: str) -> str:
        return self.shape[slice(*self.fields.get(field, (0, 0)))]

    def number(self, field: str) -> Ints:
        number = np.zeros(len(self.starts), np.int32)
        before = len(self.shape[: self.fields.get(field, (0, 0))[0]].encode())
        for place in range(before, before + min(len(self.text(field)), 6)):
            number = number * 10 + (self.letters[place:][self.starts] - ord("0"))
        return number

    def read_day(self, order: str) -> Floats | float:
        if "a" in self.fields:
            order = "dmy" if order == "ymd" and len(self.text("c")) == 4 else order
            year, month, day = (self.number("abc"[order.index(part)]) for part in "ymd")
        elif "year" in self.fields:
            year, month, day = map(self.number, ("year", "month", "day"))
            if name := "".join(split_words(self.text("name"))):
                month += next((n for n, word in enumerate(_MONTHS, 1) if re.match(word, name)), 0)
        else:
            return np.nan
        year = year + 2000 * (year < 80) + 1900 * ((year >= 80) & (year < 100))
        months = (year - 1970) * 12 + month - 1
        months = months.clip(0, len(_MONTH_STARTS) - 2)
        days = _MONTH_STARTS[months] + day - 1
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < _MONTH_STARTS[months + 1])
        return _if_real(np.where(exists, days, np.nan))

    def read_clock(self) -> tuple[Floats | float, Floats | float]:
        if "hour" not in self.fields:
            return np.nan, np.nan
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        if half := self.text("half").lower():
            hour = hour % 12 + 12 * (half == "p")
        fraction_s = self.number("fraction") / 10 ** min(len(self.text("fraction")), 6)
        clock_s = hour * 3600 + minute * 60 + second + fraction_s
        clock_s[(hour >= 48) | (minute > 59) | (second > 60)] = np.nan
        if sign := self.text("sign"):
            offset_s = self.number("zone_h") * 3600.0 + self.number("zone_m") * 60
            return clock_s, offset_s if sign == "+" else -offset_s
        return clock_s, 0.0 if "utc" in self.fields else np.nan


_MONTH_STARTS = np.arange("1970-01", "2101-01", dtype="M8[M]").astype("M8[D]").astype(np.int64)


def _if_real(day: Floats) -> Floats:
    return np.where((day >= FIRST_DAY) & (day <= LAST_DAY), day, np.nan)
