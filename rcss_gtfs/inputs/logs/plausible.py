"""Keeps false delays out: those of a bus on the wrong trip, and those of the wrong time zone."""

from __future__ import annotations

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import LogSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dates import LAST_DAY, to_date
from rcss_gtfs.inputs.logs.account import ENOUGH_TO_JUDGE, Account
from rcss_gtfs.inputs.logs.clocks import changes_clocks

_USUAL_AT_MOST_S = 1500.0
_HOUR_S = 3600.0
_ABOUT_S = 600.0
_KEPT_OF_A_CHUNK = 2000


@dataclass
class Plausibility:
    zone: ZoneInfo
    settings: LogSettings
    account: Account
    some_delays_s: list[Floats] = field(default_factory=list)
    days_mended: set[float] = field(default_factory=set)

    def keep_plausible(
        self, day: Floats, arrival_s: Floats, departure_s: Floats, rows: pd.DataFrame | None = None
    ) -> None:
        """Mends or blanks, in place, the delays that no bus has."""
        self._mend_summer_time(day, arrival_s, departure_s)
        late_min = self.settings.max_delay_min
        is_wild = np.zeros(len(arrival_s), bool)
        for delay_s in (arrival_s, departure_s):
            known_s = delay_s[np.isfinite(delay_s)]
            self.some_delays_s.append(known_s[:: len(known_s) // _KEPT_OF_A_CHUNK + 1].copy())
            wild = (delay_s > 60 * late_min) | (delay_s < -30 * late_min)
            delay_s[wild] = np.nan
            is_wild |= wild
        what = f"more than {late_min:g} minutes late or {late_min / 2:g} early"
        if rows is None:
            self.account.count(f"passings {what}", int(is_wild.sum()))
        else:
            self.account.drop(rows, is_wild, f"times {what}", is_grave=True)

    def _mend_summer_time(self, day: Floats, arrival_s: Floats, departure_s: Floats) -> None:
        """If the usual bus of a day is an hour off, it is the log's clock that is."""
        either_s = np.where(np.isnan(departure_s), arrival_s, departure_s)
        by_day = pd.Series(either_s).groupby(day).agg(["median", "count"])
        days = by_day.index.to_numpy()
        is_judged = (by_day["count"] >= ENOUGH_TO_JUDGE) | changes_clocks(days, self.zone)
        is_off = (np.abs(by_day["median"].abs() - _HOUR_S) < _ABOUT_S) & (days <= LAST_DAY)
        if not len(off := by_day["median"][is_judged & is_off]):
            return
        hour_s = np.sign(off).reindex(day).fillna(0).to_numpy() * _HOUR_S
        for delay_s in (arrival_s, departure_s):
            delay_s -= hour_s * (np.abs(delay_s - hour_s) < np.abs(delay_s))
        self.days_mended.update(off.index)

    def conclude(self) -> None:
        """Says what was mended, and refuses a log whose clock or unit must have been misread."""
        if self.days_mended:
            first = to_date(min(self.days_mended))
            more = len(self.days_mended) - 1
            self.account.assume(
                f"On {first}{f' and {more} more days' * (more > 0)} the usual bus was logged an "
                "hour off. That was taken for the log's clock missing a change of summer time."
            )
        delays_s = np.concatenate([[], *self.some_delays_s])
        if len(delays_s) < ENOUGH_TO_JUDGE:
            return
        usual_s = np.median(delays_s)
        if abs(usual_s) > max(_USUAL_AT_MOST_S, 60 * self.settings.max_delay_min / 5):
            how = f"{abs(usual_s) / 60:,.0f} minutes {'late' if usual_s > 0 else 'early'}"
            raise InputError(
                self.account.name,
                f"as it was read, the usual bus is {how}, so the time zone or the unit is wrong, "
                "or the log is of another timetable",
                "Set timezone or delay_unit under [logs] in the configuration, or give the feed "
                "that was in force on the log's dates",
            )
