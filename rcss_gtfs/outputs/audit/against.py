"""Sets an audit against an earlier one, to say whether a revision worked."""

from __future__ import annotations

import datetime as dt
import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rcss_gtfs.base import limits
from rcss_gtfs.base.words import count, number
from rcss_gtfs.config import AuditSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.better import is_better, is_worse
from rcss_gtfs.outputs.audit.agency import has_same_name, read_network
from rcss_gtfs.outputs.audit.summary import FORMAT_VERSION, AuditFindings, list_rows
from rcss_gtfs.outputs.findings.summary import Summary

#: Each figure that is compared, and its sign: 1 if more is better.
_FIGURES = {
    "on_time_percent": 1,
    "missed_percent": -1,
    "wait_minutes": -1,
    "riders_missed_percent": -1,
    "riders_lost_minutes": -1,
}
_PAIR = ("node", "from_route_id", "from_direction", "to_route_id", "to_direction")
_RULES_SHARE = 0.005  # of the calls, counted by rules that have changed
_UNLIKE_SHARE = 0.2  # of the days, on another part of the week


def read_earlier(folder: Path, settings: AuditSettings) -> Summary:
    """What a comparison takes from an earlier audit's folder, or from its summary.json."""
    path = folder / "summary.json" if folder.is_dir() else folder
    cure = "Give the folder that an earlier `rcss-gtfs audit` wrote"
    try:
        limits.WHOLE_FILE_BYTES.check(path, path.stat().st_size)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", cure) from None
    try:
        stored = json.loads(raw)
        if stored["status"] != "audited":
            raise InputError(path, "is not the summary of an audit", cure)
        if (version := stored["format_version"]) != FORMAT_VERSION:
            raise InputError(path, f"has format_version {version!r}", "Upgrade rcss-gtfs")
        for name, value in vars(settings).items():
            if (then := stored["settings"][name]) != value:
                cause = f"was made with {name} = {then}, and this audit has {value}"
                raise InputError(path, cause, "Give both the same settings under [audit]")
        return _take(stored) | {"network": read_network(stored, path)}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(path, f"is damaged ({error!r:.80})", cure) from None


def compare_audits(earlier: Summary, summary: Summary, found: AuditFindings) -> Summary:
    """The summary's `against`. Routes and connections are matched by their ids."""
    connections = list_rows(found.connections.table, "missed")
    rows = {tuple(row[key] for key in _PAIR): row for row in connections}
    return {
        "first_date": min(earlier["dates"]).isoformat(),
        "last_date": max(earlier["dates"]).isoformat(),
        "days": len(earlier["dates"]),
        **{name: _compare(earlier[name], summary[name], sign) for name, sign in _FIGURES.items()},
        "routes": [
            {key: route[key] for key in ("route_id", "route_name")}
            | {"on_time_percent": _compare(before, route["on_time_percent"], 1)}
            for route in summary["routes"]
            if (before := earlier["routes"].get(route["route_id"]))
        ],
        "worst_connections": [
            {key: rows[pair][key] for key in (*_PAIR, "node_name")}
            | {"missed_percent": _compare(before, rows[pair]["missed_percent"], -1)}
            for pair, before in earlier["connections"].items()
            if pair in rows
        ],
        "connections_gone": sum(pair not in rows for pair in earlier["connections"]),
        "gaps": [
            {key: row[key] for key in ("route_id", "route_name", "direction", "heading")}
            | {"regular_percent": _compare(before, row["regular_percent"], 1)}
            for row in summary["gaps"]
            if (before := earlier["gaps"].get((row["route_id"], row["direction"])))
        ],
        "cautions": [
            *_compare_periods(earlier["dates"], _read_dates(summary)),
            *_compare_counting(earlier, summary, found),
        ],
    }


def _take(stored: Any) -> Summary:
    """Only what is used, each in its own type, so that damage shows here."""

    def take(figure: Any) -> Summary:
        ends = {end: figure[end] for end in Estimate._fields}
        if not all(end is None or math.isfinite(end) for end in ends.values()):
            raise ValueError(figure)
        return ends

    if not (dates := _read_dates(stored)):
        raise ValueError("no dates")
    return {name: take(stored[name]) for name in _FIGURES} | {
        "dates": dates,
        "routes": {row["route_id"]: take(row["on_time_percent"]) for row in stored["routes"]},
        "gaps": {
            (row["route_id"], row["direction"]): take(row["regular_percent"])
            for row in stored.get("gaps", ())
        },
        # Release 0.1.0 did not say how much it saw.
        "seen_percent": {
            kind: float(stored["coverage"][f"{kind}_seen_percent"] or 0)
            for kind in ("calls", "connections")
            if "coverage" in stored
        },
        "connections": {
            tuple(row[key] for key in _PAIR): take(row["missed_percent"])
            for row in stored["worst_connections"]
        },
    }


def _read_dates(summary: Summary) -> list[dt.date]:
    return [dt.date.fromisoformat(date) for date in summary["dates"]]


def _compare(before: Summary, after: Summary, sign: int) -> Summary:
    """The two audits' days are independent draws, so the errors on each side add in square."""
    change: Summary = dict.fromkeys(Estimate._fields)
    verdict = "too few days"
    if None not in (before["value"], after["value"]):
        change["value"] = round(after["value"] - before["value"], 2)
    if None not in (*before.values(), *after.values()):
        old, new, value = Estimate(**before), Estimate(**after), change["value"]
        low = value - math.hypot(new.value - new.low, old.high - old.value)
        high = value + math.hypot(new.high - new.value, old.value - old.low)
        change |= {"low": round(low, 2), "high": round(high, 2)}
        gain = Estimate(**change) if sign > 0 else -Estimate(**change)
        verdict = "better" if is_better(gain) else "worse" if is_worse(gain) else "within chance"
    return {"before": before, "after": after, "change": change, "verdict": verdict}


def _compare_periods(before: list[dt.date], after: list[dt.date]) -> Iterator[str]:
    if shared := len(set(before) & set(after)):
        yield (
            f"The two audits' periods overlap: they share {count(shared, 'day')}, which hides "
            "part of any change."
        )
    elif min(before) <= max(after) and min(after) <= max(before):
        first, last = max(min(before), min(after)), min(max(before), max(after))
        yield (
            f"The two audits' periods overlap from {first} to {last}, so they do not show a time "
            "before a change and a time after it."
        )
    elif min(before) > max(after):
        yield "The audit given as the earlier is of later days."
    weeks = [Counter(max(date.weekday(), 4) for date in dates) for dates in (before, after)]
    shares = [(weeks[0][day] / len(before), weeks[1][day] / len(after)) for day in (4, 5, 6)]
    if any(abs(then - now) > _UNLIKE_SHARE for then, now in shares):
        yield "A change may come from the two audits' mix of weekdays and weekends."


def _compare_counting(earlier: Summary, summary: Summary, found: AuditFindings) -> Iterator[str]:
    """What else may differ between the two audits, besides how the buses ran."""
    network = earlier["network"]
    if network.agencies and not has_same_name(network, found.agencies):
        yield (
            f"The earlier audit names its agency {', '.join(network.agencies)}. It is taken for "
            "this one, since most of its stops and routes are the same."
        )
    for kind, then in earlier["seen_percent"].items():
        now = summary["coverage"][f"{kind}_seen_percent"] or 0
        if min(then, now) < max(then, now) / 2:
            yield (
                f"The earlier log saw {number(then)}% of the {kind} and this one {number(now)}%, "
                "so a change may come from what each could see."
            )
    changed_rules = found.on_time.judged_otherwise + found.connections.same_bus
    if not earlier["seen_percent"] and changed_rules > _RULES_SHARE * summary["observed_calls"]:
        yield (
            "The earlier audit was made by an older release, which could count a bus as early "
            "where nobody boards, as late on service that runs to a headway, or as a connection "
            "with itself. For a fair comparison, make that audit again."
        )
