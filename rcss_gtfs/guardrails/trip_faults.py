"""The guardrails on what happens within one trip: pins, dwell and running times."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.config import Config
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.limits import UNWRITABLE
from rcss_gtfs.guardrails.wording import TripNames, say_minutes, say_move, say_others
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.network.retiming import Retiming


def find_trip_faults(
    timetable: Timetable, names: TripNames, config: Config, is_fixed: Flags, retiming: Retiming
) -> Iterator[Fault]:
    guardrails, today = config.guardrails, timetable.calls
    moves = (retiming.arrival_s != 0) | (retiming.departure_s != 0)
    # A call that keeps its time may still end a run whose start has moved.
    calls = np.flatnonzero(moves | np.roll(moves, 1))
    trips = names.trip_of_call[calls]
    is_first = calls == timetable.first_call[trips]
    is_last = calls == timetable.first_call[trips + 1] - 1
    arrival_s, departure_s = retiming.arrival_s[calls], retiming.departure_s[calls]
    moved_s = np.where(is_last, arrival_s, departure_s)
    dwell_s = np.where(is_first | is_last, 0, departure_s - arrival_s)
    running_s = np.where(is_first, 0, arrival_s - retiming.departure_s[calls - 1])

    def describe(
        guardrail: str, size_s: Ints, fails: Flags, say: Callable[[str, int], str]
    ) -> Iterator[Fault]:
        """`say` finishes the sentence on the call with the largest size, given its stop."""
        if fails.any():
            worst, involved = np.argmax((np.abs(size_s) + 1) * fails), np.unique(trips[fails])
            trip, case = trips[worst], say(names.stop(calls[worst]), size_s[worst])
            others = say_others(len(involved) - 1, f"on {names.routes(involved)}")
            sentence = f"{names.days(trip)}, {names.trip_and_heading(trip)} would {case}{others}"
            yield Fault(guardrail, sentence, tuple(involved.tolist()))

    pinned = is_fixed[trips] & moves[calls]
    if pinned.any():
        reason = timetable.trips["fixed"].iat[trips[np.argmax((np.abs(moved_s) + 1) * pinned)]]
        why = f"Trips that {reason or 'are pinned'} keep their times."
        yield from describe("pins", moved_s, pinned, lambda *_: f"get new times. {why}")
    if guardrails.is_on("max_added_dwell_min"):
        most_s = 60 * guardrails.max_added_dwell_min
        most = f"A trip may gain {say_minutes(most_s)} at a stop at most."
        yield from describe(
            "max_added_dwell_min",
            dwell_s,
            dwell_s > most_s,
            lambda stop, s: f"stand {say_minutes(s)} longer at {stop}. {most}",
        )
    if config.running_times.mode == "keep" and guardrails.is_on("running_times"):
        rule = "The configuration keeps running times as they are."
        yield from describe(
            "running_times",
            running_s,
            running_s != 0,
            lambda stop, _: f"get a new running time to {stop}. {rule}",
        )

    stands_s = today.departure_s[calls] - today.arrival_s[calls] + dwell_s
    runs_s = today.arrival_s[calls] - today.departure_s[calls - 1] + running_s
    # Blank times are not written, so they cannot run backwards.
    is_written = today.timed[calls] & today.timed[calls - 1] & ~is_first
    backwards = (stands_s < -ROUNDING_S) | (is_written & (runs_s < -ROUNDING_S))
    yield from describe(
        UNWRITABLE,
        dwell_s + running_s,
        backwards,
        lambda stop, _: f"have a time that runs backwards at {stop}.",
    )
    yield from describe(
        UNWRITABLE,
        moved_s,
        (is_first | is_last) & (moved_s % 60 != 0),
        lambda stop, s: f"{say_move(s)} at {stop}. Trips start and end whole minutes from today.",
    )
