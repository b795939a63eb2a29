"""What a new timetable does to the hours that buses are out, and to their layovers and breaks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.guardrails import split_retiming
from rcss_gtfs.network import Day, build_day, compute_bus_hours, find_inferred
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.network.matching import has_same_trips
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.findings.findings import Findings


class BusTime(NamedTuple):
    """Of the scored day. Pairs are today's figure and the new one."""

    #: What new running times add to the bus hours. None if the trips are not today's.
    running_hours: float | None
    layover_hours: tuple[float, float]
    #: Layovers of at least `guardrails.break_min`.
    breaks: tuple[int, int]
    #: Those that are no longer breaks only because late buses' time now counts as running.
    breaks_now_running: int
    #: Whether any trip's bus was inferred, as the feed gives it no block.
    is_inferred: bool


def measure_bus_time(findings: Findings) -> BusTime:
    before, after, day_type = findings.before, findings.after, findings.evaluation.day_type
    today, running_hours = build_day(before, day_type), None
    if has_same_trips(before.timetable, after.timetable):
        retiming = Retiming.between(before.timetable, after.timetable)
        new, running_s = retiming.move(today), split_retiming(before.timetable, retiming)[2]
        unpadded = new._replace(arrival_s=new.arrival_s.copy())
        unpadded.arrival_s[new.first_call[1:] - 1] -= running_s[new.trips]
        running_hours = compute_bus_hours(new) - compute_bus_hours(unpadded)
    else:
        new = unpadded = build_day(after, findings.find_new_day_type(day_type))
    old_s, new_s, unpadded_s = map(_list_layovers_s, (today, new, unpadded))
    break_s = 60 * findings.config.guardrails.break_min - ROUNDING_S
    was_break = old_s >= break_s if running_hours is not None else False
    return BusTime(
        running_hours=running_hours,
        layover_hours=(old_s.sum() / 3600, new_s.sum() / 3600),
        breaks=(int(np.sum(old_s >= break_s)), int(np.sum(new_s >= break_s))),
        breaks_now_running=int(np.sum(was_break & (unpadded_s >= break_s) & (new_s < break_s))),
        is_inferred=bool(find_inferred(before, today).any()),
    )


def _list_layovers_s(day: Day) -> Floats:
    follows = (day.previous >= 0) & (day.block >= 0)
    return (day.start_s[follows] - day.end_s[day.previous[follows]]).clip(0)
