"""Reads tables as people really have them: packed, in any encoding, with titles and totals."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rcss_gtfs.tables.text import decode_text, split_words

if TYPE_CHECKING:
    from rcss_gtfs.tables.formats import open_table, open_tables
    from rcss_gtfs.tables.ids import IdMatch, match_ids
    from rcss_gtfs.tables.numbers import parse_numbers
    from rcss_gtfs.tables.sources import Source, find_sources
    from rcss_gtfs.tables.table import ROW, Table

__all__ = [
    "ROW",
    "IdMatch",
    "Source",
    "Table",
    "decode_text",
    "find_sources",
    "match_ids",
    "open_table",
    "open_tables",
    "parse_numbers",
    "split_words",
]

# Loaded on first use, so that decoding a configuration does not import pyarrow.
_MODULES = {
    "IdMatch": "ids",
    "ROW": "table",
    "Source": "sources",
    "Table": "table",
    "find_sources": "sources",
    "match_ids": "ids",
    "open_table": "formats",
    "open_tables": "formats",
    "parse_numbers": "numbers",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
