"""An audit in a few sentences, for the terminal and the top of the report."""

from __future__ import annotations

from statistics import fmean
from typing import NamedTuple

import pandas as pd

from rcss_gtfs.auditing.connections import FEWEST_TO_RANK
from rcss_gtfs.base.words import amount, chance, count, interval, number, short
from rcss_gtfs.network.names import join, list_routes
from rcss_gtfs.outputs.findings.summary import Summary

_THIN_PERCENT = 50
_COVERED = {"trips": "the trips", "calls": "their timepoints", "connections": "the connections"}
_NEWS = {
    "on_time_percent": ("more buses are on time", "fewer buses are on time"),
    "riders_missed_percent": ("fewer riders miss a connection", "more riders miss a connection"),
}


class Point(NamedTuple):
    figure: str
    label: str
    sentence: str
    #: "better" or "worse" than in the earlier audit, or blank.
    tone: str = ""


class Verdict(NamedTuple):
    headline: str
    lead: str
    points: list[Point]
    cautions: list[str]


def build_verdict(summary: Summary, misfits: pd.DataFrame) -> Verdict:
    """`misfits` is as from `find_misfits`."""
    against, coverage = summary["against"], summary["coverage"]
    points = [_describe_on_time(summary)] if summary["observed_calls"] else []
    points += [_describe_gaps(summary)] if summary["gaps"] else []
    points.append(_describe_connections(summary))
    if len(misfits):
        worst, routes = next(misfits.itertuples()), misfits["route_id"].nunique()
        sentence = (
            f"Running times are wrong for part of the day on {count(routes, 'route')}. From "
            f"{worst.first_start} to {worst.last_start} on {worst.days}, route {worst.route_name} "
            f"is given {_minutes(worst.scheduled_minutes)} to {worst.to_stop_name}, and the usual "
            f"bus takes {number(worst.p50_minutes)}."
        )
        timed, every = coverage["routes_with_running_times"], len(coverage["routes"])
        if timed < every:
            sentence += f" The log shows running times for only {timed} of the {every} routes."
        points.append(Point(number(routes), f"route{'s' * (routes != 1)} mistimed", sentence))
    cautions = [*summary["warnings"], *(against["cautions"] if against else ())]
    if summary["trips_seen_percent"] < _THIN_PERCENT:
        cautions.append("The log lacks most trips, and those that it has may not be like the rest.")
    if any(row["observed"] < FEWEST_TO_RANK for row in summary["worst_connections"][:1]):
        cautions.append("No missed connection was seen often enough to rank it with confidence.")
    shares = [
        f"{chance(coverage[f'{kind}_seen'] / coverage[f'{kind}_due'])} of {words}"
        for kind, words in _COVERED.items()
        if coverage[f"{kind}_due"]
    ]
    lead = f"Counted from the log of {describe_days(summary)}, which saw {join(shares)}."
    if against:
        lead += f" The earlier audit is of {describe_days(against)}."
    return Verdict(_write_headline(summary), lead, points, cautions)


def describe_days(summary: Summary) -> str:
    if summary["days"] == 1:
        return str(summary["first_date"])
    return f"{number(summary['days'])} days from {summary['first_date']} to {summary['last_date']}"


def _write_headline(summary: Summary) -> str:
    if against := summary["against"]:
        verdicts = {name: against[name]["verdict"] for name in _NEWS}
        news = [
            _NEWS[name][v == "worse"] for name, v in verdicts.items() if v in ("better", "worse")
        ]
        if news:
            return ", and ".join(news).capitalize()
        if summary["observed_calls"] and verdicts["on_time_percent"] == "too few days":
            return "Too few days to tell a change since the earlier audit"
        if summary["observed_calls"]:
            return "No clear change since the earlier audit"
    if not summary["observed_calls"]:
        if not summary["gaps"]:
            return "The log saw too few buses to judge the service"
        return f"{number(_pool_gaps(summary, 'regular'))}% of the gaps between buses are regular"
    coverage = summary["coverage"]
    # The words "their first stop" already tell of one blind spot.
    is_partial = len(coverage["blind_spots"]["on_time"]) > coverage["first_stops_only"]
    buses = "the buses seen" if is_partial else "buses"
    headline = f"{number(summary['on_time_percent']['value'])}% of {buses} "
    headline += "leave their first stop on time" if coverage["first_stops_only"] else "are on time"
    # A share that is not the network's would be quoted as if it were.
    if summary["observed_connections"] and not coverage["blind_spots"]["connections"]:
        headline += f", and {_percent(summary['missed_percent'])} of connections are missed"
    return headline


def _describe_on_time(summary: Summary) -> Point:
    window = summary["settings"]
    stop = "their first stop" if summary["coverage"]["first_stops_only"] else "a timepoint"
    sentence = (
        f"{number(summary['on_time_percent']['value'])}% of buses leave {stop} from "
        f"{_minutes(window['early_min'])} early to {_minutes(window['late_min'])} late; "
        f"{number(summary['early_percent'])}% are earlier and "
        f"{number(summary['late_percent'])}% later."
    )
    return _make_point(summary, "on_time_percent", "on time", sentence)


def _describe_gaps(summary: Summary) -> Point:
    regular, bunched, long = (_pool_gaps(summary, kind) for kind in ("regular", "bunched", "long"))
    routes = list_routes(row["route_name"] for row in summary["gaps"])
    sentence = (
        f"Buses run to a headway on {routes}. Of the gaps between them, {number(regular)}% are "
        f"regular, {number(bunched)}% are bunched and {number(long)}% are long."
    )
    return Point(f"{number(regular)}%", "regular gaps", sentence)


def _pool_gaps(summary: Summary, kind: str) -> float:
    """The percentage of all gaps that are of that kind."""
    rows = summary["gaps"]
    shares = [row[f"{kind}_percent"] for row in rows]
    shares = [share["value"] if kind == "regular" else share for share in shares]
    return fmean(shares, [row["observed"] for row in rows])


def _describe_connections(summary: Summary) -> Point:
    if not summary["observed_connections"]:
        sentence = "The log never saw both buses of a connection that the timetable offers."
        return Point("–", "connections", sentence)
    sentence = (
        f"Of {count(summary['observed_connections'], 'connection')} seen, "
        f"{_percent(summary['missed_percent'])} were missed."
    )
    label = (
        "missed, of those seen" if summary["coverage"]["blind_spots"]["connections"] else "missed"
    )
    if summary["riders_missed_percent"]["value"] is None:
        return _make_point(summary, "missed_percent", label, sentence)
    sentence += (
        f" Counted by riders it is {_percent(summary['riders_missed_percent'])}, and costs them "
        f"about {amount(summary['lost_hours_a_day'])} hours a day."
    )
    if summary["against"]:  # a revision changes which connections there are, so riders decide
        return _make_point(summary, "riders_missed_percent", "missed, by riders", sentence)
    return _make_point(summary, "missed_percent", label, sentence)


def _make_point(summary: Summary, name: str, label: str, sentence: str) -> Point:
    figure = _percent(summary[name])
    compared = summary["against"] and summary["against"][name]
    if not compared or compared["change"]["value"] is None:
        return Point(figure, label, sentence)
    change, verdict = compared["change"], compared["verdict"]
    doubt = "too few days to be sure"
    if change["low"] is not None:
        doubt = f"95% interval {interval(change)}: {verdict}"
    sentence += (
        f" It was {_percent(compared['before'])}, a change of "
        f"{number(change['value'], 1, signed=True)} points ({doubt})."
    )
    return Point(figure, label, sentence, verdict if verdict in ("better", "worse") else "")


def _minutes(value: float) -> str:
    return f"{short(value)} minute{'s' * (value != 1)}"


def _percent(estimate: Summary) -> str:
    value = estimate["value"]
    return f"{short(value) if value < 10 else number(value)}%"
