"""One day type's sample of riders and days, on which one timetable after another is tried."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.base.threads import share_out
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand, build_day_demand
from rcss_gtfs.demand.riders import draw_riders
from rcss_gtfs.evaluation.day_ends import DayEnds
from rcss_gtfs.evaluation.days import carry_disturbances, choose_days, draw_disturbances
from rcss_gtfs.evaluation.felt import Felt, compare_journeys, price_miss_s
from rcss_gtfs.evaluation.pairing import TimetableDay, build_pairing
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork, build_day
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.simulation.buses import Disturbance, replay
from rcss_gtfs.simulation.holding import Holding, prepare_replay
from rcss_gtfs.simulation.journey_planning import CostWeights
from rcss_gtfs.simulation.travel import Earlier, Parties, Replays, travel

#: At a size of one: parties, and replays of a day of this many calls. Larger days get fewer.
_PARTIES, _REPLAYS, _CALLS = 6_000, 72, 15_000
_OUTCOMES_KEPT = 2


class Purpose(Enum):
    """Each has riders and days of its own, so that no gain is claimed on what chose it."""

    #: The search, `try` and the workbench. Its days are simulated from the fit.
    CHOOSING = b"choosing"
    #: The headline of `run` and `apply`. It replays the days of the log that the fit never saw.
    HELD_OUT = b"held out"


class DayOutcome(NamedTuple):
    """What became of one timetable's buses and riders."""

    side: TimetableDay
    #: By replay and call. `held_s` has no rows if no bus holds.
    arrival_s: Floats
    departure_s: Floats
    held_s: Floats
    #: A `JOURNEY` by destination, party and wish.
    journeys: np.ndarray


class DaySample:
    """Drawn from today's timetable. Its `size` is the share of the usual number of riders."""

    def __init__(
        self,
        network: TransitNetwork,
        day_type: DayType,
        delays: Delays,
        demand: Demand,
        config: Config,
        purpose: Purpose,
        size: float = 1.0,
    ) -> None:
        if purpose is Purpose.CHOOSING:
            delays = replace(delays, held_out=delays.held_out.iloc[:0])
        self.delays, self.config, self.purpose = delays, config, purpose
        day, stops = build_day(network, day_type), np.arange(len(network.node_of_stop))
        self.side = TimetableDay(network, day_type, day, network.walks, stops)
        self.demand = build_day_demand(demand, network.timetable, day_type, config.demand)
        rng = self.start_stream(b"riders")
        self.riders = draw_riders(day, network.walks, self.demand, config, _PARTIES * size, rng)
        replays = _REPLAYS * (size / max(len(day.calls) / _CALLS, 1)) ** 0.5
        self.days = choose_days(day, delays, replays)
        self.disturbances = tuple(
            draw_disturbances(day, delays, self.days, self.start_stream(b"days"))
        )
        self.today = self._follow(self.side, self.disturbances, None, None)
        self.riders = self.riders.fit_to(self.today.journeys)
        self._outcomes: dict[tuple[bytes, Holding | None], DayOutcome] = {}
        self._lock = threading.Lock()

    def start_stream(self, name: bytes) -> np.random.Generator:
        return np.random.default_rng([self.config.search.seed, *self.purpose.value, *name])

    @cached_property
    def day_ends(self) -> DayEnds:
        return DayEnds.of(self.side.day, self.side.walks, self.config.riders)

    def identify(self, retiming: Retiming) -> bytes:
        """The same for any two retimings that give this day the same times."""
        calls = self.side.day.calls
        return hashlib.sha1(
            np.array([retiming.arrival_s[calls], retiming.departure_s[calls]]).data
        ).digest()

    def follow(self, retiming: Retiming, holding: Holding | None = None) -> DayOutcome:
        """Today's trips at other times. A bus takes as long as today, whatever it is allowed."""
        today = self.side.day
        moved_s = np.array([retiming.arrival_s[today.calls], retiming.departure_s[today.calls]])
        if not moved_s.any() and not holding:
            return self.today
        key = self.identify(retiming), holding
        with self._lock:
            outcome, last = self._outcomes.get(key), [self.today, *self._outcomes.values()][-1]
        if outcome is None:
            longer_s = moved_s[0] - np.roll(moved_s[1], 1)
            longer_s[today.first_call[:-1]] = 0
            befell: Iterable[Disturbance] = self.disturbances
            if longer_s.any():
                befell = [each._replace(overrun_s=each.overrun_s - longer_s) for each in befell]
            side = replace(self.side, day=retiming.move(today))
            outcome = self._follow(side, befell, holding, last)
        with self._lock:
            others = [each for each in self._outcomes.items() if each[0] != key]
            self._outcomes = dict([*others, (key, outcome)][-_OUTCOMES_KEPT:])
        return outcome

    def follow_feed(self, after: TransitNetwork, holding: Holding | None = None) -> DayOutcome:
        """Any other timetable, whose trips and stops need not be today's."""
        side = self.side
        pairing = build_pairing(side.network, after, side.day_type, self.config.network)
        rng = self.start_stream(b"other trips")
        befell = carry_disturbances(pairing, self.delays, self.disturbances, rng)
        return self._follow(pairing.after, befell, holding, None)

    def compare(self, before: DayOutcome, after: DayOutcome) -> Felt:
        prices = (
            price_miss_s(self.config, self.delays.logged_days > 0),
            self.config.riders.late_weight,
        )
        journeys = before.journeys, after.journeys
        return compare_journeys(*journeys, before.side, self.riders, self.days, *prices)

    def _follow(
        self,
        side: TimetableDay,
        disturbances: Iterable[Disturbance],
        holding: Holding | None,
        last: DayOutcome | None,
    ) -> DayOutcome:
        """Journeys that nothing has touched are taken from the `last` outcome."""
        day, riders = side.day, self.config.riders
        arrival_s, departure_s, held_s = self._replay(side, disturbances, holding)
        earlier = None
        if last:
            differs = ((arrival_s != last.arrival_s) | (departure_s != last.departure_s)).any(
                axis=0
            )
            differs |= day.arrival_s != last.side.day.arrival_s
            earlier = Earlier(
                last.journeys, differs | (day.departure_s != last.side.day.departure_s)
            )
        destination, origin, wish_s = self.riders.parties
        batches = np.arange(self.days.replays).reshape(-1, self.days.count).T
        days = batches[np.arange(len(destination)) % self.days.count]
        journeys = travel(
            day,
            side.walks,
            CostWeights.of(riders),
            Parties(side.stop[destination], side.stop[origin], wish_s),
            Replays(arrival_s, departure_s, days),
            late_s=60 * riders.late_min,
            earlier=earlier,
        )
        return DayOutcome(side, arrival_s, departure_s, held_s, journeys)

    def _replay(
        self, side: TimetableDay, disturbances: Iterable[Disturbance], holding: Holding | None
    ) -> tuple[Floats, Floats, Floats]:
        day, rng = side.day, self.start_stream(b"forecasts")
        replay_held = holding and prepare_replay(holding, day, rng)
        arrival_s, departure_s = np.empty((2, self.days.replays, len(day.calls)), np.float32)
        held_s = np.empty((self.days.replays * bool(replay_held), len(day.calls)), np.float32)

        def replay_unheld(days: Iterator[tuple[int, Disturbance]]) -> None:
            for nth, befell in days:
                arrival_s[nth], departure_s[nth] = replay(day, befell)

        if replay_held:  # in order, as each draws its errors of forecast from one stream
            for nth, befell in enumerate(disturbances):
                arrival_s[nth], departure_s[nth], held_s[nth] = replay_held(befell)
        else:
            share_out(replay_unheld, enumerate(disturbances))
        return arrival_s, departure_s, held_s
