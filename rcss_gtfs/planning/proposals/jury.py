"""Tries one timetable after another on the same riders and days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand
from rcss_gtfs.evaluation.day_ends import DayEnds
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.days import disturb
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.pairing import build_pairing
from rcss_gtfs.evaluation.panel import build_panel
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, Network
from rcss_gtfs.network.clock_face import compute_clock_face_percent
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.proposals.proposal import Proposal, combine
from rcss_gtfs.simulation.holding import Holding

_EFFORT = 0.4
#: Shares missed and late may rise to this. Above it, a rise counts beyond so many points and this
#: share of its interval's half width.
_FLOOR_PERCENT, _CHANCE_POINTS, _CHANCE_SHARE = 5.0, 0.25, 0.35


class Hearing(NamedTuple):
    day: Day
    journeys: np.ndarray


class Jury:
    """One day type's riders. Each `stream` has its own."""

    def __init__(
        self,
        network: Network,
        day_type: DayType,
        delays: Delays,
        demand: Demand,
        config: Config,
        effort: float,
        stream: bytes,
    ) -> None:
        pairing = build_pairing(network, network, day_type, config.network)
        rng = np.random.default_rng([config.search.seed, *stream])
        self.side, self.config = pairing.before, config
        self.panel = build_panel(self.side, delays, demand, config, effort, rng)
        self.disturbances = [both[0] for both in disturb(pairing, delays, self.panel.days, rng)]
        self.today = Hearing(self.side.day, self.panel.follow(self.side, self.disturbances))
        self._ends: DayEnds | None = None

    def hear(self, retiming: Retiming, holding: Holding | None = None) -> Hearing:
        """A bus takes as long between two stops as it does today, whatever it is allowed."""
        day = retiming.move(self.side.day)
        longer_s = retiming.arrival_s[day.calls] - np.roll(retiming.departure_s[day.calls], 1)
        longer_s[day.first_call[:-1]] = 0
        befell = (each._replace(overrun_s=each.overrun_s - longer_s) for each in self.disturbances)
        return Hearing(day, self.panel.follow(replace(self.side, day=day), befell, holding))

    def compare(self, before: Hearing, after: Hearing) -> Felt:
        return self.panel.compare(self.side, before.journeys, after.journeys)

    def find_fault(self, heard: Hearing, has_running_times: bool) -> str:
        """The first guardrail that only riders can show to be broken, in words, if any is."""
        guardrails, network, today = self.config.guardrails, self.side.network, self.today
        felt, days = self.compare(today, heard), self.side.day_type.name
        shares = {"connections missed": felt.missed_percent, "riders late": felt.late_percent}
        for what, (before, after, change) in shares.items() if guardrails.keep_reliability else ():
            chance = _CHANCE_POINTS + _CHANCE_SHARE * (change.high - change.value)
            if change.value > chance and after.value > _FLOOR_PERCENT:
                return f"{what} would rise from {before.value:.1f}% to {after.value:.1f}% ({days})"

        was, will = (compute_clock_face_percent(network, each.day) for each in (today, heard))
        if was - will > guardrails.max_clock_face_loss_points:
            return f"clock-face departures would fall from {was:.0f}% to {will:.0f}% ({days})"

        most = guardrails.max_first_last_lost_percent
        if has_running_times:
            most = max(most, guardrails.max_first_last_lost_on_paper_percent)
        self._ends = self._ends or DayEnds.of(today.day, network.walks, self.config.riders)
        if (lost := self._ends.compute_lost_percent(heard.day)) > most:
            return f"{lost:.1f}% of first and last journeys would be lost ({days})"
        return ""

    def list_savings(self, before: Hearing, after: Hearing) -> pd.DataFrame:
        """What riders save, shared among the transfers that they then make."""
        day, old, new = after.day, before.journeys.ravel(), after.journeys.ravel()
        saved_min = self.panel.weight * (old["felt_s"] - new["felt_s"]) / 60
        rider, leg = np.nonzero(np.arange(1, new["on"].shape[1]) < new["legs"][:, None])
        off, onto = new["off"][rider, leg], new["on"][rider, leg + 1]
        columns = {
            "node": self.side.network.node_of_stop[day.stop[onto]],
            "feeder_line": day.line[day.trip[off]],
            "receiver_line": day.line[day.trip[onto]],
        }
        rows = pd.DataFrame(columns).assign(saved_min=saved_min[rider] / (new["legs"][rider] - 1))
        return rows.groupby(list(columns), as_index=False).sum()


def seat_juries(
    network: Network, family: DayTypeGroup, delays: Delays, demand: Demand, config: Config
) -> list[Jury]:
    """One for each ridden day type: the same in `run` and `apply`, so that they never disagree."""
    return [
        Jury(network, day_type, delays, demand, config, _EFFORT * share**0.35, b"proposals")
        for day_type, share in zip(family.ridden, family.shares, strict=True)
    ]


def find_riders_fault(
    network: Network,
    family: DayTypeGroup,
    proposals: Sequence[Proposal],
    delays: Delays,
    demand: Demand,
    config: Config,
    holding: Holding | None,
) -> str:
    """As `Jury.find_fault`, for any choice of proposals."""
    retiming = combine(network.timetable, proposals)
    has_running_times = any(proposal.kind == "running times" for proposal in proposals)
    juries = seat_juries(network, family, delays, demand, config)
    faults = (jury.find_fault(jury.hear(retiming, holding), has_running_times) for jury in juries)
    return next(filter(None, faults), "")
