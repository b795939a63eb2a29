"""The limits that keep drivers' runs workable, and within the agency's rules."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.base.words import short
from rcss_gtfs.config import Config
from rcss_gtfs.duties.duties import Duties, Interval, IntervalKind, list_anchor_moves
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.limits import Limits, Reason, join, limit
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming

#: These may not grow past their bound. The other kinds may not shrink below theirs.
_CAPPED = (IntervalKind.PIECE, IntervalKind.SPREAD)
_SETTINGS = {
    IntervalKind.TURN: "min_layover_min",
    IntervalKind.TRAVEL: "min_break_min",
    IntervalKind.BREAK: "min_break_min",
    IntervalKind.PIECE: "max_piece_min",
    IntervalKind.SPREAD: "max_spread_min",
}


def limit_runs(
    network: TransitNetwork,
    duties: Duties | None,
    config: Config,
    day_types: Iterable[DayType] | None = None,
) -> Limits:
    """What the runs allow the trips of every day type, or of those given."""
    if duties is None or not config.duties.keep_runs:
        nothing = np.zeros(0, np.int32)
        return limit(nothing, nothing, 0, Reason.RUN)
    earlier, later, room_s = _list_rows(duties, config)
    timetable, binds = network.timetable, np.ones(len(room_s), bool)
    if day_types is not None:
        services = {service for day_type in day_types for service in day_type.services}
        is_running = timetable.trips["service_id"].isin(services).to_numpy()
        is_chosen = np.append(np.repeat(is_running[timetable.trip_of_call], 2), False)
        binds = is_chosen[earlier] | is_chosen[later]
    return join([limit(earlier[binds], later[binds], room_s[binds].astype(float), Reason.RUN)])


def find_run_faults(
    network: TransitNetwork, duties: Duties | None, config: Config, retiming: Retiming
) -> tuple[Fault, ...]:
    """Each rule of a run that the new times break."""
    if duties is None or not config.duties.keep_runs:
        return ()
    earlier, later, room_s = _list_rows(duties, config)
    moves_s = list_anchor_moves(retiming.arrival_s, retiming.departure_s)
    excess_s = moves_s[earlier] - moves_s[later] - room_s
    bounds_s, broken = _find_bounds_s(duties, config), np.flatnonzero(excess_s > 0).tolist()
    faults: dict[tuple[str, int, int], Fault] = {}
    # A gap that is too short may break two rules at once. The stricter one is named.
    for row in sorted(broken, key=lambda row: room_s[row]):
        interval = duties.intervals[row]
        new_s = interval.today_s + moves_s[interval.end_anchor] - moves_s[interval.start_anchor]
        calls = [anchor // 2 for anchor in (earlier[row], later[row]) if anchor >= 0]
        trips = np.searchsorted(network.timetable.first_call, calls, side="right") - 1
        sentence = _describe(interval, int(new_s), bounds_s[interval.kind])
        fault = Fault("keep_runs", sentence, tuple(trips))
        faults.setdefault((interval.owner, earlier[row], later[row]), fault)
    return tuple(faults[key] for key in sorted(faults))


def find_covered_trips(duties: Duties) -> Flags:
    """The trips whose drivers' breaks the runs govern, in place of the blocks."""
    return duties.is_worked


def _find_bounds_s(duties: Duties, config: Config) -> dict[IntervalKind, int]:
    rules = config.duties
    return dict.fromkeys(IntervalKind, 0) | {
        IntervalKind.TURN: 60 * config.guardrails.min_layover_min,
        # The feed does not say how long the way to a relief takes, so it is kept like a break.
        IntervalKind.TRAVEL: 60 * rules.min_break_min,
        IntervalKind.BREAK: 60 * rules.min_break_min,
        IntervalKind.PIECE: 60 * (rules.max_piece_min or 0) or duties.longest_piece_s,
        IntervalKind.SPREAD: 60 * (rules.max_spread_min or 0) or duties.longest_spread_s,
    }


def _list_rows(duties: Duties, config: Config) -> tuple[Ints, Ints, Ints]:
    """For each interval, the earlier event, the later one and the room, as `Limits` has them."""
    bounds_s = _find_bounds_s(duties, config)
    rows = [
        (each.end_anchor, each.start_anchor, bounds_s[each.kind] - each.today_s)
        if each.kind in _CAPPED
        else (each.start_anchor, each.end_anchor, each.today_s - bounds_s[each.kind])
        for each in duties.intervals
    ]
    earlier, later, room_s = np.array(rows, np.int64).reshape(-1, 3).T
    return earlier, later, room_s.clip(0)


def _describe(interval: Interval, new_s: int, bound_s: int) -> str:
    kind, owner, name = interval.kind, interval.owner, interval.name
    if kind is IntervalKind.MIDNIGHT:
        return f"{owner}: {name} would start before 00:00."
    old, new, bound = (short(seconds / 60) for seconds in (interval.today_s, new_s, bound_s))
    change = f"{owner}: {name} goes from {old} min to {new} min"
    if kind not in _SETTINGS:
        return f"{change}, so the driver would be {short(-new_s / 60)} min late."
    if kind in _CAPPED:
        return f"{change}, and may not grow past {bound} min ({_SETTINGS[kind]})."
    return f"{change}, and may not shrink below {bound} min ({_SETTINGS[kind]})."
