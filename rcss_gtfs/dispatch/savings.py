"""Counts what advice would have saved, from what the buses of an archive then did."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from typing import Any

import numpy as np

from rcss_gtfs.base.words import amount, count
from rcss_gtfs.dispatch.advice import Advice, Ending
from rcss_gtfs.dispatch.adviser import KEPT_S, Adviser
from rcss_gtfs.dispatch.decision import REACTION_S, ServiceDay

#: What became of a hold, and the words for it.
_OUTCOMES = {
    "caught": "would have saved a connection",
    "in_vain": "would have been in vain, as the feeder came too late",
    "needless": "would have been needless, as the feeder came in time",
    "withdrawn": "would have been withdrawn before the bus left",
    "too_late": "would have reached the driver too late",
    "unknown": "cannot be judged, as the archive does not show what the buses did",
}


class Savings:
    """Takes the archive's buses to have waited for nobody."""

    def __init__(self) -> None:
        self.outcomes: Counter[str] = Counter()
        self.holds = self.messages = 0
        self.riders = self.saved_s = self.cost_s = self.held_s = 0.0
        self._settled: set[tuple[dt.date, int]] = set()

    def take(self, adviser: Adviser) -> None:
        """Judges each hold once its buses have been seen to come and go."""
        self._settled &= {advice.key for advice in adviser.list_advice()}
        for day in adviser.days.values():
            for advice in day.advice.values():
                is_open = advice.ending and advice.key not in self._settled
                if is_open and (outcome := self._judge(day, advice, adviser.now_s - day.start_s)):
                    self.outcomes[outcome] += 1
                    self._settled.add(advice.key)

    def summarise(self) -> dict[str, Any]:
        outcomes = {name: self.outcomes[name] for name in _OUTCOMES}
        outcomes["unknown"] = max(self.holds - self.outcomes.total(), 0)
        return {
            "holds": self.holds,
            "messages": self.messages,
            "outcomes": outcomes,
            "riders_connected": round(self.riders, 1),
            "minutes_held": round(self.held_s / 60, 1),
            "felt_minutes_saved": round(self.saved_s / 60, 1),
            "felt_minutes_lost_by_others": round(self.cost_s / 60, 1),
        }

    def describe(self) -> str:
        if not self.holds:
            return "No bus would have been told to hold."
        outcomes = self.summarise()["outcomes"]
        lines = [f"Dispatch would have advised {count(self.holds, 'hold')}. Of those:"]
        lines += [f"{outcomes[n]:7,} {words}" for n, words in _OUTCOMES.items() if outcomes[n]]
        if self.held_s:
            lines.append(
                f"By the estimated ridership, about {amount(self.riders)} more riders would have "
                f"made their connections, and saved {amount(self.saved_s / 3600)} hours of felt "
                f"time.\nBuses would have waited {amount(self.held_s / 60)} minutes in all, at a "
                f"cost of {amount(self.cost_s / 3600)} felt hours to everyone else."
            )
        return "\n".join(lines)

    def _judge(self, day: ServiceDay, advice: Advice, clock_s: float) -> str:
        """Blank while it is too soon to tell."""
        forecaster, departure = day.forecaster, day.connections.by_call[advice.call]
        status = forecaster.get_status(advice.call)
        if not (status and status.has_left(advice.call)) or clock_s > advice.until_s + KEPT_S / 2:
            return ""
        left_s = status.get_departure_s(advice.call)
        if np.isnan(left_s):  # a feed may first show a bus at its second stop
            left_s = departure.due_s + status.delay_s
        if advice.ending not in (Ending.TIME_UP, Ending.LEFT) and advice.changed_s <= left_s:
            return "withdrawn"
        if advice.issued_s + REACTION_S > left_s:
            return "too_late"
        arrivals = [forecaster.forecast_arrival(feeder) for feeder in advice.feeders]
        known = [a for a in arrivals if a and (a.is_certain or a.earliest_s > advice.until_s)]
        if np.isnan(left_s) or len(known) < len(arrivals):
            return ""
        rows = np.array([departure.feeders.index(feeder) for feeder in advice.feeders])
        aboard_s = np.array([arrival.earliest_s for arrival in known]) + departure.change_s[rows]
        if aboard_s.max() <= left_s:
            return "needless"
        caught = rows[(aboard_s > left_s) & (aboard_s <= advice.until_s)]
        leaves_s = max(min(aboard_s.max(), advice.until_s), left_s)
        costs_s = departure.prices.delay_s[0]
        steps_s = departure.due_s + np.linspace(0, departure.limit_s, len(costs_s))
        self.cost_s += float(np.ptp(np.interp([left_s, leaves_s], steps_s, costs_s)))
        self.held_s += float(leaves_s - left_s)
        self.riders += float(departure.riders[caught].sum())
        self.saved_s += float(departure.lost_s[caught].sum())
        return "caught" if len(caught) else "in_vain"
