"""Service that runs to a headway has no times to keep, so the gaps between its buses count."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from rcss_gtfs.auditing.log import Log, estimate_percent, find_headway_trips, group_days
from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.config import AuditSettings
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.lines import route_of
from rcss_gtfs.network.names import name_headings, name_routes

#: Two buses are bunched if the gap between them is under this share of the headway.
BUNCHED_SHARE = 0.25
#: Times this close at one stop are one bus logged twice, unless the log names two vehicles.
_SAME_VISIT_S = 30.0
_COLUMNS = [
    *("route_id", "route_name", "direction", "heading", "observed", "headway_minutes"),
    *("bunched_percent", "regular_percent", "long_percent", "regular_low", "regular_high"),
    *("promised_wait_minutes", "real_wait_minutes"),
]
#: Buses follow one another at the same place in their trip, within one spell of service.
_QUEUE = ["day", "spell", "nth"]


def measure_gaps(network: TransitNetwork, log: Log, settings: AuditSettings) -> pd.DataFrame:
    """A row for each line that runs to a headway, the least regular first.

    A gap is long if it exceeds the headway by more than `late_min`. The waits are those of riders
    who come at random: the sum of the squared gaps, over twice the sum of the gaps.
    """
    if log.headway_calls is None or (gaps := _list_gaps(network, log, log.headway_calls)).empty:
        return pd.DataFrame(columns=_COLUMNS)
    gap_s, headway_s = gaps["gap_s"], gaps["headway_s"]
    gaps = gaps.assign(
        observed=1,
        bunched=gap_s < BUNCHED_SHARE * headway_s,
        long=gap_s > headway_s + 60 * settings.late_min,
        waited=gap_s**2 / 2,
        promised=gap_s * headway_s / 2,
        batch=log.batch_of_day[gaps["day"]],
    )
    gaps["regular"] = ~gaps["bunched"] & ~gaps["long"]
    sums = gaps.groupby("line").sum()
    by_batch = gaps.groupby(["line", "batch"])
    regular = estimate_percent(
        *(by_batch[n].sum().unstack(fill_value=0).to_numpy(float) for n in ("regular", "observed"))
    )
    lines, headings = sums.index.to_numpy(), name_headings(network)
    table = sums.assign(
        route_id=network.timetable.routes["route_id"].to_numpy()[route_of(lines)],
        route_name=name_routes(network).to_numpy()[route_of(lines)],
        direction=lines % 2,
        heading=[headings[line] for line in lines.tolist()],
        headway_minutes=sums["headway_s"] / sums["observed"] / 60,
        bunched_percent=100 * sums["bunched"] / sums["observed"],
        regular_percent=regular.value,
        long_percent=100 * sums["long"] / sums["observed"],
        regular_low=regular.low,
        regular_high=regular.high,
        promised_wait_minutes=sums["promised"] / sums["gap_s"] / 60,
        real_wait_minutes=sums["waited"] / sums["gap_s"] / 60,
    )
    return table[_COLUMNS].sort_values("regular_percent", kind="stable", ignore_index=True)


def _list_gaps(network: TransitNetwork, log: Log, seen: pd.DataFrame) -> pd.DataFrame:
    """Each gap between two buses at a stop where riders board: at timepoints, if any was seen."""
    timetable, calls = network.timetable, network.timetable.calls
    call = seen["call"].to_numpy()
    trip = timetable.trip_of_call[call]
    day = pd.Index(map(dt.date.toordinal, log.dates)).get_indexer(seen["service_day"])
    spell = np.full(len(seen), -1)
    for day_type, days in group_days(log, timetable).items():
        spell = np.where(np.isin(day, days), _number_spells(timetable, day_type)[trip], spell)
    buses = pd.DataFrame(
        {
            "day": day,
            "spell": spell,
            "nth": call - timetable.first_call[trip],
            "line": network.line[trip],
            "headway_s": timetable.trips["headway_s"].to_numpy()[trip],
            "vehicle": seen["vehicle"].to_numpy(),
            "timepoint": calls.timepoint[call],
            "comes_s": calls.arrival_s[call] + seen["arrival_delay_s"].to_numpy(),
            "leaves_s": calls.departure_s[call] + seen["departure_delay_s"].to_numpy(),
        }
    )[(spell >= 0) & calls.boards[call] & (call + 1 < timetable.first_call[trip + 1])]
    buses = buses[buses["timepoint"] | ~buses.groupby("line")["timepoint"].transform("any")]
    # A log may give a visit's arrival and departure in two rows, so each stop uses one side only.
    counts = buses.groupby(_QUEUE)[["leaves_s", "comes_s"]].transform("count")
    buses["time_s"] = buses["leaves_s"].where(
        counts["leaves_s"] >= counts["comes_s"], buses["comes_s"]
    )
    buses = buses.dropna(subset="time_s").sort_values([*_QUEUE, "time_s"])

    before = buses.groupby(_QUEUE).shift()
    is_same = buses["vehicle"] == before["vehicle"]
    within_s = np.where(buses["vehicle"] > 0, buses["headway_s"] / 2, _SAME_VISIT_S)
    buses = buses[~(is_same & (buses["time_s"] - before["time_s"] < within_s))]
    before = buses.groupby(_QUEUE).shift()
    gaps = buses[["day", "line"]].assign(
        gap_s=buses["time_s"] - before["time_s"],
        headway_s=np.fmax(buses["headway_s"], before["headway_s"]),
    )
    return gaps.dropna()


def _number_spells(timetable: Timetable, day_type: DayType) -> Ints:
    """For each trip, a number for its pattern's unbroken spell of service on such a day, or -1.

    The hours between a morning and an evening peak are no gap.
    """
    trips = timetable.trips_on(day_type)
    trips = trips[find_headway_trips(timetable)[trips]]
    pattern, headway_s = (timetable.trips[name].to_numpy() for name in ("pattern", "headway_s"))
    trips = trips[np.argsort(pattern[trips], kind="stable")]
    longest_s = np.maximum(headway_s[trips][1:], headway_s[trips][:-1])
    opens = (np.diff(pattern[trips]) != 0) | (np.diff(timetable.start_s[trips]) > longest_s)
    spell = np.full(len(pattern), -1)
    spell[trips] = np.append(0, np.cumsum(opens))[: len(trips)]
    return spell
