"""Says what a change does, in one sentence that a scheduler could read to a board."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.words import count
from rcss_gtfs.edits.choosing import ChosenTrips, TripChooser
from rcss_gtfs.edits.days import name_days
from rcss_gtfs.edits.edit import Edit
from rcss_gtfs.edits.keys import read_clock_s
from rcss_gtfs.edits.names import FeedNames
from rcss_gtfs.network.names import join, list_routes, pad_numbers

#: The briefest sentences count the routes, if there are more than this.
_MOST_ROUTES = 4
#: More edits of running time than this are spoken of as one table.
_MOST_STRETCHES = 2


class Detail(IntEnum):
    """What a sentence leaves out to be short enough. Each step includes those before it."""

    FULL = 0
    #: "On some weekdays", in place of "on days like 5 January 2027".
    NO_DATES = 1
    #: "One way", in place of "toward Downtown".
    NO_HEADINGS = 2
    #: "Some trips of 6 routes", where edits of the same minutes differ in their days or hours.
    COUNTS = 3


class _Clause(NamedTuple):
    verb: str
    who: str
    #: What follows `who`, and its spelling after a number: "route 5 4 minutes" is hard to read.
    what: str
    what_after_number: str
    days: str
    hours: str
    is_plural: bool


def describe_edits(chooser: TripChooser, edits: Sequence[ChosenTrips], most_words: int) -> str:
    """Where the whole truth is too long, the sentence becomes vaguer, but never false."""
    edits = [own for own in edits if own.edit.takes_min is not None or own.seconds.any()]
    if not any(own.seconds.any() for own in edits):
        return "Keep every trip's times"
    table = [own for own in edits if own.edit.between]
    table = table if len(table) > _MOST_STRETCHES else []
    singles = [own for own in edits if not (table and own.edit.between)]
    singles.sort(key=lambda own: (own.edit.shift_min is None, own.edit.dwell_min is None))
    texts = []
    for detail in Detail:
        clauses = [_say_edits(chooser, own, detail) for own in _group(chooser, singles, detail)]
        clauses += [_say_table(chooser, table, detail)] if table else []
        texts.append(_join_clauses(clauses))
        if len(texts[-1].split()) <= most_words:
            break
    else:
        trips = np.unique(np.concatenate([own.trips for own in edits]))
        routes = (chooser.names.route_names[r] for r in np.unique(chooser.names.line[trips] // 2))
        texts.append(f"re-time {count(len(trips), 'trip')} of {list_routes(routes)}")
    return texts[-1][0].upper() + texts[-1][1:]


def name_lines(names: FeedNames, lines: Iterable[int], detail: Detail = Detail.FULL) -> str:
    """As in "route 5 toward Downtown and route 7"."""
    lines = set(lines)
    by_heading: dict[str, list[str]] = defaultdict(list)
    for line in sorted(lines, key=lambda n: (pad_numbers(names.route_names[n // 2]), n)):
        headings = names.name_headings(line // 2)
        heading = re.sub("^loop ", "on its loop ", headings.get(line, ""))
        heading = " one way" if detail >= Detail.NO_HEADINGS else f" {heading}"
        by_heading[heading * (not lines.issuperset(headings))].append(names.route_names[line // 2])
    # Whole routes come last, so that no heading seems to be theirs.
    parts = sorted(by_heading.items(), key=lambda part: not part[0])
    return join([_name_routes(routes, detail) + heading for heading, routes in parts])


def _name_routes(routes: Iterable[str], detail: Detail) -> str:
    routes = set(routes)
    is_counted = detail >= Detail.COUNTS and len(routes) > _MOST_ROUTES
    return count(len(routes), "route") if is_counted else list_routes(routes)


def _group(
    chooser: TripChooser, edits: Sequence[ChosenTrips], detail: Detail
) -> list[list[ChosenTrips]]:
    """Edits that do the same at the same times to different trips share a clause."""
    groups: list[tuple[object, list[ChosenTrips]]] = []
    for chosen in edits:
        edit = replace(chosen.edit, routes=(), direction=None, toward=None)
        edit = replace(edit, days=(), runs_on=(), same_times_too=False, hours=None)
        key = edit, detail < Detail.COUNTS and _say_when(chooser, chosen, detail)
        for their_key, group in groups:
            if key == their_key and not any(np.isin(o.trips, chosen.trips).any() for o in group):
                group.append(chosen)
                break
        else:
            groups.append((key, [chosen]))
    return [group for _, group in groups]


def _join_clauses(clauses: list[_Clause]) -> str:
    days, hours = ({getattr(clause, key) for clause in clauses} for key in ("days", "hours"))
    opening = ""
    if clauses[1:] and len(days) == 1:
        opening = days.pop() + (hours.pop() if len(hours) == 1 else "")
        clauses = [c._replace(days="", hours=c.hours * bool(hours)) for c in clauses]
    parts = []
    for before, clause in zip([None, *clauses], clauses, strict=False):
        verb, who = clause.verb, clause.who
        is_same = before is not None and before.who == who
        if before is not None and before.verb == verb == "run":
            verb, who = "", "" if is_same else who
        elif is_same:
            who = "them" if clause.is_plural else "it"
        ends_in_name = any(map(str.isdigit, who.rpartition(" ")[2]))
        what = clause.what_after_number if ends_in_name else clause.what
        what, comma, remark = what.partition(", which ")
        words = " ".join(filter(None, (verb, who, what)))
        parts.append(words + clause.days + clause.hours + comma + remark)
    text = ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{opening.strip()}, {text}" if opening else text


def _say_edits(chooser: TripChooser, edits: Sequence[ChosenTrips], detail: Detail) -> _Clause:
    """The edits all have the same minutes, at the same stops."""
    chosen = edits[0]
    edit, names, gains = chosen.edit, chooser.names, chosen.seconds[0] > 0
    minutes = count(abs(chosen.seconds[0]) // 60, "minute")
    visit = f" on visit {edit.visit}" if edit.visit else ""
    if edit.between:
        start, end = map(names.name_stop, edit.between)
        stretch = f"from {start} {'back to it' if start == end else f'to {end}'}{visit}"
        verb, what = "give", f"{minutes} {'more' if gains else 'less'} {stretch}"
        other = f"{'an extra' if gains else 'a cut of'} {minutes} {stretch}"
        if edit.takes_min is not None:
            verb, what = "let", f"take {count(edit.takes_min, 'minute')} {stretch}"
            other = what
    elif edit.at:
        what = (
            f"stand {minutes} {'longer' if gains else 'less'} at {names.name_stop(edit.at)}{visit}"
        )
        verb, other = "let", what
    else:
        way = "later" if gains else "earlier"
        verb, what, other = "run", f"{minutes} {way}", f"{way} by {minutes}"
    who, is_plural = _name_trips(names, edits, detail)
    if edit.between and all(own.edit.direction is None for own in edits):
        who = who.replace(" one way", "")  # the stretch says which way
    days, hours = _say_shared_when(chooser, edits, detail)
    if days is None or hours is None:
        who, is_plural = f"some trips of {who}", True
    return _Clause(verb, who, what, other, days or "", hours or "", is_plural)


def _say_table(chooser: TripChooser, table: Sequence[ChosenTrips], detail: Detail) -> _Clause:
    trips, which = np.unique(np.concatenate([own.trips for own in table]), return_inverse=True)
    added_s = np.sort(np.bincount(which, np.concatenate([own.seconds for own in table])))
    usual_s = added_s[len(added_s) // 2]
    who, is_plural = _name_trips(chooser.names, table, detail)
    when = [words or "" for words in _say_shared_when(chooser, table, detail)]
    line = chooser.names.line
    is_most = any(when) or 2 * len(trips) > np.isin(line, line[trips]).sum()
    trip = f"{'their' if is_plural else 'its'} usual trip"
    trip = trip if is_most else "the usual trip that they change"
    minutes = count(abs(usual_s) // 60, "minute")
    effect = f"add {minutes} to {trip}" if usual_s > 0 else f"take {minutes} off {trip}"
    what = f"new running times, which {effect if usual_s else f'leave {trip} as long as today'}"
    return _Clause("give", who, what, what, when[0], when[1], is_plural)


def _name_trips(names: FeedNames, edits: Sequence[ChosenTrips], detail: Detail) -> tuple[str, bool]:
    """Their routes and directions, and whether there are several routes."""
    lines: set[int] = set()
    by_destination: dict[str, set[int]] = defaultdict(set)
    for chosen in edits:
        own, toward = set(np.unique(names.line[chosen.trips]).tolist()), chosen.edit.toward
        routes = {line // 2 for line in own}
        # A destination is worth naming as the hub of many routes, or as a branch of one line.
        if toward and (len(routes) > 1 or _is_branch(names, own, toward)):
            by_destination[names.name_stop(toward)] |= routes
        else:
            lines |= own
    parts = [
        f"{_name_routes((names.route_names[route] for route in routes), detail)} toward {place}"
        for place, routes in by_destination.items()
    ]
    parts += [name_lines(names, lines, detail)] if lines else []
    return join(parts), len({line // 2 for line in lines}.union(*by_destination.values())) > 1


def _is_branch(names: FeedNames, lines: set[int], toward: str) -> bool:
    """Whether these lines of one route also have trips that go elsewhere."""
    route = min(lines) // 2
    elsewhere = names.list_trips(route)[~names.find_toward(route, toward)]
    return not lines.isdisjoint(names.line[elsewhere].tolist())


def _say_shared_when(
    chooser: TripChooser, edits: Sequence[ChosenTrips], detail: Detail
) -> list[str | None]:
    """The days and the hours of some edits. Either is None if the edits differ in it."""
    said = zip(*(_say_when(chooser, own, detail) for own in edits), strict=True)
    return [words[0] if len(set(words)) == 1 else None for words in said]


def _say_when(chooser: TripChooser, chosen: ChosenTrips, detail: Detail) -> tuple[str, str]:
    """The days and the hours, as in " on Saturdays" and " until 09:00"."""
    edit, hours = chosen.edit, _say_hours(chooser, chosen.edit)
    days = f" on {name_days(edit.days)}" if 0 < len(edit.days) < 7 else ""
    if edit.runs_on:
        services = np.unique(chooser.days.of_trip[chosen.trips])
        kinds = np.flatnonzero(chooser.days.runs[:, services].any(axis=1))
        dates = sum(len(chooser.timetable.day_types[kind].dates) for kind in kinds)
        named = join([f"{date.day} {date:%B %Y}" for date in edit.runs_on])
        days = f" on {named}" if dates == len(edit.runs_on) else f" on days like {named}"
        if detail >= Detail.NO_DATES or len(edit.runs_on) > 2:
            usual = edit.days or chooser.days.list_days(services)
            return f" on some {name_days(usual) if len(usual) < 7 else 'days'}", hours
    if edit.same_times_too and days:
        own = chooser.find_on_days(chosen.trips, edit.days, edit.runs_on, False)
        days += " (and the same trips on other days)" * bool((~own[0] | own[1]).any())
    return days, hours


def _say_hours(chooser: TripChooser, edit: Edit) -> str:
    """Names only those ends of the hours that leave some trip out."""
    if not edit.hours:
        return ""
    all_day = replace(edit, hours=None)
    start_s = chooser.names.start_s[chooser.choose_by_keys(all_day)[0]]
    start, end = edit.hours
    has_earlier, has_later = start_s.min() < read_clock_s(start), start_s.max() >= read_clock_s(end)
    if has_earlier:
        return f" from {start} to {end}" if has_later else f" from {start}"
    return f" until {end}" if has_later else ""
