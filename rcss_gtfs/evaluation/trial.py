"""Sets up one comparison: its days, and its riders of both kinds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import DayDemand, Demand, build_day_demand
from rcss_gtfs.evaluation.pairing import Pairing, TimetableDay, build_pairing
from rcss_gtfs.evaluation.panel import Panel, draw_panel
from rcss_gtfs.evaluation.results import NOTICED_MIN
from rcss_gtfs.evaluation.riding import Parties, Rides, ride, sample_parties
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Network
from rcss_gtfs.simulation.buses import Disturbance

#: Parties who turn up at random on a day of this many calls, and how they fall as days grow.
_CALLS, _PARTIES, _PARTIES_POWER = 15_000, 480, -0.48
_DESTINATIONS = 24
#: Times of turning up in an hour. They are so close that a bus which merely moves is not noticed.
_TIMES = round(60 / NOTICED_MIN)
#: In a city this many times the size, few riders wait for the same bus, so they turn up less often.
_CROWDED, _TIMES_POWER, _FEWEST_TIMES = 10, -0.6, 4


@dataclass(frozen=True, eq=False)
class Trial:
    pairing: Pairing
    #: Riders who plan, and the days on which all riders travel.
    panel: Panel
    #: Of each replay: what befalls today's buses, and the new timetable's.
    before: tuple[Disturbance, ...]
    after: tuple[Disturbance, ...]
    demand: DayDemand
    #: Riders who turn up at random. Party i rides in replay i % replays.
    parties: Parties

    def ride(self, side: TimetableDay, times_s: Floats) -> Rides:
        """The parties' journeys, at the times that `Panel.replay` gives."""
        shape, replays = (*self.parties.times_s.shape, _DESTINATIONS), len(self.before)
        rides = Rides(np.full(shape, np.nan), np.zeros(shape, np.int16), np.zeros(shape))
        for replay in range(replays) if self.demand.riders > 0 else ():
            rows = slice(replay, None, replays)
            made = ride(side, times_s[0, replay], times_s[1, replay], self.parties.take(rows))
            for whole, part in zip(rides, made, strict=True):
                whole[rows] = part
        return rides

    def sample_connecting(self) -> Parties:
        """Riders who show which connections the timetable offers. They turn up only once."""
        batches, rng = self.panel.days.count, _start_stream(self.panel.config, b"connecting")
        shape = (3 * len(self.parties.origin) // batches, 1, 2 * _DESTINATIONS)
        return sample_parties(self.demand, shape, batches, rng)


def build_trial(
    before: Network,
    after: Network,
    day_type: DayType,
    delays: Delays,
    demand: Demand,
    config: Config,
    effort: float,
) -> Trial:
    pairing = build_pairing(before, after, day_type, config.network)
    panel, old, new = draw_panel(pairing, delays, demand, config, effort)
    days, size = panel.days, max(len(pairing.before.day.calls) / _CALLS, 0.2)
    each = max(round(effort * _PARTIES * size**_PARTIES_POWER / days.replays), 2)
    times = max(round(_TIMES * max(size / _CROWDED, 1) ** _TIMES_POWER), _FEWEST_TIMES)
    shape = (each * days.replays // days.count, times, _DESTINATIONS)
    riders = build_day_demand(demand, before.timetable, day_type, config.demand)
    parties = sample_parties(riders, shape, days.count, _start_stream(config, b"at random"))
    return Trial(pairing, panel, old, new, riders, parties)


def _start_stream(config: Config, purpose: bytes) -> np.random.Generator:
    return np.random.default_rng([config.search.seed, *purpose])
