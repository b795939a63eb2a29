"""Reads the table that puts stops in groups, such as census tracts or low-income areas."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rcss_gtfs.base import words
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.headers import find_count_meanings
from rcss_gtfs.inputs.ridership.places import Placing, find_placing, find_platforms, stop_keys
from rcss_gtfs.inputs.tables import Table, find_sources, match_ids, open_tables, split_words

__all__ = ["Area", "Areas", "read_areas"]

_CURE = "Give a table with a column of the feed's stop_ids and a column that names each one's group"
_YES = {
    "1",
    "1.0",
    "-1",
    "y",
    "yes",
    "t",
    "true",
    "x",
    "✓",
    "oui",
    "vrai",
    "ja",
    "wahr",
    "si",
    "sí",
}
_NO = {"0", "0.0", "n", "no", "f", "false", "non", "faux", "nein", "falsch"}
_MISSING = r"(?i)|n/a|na|#n/a|#[a-z/0]+[!?]|null|<null>|nan|[-–.?]+"
_NUMBER = r"[-+$€£]?[\d.,' ]+%?"
_EXPONENT = r"\d([.,]\d+)?[eE]\+\d+"
# Words of a header. The first say that its numbers are names, as tract 22.04 is.
_NAMES_AN_AREA = re.compile(r"tract|geoid|fips|group|area|zone|taz|ward|district|zip|post|[lm]soa")
_MEASURES = re.compile(
    r"\b(pct|percent\w*|share|rate|median|mean|avg|average|total|count|pop\w*|income|households"
    r"|density|riders\w*|boardings|alightings|ons|offs|acres|aland\w*|awater\w*|shape|dist\w*ce)\b"
)
_DESCRIBES_THE_STOP = re.compile(
    r"(stop|tts stop|platform) ?(id|code|name|desc\w*|number|no|url|timezone|access)|location type"
    r"|parent station|level id|wheelchair boarding|(object|f|o) ?id( \d+)?|(the )?geom(etry)?|wkt"
    r"|notes?|comments?|remarks?|column 1|unnamed 0"
)


class Area(NamedTuple):
    """A group of stops. A stop may be in several."""

    #: The header of the column that it came from, such as "tract" or "low_income".
    grouping: str
    #: As the table has it, or "yes" and "no" for a column that only marks stops.
    name: str
    stop_ids: tuple[str, ...]


@dataclass(frozen=True)
class Areas:
    """`notes` say how the table was read, and `warnings` what could not be used."""

    source: str
    groups: tuple[Area, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_areas(path: str | os.PathLike[str], timetable: Timetable) -> Areas:
    """Reads a file, workbook, folder or archive. Each column beside the stops' is a grouping."""
    tables = [table for source in find_sources([path]) for table in open_tables(source)]
    members: dict[tuple[str, str], set[int]] = defaultdict(set)
    notes: list[str] = []
    warnings: list[str] = []
    refusals = []
    for table in tables:
        try:
            for grouping, name, stops in list(_read_groups(table, timetable, notes, warnings)):
                members[grouping, name] |= stops
        except InputError as refusal:  # a workbook may have a sheet of notes
            refusals.append(refusal)
    if not members:
        raise refusals[0] if refusals else InputError(path, "it holds no table", _CURE)
    warnings += [f"Left out {refusal}" for refusal in refusals]
    ids = timetable.stops["stop_id"].to_numpy()
    groupings = list(dict.fromkeys(grouping for grouping, _ in members))
    order = sorted(members, key=lambda key: (groupings.index(key[0]), _sort_key(key[1])))
    groups = tuple(Area(*key, tuple(ids[sorted(members[key])])) for key in order)
    return Areas(Path(path).name, groups, tuple(notes), tuple(warnings))


def _read_groups(
    table: Table, timetable: Timetable, notes: list[str], warnings: list[str]
) -> Iterator[tuple[str, str, set[int]]]:
    cells = table.read(table.header).select(table.header).to_pandas()
    if cells.empty:
        raise InputError(table.name, "it has no rows", _CURE)
    placing = _find_stop_column(table.name, cells, timetable)
    if placing.column in stop_keys(timetable)[placing.match.key]:  # there is no header
        cells = pd.concat([cells.columns.to_frame().T, cells], ignore_index=True)
        names = [f"column {number + 1}" for number in range(len(table.header))]
        cells = cells.replace({old: {old: ""} for old in names}).set_axis(names, axis=1)
        placing = _find_stop_column(table.name, cells, timetable)
    platforms = find_platforms(timetable)
    stops_of = {
        value: {int(stop) for place in places for stop in (place, *platforms.get(place, ()))}
        for value, places in placing.match.found.items()
    }
    file, stops = Path(table.name).name, cells.pop(placing.column)
    if unknown := sorted(set(stops) - set(stops_of) - {""}):
        warnings.append(
            f"{file} names {words.count(len(unknown), 'stop')} that the feed lacks: "
            f"{words.some(unknown, 5)}."
        )
    known = stops.isin(stops_of)
    stops, cells = stops[known], cells[known]
    cells = cells.drop(columns=[name for name in cells if _describes_the_stop(name)])
    left_out = [name for name in cells if not _is_grouping(cells[name], stops)]
    cells = cells.drop(columns=left_out)
    if cells.columns.empty and left_out:
        cause = f"no column names groups: '{left_out[0]}' is blank, or holds figures or a value for"
        cure = "Add a column with each stop's group, or with yes and no, such as low_income"
        raise InputError(table.name, f"{cause} each stop", cure)
    if cells.columns.empty:  # a bare list of stops is one group
        cells[file.partition(".")[0]] = "yes"
    for grouping in cells:
        for name, values in stops.groupby(_name_groups(table.name, cells[grouping]).to_numpy()):
            for part in filter(None, re.split(r"\s*[;|]\s*", str(name))):
                yield grouping, part, set().union(*(stops_of[value] for value in values))
    used = words.some([f"'{name}'" for name in cells])
    notes += [*table.notes, f"In {file}, {placing.describe()}, and the groups are by {used}."]
    if left_out:
        unused = words.some([f"'{name}'" for name in left_out])
        notes.append(f"In {file}, these columns do not name groups, and were not used: {unused}.")


def _find_stop_column(source: str, cells: pd.DataFrame, timetable: Timetable) -> Placing:
    keys = stop_keys(timetable)
    # Zones 1 to 3 may all be stop_ids by chance, so a header or many stops must speak for a column.
    found = {name: len(match_ids(cells[name].unique(), keys).found) for name in cells}
    headed = [name for name in cells if _names_stops(name)]
    most = max(found[name] for name in headed or cells)
    if most:
        likely = [name for name in headed or cells if 2 * found[name] > most]
        placing = find_placing(cells[likely], pd.Series(1.0, cells.index), keys)
        if placing.match.share >= (0.1 if headed else 0.5):
            return placing
    column = (headed or list(cells))[0]
    cause = (
        f"no column names the feed's stops: '{column}' has values such as "
        f"{cells[column].iloc[0][:40]!r}, and the feed has stop_ids such as {keys['stop_id'][0]!r}"
    )
    raise InputError(source, cause, _CURE)


def _names_stops(header: str) -> bool:
    meanings, text = find_count_meanings(header), " ".join(split_words(header))
    return "stop" in meanings and "other" not in meanings and not _NAMES_AN_AREA.search(text)


def _describes_the_stop(header: str) -> bool:
    is_position = find_count_meanings(header) & {"latitude", "longitude"}
    return bool(is_position or _DESCRIBES_THE_STOP.fullmatch(" ".join(split_words(header))))


def _is_grouping(column: pd.Series, stops: pd.Series) -> bool:
    """Not a blank column, nor figures such as a tract's income, nor another name for each stop."""
    values = column[~column.str.fullmatch(_MISSING)]
    if values.empty or _is_marks(values):
        return not values.empty
    header = " ".join(split_words(str(column.name)))
    if values.str.fullmatch(_NUMBER).all():
        if _MEASURES.search(header) or "%" in str(column.name):
            return False
        if not _NAMES_AN_AREA.search(header) and not values.str.fullmatch(r"\d+(\.0)?").all():
            return False
    is_one_each = values.nunique() >= max(0.9 * stops.nunique(), 20)
    return bool(_NAMES_AN_AREA.search(header)) or not is_one_each


def _is_marks(values: pd.Series) -> bool:
    return bool(values.str.casefold().isin(_YES | _NO).all())


def _name_groups(source: str, column: pd.Series) -> pd.Series:
    """Each row's group, or blank. Among marks such as "x", a blank is a no."""
    missing = column.str.fullmatch(_MISSING)
    if _is_marks(column[~missing]):
        is_yes = column.str.casefold().isin(_YES)
        marks = is_yes.map({True: "yes", False: "no"})
        return marks if is_yes[~missing].all() else marks.mask(missing, "")
    column = column.str.normalize("NFKC")
    for text in column[column.str.fullmatch(_EXPONENT)].unique():
        digits, _, power = re.sub("[.,]", "", text.upper()).partition("E+")
        if len(digits) <= int(power):
            cause = f"a spreadsheet has rounded the names under '{column.name}', as {text}"
            raise InputError(source, cause, "Export it again, with that column formatted as text")
        column = column.replace(text, digits[: int(power) + 1])
    if column[~missing].str.fullmatch(r"\d+\.0").all():  # whole numbers with blanks, from pandas
        column = column.str.removesuffix(".0")
    return column.mask(missing, "")


def _sort_key(name: str) -> tuple[bool, str, str]:
    """Yes before no, and ward 2 before ward 10."""
    return name != "yes", re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name
