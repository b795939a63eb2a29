"""Holds a revised timetable to the guardrails.

It knows nothing of how the revision was found, and shares no code with the search's limits. What
the two do share is `network`'s account of today: its blocks, gaps, pulses and transfer rules.
"""

from __future__ import annotations

import datetime as dt
from collections import defaultdict

from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.duties import Duties
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.outputs.feed.check import Check, Faults
from rcss_gtfs.outputs.feed.replanned import find_replanning_faults
from rcss_gtfs.outputs.feed.retimed import find_retiming_faults

BREAKS_KEPT = "Drivers keep their breaks"
_MOST_FAULTS = 20
#: The checks that no setting of their own leaves out, and their names in `Guardrails.turned_off`.
_TURNED_OFF_AS = {
    "running": "running_times",
    "shift": "max_shift_min",
    "dwell": "max_added_dwell_min",
    "fixed": "pins",
    "layover": "min_layover_min",
    "fleet": "extra_buses",
    "hours": "max_added_hours_percent",
    "even": "even_headway_max_min",
    "gaps": "max_gap_ratio",
    "order": "overtaking",
    "transfers": "keep_timed_transfers",
}


def check_guardrails(
    before: TransitNetwork,
    after: TransitNetwork,
    config: Config,
    new_headways: bool = False,
    running_times: bool = False,
    start: dt.date | None = None,
    duties: Duties | None = None,
) -> tuple[Check, ...]:
    """Every guardrail on times and buses that the configuration asks for, on every day type.

    With new headways a trip has no counterpart today, so lines are compared in place of trips.
    `running_times` says that there was a log to revise them by. With a `start`, the night on
    which buses pass from one timetable to the other is checked too. Where `duties`
    cover a block, they say who needs a break, so the block is not checked for breaks.
    """
    running_times = running_times and config.running_times.mode != "keep"
    running_times |= not config.guardrails.is_on("running_times")
    if new_headways:
        found = find_replanning_faults(before, after, config)
    else:
        in_runs = None if duties is None else duties.is_worked
        found = find_retiming_faults(before, after, config, running_times, start, in_runs)
    by_guardrail: dict[str, list[Faults]] = defaultdict(list)
    for faults in found:
        if _TURNED_OFF_AS.get(faults.guardrail) not in config.guardrails.turned_off:
            by_guardrail[faults.guardrail].append(faults)
    names = _name_guardrails(config.guardrails)
    return tuple(_gather(names[key], by_guardrail[key]) for key in names if key in by_guardrail)


def _name_guardrails(limits: Guardrails) -> dict[str, str]:
    extra = f", plus {limits.extra_buses}" if limits.extra_buses else ""
    return {
        "trips": "Every trip runs on the same days and makes the same calls",
        "running": "No bus runs faster between stops than today",
        "same running": "Running times between stops are today's",
        "forwards": "No time runs backwards",
        "minutes": "Changes are whole minutes",
        "shift": f"A trip starts within {limits.max_shift_min} minutes of today",
        "dwell": f"A trip gains at most {limits.max_added_dwell_min} minutes of dwell at a stop",
        "fixed": "Rail, ferries and whatever is pinned keep their times",
        "layover": f"No layover falls below {limits.min_layover_min} minutes, or today's if less",
        "empty runs": "A bus that starts its next trip elsewhere keeps time to drive there",
        "fleet": f"No more buses are needed than today{extra}",
        "breaks": BREAKS_KEPT,
        "hours": f"Shifts and dwell add at most {limits.max_added_hours_percent:g}% to bus hours",
        "even": "An even headway stays even within its period",
        "gaps": f"No gap grows past {limits.max_gap_ratio:g} times the longer headway around it",
        "order": "No bus overtakes the one before it",
        "clock-face": "Departures that repeat each hour go on repeating",
        "pulses": "Lines that leave a hub together still do",
        "day length": "No line's day gets shorter",
        "span": "Every line keeps its span of service and its stops",
        "twins": "Trips that share their times today still do",
        "connections": "The day's last timed connections still work",
        "transfers": "The agency's timed and in-seat transfers in transfers.txt still work",
        "appointments": "The buses that serve each appointment today still do",
    }


def _gather(name: str, found: list[Faults]) -> Check:
    sentences = [sentence for faults in found for sentence in faults.sentences]
    if (rest := len(sentences) - _MOST_FAULTS) > 0:
        sentences[_MOST_FAULTS:] = [f"There are {rest:,} more faults."]
    return Check(name, tuple(sentences), frozenset().union(*(faults.trip_ids for faults in found)))
