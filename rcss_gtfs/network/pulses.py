"""Finds pulses: three or more routes that leave one place together, time after time."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rcss_gtfs.base.arrays import Ints, rows_of, take_ranges, take_rows
from rcss_gtfs.network.day import APART_S, Day
from rcss_gtfs.network.network import TransitNetwork
from rcss_gtfs.network.pairs import number_pairs

_FEWEST_ROUTES = 3
_FEWEST_TIMES = 3


def find_pulses(network: TransitNetwork, day: Day) -> pd.DataFrame:
    """Each `call` of the day that leaves in a pulse, the number of that `pulse`, and its `node`.

    Buses are in a pulse if they start or stand within a walk of each other and leave in one minute.
    Two lines count if they do so three times, and on half the trips of the sparser.
    """
    stands = (day.departure_s > day.arrival_s) | (day.standing_s > 0)
    stands[day.first_call[:-1]], stands[day.first_call[1:] - 1] = True, False
    calls = np.flatnonzero(stands)
    route = day.route[day.trip[calls]]
    one, other = _pair_departures(network, day, calls)
    one, other = one[route[one] != route[other]], other[route[one] != route[other]]
    is_new_route = ~pd.Index(number_pairs(one, route[other])).duplicated()
    is_pulse = np.bincount(one, is_new_route)[one] >= _FEWEST_ROUTES - 1
    one, other = one[is_pulse], other[is_pulse]

    line_at_stop = number_pairs(network.published_line[day.trips[day.trip[calls]]], day.stop[calls])
    trips = np.bincount(line_at_stop)[line_at_stop]
    lines = number_pairs(line_at_stop[one], line_at_stop[other])
    usual = np.maximum(_FEWEST_TIMES, np.minimum(trips[one], trips[other]) / 2)
    is_usual = np.bincount(lines)[lines] >= usual

    members, ends = np.unique_inverse(calls[[one[is_usual], other[is_usual]]])
    together = coo_array((np.ones(is_usual.sum()), tuple(ends)), shape=(len(members),) * 2)
    pulse = connected_components(together, directed=False)[1]
    node = network.node_of_stop[day.stop[members]]
    return pd.DataFrame({"call": members, "pulse": pulse, "node": node})


def _pair_departures(network: TransitNetwork, day: Day, calls: Ints) -> tuple[Ints, Ints]:
    """The positions in `calls` of each two that leave in one minute, within a walk."""
    stop, minute = day.stop[calls], day.departure_s[calls] // 60
    links, first = take_rows(network.walks.first, stop)
    one = rows_of(first)
    leaves, wanted = stop * APART_S + minute, network.walks.stop[links] * APART_S + minute[one]
    order = np.argsort(leaves)
    found, first = take_ranges(*(leaves[order].searchsorted(wanted + n) for n in (0, 1)))
    return one[rows_of(first)], order[found]
