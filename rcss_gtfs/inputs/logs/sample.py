"""Some rows of a log, from which its columns are recognised."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.headers import find_log_meanings
from rcss_gtfs.inputs.tables import ROW, Table, parse_numbers

FILE = " file"
"""The column of each row's file. As with ROW, no header can clash."""

_SAMPLE_ROWS = 3000
_CHUNK_ROWS = 500_000
_MISSING = pa.array(["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "--", "."])


@dataclass(frozen=True)
class LogTables:
    """Tables with the same columns, such as the files of several days."""

    tables: Sequence[Table]

    @property
    def name(self) -> str:
        more = len(self.tables) - 1
        return self.tables[0].name + f" and {more} more" * (more > 0)

    @property
    def header(self) -> tuple[str, ...]:
        return self.tables[0].header

    def batches(self, columns: Iterable[str]) -> Iterator[pa.Table]:
        columns = list(columns)
        for table in self.tables:
            for batch in table.batches(columns):
                file = pa.DictionaryArray.from_arrays(np.zeros(len(batch), np.int32), [table.name])
                yield batch.append_column(FILE, file)

    def chunks(self, columns: Iterable[str]) -> Iterator[pa.Table]:
        """Batches joined to a size that is quick to work on and small to hold."""
        waiting: list[pa.Table] = []
        for batch in self.batches(columns):
            waiting.append(batch)
            if sum(map(len, waiting)) >= _CHUNK_ROWS:
                chunk, waiting = pa.concat_tables(waiting).combine_chunks(), []
                yield chunk
        if waiting:
            yield pa.concat_tables(waiting).combine_chunks()


@dataclass(frozen=True, eq=False)
class LogColumn:
    name: str
    texts: pa.Array
    decimal_mark: str

    def means(self, *meanings: str) -> bool:
        """Whether the name has any of these meanings."""
        return not find_log_meanings(self.name).isdisjoint(meanings)

    @cached_property
    def filled(self) -> Flags:
        return find_filled(self.texts)

    @cached_property
    def coded(self) -> pd.Categorical:
        return encode(self.texts)

    @cached_property
    def values(self) -> list[str]:
        """Those that are distinct, and not blank."""
        return pc.unique(self.texts.filter(self.filled)).to_pylist()

    @cached_property
    def numbers(self) -> Floats:
        return parse_numbers(self.texts, self.decimal_mark)

    def share(self, which: Flags) -> float:
        """Of the cells that are not blank."""
        return (which & self.filled).sum() / max(self.filled.sum(), 1)


class LogSample:
    """The columns, and which of them the configuration has given a role."""

    def __init__(self, log: LogTables, settings: LogSettings, most_batches: int | None) -> None:
        self.log = log
        self.rows, self.is_whole = _draw_rows(log, most_batches)
        self.decimal_mark = log.tables[0].decimal_mark
        columns = {
            name: LogColumn(name, self.rows[name].combine_chunks(), self.decimal_mark)
            for name in log.header
        }
        #: None for a role that the log is said to lack.
        self.pinned: dict[str, LogColumn | None] = {
            role: columns.get(find_header(name, log.header) or "")
            for role, name in settings.columns.items()
            if not name or find_header(name, log.header)
        }
        self.unpinned = [c for c in columns.values() if c not in self.pinned.values()]
        self.free = [column for column in self.unpinned if column.values]

    def offer(self, role: str, guesses: Iterable[LogColumn]) -> list[LogColumn]:
        """The columns to consider for a role: the configured one, or else the guesses."""
        if role in self.pinned:
            return [column for column in [self.pinned[role]] if column]
        return list(guesses)


def find_header(name: str, header: Sequence[str]) -> str | None:
    """The column that the configuration means, whatever its case and spacing."""
    alike = (column for column in header if column.casefold().split() == name.casefold().split())
    return name if name in header else next(alike, None)


def find_filled(texts: pa.Array) -> Flags:
    """Which cells are neither blank nor a word for blank, such as NULL."""
    return ~np.asarray(pc.is_in(pc.utf8_lower(texts), _MISSING))


def encode(texts: pa.Array) -> pd.Categorical:
    coded = texts.dictionary_encode()
    values = pd.Index(coded.dictionary.to_pylist(), dtype=object)
    return pd.Categorical.from_codes(np.asarray(coded.indices), values, validate=False)


def _draw_rows(log: LogTables, most_batches: int | None) -> tuple[pa.Table, bool]:
    """Rows drawn evenly from the first batches, and whether they are the whole log."""
    random = np.random.default_rng(0)
    names = [*log.header, ROW]
    kept, lots, rows_seen, batches = None, np.empty(0), 0, 0
    for batch in islice(log.batches(log.header), most_batches):
        rows_seen, batches = rows_seen + len(batch), batches + 1
        kept = batch if kept is None else pa.concat_tables([kept, batch])
        lots = np.append(lots, random.random(len(batch)))
        drawn = np.sort(np.argsort(lots)[:_SAMPLE_ROWS])
        kept, lots = kept.take(drawn), lots[drawn]
    if kept is None:
        return pa.table({name: pa.array([], pa.string()) for name in names}), True
    return kept.combine_chunks(), rows_seen == len(kept) and batches != most_batches
