"""What one of our readers makes of one log."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.logs.account import (
    ENOUGH_TO_JUDGE,
    NO_SUCH_CALL,
    OTHER_FEED,
    Account,
    NoLogError,
)
from rcss_gtfs.inputs.logs.visits import Visits

_POOR_MATCH, _USELESS_MATCH = 0.8, 0.2
# A region's log may match one agency's feed poorly, and yet show most of its trips.
_FEW_OF_A_DAYS_TRIPS = 0.25
_MEND_MATCH = f"{OTHER_FEED}, or set timezone or columns under [logs] in the configuration"


class Family(IntEnum):
    """Where logs tell of the same call, the lowest is believed."""

    STOP_EVENTS = 0
    POSITIONS = 1
    FORECASTS = 2


@dataclass(frozen=True)
class LogFindings:
    family: Family
    visits: Visits
    account: Account
    #: Every visit of service that runs to a headway, where the reader can give more of them than
    #: `visits`, which has room for only one bus on each of the timetable's nominal runs.
    headway_visits: Visits | None = None

    def find_fault(self, timetable: Timetable) -> NoLogError | None:
        """Why nothing can be fitted on this log, if so. A match that is only poor is a warning."""
        account = self.account
        tried = account.rows_matched + account.rows_unmatched
        share = account.rows_matched / max(tried, 1)
        rate = f"only {account.rows_matched:,} of {tried:,} rows ({share:.1%}) match"
        if not account.rows_matched:
            cause, cure = f"no row matches a trip of {timetable.name}", _MEND_MATCH
            if any(what == NO_SUCH_CALL for what, _ in account.dropped.most_common(1)):
                cause += " at the row's stop and time"
        elif not len(self.visits.key):
            cause = f"{account.rows_matched:,} rows match a trip, but none shows when a bus came"
            cure = "Give a longer log with actual times, or loosen the limits under [logs]"
            if any("another timetable" in what for what in account.dropped):
                cure = OTHER_FEED
        elif share < _USELESS_MATCH and tried >= ENOUGH_TO_JUDGE and self._is_thin(timetable):
            cause, cure = f"{rate} {timetable.name}, too few to fit delays on", _MEND_MATCH
        else:
            if share < _POOR_MATCH:
                account.warn(f"{rate} the feed. {OTHER_FEED}")
            return None
        drops = "; ".join(account.describe_drop(what) for what, _ in account.dropped.most_common(3))
        return NoLogError(account.name, cause + f". Dropped {drops}" * bool(drops), cure)

    def _is_thin(self, timetable: Timetable) -> bool:
        seen = np.count_nonzero(np.bincount(timetable.trip_of_call[self.visits.call]))
        busiest = max((len(timetable.trips_on(day)) for day in timetable.day_types), default=0)
        return bool(seen < _FEW_OF_A_DAYS_TRIPS * busiest)
