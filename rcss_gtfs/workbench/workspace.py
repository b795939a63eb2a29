"""Everything that the routes of one workbench share."""

from __future__ import annotations

import threading
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.delays.timings import Timings, observe_timings
from rcss_gtfs.edits import Change, EditsFile, encode_edits
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.run.runtime import Cache, DirectRunner, Watcher
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.jobs import BackgroundJob
from rcss_gtfs.workbench.order import WorkbenchOrder
from rcss_gtfs.workbench.saved_list import SavedList
from rcss_gtfs.workbench.variants import Variants


class FollowedDay(NamedTuple):
    sample: DaySample
    #: Under the list as it stands. Today's is `sample.today`.
    outcome: DayOutcome


class Workspace:
    """Opening one reads the inputs. It writes nothing until the first step."""

    def __init__(
        self, order: WorkbenchOrder, cache: Cache | None = None, watcher: Watcher | None = None
    ) -> None:
        order.check()
        self.order, self.saved = order, SavedList(order.edits)
        self.variants = Variants(order.edits.with_name(f"{order.edits.stem}-variants"))
        watched = [*order.paths, *filter(None, [order.config_file])]
        self._stamps = {path: _stamp(path) for path in watched}
        _, self.today, planned = order.read(DirectRunner(cache, watcher))
        self.evaluator = self.today.build_evaluator(order.config, planned)
        self.network, self.timetable = self.today.network, self.today.network.timetable
        # Both are built now, so that a fault in the settings is told in the terminal.
        self.editor, self.rules = self.evaluator.editor, self.evaluator.rules
        self.search, self.export = BackgroundJob(cache), BackgroundJob(cache)
        #: The files of the last export, by name.
        self.exported: dict[str, bytes] = {}
        #: Held while riders are followed. The figures and a view then share one replay of the day.
        self.scoring = threading.Lock()

    @cached_property
    def timings(self) -> list[Timings]:
        """What the log saw of each pattern."""
        seen = self.today.observations
        return list(observe_timings(self.network, seen.calls_on_feed_times)) if seen else []

    def read_changes(self) -> tuple[Change, ...]:
        return self.saved.read().file.changes

    def read_day_type(self, fields: Fields) -> DayType:
        return self.timetable.day_types[fields.read_position("day", len(self.timetable.day_types))]

    def retime(self) -> Retiming:
        return self.editor.retime(self.read_changes(), self.saved.path.name)

    def follow(self, day_type: DayType) -> FollowedDay:
        with self.scoring:
            sample = self.evaluator.get_sample(day_type)
            return FollowedDay(sample, sample.follow(self.retime()))

    def describe(self, change: Change) -> str:
        """Its sentence, or nothing if it names what the feed lacks."""
        try:
            return self.editor.describe(change)
        except InputError:
            return ""

    def encode(self, changes: tuple[Change, ...], like: EditsFile) -> bytes:
        """A change with no name gets its sentence as a comment, for whoever reads the file."""
        comments = ["" if change.name else self.describe(change) for change in changes]
        return encode_edits(changes, like, comments)

    def add_inseparable(self, trips: Ints) -> Ints:
        """The trips and those that must move with them: other runs of a frequency, and twins."""
        first_run = self.timetable.first_run
        trips = np.flatnonzero(np.isin(first_run, first_run[trips]))
        if self.order.config.guardrails.one_timetable:
            trips = np.flatnonzero(np.isin(self.network.twin, self.network.twin[trips]))
        return trips

    def find_changed_inputs(self) -> list[str]:
        """The names of the inputs that were written to after they were read."""
        return [path.name for path, stamp in self._stamps.items() if _stamp(path) != stamp]


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        return tuple(each.stat().st_mtime_ns for each in (path, *sorted(path.glob("*.txt"))))
    except OSError:
        return ()
