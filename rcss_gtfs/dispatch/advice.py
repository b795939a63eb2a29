"""One piece of advice, and the words in which a dispatcher reads it."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum
from zoneinfo import ZoneInfo

import numpy as np

from rcss_gtfs.base.words import count
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import list_routes, name_headings, name_routes


class Ending(StrEnum):
    """Why a hold is over. The values are published in the board's JSON."""

    FEEDER_IN = "feeder_in"
    NOT_NEEDED = "not_needed"
    NOT_WORTH_IT = "not_worth_it"
    TOO_LATE = "feeder_too_late"
    TIME_UP = "time_up"
    CALLED_OFF = "called_off"
    NO_DATA = "no_data"
    LEFT = "left"
    DISMISSED = "dismissed"
    #: It had ended before a restart, and the reason is not on record.
    WITHDRAWN = "withdrawn"


_REASONS = {
    Ending.FEEDER_IN: "{feeders} {verb} in",
    Ending.NOT_NEEDED: "{feeders} will be in time",
    Ending.NOT_WORTH_IT: "waiting for {feeders} is no longer worth it",
    Ending.TOO_LATE: "{feeders} will not make it",
    Ending.TIME_UP: "the time is up",
    Ending.CALLED_OFF: "a trip is cancelled or skips the stop",
    Ending.NO_DATA: "there is no live data on {feeders} or on this bus",
    Ending.DISMISSED: "the hold was dismissed",
    Ending.WITHDRAWN: "the hold is over",
}


@dataclass(frozen=True)
class Advice:
    """That one bus should wait. Times are on the service day's clock, and calls the timetable's."""

    service_date: dt.date
    #: The Unix time at which that clock reads 0.
    day_start_s: float
    call: int
    feeders: tuple[int, ...]
    riders: float
    until_s: float
    #: When it was first given, and when it last changed or ended.
    issued_s: float
    changed_s: float
    ending: Ending | None = None

    @property
    def key(self) -> tuple[dt.date, int]:
        return self.service_date, self.call


@dataclass(frozen=True)
class AdviceChange:
    before: Advice | None
    after: Advice

    @property
    def is_news(self) -> bool:
        """Whether the driver must be told. One of several feeders coming in changes nothing."""
        before, after = self.before, self.after
        if not before or after.ending:
            return after.ending is not Ending.LEFT
        return after.until_s != before.until_s or not {*after.feeders} <= {*before.feeders}


class AdviceWording:
    """Names what advice speaks of. Times are local, as on the dispatcher's clock."""

    def __init__(self, network: TransitNetwork) -> None:
        self._network, timetable = network, network.timetable
        self._zone, self.trip_of_call = ZoneInfo(timetable.timezone), timetable.trip_of_call
        self._routes, self._headings = name_routes(network).tolist(), name_headings(network)
        self._line, self._trip_ids = network.line, timetable.trips["trip_id"].tolist()
        leaves = timetable.calls.boards.copy()
        leaves[timetable.first_call[1:] - 1] = False
        node = network.node_of_stop[timetable.calls.stop[leaves]].astype(np.int64)
        self._places = set(np.unique(node << 32 | self._line[self.trip_of_call[leaves]]).tolist())

    def get_node(self, call: int) -> int:
        return int(self._network.node_of_stop[self._network.timetable.calls.stop[call]])

    def name_hub(self, call: int) -> str:
        return str(self._network.nodes["name"].iat[self.get_node(call)])

    def name_route(self, call: int) -> str:
        return str(self._routes[self._line[self.trip_of_call[call]] // 2])

    def name_heading(self, call: int) -> str:
        return self._headings[int(self._line[self.trip_of_call[call]])]

    def identify(self, call: int) -> tuple[str, int]:
        """The call's trip_id and stop_sequence."""
        sequence = self._network.timetable.calls.sequence[call]
        return self._trip_ids[self.trip_of_call[call]], int(sequence)

    def format_clock(self, unix_s: float) -> str:
        return dt.datetime.fromtimestamp(unix_s, self._zone).strftime("%H:%M:%S")

    def format_moment(self, unix_s: float) -> str:
        return dt.datetime.fromtimestamp(unix_s, self._zone).isoformat(timespec="seconds")

    def name_bus(self, call: int) -> str:
        """The heading is given where the route leaves the hub both ways."""
        other_way = self.get_node(call) << 32 | int(self._line[self.trip_of_call[call]]) ^ 1
        heading = f" ({self.name_heading(call)})" * (other_way in self._places)
        return f"Route {self.name_route(call)}{heading} at {self.name_hub(call)}"

    def word_action(self, advice: Advice) -> str:
        """As in "hold until 08:33 for route 5, about 4 riders", or "go, route 5 is in"."""
        routes = {self.name_route(feeder) for feeder in advice.feeders}
        feeders = list_routes(routes)
        if not advice.ending:
            until = self.format_clock(advice.day_start_s + advice.until_s).removesuffix(":00")
            riders = count(max(advice.riders, 1), "rider")
            how_sure = "about" if advice.riders >= 0.75 else "perhaps"
            return f"hold until {until} for {feeders}, {how_sure} {riders}"
        if advice.ending is Ending.LEFT:
            return "has left"
        is_early = advice.changed_s < self._network.timetable.calls.departure_s[advice.call]
        verb = "are" if len(routes) > 1 else "is"
        reason = _REASONS[advice.ending].format(feeders=feeders, verb=verb)
        return f"go{' on time' * bool(is_early)}, {reason}"

    def word(self, advice: Advice) -> str:
        return f"{self.name_bus(advice.call)}: {self.word_action(advice)}"
