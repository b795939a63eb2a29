"""The limits that keep a day's service as riders know it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Ints, rows_of, take_rows
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails.limits import (
    TODAY,
    Limits,
    Reason,
    arrival_of,
    departure_of,
    limit,
    start_of,
    tie,
)
from rcss_gtfs.network import (
    Day,
    Kept,
    TransitNetwork,
    find_gaps,
    find_kept_connections,
    find_pulses,
)

#: More than new dwell and running times could make one trip gain on the trip before it.
_CATCHING_UP_S = 900.0
_REASONS = {
    Kept.LAST_OF_DAY: Reason.LAST_CONNECTION,
    Kept.TIMED_BY_AGENCY: Reason.TIMED_TRANSFER,
    Kept.SAME_BUS: Reason.IN_SEAT,
}


def limit_service(network: TransitNetwork, day: Day, guardrails: Guardrails) -> Iterator[Limits]:
    starts = start_of(network.timetable, day.trips)
    gaps = find_gaps(network, day, guardrails)
    earlier, later = starts[gaps["earlier"]], starts[gaps["later"]]
    reason = np.where(gaps["even"], Reason.EVEN_HEADWAY, Reason.GAP)
    yield limit(earlier, later, (gaps["gap_s"] - gaps["shortest_s"]).to_numpy(), reason)
    yield limit(later, earlier, (gaps["longest_s"] - gaps["gap_s"]).to_numpy(), reason)
    yield _limit_overtaking(network, day, gaps, guardrails)

    for line in (day.line, network.published_line[day.trips]):
        by_line = pd.Series(starts).groupby(line)
        first, last = by_line.first().to_numpy(), by_line.last().to_numpy()
        if guardrails.keep_day_length:
            yield limit(first, last, 0, Reason.DAY_LENGTH)
        if guardrails.keep_span:
            yield limit(first, TODAY, 0, Reason.SPAN)
            yield limit(TODAY, last, 0, Reason.SPAN)

    if guardrails.keep_pulses:
        pulses = find_pulses(network, day)
        leader = pulses.groupby("pulse")["call"].transform("first")
        leaders, others = (departure_of(day.calls[calls]) for calls in (leader, pulses["call"]))
        yield from tie(leaders, others, Reason.PULSE)
    yield from _limit_connections(network, day, guardrails)


def _limit_overtaking(
    network: TransitNetwork, day: Day, gaps: pd.DataFrame, guardrails: Guardrails
) -> Limits:
    """A trip that is behind another of its pattern at a stop stays behind."""
    pattern = network.timetable.trips["pattern"].to_numpy()[day.trips]
    gaps = gaps[pattern[gaps["earlier"]] == pattern[gaps["later"]]]
    ahead, first = take_rows(day.first_call, gaps["earlier"].to_numpy())
    behind: Ints = take_rows(day.first_call, gaps["later"].to_numpy())[0]
    gap_s = day.departure_s[behind] - day.departure_s[ahead]
    closing_s = (gaps["gap_s"] - gaps["shortest_s"]).to_numpy()[rows_of(first)]
    is_near = (gap_s - closing_s < _CATCHING_UP_S) | (not guardrails.is_on("max_gap_ratio"))
    is_near &= (gap_s >= 0) & day.timepoint[behind]
    ahead, behind = (departure_of(day.calls[calls[is_near]]) for calls in (ahead, behind))
    return limit(ahead, behind, gap_s[is_near], Reason.OVERTAKING)


def _limit_connections(
    network: TransitNetwork, day: Day, guardrails: Guardrails
) -> Iterator[Limits]:
    kept = find_kept_connections(network, day, guardrails)
    feeder, receiver = (kept[end].to_numpy() for end in ("feeder", "receiver"))
    wait_s = day.departure_s[receiver] - day.arrival_s[feeder]
    arrives, leaves = arrival_of(day.calls[feeder]), departure_of(day.calls[receiver])
    reason = kept["kind"].map(_REASONS).to_numpy(int)
    yield limit(arrives, leaves, wait_s - kept["least_s"].to_numpy(), reason)
    yield limit(leaves, arrives, kept["most_s"].to_numpy() - wait_s, reason)
