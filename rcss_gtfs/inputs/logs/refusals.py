"""Says why a table could not be read as a log of the feed, naming the part that does not fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.words import some
from rcss_gtfs.inputs.logs.account import OTHER_FEED, NoLogError, quote
from rcss_gtfs.inputs.logs.choices import Choices, IdLookup, find_calls
from rcss_gtfs.inputs.logs.layout import Layout
from rcss_gtfs.inputs.logs.sample import LogSample, encode
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex

_NAME_COLUMNS = "name its columns under [logs.columns] in the configuration"


@dataclass(frozen=True)
class Refusals:
    """`layout` holds whatever had been recognised when the reading failed."""

    sample: LogSample
    layout: Layout
    schedule: ScheduleIndex

    def explain_no_trips(self) -> NoLogError:
        if role := next((role for role in ("trip", "stop") if role in self.layout.columns), None):
            return self.explain_unknown(role)
        feed = self.schedule.timetable.name
        return self.explain_lack(f"no row matches a trip of {feed}", OTHER_FEED)

    def explain_unknown(self, role: str) -> NoLogError:
        if not (name := self.layout.columns.get(role)):
            return self.explain_lack(f"no column says at which {role} the bus was")
        columns, feed = self.layout.columns, self.schedule.timetable.name
        trips, stops = self._find_known("trip"), self._find_known("stop")
        if trips and (stops or role == "trip"):
            fault = "its times are far from those at which these trips run"
            if stops and np.mean(find_calls(trips, stops, self.schedule).counts > 0) <= 0.5:
                fault = f"they do not call at the stops in {columns['stop']!r}"
            return self._refuse(f"its {columns['trip']!r} names trips of {feed}, but {fault}")
        if stops and role == "stop":
            return self._refuse(
                f"no row matches a trip of {feed}: its {name!r} names the feed's stops, but no "
                "other columns agree with them on a trip, or on a route and scheduled time"
            )
        example = next(filter(None, self.sample.rows[name].to_pylist()), "")
        key, ids = next(iter(self.schedule.ids[role].items()), (role, [""]))
        unlike = (
            f"the log's {name!r} has {quote(example)} where the feed has a {key} such as "
            f"{quote(ids[0])}"
        )
        if "trip" in self.layout.keys.lookups:
            return self._refuse(f"its trips are those of {feed}, but its stops are not: {unlike}")
        return self._refuse(
            f"no row matches a trip of {feed}: {unlike}, and no other columns agree on a route, "
            "stop and scheduled time"
        )

    def explain_lack(
        self, cause: str, cure: str = "Give a log of when the buses ran"
    ) -> NoLogError:
        header = self.sample.log.header
        columns = ", ".join(map(quote, header[:12])) + ", …" * (len(header) > 12)
        cause = f"{cause}. Its columns are {columns}"
        if blank := [quote(column.name) for column in self.sample.unpinned if not column.values]:
            cause += f", and there are no values in {some(blank, 3)}"
        return self._refuse(cause, cure)

    def _refuse(self, cause: str, cure: str = OTHER_FEED) -> NoLogError:
        return NoLogError(self.sample.log.name, cause, f"{cure}, or {_NAME_COLUMNS}")

    def _find_known(self, role: str) -> Choices | None:
        """The feed's trips or stops that the role's column names, if it does so in most rows."""
        if not (name := self.layout.columns.get(role)):
            return None
        column = encode(self.sample.rows[name].combine_chunks())
        found = (IdLookup(key, ids).find(column) for key, ids in self.schedule.ids[role].items())
        return next((choices for choices in found if np.mean(choices.counts > 0) > 0.5), None)
