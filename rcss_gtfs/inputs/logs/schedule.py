"""The timetable, indexed for looking up what a log names."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.config.logs import find_zone
from rcss_gtfs.inputs.dated_ids import strip_date
from rcss_gtfs.inputs.dates import LAST_DAY, ORDINAL_OF_1970
from rcss_gtfs.inputs.gtfs import HEADWAY_BASED, Timetable
from rcss_gtfs.inputs.gtfs.places import locate

#: A trip may keep its id through a change of timetable, and move this far.
SAME_TRIP_S = 1800.0


class ScheduleIndex:
    """Days count from 1970, as they do wherever a log is read."""

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.calls = timetable.calls
        self.zone = find_zone(timetable.timezone, f"{timetable.name}, agency_timezone")
        self.trip_of_call = timetable.trip_of_call
        self.is_first = np.zeros(len(self.trip_of_call), bool)
        self.is_first[timetable.first_call[:-1]] = True
        self.is_last = np.roll(self.is_first, -1)
        self.service_of_trip, services = timetable.trips["service_id"].factorize()
        #: By day type and service. The last row is for days with no service.
        self.runs = np.array(
            [services.isin(day_type.services) for day_type in timetable.day_types]
            + [np.zeros(len(services), bool)]
        )
        self.in_calendar = np.zeros(LAST_DAY + 1, bool)
        self.day_type_of_day = np.full(LAST_DAY + 1, len(self.runs) - 1, np.int32)
        self._fill_calendar()

    def runs_on(self, trip: Ints, day: Floats) -> Flags:
        day_type = self.day_type_of_day[np.nan_to_num(day).clip(0, LAST_DAY).astype(np.int64)]
        return self.runs[day_type, self.service_of_trip[trip]]

    @cached_property
    def ids(self) -> dict[str, dict[str, list[str]]]:
        """By role, the keys that a log may go by. Those of "stop" list stops, the rest trips.

        A trip and its copy from a date on share an id here, and the calendar tells them apart.
        """
        stops, trips = self.timetable.stops, self.timetable.trips
        routes = self.timetable.routes.iloc[trips["route"]]
        trip_id = trips["trip_id"].map(strip_date)
        # The name by which the agency's live systems know a trip, where that is not its trip_id.
        original = trips.reindex(columns=["original_trip_id"], fill_value="")["original_trip_id"]
        if (original != "").any():
            original = original.map(strip_date).where(original != "", trip_id)
        columns = {
            "trip": {
                "trip_id": trip_id,
                "original_trip_id": original,
                "trip_short_name": trips["short_name"],
            },
            "block": {"block_id": trips["block_id"].map(strip_date)},
            "route": {
                "route_id": routes["route_id"],
                "route_short_name": routes["short_name"],
                "route_long_name": routes["long_name"],
            },
            "stop": {
                "stop_id": stops["stop_id"],
                "stop_code": stops["code"],
                "parent_station": stops["station"],
                "stop_name": stops["name"],
            },
        }
        return {
            role: {key: ids.tolist() for key, ids in keys.items() if (ids != "").any()}
            for role, keys in columns.items()
        }

    @cached_property
    def stay(self) -> tuple[Ints, Ints]:
        """For each call, those at which the bus comes to its stop and leaves it.

        They differ where the feed writes a wait as two rows.
        """
        stays = (self.calls.stop == np.roll(self.calls.stop, 1)) & ~self.is_first
        stays &= ~(self.is_last & np.roll(self.is_first, 1))  # a loop with no other stops listed
        first, number = np.flatnonzero(~stays), np.cumsum(~stays) - 1
        return first[number], np.append(first[1:], len(stays))[number] - 1

    @cached_property
    def to_headway(self) -> Flags:
        """For each call, whether its trip runs to a headway, so that its time is only nominal."""
        return (self.timetable.trips["fixed"] == HEADWAY_BASED).to_numpy()[self.trip_of_call]

    @cached_property
    def is_revisited(self) -> Flags:
        """For each call, whether its trip calls at the same stop more than once."""
        place = self.trip_of_call.astype(np.int64) * len(self.timetable.stops) + self.calls.stop
        _, which, counts = np.unique(place, return_inverse=True, return_counts=True)
        return counts[which] > 1

    @cached_property
    def stop_points(self) -> Floats:
        return locate(self.timetable.stops)

    @cached_property
    def stop_tree(self) -> KDTree:
        """A stop with no place lies at the Earth's centre, where no bus comes near it."""
        return KDTree(np.nan_to_num(self.stop_points))

    def _fill_calendar(self) -> None:
        """A day outside the feed's calendar is given the usual service of its weekday."""
        day_type_on = {
            date.toordinal() - ORDINAL_OF_1970: number
            for number, day_type in enumerate(self.timetable.day_types)
            for date in day_type.dates
        }
        day_type_on = {day: number for day, number in day_type_on.items() if 0 <= day <= LAST_DAY}
        if not day_type_on:
            return
        usual = Counter((day % 7, number) for day, number in day_type_on.items())
        for (weekday, number), _ in reversed(usual.most_common()):
            self.day_type_of_day[weekday::7] = number
        covered = slice(min(day_type_on), max(day_type_on) + 1)
        self.in_calendar[covered] = True
        self.day_type_of_day[covered] = len(self.runs) - 1
        self.day_type_of_day[list(day_type_on)] = list(day_type_on.values())
