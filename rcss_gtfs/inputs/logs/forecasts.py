"""Finds what happened among repeated forecasts: the last word before the bus passed."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, starts_of
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.clocks import wrap
from rcss_gtfs.inputs.logs.layout import SIDES, first_of
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits, changes, pack

#: A tracker seems stuck when its bus is said to be this near to a stop all the while that the
#: forecast slides by STUCK_AFTER_S.
NEAR_STOP_S, STUCK_AFTER_S = 300.0, 300.0

_LONGER_THAN_ANY_TRIP_S = 100 * DAY_S
_AS_VISITS = ("key", "delay_s", "delay_s", "moved_s", "bus")
_EVENT = ["key", "bus", "side", "is_carried"]


class Forecasts:
    """The words that may yet prove the last. A word is of one side of one bus's visit."""

    def __init__(self, schedule: ScheduleIndex, max_lead_s: float) -> None:
        self.schedule, self.max_lead_s = schedule, max_lead_s
        self.words: list[pd.DataFrame] = []
        self.withdrawals: list[pd.Series] = []
        self.skips: list[Ints] = []
        self.cancellations: list[pd.Series] = []

    def add(self, rows: pd.DataFrame, visits: Visits) -> None:
        is_withdrawn = rows["withdrawn"].to_numpy()
        self._take_back(visits.key[is_withdrawn], rows["recorded"].to_numpy()[is_withdrawn])
        self.skips.append(np.unique(visits.key[is_withdrawn]))
        if "whole_trip" in rows:
            is_whole, said_s = rows["whole_trip"].to_numpy(), rows["recorded"].to_numpy()
            kept = ~is_withdrawn
            until_s = np.fmax(first_of(rows, ("stood_until",)), said_s)
            self._carry(visits.take(kept), said_s[kept], until_s[kept], is_whole[kept])
            rows, visits = rows[~is_whole], visits.take(~is_whole)
        self._note(rows, visits, is_carried=False)

    def withdraw(self, key: Ints, said_s: Floats) -> None:
        """Takes back what was said before of the visits of cancelled trips."""
        self._take_back(key, said_s)
        self.cancellations.append(pd.Series(said_s).groupby(key).min().fillna(-np.inf))

    def find_unserved(self) -> pd.Series:
        """By key, the visits whose last word is that they are not made, and from when on.

        A bus that passes a skipped stop never calls there. One whose trip was cancelled on the
        way did make the calls before that.
        """
        if not self.withdrawals:
            return pd.Series([], index=np.zeros(0, np.int64), dtype=float)
        skips = [pd.Series(-np.inf, index=keys) for keys in self.skips]
        since_s = pd.concat([*skips, *self.cancellations]).groupby(level=0).min()
        withdrawn_s = pd.concat(self.withdrawals).groupby(level=0).max()
        for words in self.words:
            is_restored = ~words["is_carried"] & (words["said_s"] > words["key"].map(withdrawn_s))
            since_s = since_s.drop(words["key"][is_restored], errors="ignore")
        return since_s

    def _take_back(self, key: Ints, said_s: Floats) -> None:
        self.withdrawals.append(pd.Series(np.nan_to_num(said_s, nan=np.inf)).groupby(key).max())

    def finish(self, account: Account) -> Visits:
        """The visits whose last word came in time."""
        words = _keep_telling(pd.concat(self.words))
        words = _measure_slides(words).drop_duplicates(_EVENT, keep="last")
        withdrawn_s = pd.concat(self.withdrawals).groupby(level=0).max()
        listed = np.append(words["key"][~words["is_carried"]], withdrawn_s.index)
        is_outdone = words["is_carried"] & words["key"].isin(listed)
        words = words[~is_outdone & ~(words["key"].map(withdrawn_s) >= words["said_s"])]
        near = words[words["lead_s"] <= self.max_lead_s]
        account.count(
            f"calls last forecast more than {self.max_lead_s:g} s before the bus, or as uncertain",
            words["key"].nunique() - near["key"].nunique(),
        )
        is_stuck = self._find_stuck(near)
        what = "calls whose forecast slid for minutes and never came true, as from a stuck tracker"
        account.count(what, near["key"][is_stuck].nunique(), is_grave=True)
        near = near[~is_stuck]
        if carried := near["key"][near["is_carried"]].nunique():
            account.assume(
                f"At {carried:,} calls that no update lists, the bus had the delay given for an "
                "earlier stop or for the whole trip."
            )
        arrival_s, departure_s = (
            near["delay_s"].where(near["side"] == sign).to_numpy() for sign in SIDES.values()
        )
        key, moved_s, bus = (near[name].to_numpy() for name in ("key", "moved_s", "bus"))
        return Visits(key, arrival_s, departure_s, moved_s, bus)

    def _find_stuck(self, words: pd.DataFrame) -> Flags:
        """The last words that slid with no later stop to bear them out, and those said with them.

        A bus that truly stood still is about as late at the next stop where it is heard of.
        """
        visits = Visits(*(words[name].to_numpy() for name in _AS_VISITS))
        run, call = visits.runs(self.schedule.trip_of_call), visits.call
        words = words.assign(run=run, call=call, place=np.arange(len(words)))
        has_slid = words["slide_s"] >= STUCK_AFTER_S
        # No stop follows the last, where only a report of the arrival can bear it out.
        has_slid &= ~(self.schedule.is_last[call] & (words["lead_s"] < 0))
        slid = words[has_slid]
        later = slid.merge(words[words["run"].isin(slid["run"])], on="run", suffixes=("", "_on"))
        later = later[later["call_on"] > later["call"]]
        is_witness = (later["said_s_on"] > later["said_s"]) & ~(
            later["slide_s_on"] >= STUCK_AFTER_S
        )
        witness = later[is_witness].sort_values("call_on", kind="stable").drop_duplicates("place")
        agrees = witness["delay_s_on"] >= witness["delay_s"] - witness["slide_s"] / 2
        stuck = np.setdiff1d(slid["place"], witness["place"][agrees])
        is_said_with = later["place"].isin(stuck) & (later["said_s_on"] == later["said_s"])
        return np.isin(words["place"], np.append(stuck, later["place_on"][is_said_with]))

    def _note(self, rows: pd.DataFrame, visits: Visits, is_carried: bool) -> None:
        calls, sent_s = self.schedule.calls, rows["recorded"].to_numpy()
        until_s = first_of(rows, ("stood_until",))
        midnight_s = visits.day * DAY_S + np.nan_to_num(visits.moved_s)
        for (side, sign), due_s, delay_s in zip(
            SIDES.items(), (calls.arrival_s, calls.departure_s), visits.delays_s, strict=True
        ):
            event_s = midnight_s + due_s[visits.call] + delay_s
            event_s += np.nan_to_num(wrap(first_of(rows, (f"actual_{side}",)) - event_s))
            # In a differential feed a forecast is as good as said again, for as long as it stands.
            repeated_s = np.fmin(event_s, until_s - 0.5).clip(sent_s)
            said_s = np.where(until_s > sent_s, repeated_s, sent_s)
            # A row with no stamp is taken at its word. One that is uncertain is a forecast.
            lead_s = np.where(np.isnan(said_s), 0 * event_s, event_s - said_s)
            doubt_s = first_of(rows, (f"{side}_uncertainty",))
            lead_s = np.where(doubt_s > 0, np.maximum(lead_s, doubt_s), lead_s)
            words = {"key": visits.key, "bus": visits.bus, "moved_s": visits.moved_s}
            words |= {"said_s": said_s, "lead_s": lead_s, "delay_s": delay_s}
            known = pd.DataFrame(words)[np.isfinite(lead_s)]
            self.words.append(_keep_telling(known.assign(side=sign, is_carried=is_carried)))

    def _carry(self, visits: Visits, said_s: Floats, until_s: Floats, is_whole: Flags) -> None:
        """A delay holds until the next stop that its update lists. It counts where the bus is."""
        schedule = self.schedule
        run, low = visits.runs(schedule.trip_of_call), visits.call + ~is_whole
        order = np.lexsort((low, visits.bus, run, said_s))
        visits, low = visits.take(order), low[order]
        said_s, until_s = said_s[order], until_s[order]
        trip = schedule.trip_of_call[visits.call]
        is_last = np.roll(changes(run[order], visits.bus, said_s), -1)
        high = np.where(is_last, schedule.timetable.first_call[trip + 1], np.roll(visits.call, -1))
        now_s = said_s - visits.day * DAY_S - np.nan_to_num(visits.moved_s) - visits.delay_s
        now_s += trip * _LONGER_THAN_ANY_TRIP_S
        low = np.maximum(low, np.searchsorted(self._due_s, now_s - self.max_lead_s))
        last_s = now_s + (until_s - said_s) + self.max_lead_s
        high = np.minimum(high, np.searchsorted(self._due_s, last_s, "right"))
        first = starts_of(np.maximum(high - low, 0))
        source = rows_of(first)
        call = low[source] + np.arange(len(source)) - first[source]
        visits = visits.take(source)
        carried = visits._replace(
            key=pack(visits.day, call),
            arrival_delay_s=np.where(schedule.is_first[call], np.nan, visits.delay_s),
            departure_delay_s=np.where(schedule.is_last[call], np.nan, visits.delay_s),
        )
        rows = pd.DataFrame({"recorded": said_s[source], "stood_until": until_s[source]})
        self._note(rows, carried, is_carried=True)

    @cached_property
    def _due_s(self) -> Floats:
        """Every call's departure, on a clock that runs on from trip to trip."""
        schedule = self.schedule
        return schedule.calls.departure_s + schedule.trip_of_call * _LONGER_THAN_ANY_TRIP_S


def _keep_telling(words: pd.DataFrame) -> pd.DataFrame:
    """The last forecast of each event, and the first report after it that the bus has passed.

    Later reports add nothing, and some feeds overwrite them with the bus's present delay.
    The last word that the bus was far off and the one after it are kept too, to measure a slide.
    """
    event = [words[name].to_numpy() for name in ("is_carried", "side", "bus", "key")]
    order = np.lexsort((words["said_s"], *event))
    opens, places = changes(*(part[order] for part in event)), np.arange(len(words))
    lead_s, number = words["lead_s"].to_numpy()[order], np.cumsum(opens) - 1
    is_kept = np.zeros(len(words), bool)
    for least_s in (0, NEAR_STOP_S):
        last = np.flatnonzero(opens) - 1
        np.maximum.at(last, number[lead_s > least_s], places[lead_s > least_s])
        after = places - last[number]
        is_kept |= (after == 0) | (after == 1)
    return words.iloc[order[is_kept]]


def _measure_slides(words: pd.DataFrame) -> pd.DataFrame:
    """Adds how far each event was put off since the bus came near. Words are in order of time."""
    near_s = words["delay_s"].where(words["lead_s"] <= NEAR_STOP_S)
    first_s = near_s.groupby([words[name].to_numpy() for name in _EVENT]).transform("first")
    return words.assign(slide_s=words["delay_s"].to_numpy() - first_s.to_numpy())
