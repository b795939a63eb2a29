"""Takes up the advice that an earlier run had given."""

from __future__ import annotations

import csv
import io
from collections import defaultdict
from collections.abc import Iterable

from rcss_gtfs.base.spreadsheet import format_rows
from rcss_gtfs.dispatch.advice import Advice, AdviceWording, Ending
from rcss_gtfs.dispatch.adviser import KEPT_S
from rcss_gtfs.dispatch.decision import ServiceDay
from rcss_gtfs.dispatch.journal import AdviceRow


def restore_advice(
    day: ServiceDay, rows: Iterable[AdviceRow], wording: AdviceWording, now_s: float
) -> None:
    """A hold that stood still stands, and a bus that was told to go is not held again."""

    def identify(call: int) -> tuple[str, int]:
        trip_id, sequence = wording.identify(call)
        return next(csv.reader(io.StringIO(format_rows([trip_id], []))))[0], sequence

    by_bus, clock_s = defaultdict(list), now_s - day.start_s
    for row in rows:
        if row.service_date == day.date and row.issued_s >= clock_s - 2 * KEPT_S:
            by_bus[row.waiting].append(row)
    for departure in day.connections.list_near(clock_s - KEPT_S, 2 * KEPT_S) if by_bus else ():
        own = by_bus.get(identify(departure.call), [])
        # The runs of one trip of frequencies.txt share its id, and only their times differ.
        ours = [r for r in own if 0 < (r.until_s or 0) - departure.due_s <= departure.limit_s]
        if not ours:
            continue
        own = [row for row in own if ours[0].issued_s <= row.issued_s <= (ours[-1].until_s or 0)]
        waits = {row.feeder: row.until_s for row in own}
        named = [n for n, feeder in enumerate(departure.feeders) if identify(feeder) in waits]
        standing = [n for n in named if waits[identify(departure.feeders[n])]]
        if named:
            day.advice[departure.call] = Advice(
                day.date,
                day.start_s,
                departure.call,
                feeders=tuple(departure.feeders[n] for n in standing or named),
                riders=float(departure.riders[standing or named].sum()),
                until_s=ours[-1].until_s or 0.0,
                issued_s=ours[0].issued_s,
                changed_s=own[-1].issued_s,
                ending=None if standing else Ending.WITHDRAWN,
            )
