"""One file of a feed: read as text, and edited without disturbing any other byte."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcss_gtfs.base import limits
from rcss_gtfs.base.arrays import Ints, starts_of
from rcss_gtfs.base.text import decode_text, find_stray_byte, guess_code_page
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.cells import count_lines, find_cells, gather_cells, number_cells, splice

_HEADER = re.compile(rb"(?:\xef\xbb\xbf)*\s*(?:sep=.\s+)?([^\r\n]*)")
_NEEDS_CARE = re.compile(r"[^\w:.\-]", re.ASCII)
_LINE_END = re.compile(rb"\r\n|\r|\n")


class FeedTable:
    """A CSV file whose cells are text, with the spaces and quotes around them removed."""

    def __init__(self, source: str, raw: bytes, guess: Callable[[], str] | None = None) -> None:
        """`guess` gives the code page of the whole feed, whose files must agree on their ids."""
        self.source = source
        self._wide = _wide_encoding(raw)
        try:
            self._data = raw.decode(self._wide).encode() if self._wide else raw
        except UnicodeError:
            raise InputError(source, "is damaged UTF-16", "Save it again as UTF-8") from None
        self.code_page: str | None = None
        if find_stray_byte(self._data) is not None:
            self.code_page = guess() if guess else guess_code_page(self._data)
        self._bytes = np.frombuffer(self._data, np.uint8)
        header = _HEADER.match(self._data)
        assert header  # the pattern matches any bytes
        self._header_end = header.end()
        limits.LINE_BYTES.check(source, self._header_end)
        self._separator = max((b",", b";", b"\t", b"|"), key=header[1].count)
        limits.COLUMNS.check(source, header[1].count(self._separator) + 1)
        cells = pa.array(header[1].split(self._separator), pa.large_binary())
        names = _read_texts(cells, self.code_page)
        self.columns = tuple(name.lower() for name in names.to_pylist())
        self._cells, self._ends = self._find_cells()
        self._read: dict[str, pd.Categorical] = {}

    def __len__(self) -> int:
        return len(self._ends)

    def line(self, row: int) -> int:
        """The line of the file on which a row starts, as an editor counts."""
        return self._line_at(int(self._cells[row, 0]))

    def require(self, *columns: str) -> None:
        if missing := [name for name in columns if name not in self.columns]:
            first_line = ", ".join(self.columns)[:80]
            found = f"its first line is {first_line!r}" if first_line else "it is empty"
            cure = "Begin the file with a header that names every column that GTFS requires"
            raise InputError(self.source, f"has no column {', '.join(missing)}: {found}", cure)

    def column(self, name: str) -> pd.Categorical:
        """A column's text, which is blank throughout if the file lacks it."""
        if name not in self.columns:
            return pd.Categorical.from_codes(np.zeros(len(self), np.int8), [""])
        if name not in self._read:
            self._read[name] = self._read_column(self.columns.index(name))
        return self._read[name]

    def frame(self, *columns: str) -> pd.DataFrame:
        """The named columns, or else all that have a name, as text."""
        names = columns or [name for name in self.columns if name]
        return pd.DataFrame({name: pd.Series(self.column(name)).astype(str) for name in names})

    def hash_rows(self, columns: Iterable[str]) -> Ints:
        """A number for each row, which is the same in any table with the same text there."""
        cells = pd.DataFrame({name: self.column(name) for name in columns}, index=range(len(self)))
        if cells.empty:
            return np.zeros(len(self), np.uint64)
        return pd.util.hash_pandas_object(cells, index=False).to_numpy()

    def take(self, rows: Ints) -> FeedTable:
        """The given rows, each byte for byte, in that order and as often as they are named."""
        # A row is taken with the line end before it, as the last may have none after it.
        bounds = np.concatenate([[self._header_end], self._ends]).astype(np.uint32)
        taken, _ = gather_cells(self._bytes, bounds[rows], bounds[rows + 1] + 1)
        data = self._data[: self._header_end] + taken.tobytes() + self._data[bounds[-1] :]
        return FeedTable(self.source, self._encode(data), lambda: str(self.code_page))

    def edit(self, edits: Mapping[str, tuple[Ints, Sequence[str] | pd.Categorical]]) -> FeedTable:
        """`with_cells` as a table, which keeps this one's code page."""
        return FeedTable(self.source, self.with_cells(edits), lambda: str(self.code_page))

    def with_cells(self, edits: Mapping[str, tuple[Ints, Sequence[str] | pd.Categorical]]) -> bytes:
        """The file with, for each column, the cells in the given rows set to the given texts."""
        is_short = np.zeros(len(self), bool)
        for name, (rows, _) in edits.items():
            is_short[rows] |= self._cells[rows, self.columns.index(name)] > self._ends[rows]
        if is_short.any():
            return self._pad(np.flatnonzero(is_short)).with_cells(edits)
        starts, stops, which = [], [], []
        texts: list[bytes] = []
        for name, (rows, values) in edits.items():
            index, cells = self.columns.index(name), pd.Categorical(values)
            stop = self._cells[rows, index + 1] - 1
            start = np.minimum(self._cells[rows, index], stop)
            # Quotes stay: a feed that quotes every cell still does.
            quoted = (stop - start > 1) & (self._bytes[np.minimum(start, stop - 1)] == ord('"'))
            starts.append(start)
            stops.append(stop)
            which.append(cells.codes + quoted * np.int32(len(cells.categories)) + len(texts))
            texts += self._write_cells(cells.categories.tolist())
        spliced = self._splice(np.hstack(starts), np.hstack(stops), np.hstack(which), texts)
        return self._encode(spliced)

    def with_rows(self, added: Iterable[Mapping[str, str]], dropped: Ints | None = None) -> bytes:
        """The file less the dropped rows, and with new ones last. New columns go on the right."""
        added = list(added)
        new = list(dict.fromkeys(n for row in added for n in row if n not in self.columns))
        gone = np.zeros(len(self), bool)
        gone[[] if dropped is None else dropped] = True
        ends = self._ends.astype(np.int64)
        before = np.concatenate([[self._header_end], ends])
        # Each kept row is widened from its last known cell, which pads short rows too.
        last = np.minimum(self._cells[:, -1].astype(np.int64) - 1, ends) if new else ends
        short = (self._cells[:, :-1] > ends[:, None]).sum(axis=1) if new else 0
        pads = [self._separator * n for n in range(len(self.columns) + len(new) + 1)]
        data = self._splice(
            np.concatenate([[self._header_end], np.where(gone, before[:-1], last)]),
            before,
            np.concatenate([[len(pads)], np.where(gone, 0, short + len(new))]),
            [*pads, b"".join(self._separator + self._row([name]) for name in new)],
        )
        line_end = found[0] if (found := _LINE_END.search(self._data)) else b"\n"
        names = [*self.columns, *new]
        lines = [self._row([row.get(name, "") for name in names]) + line_end for row in added]
        if lines and not data.endswith((b"\n", b"\r")):
            data += line_end
        return self._encode(data + b"".join(lines))

    def with_rows_of(self, other: FeedTable) -> bytes:
        """The file with another's rows last: byte for byte, if both have the same columns."""
        if (self.columns, self._separator) != (other.columns, other._separator):
            return self.with_rows(other.frame().to_dict("records"))
        end = int(self._ends[-1]) if len(self) else self._header_end
        return self._encode(self._data[:end] + other._data[other._header_end :])

    def _pad(self, rows: Ints) -> FeedTable:
        """The table with blank cells added to rows that end before their last column."""
        ends = self._ends[rows]
        missing = (self._cells[rows, :-1] > ends[:, None]).sum(axis=1)
        pads = [self._separator * n for n in range(len(self.columns))]
        data = self._encode(self._splice(ends, ends, missing, pads))
        return FeedTable(self.source, data, lambda: str(self.code_page))

    def _find_cells(self) -> tuple[Ints, Ints]:
        most = count_lines(self._bytes)
        limits.ROWS.check(self.source, most - 2)
        limits.FEED_CELLS.check(self.source, most * len(self.columns))
        cells = np.empty((most, len(self.columns) + 1), np.uint32)
        ends = np.empty(most, np.uint32)
        rows, opened = find_cells(self._bytes, self._header_end, self._separator[0], cells, ends)
        if opened >= 0:
            cause, cure = "a quote is never closed", "Close it or remove it"
            raise InputError(self.source, cause, cure, self._line_at(opened))
        return cells[:rows], ends[:rows]

    def _read_column(self, index: int) -> pd.Categorical:
        codes = np.empty(len(self), np.int32)
        values = np.empty(len(self._bytes), np.uint8)  # only what is written takes up memory
        count, room = -1, 2**11
        while count < 0:
            room *= 8
            offsets = np.zeros(room + 1, np.int64)
            count = number_cells(self._bytes, self._cells, index, codes, values, offsets)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(values[: offsets[count]])]
        texts = _read_texts(
            pa.Array.from_buffers(pa.large_binary(), count, buffers), self.code_page
        )
        distinct = texts.dictionary_encode()  # cells may differ only in their spaces or quotes
        if len(distinct.dictionary) < count:
            codes = distinct.indices.to_numpy()[codes]
        categories = pd.Index(distinct.dictionary, dtype=str)
        return pd.Categorical.from_codes(codes, categories, validate=False)

    def _line_at(self, offset: int) -> int:
        return 1 + max(self._data.count(end, 0, offset) for end in (b"\n", b"\r"))

    def _write_cells(self, texts: list[str]) -> list[bytes]:
        """Each text as a cell, and then each again in quotes."""
        if not _NEEDS_CARE.search("".join(texts)):  # as with times, of which there are many
            plain = list(map(str.encode, texts))
            return plain + [b'"%b"' % cell if cell else cell for cell in plain]
        return [self._row([t], how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL) for t in texts]

    def _row(self, texts: list[str], quoting: int = csv.QUOTE_MINIMAL) -> bytes:
        line = io.StringIO()
        if texts != [""]:
            csv.writer(line, delimiter=self._separator.decode(), quoting=quoting).writerow(texts)  # type: ignore[arg-type]
        return line.getvalue().removesuffix("\r\n").encode(self.code_page or "utf-8", "replace")

    def _splice(self, starts: Ints, stops: Ints, which: Ints, texts: list[bytes]) -> bytes:
        order = np.argsort(starts, kind="stable")
        flat = np.frombuffer(b"".join(texts), np.uint8)
        bounds = starts_of(np.array([len(text) for text in texts], np.int64))
        starts, stops, which = (
            a.astype(np.uint32, copy=False)[order] for a in (starts, stops, which)
        )
        return splice(self._bytes, starts, stops, flat, bounds, which).tobytes()

    def _encode(self, data: bytes) -> bytes:
        return data.decode().encode(self._wide) if self._wide else data


def _read_texts(cells: pa.Array, code_page: str | None) -> pa.Array:
    """Cells' bytes as text, without the spaces and quotes around them."""
    if code_page:  # cell by cell, as a file with one stray byte is otherwise UTF-8
        cells = pa.array([decode_text(cell, code_page) for cell in cells.to_pylist()], pa.string())
    texts = pc.utf8_trim_whitespace(cells.cast(pa.large_string()))
    quoted = pc.match_substring_regex(texts, '(?s)^".*"$')
    if not quoted.true_count:
        return texts
    inner = pc.replace_substring(pc.utf8_slice_codeunits(texts, 1, -1), '""', '"')
    return pc.if_else(quoted, pc.utf8_trim_whitespace(inner), texts)


def _wide_encoding(raw: bytes) -> str | None:
    """Which UTF-16 a file is in, if any. Its header is ASCII, so every other byte is zero."""
    if raw.startswith(codecs.BOM_UTF16_LE) or raw[1:4:2] == b"\0\0":
        return "utf-16-le"
    if raw.startswith(codecs.BOM_UTF16_BE) or raw[0:4:2] == b"\0\0":
        return "utf-16-be"
    return None
