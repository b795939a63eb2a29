"""Finds where trips meet in the timetable, and how long a rider needs to change between them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, starts_of, take_ranges, take_rows
from rcss_gtfs.base.jit import inlined
from rcss_gtfs.network.day import APART_S, ROUNDING_S, Day
from rcss_gtfs.network.network import TransitNetwork
from rcss_gtfs.network.transfer_rules import find_rule, find_rules
from rcss_gtfs.network.walks import Walks, find_links


@inlined
def compute_change_s(walks: Walks, link: int, day: Day, feeder: int, receiver: int) -> float:
    """How long a change between two of the day's trips takes: infinite if it is forbidden."""
    change_s: float = walks.change_s[link]
    if walks.has_rules[link]:
        rule = find_rule(walks.rules, link, day.trips[feeder], day.trips[receiver])
        if rule >= 0:
            change_s = walks.rules.change_s[rule]
    return change_s


def compute_changes_s(network: TransitNetwork, feeder_calls: Ints, receiver_calls: Ints) -> Floats:
    """The same between calls of the whole timetable. It is also infinite beyond a walk."""
    timetable, walks = network.timetable, network.walks
    calls = np.array([feeder_calls, receiver_calls], np.int64)
    link = find_links(walks, *timetable.calls.stop[calls])
    trips = np.searchsorted(timetable.first_call, calls, "right") - 1
    return np.where(link >= 0, _apply_rules(walks, link.clip(0), *trips)[1], np.inf)


def find_meetings(
    network: TransitNetwork, day: Day, at_node: Flags, within_s: float, over: Flags | bool = True
) -> pd.DataFrame:
    """Each arrival at the chosen nodes, with each departure of another route's bus soon after.

    Columns: the `feeder` and `receiver` calls, the `node` where the feeder arrives, `wait_s` from
    arrival to departure, the `change_s` that a rider needs, and its `rule` in `Walks.rules` or -1.
    The wait is from zero up to the change and `within_s` more. Forbidden changes are left out,
    as are those over links that `over` does not flag.
    """
    walks = network.walks
    links = np.flatnonzero(at_node[network.node_of_stop][rows_of(walks.first)] & over)
    feeder, receiver, link = _find_departures(walks, day, links, within_s)
    trip, other = day.trip[feeder], day.trip[receiver]
    is_change = (day.route[trip] != day.route[other]) & (day.onward[trip] != other)
    feeder, receiver, link = feeder[is_change], receiver[is_change], link[is_change]
    rule, change_s = _apply_rules(walks, link, *day.trips[day.trip[[feeder, receiver]]])
    wait_s = day.departure_s[receiver] - day.arrival_s[feeder]
    meetings = {
        "feeder": feeder,
        "receiver": receiver,
        "node": network.node_of_stop[day.stop[feeder]],
        "wait_s": wait_s,
        "change_s": change_s,
        "rule": rule,
    }
    meets = (wait_s >= 0) & (wait_s <= change_s + within_s) & np.isfinite(change_s)
    return pd.DataFrame({name: column[meets] for name, column in meetings.items()})


def _find_departures(
    walks: Walks, day: Day, links: Ints, within_s: float
) -> tuple[Ints, Ints, Ints]:
    """Arrivals, the departures that they might meet over `links`, and the link between each two."""
    source, stops = rows_of(walks.first), len(walks.first)
    alighting, boarding = (
        np.bincount(day.stop[calls], minlength=stops) for calls in (day.alights, day.boards)
    )
    links = links[alighting[source[links]] * boarding[walks.stop[links]] > 0]
    is_source, is_target = (
        np.bincount(s[links], minlength=stops) > 0 for s in (source, walks.stop)
    )
    arrivals = _sort_calls(day, day.alights & is_source[day.stop], day.arrival_s)
    departures = _sort_calls(day, day.boards & is_target[day.stop], day.departure_s)
    longest_s = np.nan_to_num(walks.change_s, posinf=0)
    ruled_s = np.nan_to_num(walks.rules.change_s, posinf=0)
    np.maximum.at(longest_s, rows_of(walks.rules.first), ruled_s)

    # Taken link by link, the searches come in order, which makes them several times quicker.
    nth, first = take_rows(starts_of(alighting * is_source), source[links])
    feeder, link = arrivals[nth], links[rows_of(first)]
    leaves_s = day.stop[departures] * APART_S + day.departure_s[departures]
    arrives_s = walks.stop[link] * APART_S + day.arrival_s[feeder]
    found, first = take_ranges(
        np.searchsorted(leaves_s, arrives_s - ROUNDING_S),
        np.searchsorted(leaves_s, arrives_s + longest_s[link] + within_s + ROUNDING_S),
    )
    row = rows_of(first)
    order = np.argsort(feeder[row], kind="stable")
    return feeder[row[order]], departures[found[order]], link[row[order]]


def _sort_calls(day: Day, chosen: Flags, times_s: Floats) -> Ints:
    calls = np.flatnonzero(chosen)
    return calls[np.argsort(day.stop[calls] * APART_S + times_s[calls], kind="stable")]


def _apply_rules(walks: Walks, link: Ints, feeders: Ints, receivers: Ints) -> tuple[Ints, Floats]:
    """The rule for each change between two trips of the timetable, and the time that it takes."""
    rule, change_s = find_rules(walks.rules, link, feeders, receivers), walks.change_s[link]
    change_s[rule >= 0] = walks.rules.change_s[rule[rule >= 0]]
    return rule, change_s
