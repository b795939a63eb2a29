"""Keeps false delays out: those of a bus on the wrong trip, and those of the wrong time zone."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rcss_gtfs.arrays import Floats
from rcss_gtfs.config import LogSettings
from rcss_gtfs.delays.logs.account import Account
from rcss_gtfs.errors import InputError

_ENOUGH_TO_JUDGE = 20
_USUAL_AT_MOST_S = 1500.0
_KEPT_OF_A_CHUNK = 2000


@dataclass
class Plausibility:
    settings: LogSettings
    account: Account
    some_delays_s: list[Floats] = field(default_factory=list)

    def keep_plausible(
        self, arrival_s: Floats, departure_s: Floats, rows: pd.DataFrame | None = None
    ) -> None:
        """Blanks the delays that no bus has, and counts them."""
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
            self.account.drop(rows, is_wild, f"times {what}")

    def check_zone(self) -> None:
        """Refuses a log whose usual bus is so far off that its clock or unit must be misread."""
        delays_s = np.concatenate([[], *self.some_delays_s])
        if len(delays_s) < _ENOUGH_TO_JUDGE:
            return
        usual_s = np.median(delays_s)
        if abs(usual_s) > max(_USUAL_AT_MOST_S, 60 * self.settings.max_delay_min / 5):
            how = f"{abs(usual_s) / 60:,.0f} minutes {'late' if usual_s > 0 else 'early'}"
            raise InputError(
                self.account.name,
                f"as it was read, the usual bus is {how}, so the time zone or the unit is wrong",
                "Set timezone or delay_unit under [logs] in the configuration",
            )
