"""Converts to and from gtfs-kit's Feed, whose own reader and writer lose ids such as `NA`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.archive import Feed
from rcss_gtfs.inputs.gtfs.table import FeedTable

if TYPE_CHECKING:
    import gtfs_kit

_NAME = "gtfs_kit.Feed"
_REQUIRED = ("stops", "routes", "trips", "stop_times")


def to_kit(feed: Feed) -> gtfs_kit.Feed:
    """The tables that gtfs-kit knows, in its types. Columns that it does not know are text."""
    import gtfs_kit  # a second's import, which most runs do not need

    tables = {}
    for name, dtypes in gtfs_kit.constants.DTYPES.items():
        if len(table := feed.table(f"{name}.txt")):
            columns = filter(None, table.columns)
            tables[name] = pd.DataFrame({c: _read_column(table, c, dtypes.get(c)) for c in columns})
    return gtfs_kit.Feed(gtfs_kit.shapes.infer_dist_units(tables.get("shapes")), **tables)


def from_kit(kit_feed: gtfs_kit.Feed) -> Feed:
    """A gtfs-kit feed as the text of its files."""
    import gtfs_kit

    if not isinstance(kit_feed, gtfs_kit.Feed):
        cure = "Give the path of a GTFS zip or folder, or a gtfs_kit.Feed"
        raise InputError("feed", f"a {type(kit_feed).__name__} is not a feed", cure)
    files = {
        f"{name}.txt": _write_table(frame)
        for name in gtfs_kit.constants.DTYPES
        if (frame := getattr(kit_feed, name)) is not None
    }
    if missing := [name for name in _REQUIRED if f"{name}.txt" not in files]:
        raise InputError(_NAME, f"has no {', '.join(missing)}", "Read a whole feed into it")
    return Feed(_NAME, files)


def _read_column(table: FeedTable, name: str, dtype: str | None) -> pd.Series:
    cells = table.column(name)
    texts = pd.Series(cells.categories, dtype="string").replace("", pd.NA)
    return pd.Series(_convert(texts, dtype or "string").array.take(cells.codes))


def _convert(texts: pd.Series, dtype: str) -> pd.Series:
    """Cells in the given type, or else a wider one, or else as text: none is ever lost."""
    if dtype == "string":
        return texts
    try:
        numbers = texts.astype("Float64")
    except ValueError:
        return texts
    with np.errstate(invalid="ignore"):
        casts = (numbers.astype(kind) for kind in (dtype, "Int64"))
        return next((cast for cast in casts if (cast == numbers).all()), numbers)


def _write_table(frame: pd.DataFrame) -> bytes:
    # A blank turns a column of whole numbers into floats, and "1.0" is no direction or id.
    whole = {
        name: "Int64"
        for name, column in frame.select_dtypes("floating").items()
        if ((column.dropna() % 1 == 0) & (column.dropna().abs() < 2**53)).all()
    }
    return pd.DataFrame(frame).astype(whole).to_csv(index=False, lineterminator="\n").encode()
