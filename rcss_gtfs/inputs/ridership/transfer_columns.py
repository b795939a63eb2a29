"""Tells a table of transfers from other ridership, and what each of its columns is."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import PurePath

from rcss_gtfs.config.ridership import TRANSFER_ROLES
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.headers import find_count_meanings, find_weekdays
from rcss_gtfs.inputs.ridership.columns import CURE, SUBTOTAL, Columns, has_total, is_numeric
from rcss_gtfs.inputs.ridership.places import route_keys, stop_keys
from rcss_gtfs.inputs.ridership.wide import unfold_across
from rcss_gtfs.inputs.tables import Table, match_ids, split_words

_TRANSFER = re.compile(r"transfer|xfer|umst[ei]{2}g|correspondance|tra(n)?sbordo|overstap")
_BEFORE = re.compile(r"from|prev|prior|first|issu|feeder|orig|source|^(von|de|desde)$")
_AFTER = re.compile(r"^to(route|line|stop|rte)|next|second|receiv|accept|redeem|dest|connecting")
_COUNTS = {"riders", "on", "count", "total", "average", "trips"}
_LABELS = {"other", "code", "name", "date", "days", "time", "stop", "route", "rider", "trip"}
#: The share of a table's labels that must agree with a guess about it.
_MOSTLY = 0.8


def find_transfer_columns(
    table: Table, timetable: Timetable, given: Mapping[str, str]
) -> tuple[Table, Columns] | None:
    """The table with one count a row, and its columns. None if it is not of transfers.

    The roles are from_route, to_route, stop, split and boardings, which holds the transfers.
    """
    if not len(table.sample):
        return None
    if _is_matrix(table, timetable):
        table, given = _unfold_matrix(table), {}
    named = {
        role: [column for column in table.header if split_words(column) == split_words(name)][:1]
        for role, name in given.items()
    }
    named = {role: names for role, names in named.items() if names or not given[role]}
    if named.get("boardings") and not any(named.get(role) for role in TRANSFER_ROLES):
        return None
    values = {
        name: [cell for cell in table.sample[name].unique().to_pylist() if cell]
        for name in table.header
    }
    free = [name for name in table.header if [name] not in named.values()]
    routes = [name for name in free if _names_routes(name)]
    before = named.get("from_route", [name for name in routes if _is_before(name)])
    others = [name for name in routes if name not in before]
    after = named.get("to_route", [name for name in others if _is_after(name)] or others)
    if not before and any(map(_is_after, after)):
        before = named.get("from_route", [name for name in others if name not in after])
    stops = [name for name in free if "stop" in find_count_meanings(name) and name not in routes]
    boarded = [name for name in stops if not _is_before(name)]
    boarded = [name for name in boarded if "off" not in find_count_meanings(name)]

    numbers = [n for n in free if n not in routes + stops and _may_count(n, values[n])]
    of_transfers = named.get("transfers") or [name for name in numbers if _says_transfer(name)]
    of_riders = [n for n in numbers if n not in of_transfers and find_count_meanings(n) & _COUNTS]
    is_said = any(map(_says_transfer, (PurePath(table.name).name, table.title, *routes)))
    is_said |= any(named.get(role) for role in TRANSFER_ROLES)
    meanings = frozenset[str]().union(*map(find_count_meanings, free))
    if before and after:
        # Journeys may name their first and last routes, and fare taps the route before, if any.
        is_filled = 1 - table.sample[before[0]].to_pylist().count("") / len(table.sample) > _MOSTLY
        has_ends = 0 < len(boarded) < len(stops)
        if not of_transfers and not (is_filled and (is_said or (numbers and not has_ends))):
            return None
    elif not (before or after or stops) or not of_transfers:
        return None
    elif not is_said and (numbers != of_transfers or meanings & {"rider", "time"}):
        return None  # one fare among others, or a mark on a fare tap
    elif of_riders and not named.get("transfers"):
        return None
    counts = _choose_counts(table, of_transfers or of_riders or numbers)
    if not counts and not meanings & {"rider", "time", "date"} and len(free) > 3:
        raise InputError(table.name, "no column counts its transfers", CURE)
    roles = {
        "from_route": before,
        "to_route": after,
        "stop": named.get("stop", boarded or stops),
        "boardings": counts,
    }
    taken = {name for names in roles.values() for name in names}
    roles["split"] = [name for name in free if name not in taken and has_total(values[name])]
    return table, Columns({role: names for role, names in roles.items() if names})


def _says_transfer(text: str) -> bool:
    return any(map(_TRANSFER.search, split_words(text)))


def _is_before(name: str) -> bool:
    return any(map(_BEFORE.search, split_words(name)))


def _is_after(name: str) -> bool:
    return "to" in find_count_meanings(name) or any(map(_AFTER.search, split_words(name)))


def _names_routes(name: str) -> bool:
    """As `From route` does, and `Transfer to`, but not `Route direction` or `Transfers to`."""
    words, meanings = split_words(name), find_count_meanings(name)
    if "route" in meanings or re.search("route$", "".join(words)):
        return not meanings & {"stop", "direction", "other", "riders", "total", "count"}
    is_bare = bool(words) and words[-1] in ("from", "to") and not meanings & {"stop", "date"}
    return is_bare and len(words) == 2 and _says_transfer(name) and not words[0].endswith("s")


def _may_count(name: str, values: list[str]) -> bool:
    meanings = find_count_meanings(name)
    if {"transfers", "xfers"} & {*split_words(name)}:
        meanings -= {"rider"}  # as in `Card transfers`
    is_id = "id" in meanings and not re.search(r"^(num|number|no)\b", " ".join(split_words(name)))
    is_period = meanings & {"day", "week", "month", "quarter", "year", "direction", "period"}
    is_label = is_id or meanings & _LABELS or (is_period and not _says_transfer(name))
    return not is_label and is_numeric(values)


def _choose_counts(table: Table, names: list[str]) -> list[str]:
    """The total if there is one, or else a column for each day type."""
    totals = [name for name in names if "total" in find_count_meanings(name)]
    if len(totals) == 1:
        return totals
    if len(names) > 1 and len({*map(find_weekdays, names)} - {0}) < len(names):
        cause = f"it is unclear which column counts the transfers: {' or '.join(names[:6])}"
        raise InputError(table.name, cause, CURE)
    return names


def _list_top(table: Table) -> list[str]:
    return [name for name in table.header[1:] if not re.fullmatch(SUBTOTAL, name, re.IGNORECASE)]


def _is_matrix(table: Table, timetable: Timetable) -> bool:
    """Routes down the side and along the top. Small numbers may as well be stops, or hours."""
    corner, top = table.header[0], _list_top(table)
    if len(top) < 2 or len(match_ids(top, route_keys(timetable)).found) < 2:
        return False
    side = table.sample[corner].unique().to_pylist()
    share = min(match_ids(labels, route_keys(timetable)).share for labels in (top, side))
    if any(map(_says_transfer, (PurePath(table.name).name, table.title, corner))):
        return share > 0.5
    is_square = len({*top} & {*side}) > _MOSTLY * max(len(top), len(side))
    are_stops = match_ids(top, stop_keys(timetable)).share > 0.5
    if "route" in find_count_meanings(corner):
        return share > 0.5 and (is_square or _is_before(corner) or _is_after(corner))
    return share > _MOSTLY and is_square and not are_stops


def _unfold_matrix(table: Table) -> Table:
    corner = table.header[0]
    ways = [word for word in split_words(corner) if _is_before(word) or _is_after(word)]
    down, across = "from route", "to route"
    if ways and not _is_before(ways[0]):
        down, across = across, down
    rows = unfold_across(table, {corner: down}, _list_top(table), across, "transfers")
    if not ways:
        rows.assumed.append(
            f"In {table.name}, riders are assumed to change from the route at the side to the "
            "route at the top."
        )
    return rows
