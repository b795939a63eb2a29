"""Scores the two ways of holding that need no card of lines: live advice, and waiting blind."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from rcss_gtfs.delays import Delays
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.holding.blind import build_blind_holding
from rcss_gtfs.planning.holding.live import build_live_holding
from rcss_gtfs.planning.holding.stakes import find_stakes
from rcss_gtfs.simulation.holding import Holding

#: A shorter wait is only the doors closing.
_NOTICED_HOLD_S = 1.0
#: Of riders. Live advice takes more, which gains it a little, but every run would wait for them.
_SAMPLES = 3


@dataclass(frozen=True, eq=False)
class HoldingGain:
    #: Against the same timetable with no holding.
    felt: Felt
    #: Departures that wait, a day.
    holds: float


@dataclass(frozen=True, eq=False)
class HoldingGains:
    """A gain is None if no bus would ever wait in that way."""

    live: HoldingGain | None
    blind: HoldingGain | None
    #: As `build_blind_holding` writes it. It is empty unless riders gain by it in the replay.
    blind_card: pd.DataFrame


def compute_holding_gains(
    sample: DaySample, after: Retiming | TransitNetwork, delays: Delays
) -> HoldingGains:
    """`after` re-times today's trips, or is any other timetable. `delays` are about its times."""
    config = sample.config
    network = after.apply(sample.side.network) if isinstance(after, Retiming) else after

    def follow(holding: Holding | None) -> DayOutcome:
        if isinstance(after, Retiming):
            return sample.follow(after, holding)
        return sample.follow_feed(after, holding)

    unheld = follow(None)

    def score(holding: Holding) -> HoldingGain | None:
        if holding.connections.empty:
            return None
        held = follow(holding)
        holds = float((held.held_s > _NOTICED_HOLD_S).sum(axis=1).mean())
        return HoldingGain(sample.compare(unheld, held), holds) if holds else None

    stakes = find_stakes(network, unheld.side.day_type, delays, sample.demand, config, _SAMPLES)
    card = build_blind_holding(network, unheld.side.day_type, stakes, config)
    live, blind = score(build_live_holding(network, stakes, config)), score(card)
    if not blind or blind.felt.saved_percent.value <= 0:
        return HoldingGains(live, None, card.card.iloc[:0])
    return HoldingGains(live, blind, card.card)
