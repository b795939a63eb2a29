"""The guardrails on a day as a whole: the fleet, and each line's first and last trips.

Their limits hold the very trips that decide them today, which is safe but a little too strict,
since another trip may take one's place. So a fault is found by counting the day afresh.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.words import count
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.groups import group_trips
from rcss_gtfs.guardrails.wording import TripNames, name_days, say_minutes, say_others, say_time
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork
from rcss_gtfs.network.fleet import compute_spans_s, count_under_way, list_fleets


class WholeDays:
    """Methods take how far each trip of the timetable moves its start and its end."""

    def __init__(
        self,
        network: TransitNetwork,
        day_types: Sequence[DayType],
        days: Sequence[Day],
        guardrails: Guardrails,
        names: TripNames,
    ) -> None:
        self._day_types, self._guardrails, self._names = day_types, guardrails, names
        self._start_s, self._end_s = network.timetable.start_s, network.timetable.end_s
        self._fleets = [
            (day_type, day.trips, block)
            for day_type, day in zip(day_types, days, strict=True)
            for block in list_fleets(network, day)
        ]
        lines = network.line, network.published_line
        self._lines = group_trips([(day.trips, line[day.trips]) for line in lines for day in days])

    def find_fleet_faults(self, start_s: Floats, end_s: Floats) -> Iterator[Fault]:
        """One fault, on the busiest day type that needs too many buses."""
        for day_type, trips, block in self._fleets:
            starts_s, ends_s = self._start_s[trips], self._end_s[trips]
            was = compute_spans_s(block, starts_s, ends_s)
            starts_s, ends_s = starts_s + start_s[trips], ends_s + end_s[trips]
            begins_s, closes_s = compute_spans_s(block, starts_s, ends_s)
            today, needed = count_under_way(was), count_under_way((begins_s, closes_s))
            if needed <= today + self._guardrails.extra_buses:
                continue
            moments_s = np.sort(begins_s)
            out = np.arange(len(moments_s)) + 1 - np.sort(closes_s).searchsorted(moments_s, "right")
            moment_s = moments_s[np.argmax(out)]
            is_out = (begins_s <= moment_s) & (moment_s < closes_s)
            begins_sooner, ends_later = is_out & (moment_s < was[0]), is_out & (was[1] <= moment_s)
            firsts = trips[(block >= 0) & begins_sooner[block] & (starts_s == begins_s[block])]
            lasts = trips[(block >= 0) & ends_later[block] & (ends_s == closes_s[block])]
            causes = [self._say_cause(t, "start", self._start_s + start_s) for t in firsts[:1]]
            causes += [self._say_cause(t, "end", self._end_s + end_s) for t in lasts[:1]]
            sentence = (
                f"{name_days([day_type])}, {count(needed, 'bus', 'buses')} would be out at "
                f"{say_time(moment_s)}, against {today} at most today, since "
                f"{', and '.join(causes)}."
            )
            yield Fault("extra_buses", sentence, (*firsts.tolist(), *lasts.tolist()))
            return

    def _say_cause(self, trip: int, verb: str, times_s: Floats) -> str:
        names = self._names
        return f"{names.bus(trip)} would {verb} {names.trip(trip)} at {say_time(times_s[trip])}"

    def find_line_faults(self, start_s: Floats) -> Iterator[Fault]:
        lines, names = self._lines, self._names
        (first_s, last_s), (opens_s, closes_s) = (
            [
                extreme.reduceat(times_s[lines.trips], lines.first_trip[:-1])
                for extreme in (np.minimum, np.maximum)
            ]
            for times_s in (self._start_s, self._start_s + start_s)
        )
        shorter_s = (last_s - first_s) - (closes_s - opens_s)
        cut_s = np.maximum(opens_s - first_s, last_s - closes_s)
        ends: Ints = lines.trips[np.array([lines.first_trip[:-1], lines.first_trip[1:] - 1])]
        for guardrail, loss_s in (("keep_day_length", shorter_s), ("keep_span", cut_s)):
            if not (self._guardrails.is_on(guardrail) and (loss_s > 0).any()):
                continue
            worst, involved = np.argmax(loss_s), np.unique(ends[:, loss_s > 0])
            one = lines.get_trips(int(worst))
            days = {self._day_types[d % len(self._day_types)] for d in lines.find_days(int(worst))}
            # The group may be both directions of a route whose directions the feed leaves out.
            line = names.line(one[0])
            line = line if all(names.line(trip) == line for trip in one) else names.route(one[0])
            rule = "It may not start later or end earlier."
            if guardrail == "keep_day_length":
                rule = f"Its day would be {say_minutes(loss_s[worst])} shorter, and may only slide."
            sentence = (
                f"{name_days(days)}, {line} would have departures from {say_time(opens_s[worst])} "
                f"to {say_time(closes_s[worst])}, against {say_time(first_s[worst])} to "
                f"{say_time(last_s[worst])} today. {rule}"
                f"{say_others(int((loss_s > 0).sum()) - 1, f'on {names.routes(involved)}')}"
            )
            yield Fault(guardrail, sentence, tuple(involved.tolist()))
