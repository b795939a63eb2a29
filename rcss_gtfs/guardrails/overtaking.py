"""Finds buses that overtake, however far they move."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rcss_gtfs.base.arrays import Ints, take_rows
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.limits import Limits, Reason, departure_of, limit
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.network.retiming import Retiming


class TripOrder:
    """The successive trips of each pattern.

    A search's limits hold only trips that run close together, to keep them few. A person's edit
    may be of any size, so this makes the limits for whichever trips it brings close.
    """

    def __init__(
        self, network: TransitNetwork, days: Sequence[Day], guardrails: Guardrails
    ) -> None:
        self._timetable = network.timetable
        pattern, pairs = network.timetable.trips["pattern"].to_numpy(), [np.zeros(0, np.int64)]
        for day in days if guardrails.is_on("overtaking") else ():
            trips = day.trips.astype(np.int64)
            if guardrails.one_timetable:  # a trip that is listed twice counts once
                trips = trips[np.sort(np.unique(network.twin[trips], return_index=True)[1])]
            kind = pattern[trips] * (network.line.max() + 1) + network.line[trips]
            trips = trips[np.argsort(kind, kind="stable")]
            pairs.append((trips[:-1] * len(pattern) + trips[1:])[np.diff(np.sort(kind)) == 0])
        self._ahead, self._behind = np.divmod(np.unique(np.concatenate(pairs)), len(pattern))
        ahead, behind, first = self._list_calls(self._ahead, self._behind)
        departure_s = network.timetable.calls.departure_s
        self._least_gap_s = np.minimum.reduceat(
            departure_s[behind] - departure_s[ahead], first[:-1]
        )

    def list_limits(self, retiming: Retiming) -> Limits:
        """Every limit on the order of buses that the retiming could break."""
        calls, firsts = self._timetable.calls, self._timetable.first_call[:-1]
        latest_s = np.maximum.reduceat(retiming.departure_s, firsts)[self._ahead]
        earliest_s = np.minimum.reduceat(retiming.departure_s, firsts)[self._behind]
        is_close = latest_s - earliest_s > np.maximum(self._least_gap_s, 0)
        ahead, behind, _ = self._list_calls(self._ahead[is_close], self._behind[is_close])
        gap_s = calls.departure_s[behind] - calls.departure_s[ahead]
        binds = (gap_s >= 0) & calls.timepoint[ahead] & calls.timepoint[behind]
        room_s = np.where(binds, gap_s, np.inf)
        return limit(departure_of(ahead), departure_of(behind), room_s, Reason.OVERTAKING)

    def _list_calls(self, ahead: Ints, behind: Ints) -> tuple[Ints, Ints, Ints]:
        calls, first = take_rows(self._timetable.first_call, ahead)
        return calls, take_rows(self._timetable.first_call, behind)[0], first
