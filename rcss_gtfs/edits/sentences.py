"""Says what a change does, in one sentence that a scheduler could read to a board."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.words import count
from rcss_gtfs.edits.choosing import ChosenTrips, TripChooser
from rcss_gtfs.edits.days import name_days
from rcss_gtfs.edits.edit import Edit
from rcss_gtfs.edits.keys import read_clock_s
from rcss_gtfs.edits.names import FeedNames
from rcss_gtfs.network.names import join, list_routes

#: A longer sentence is said more briefly, to leave room for its reason.
_MOST_WORDS = 30
#: More edits of running time than this are spoken of as one table.
_MOST_STRETCHES = 2


class _Clause(NamedTuple):
    verb: str
    who: str
    #: What follows `who`, and its spelling after a number: "route 5 4 minutes" is hard to read.
    what: str
    what_after_number: str
    days: str
    hours: str
    is_plural: bool


def describe_edits(chooser: TripChooser, edits: Sequence[ChosenTrips]) -> str:
    """Where the whole truth is too long, the sentence becomes vaguer, but never false."""
    edits = [own for own in edits if own.edit.takes_min is not None or own.seconds.any()]
    if not any(own.seconds.any() for own in edits):
        return "Keep every trip's times"
    table = [own for own in edits if own.edit.between]
    table = table if len(table) > _MOST_STRETCHES else []
    singles = [own for own in edits if not (table and own.edit.between)]
    singles.sort(key=lambda own: (own.edit.shift_min is None, own.edit.dwell_min is None))
    for brevity in range(3):
        clauses = [_say_edit(chooser, own, brevity) for own in singles]
        text = _join_clauses(clauses + ([_say_table(chooser, table, brevity)] if table else []))
        if len(text.split()) <= _MOST_WORDS:
            break
    else:
        trips = np.unique(np.concatenate([own.trips for own in edits]))
        routes = (chooser.names.route_names[r] for r in np.unique(chooser.names.line[trips] // 2))
        text = f"re-time {count(len(trips), 'trip')} of {list_routes(routes)}"
        text += f", in {count(len(edits), 'edit')}"
    return text[0].upper() + text[1:]


def name_lines(names: FeedNames, lines: Iterable[int], brevity: int = 0) -> str:
    """As in "route 5 toward Downtown and route 7"."""
    lines = set(lines)
    by_heading: dict[str, list[str]] = defaultdict(list)
    for line in sorted(lines):
        headings = names.name_headings(line // 2)
        heading = "" if lines.issuperset(headings) else f" {headings[line]}"
        by_heading[heading].append(names.route_names[line // 2])
    if brevity > 1 or (brevity and len(by_heading) > 1):
        routes = set(itertools.chain(*by_heading.values()))
        is_counted = brevity > 1 and len(routes) > 3
        who = count(len(routes), "route") if is_counted else list_routes(routes)
        if not any(by_heading):
            return who
        return f"some trips of {who}" if "" in by_heading else f"{who} one way"
    # Whole routes come last, so that no heading seems to be theirs.
    parts = sorted(by_heading.items(), key=lambda part: not part[0])
    return join(
        [
            list_routes(routes) + heading.replace(" loop", " on its loop", 1)
            for heading, routes in parts
        ]
    )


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


def _say_edit(chooser: TripChooser, chosen: ChosenTrips, brevity: int) -> _Clause:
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
    who, is_plural = _name_trips(names, [chosen], brevity)
    return _Clause(verb, who, what, other, *_say_when(chooser, chosen, brevity), is_plural)


def _say_table(chooser: TripChooser, table: Sequence[ChosenTrips], brevity: int) -> _Clause:
    trips, which = np.unique(np.concatenate([own.trips for own in table]), return_inverse=True)
    added_s = np.sort(np.bincount(which, np.concatenate([own.seconds for own in table])))
    usual_s = added_s[len(added_s) // 2]
    who, is_plural = _name_trips(chooser.names, table, brevity)
    days, hours = (
        set(said) for said in zip(*(_say_when(chooser, own, brevity) for own in table), strict=True)
    )
    when = [said.pop() if len(said) == 1 else "" for said in (days, hours)]
    line = chooser.names.line
    is_most = any(when) or 2 * len(trips) > np.isin(line, line[trips]).sum()
    trip = f"{'their' if is_plural else 'its'} usual trip"
    trip = trip if is_most else "the usual trip that they change"
    minutes = count(abs(usual_s) // 60, "minute")
    effect = f"add {minutes} to {trip}" if usual_s > 0 else f"take {minutes} off {trip}"
    what = f"new running times, which {effect if usual_s else f'leave {trip} as long as today'}"
    return _Clause("give", who, what, what, when[0], when[1], is_plural)


def _name_trips(names: FeedNames, edits: Sequence[ChosenTrips], brevity: int) -> tuple[str, bool]:
    """Their routes and directions, and whether there are several routes."""
    lines = np.unique(names.line[np.concatenate([own.trips for own in edits])]).tolist()
    routes = {line // 2 for line in lines}
    toward, *others = {own.edit.toward for own in edits}
    if toward and not others:
        # One destination may be a branch of a line, or the hub of many.
        flags = [(names.list_trips(r), names.find_toward(r, toward)) for r in routes]
        is_branch = any(np.isin(names.line[trips[~own]], lines).any() for trips, own in flags)
        if is_branch or len(routes) > 1:
            whole = name_lines(names, (2 * r + d for r in routes for d in (0, 1)), brevity)
            return f"{whole} toward {names.name_stop(toward)}", len(routes) > 1
    return name_lines(names, lines, brevity), len(routes) > 1


def _say_when(chooser: TripChooser, chosen: ChosenTrips, brevity: int) -> tuple[str, str]:
    """The days and the hours, as in " on Saturdays" and " until 09:00"."""
    edit = chosen.edit
    days = f" on {name_days(edit.days)}" if 0 < len(edit.days) < 7 else ""
    if edit.runs_on:
        services = np.unique(chooser.days.of_trip[chosen.trips])
        kinds = np.flatnonzero(chooser.days.runs[:, services].any(axis=1))
        dates = sum(len(chooser.timetable.day_types[kind].dates) for kind in kinds)
        named = join([f"{date.day} {date:%B %Y}" for date in edit.runs_on])
        days = f" on {named}" if dates == len(edit.runs_on) else f" on days like {named}"
        if brevity > 1 or len(edit.runs_on) > 2 - brevity:
            days = f" on some {name_days(edit.days or chooser.days.list_days(services))}"
    if edit.same_times_too and days:
        own = chooser.find_on_days(chosen.trips, edit.days, edit.runs_on, False)
        days += " (and the same trips on other days)" * bool((~own[0] | own[1]).any())
    return days, _say_hours(chooser, edit)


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
