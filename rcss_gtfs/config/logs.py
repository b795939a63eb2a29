"""The [logs] section: overrides for reading delay logs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from rcss_gtfs.config.schema import check_range, suggest
from rcss_gtfs.errors import InputError

#: What a log's column can be taken for.
ROLES = (
    *("trip", "route", "direction", "block", "vehicle", "trip_start"),
    *("stop", "sequence", "latitude", "longitude"),
    *("date", "scheduled", "scheduled_arrival", "scheduled_departure"),
    *("actual", "actual_arrival", "actual_departure", "recorded"),
    *("delay", "arrival_delay", "departure_delay", "event"),
)


@dataclass(frozen=True)
class LogSettings:
    """What the reader should not have to guess, and what it may trust."""

    #: The header for each role. An empty one says that the log has no such column.
    columns: dict[str, str] = field(default_factory=dict)
    kind: Literal["stop_events", "positions"] | None = None
    #: The zone of times that name none, if it is not the agency's.
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    delay_unit: Literal["seconds", "minutes"] | None = None
    late_is: Literal["positive", "negative"] | None = None
    #: A bus later than this, or earlier than half of it, is taken for a fault of the log.
    max_delay_min: float = 120.0
    #: The longest time between two positions across which a passing time is interpolated.
    max_gap_s: float = 300.0
    #: How long before the bus passed a forecast may have been made, and count as an observation.
    max_forecast_s: float = 120.0

    def __post_init__(self) -> None:
        check_range(self, "max_delay_min", 1, 600)
        check_range(self, "max_gap_s", 1, 3600)
        check_range(self, "max_forecast_s", 0, 3600)
        for role in self.columns:
            if role not in ROLES:
                raise InputError("columns", f"'{role}' is no role", suggest(role, ROLES))
        if self.timezone is not None:
            find_zone(self.timezone, "timezone")


def find_zone(name: str, source: str) -> ZoneInfo:
    """The time zone that `source` names."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cure = "Give a name such as 'America/Chicago' or 'UTC'"
        raise InputError(source, f"'{name}' is no time zone", cure) from None
