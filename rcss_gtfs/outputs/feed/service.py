"""The guardrails that keep a day's service as riders know it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints, rows_of, take_rows
from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Guardrails
from rcss_gtfs.network import (
    Day,
    Kept,
    TransitNetwork,
    compute_clock_face_percent,
    find_gaps,
    find_kept_connections,
    find_pulses,
    find_repeats,
)
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.outputs.feed.check import Faults, describe, format_change, format_minutes


def check_service(
    before: TransitNetwork, old: Day, new: Day, limits: Guardrails
) -> Iterator[Faults]:
    """`new` is `old` at its revised times."""
    day = _Revised(before, old, new, limits)
    gaps = find_gaps(before, old, limits)
    yield from day.check_gaps(gaps)
    yield day.check_order(gaps)
    yield from day.check_connections()
    if limits.max_clock_face_loss_points < 100:
        yield day.check_clock_face()
    if limits.keep_pulses:
        yield day.check_pulses()
    yield from day.check_line_days(old.line)
    # A route whose directions the feed does not state is one line to its riders.
    if not np.array_equal(published := before.published_line[old.trips], old.line):
        yield from day.check_line_days(published)


class _Revised:
    """One day type, today and revised."""

    def __init__(self, network: TransitNetwork, old: Day, new: Day, limits: Guardrails) -> None:
        self.network, self.old, self.new, self.limits = network, old, new, limits
        self.ids = network.timetable.trips["trip_id"].to_numpy()[old.trips]

    def name_stop(self, call: int) -> str:
        return self.network.timetable.stops["name"][self.old.stop[call]]

    def check_gaps(self, gaps: pd.DataFrame) -> Iterator[Faults]:
        earlier, later = (gaps[end].to_numpy(np.int64) for end in ("earlier", "later"))
        old_s, new_s = (day.start_s[later] - day.start_s[earlier] for day in (self.old, self.new))
        outside = (new_s < gaps["shortest_s"].to_numpy()) | (new_s > gaps["longest_s"].to_numpy())
        first, second, is_even = self.ids[earlier], self.ids[later], gaps["even"].to_numpy(bool)

        def sentence(gap: int) -> str:
            change = format_change(old_s[gap], new_s[gap])
            return f"the gap between trips {first[gap]} and {second[gap]} {change}"

        yield describe("even", outside & is_even, sentence, first, second)
        yield describe("gaps", outside & ~is_even, sentence, first, second)

    def check_order(self, gaps: pd.DataFrame) -> Faults:
        old, timetable = self.old, self.network.timetable
        pattern = timetable.trips["pattern"].to_numpy()[old.trips]
        pairs = np.unique(gaps[["earlier", "later"]].to_numpy(np.int64), axis=0)
        earlier, later = pairs[pattern[pairs[:, 0]] == pattern[pairs[:, 1]]].T
        (ahead, first), (behind, _) = (take_rows(old.first_call, t) for t in (earlier, later))
        was, now = (day.departure_s[behind] < day.departure_s[ahead] for day in (old, self.new))
        passes = now & ~was & old.timepoint[ahead] & old.timepoint[behind]
        return describe(
            "order",
            np.bincount(rows_of(first), passes, len(later)) > 0,
            lambda p: f"trip {self.ids[later[p]]} overtakes trip {self.ids[earlier[p]]}",
            self.ids[earlier],
            self.ids[later],
        )

    def check_connections(self) -> Iterator[Faults]:
        kept = find_kept_connections(self.network, self.old, self.limits)
        feeder, receiver = (kept[end].to_numpy(np.int64) for end in ("feeder", "receiver"))
        old_s, new_s = (d.departure_s[receiver] - d.arrival_s[feeder] for d in (self.old, self.new))
        broken = new_s < kept["least_s"].to_numpy() - ROUNDING_S
        broken |= new_s > kept["most_s"].to_numpy() + ROUNDING_S
        comes, goes = self.ids[self.old.trip[feeder]], self.ids[self.old.trip[receiver]]

        def sentence(k: int) -> str:
            wait = f"the wait from trip {comes[k]} to trip {goes[k]} at {self.name_stop(feeder[k])}"
            return f"{wait} {format_change(old_s[k], new_s[k])}"

        is_last = (kept["kind"] == Kept.LAST_OF_DAY).to_numpy()
        if self.limits.keep_last_connections:
            yield describe("connections", broken & is_last, sentence, comes, goes)
        if not is_last.all():
            yield describe("transfers", broken & ~is_last, sentence, comes, goes)

    def check_clock_face(self) -> Faults:
        was, now = (compute_clock_face_percent(self.network, d) for d in (self.old, self.new))
        if was - now <= self.limits.max_clock_face_loss_points + ROUNDING_S:
            return Faults("clock-face")
        # A trip is at fault if it has moved against one that nearly repeats it, then or now.
        shift_s = self.new.start_s - self.old.start_s
        pairs = np.hstack([find_repeats(self.network, d, 1200.0) for d in (self.old, self.new)])
        trips = pairs[:, shift_s[pairs[0]] != shift_s[pairs[1]]].ravel()
        sentence = f"{now:.1f}% of departures repeat every hour or two, against {was:.1f}% today."
        return Faults("clock-face", (sentence,), frozenset(self.ids[trips]))

    def check_pulses(self) -> Faults:
        pulses = find_pulses(self.network, self.old)
        calls = pulses["call"].to_numpy(np.int64)
        leaders = pulses.groupby("pulse")["call"].transform("first").to_numpy(np.int64)
        leaves_s, moved_s = self.new.departure_s, self.new.departure_s - self.old.departure_s
        own, leader = self.ids[self.old.trip[calls]], self.ids[self.old.trip[leaders]]
        return describe(
            "pulses",
            (leaves_s[calls] // 60 != leaves_s[leaders] // 60)
            & (moved_s[calls] != moved_s[leaders]),
            lambda c: (
                f"trips {leader[c]} and {own[c]} leave {self.name_stop(calls[c])} "
                f"{format_minutes(abs(leaves_s[calls[c]] - leaves_s[leaders[c]]))} apart"
            ),
            own,
            leader,
        )

    def check_line_days(self, line: Ints) -> Iterator[Faults]:
        by_line = [pd.Series(day.start_s).groupby(line) for day in (self.old, self.new)]
        (first_s, last_s), (opens_s, closes_s) = (
            (starts.min().to_numpy(), starts.max().to_numpy()) for starts in by_line
        )
        first, last = by_line[0].idxmin().to_numpy(), by_line[0].idxmax().to_numpy()

        def sentence(nth: int) -> str:
            route = self.network.timetable.routes["name"][self.old.route[first[nth]]]
            return (
                f"route {route} has departures from {clock(opens_s[nth])} to {clock(closes_s[nth])}"
                f", against {clock(first_s[nth])} to {clock(last_s[nth])} today"
            )

        ends = self.ids[first], self.ids[last]
        if self.limits.keep_day_length:
            yield describe("day length", closes_s - opens_s < last_s - first_s, sentence, *ends)
        if self.limits.keep_span:
            yield describe("span", (opens_s > first_s) | (closes_s < last_s), sentence, *ends)
