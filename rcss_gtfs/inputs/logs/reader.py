"""What the readers of stop events and of positions share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.layout import Layout
from rcss_gtfs.inputs.logs.plausible import Plausibility
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits


class ChunkReader:
    """Takes a log's rows a chunk at a time, so that only what was observed stays in memory."""

    def __init__(
        self, layout: Layout, schedule: ScheduleIndex, settings: LogSettings, account: Account
    ) -> None:
        self.layout, self.schedule = layout, schedule
        self.settings, self.account = settings, account
        self.plausibility = Plausibility(schedule.zone, settings, account)
        #: As in `LogFindings`, once the reader has finished.
        self.headway_visits: Visits | None = None
        self._buses = {"": 0}

    def number_buses(self, rows: pd.DataFrame) -> Ints:
        """The same number for a vehicle in every chunk, and 0 where none is named."""
        if "vehicle" not in rows:
            return np.zeros(len(rows), np.int32)
        names = rows["vehicle"].array
        numbers = [self._buses.setdefault(name, len(self._buses)) for name in names.categories]
        return np.array(numbers, np.int32)[names.codes]
