"""Which column of a log holds what, and the reading of rows by that."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.inputs.dates import DAY_S, parse_stamps
from rcss_gtfs.inputs.logs.account import Account, quote
from rcss_gtfs.inputs.logs.clocks import TimeFormat, parse_durations
from rcss_gtfs.inputs.logs.matching import Keys
from rcss_gtfs.inputs.logs.places import PlaceFormat
from rcss_gtfs.inputs.logs.sample import FILE, encode, find_filled
from rcss_gtfs.inputs.logs.statuses import Status, read_lateness, read_sides, read_stopped
from rcss_gtfs.inputs.tables import ROW, parse_numbers

SCHEDULED = ("scheduled_departure", "scheduled", "scheduled_arrival")
ACTUAL = ("actual_departure", "actual", "actual_arrival")
DELAYS = ("departure_delay", "delay", "arrival_delay")
SIDES = {"arrival": -1, "departure": 1}
IDS = ("trip", "route", "direction", "block", "vehicle", "stop")

_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


@dataclass
class Layout:
    """A role, such as "trip" or "actual_arrival", is one of config.logs.ROLES."""

    decimal_mark: str = "."
    columns: dict[str, str] = field(default_factory=dict)
    keys: Keys = field(default_factory=Keys)
    formats: dict[str, TimeFormat] = field(default_factory=dict)
    #: The seconds of lateness that a 1 stands for, in each column of delays.
    scales: dict[str, float] = field(default_factory=dict)
    place: PlaceFormat | None = None
    statuses: list[Status] = field(default_factory=list)
    is_positions: bool = False
    #: Whether rows may have been recorded before what they tell of.
    has_forecasts: bool = False
    date_is_service_day: bool = False
    #: Whose date to believe, where the actual and the scheduled time lie on different days.
    date_is_actual: bool = True

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys([*self.columns.values(), *(s.column for s in self.statuses)]))

    def read_rows(
        self, batch: pa.Table, zone: ZoneInfo, account: Account | None = None
    ) -> pd.DataFrame:
        """A column for each role: ids as categories, times on the wall clock, delays in seconds.

        `account` is told of each time or delay that the log gives and that is blanked here.
        """
        account = account or Account("")
        texts = {role: batch[name].combine_chunks() for role, name in self.columns.items()}
        rows = {"file": batch[FILE].to_pandas(), "row": batch[ROW].to_numpy()}
        rows |= {role: encode(texts[role]) for role in IDS if role in texts}
        rows |= self._read_times(texts, rows["file"].array, zone, account)
        for role, scale in self.scales.items():
            rows[role] = parse_durations(texts[role], self.decimal_mark)[0] * scale
            self._count_unread(role, texts[role], rows[role], account)
            if "lateness" in texts:
                sign = read_lateness(encode(texts["lateness"]))
                rows[role] = np.where(sign, sign * np.abs(rows[role]), rows[role])
        for role in texts.keys() & {"sequence", "arrival_uncertainty", "departure_uncertainty"}:
            rows[role] = parse_numbers(texts[role], self.decimal_mark)
        if "progress" in texts:
            rows["stopped"] = read_stopped(encode(texts["progress"]))
        if "event" in texts:
            rows["event"] = read_sides(self.columns["event"], encode(texts["event"]))
        if self.place:
            rows["latitude"], rows["longitude"] = self.place.read(texts, self.decimal_mark)
        rows["void"], rows["withdrawn"] = np.zeros((2, len(batch)), bool)
        for status in self.statuses:
            void, withdraws = status.read(encode(batch[status.column].combine_chunks()))
            is_blanked = np.zeros(len(batch), bool)
            for role in {f"actual_{status.side}", f"{status.side}_delay"} & rows.keys():
                is_blanked |= void & np.isfinite(rows[role])
                rows[role] = np.where(void, np.nan, rows[role])
            what = f"{status.side}s that {status.column!r} marks as not measured"
            account.count(what, int(is_blanked.sum()))
            if status.side is None:
                rows["void"] |= void
                rows["withdrawn"] |= withdraws
        return pd.DataFrame(rows, copy=False)

    def _read_times(
        self, texts: dict[str, pa.Array], files: pd.Categorical, zone: ZoneInfo, account: Account
    ) -> dict[str, Floats]:
        stamps = {r: form.parse(texts[r], self.decimal_mark) for r, form in self.formats.items()}
        times = {}
        if "date" in stamps:
            times["date"] = date = self.formats["date"].to_date(stamps.pop("date"))
        elif dated := [stamps[role].day for role in stamps if self.formats[role].dated]:
            date = np.fmin.reduce(dated)
        else:
            times["date"] = date = find_dates_in_names(files.categories.tolist())[files.codes]
        for role, parts in stamps.items():
            times[role] = self.formats[role].to_wall(parts, date, zone)
            if role in ACTUAL:
                self._count_unread(role, texts[role], parts.clock_s, account)
                is_zeroed = (parts.clock_s == 0) & np.isnan(times[role]) & np.isfinite(date)
                account.count("times of 00:00:00 that stand for none", int(is_zeroed.sum()))
        if {"actual_arrival", "actual_departure"} <= times.keys():
            # A bus that was switched off at a stop is logged as leaving when it next wakes.
            is_parked = times["actual_departure"] - times["actual_arrival"] > 1.5 * DAY_S
            times["actual_departure"][is_parked] = np.nan
            account.count("departures logged days after their arrival", int(is_parked.sum()))
        return times

    def _count_unread(self, role: str, texts: pa.Array, values: Floats, account: Account) -> None:
        blanked = texts.filter(np.isnan(values))
        if len(unread := blanked.filter(find_filled(blanked))):
            what = f"values of {self.columns[role]!r} that cannot be read"
            account.count(what, len(unread), quote(unread[0].as_py()), is_grave=True)

    def describe(self) -> str:
        """The columns taken for what."""
        how = {role: form.describe() for role, form in self.formats.items()}
        how |= {role: lookup.describe() for role, lookup in self.keys.lookups.items()}
        how |= {role: describe_scale(scale) for role, scale in self.scales.items()}
        taken = [
            f"{role} = {name!r}" + f" ({how.get(role)})" * bool(how.get(role))
            for role, name in self.columns.items()
        ]
        taken += [f"status = {status.column!r}" for status in self.statuses]
        kind = "forecasts" if self.has_forecasts else "stop events"
        kind = "vehicle positions" if self.is_positions else kind
        return f"Read as {kind}, with {'; '.join(taken)}."


def describe_scale(scale: float) -> str:
    units = {0.001: "milliseconds", 1: "seconds", 60: "minutes", 3600: "hours", DAY_S: "days"}
    return f"{units[abs(scale)]}, late is {'positive' if scale > 0 else 'negative'}"


def find_dates_in_names(names: list[str]) -> Floats:
    """The last date in each file's name, or day 0, which stands for an unknown one."""
    found = ["-".join([(), *_DATE_IN_NAME.findall(name)][-1]) for name in names]
    return np.nan_to_num(parse_stamps(pa.array(found, pa.string()), "ymd").day)


def first_of(rows: pd.DataFrame, roles: tuple[str, ...]) -> Floats:
    """Each row's first value among the roles that the log has."""
    values = np.full(len(rows), np.nan)
    for role in roles:
        if role in rows:
            values = np.where(np.isnan(values), rows[role].to_numpy(), values)
    return values
