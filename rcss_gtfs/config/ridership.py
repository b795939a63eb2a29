"""The [ridership] section: overrides for reading ridership."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from rcss_gtfs.config.schema import check_range, suggest
from rcss_gtfs.errors import InputError

#: The roles that only a table of transfers has.
TRANSFER_ROLES = ("from_route", "to_route", "transfers")
ROLES = (
    "stop",
    "origin",
    "destination",
    "route",
    "trip",
    "boardings",
    "alightings",
    "date",
    "start_date",
    "end_date",
    "day_type",
    "days",
    *TRANSFER_ROLES,
)


@dataclass(frozen=True)
class RidershipSettings:
    """What the reader should not have to guess."""

    #: The column for each of ROLES, or "" for none.
    columns: dict[str, str] = field(default_factory=dict)
    #: Whether counts are totals over a period, or daily averages.
    counts: Literal["auto", "total", "average"] = "auto"
    #: The calendar days that totals cover. Giving it says that they are totals.
    days: float | None = None
    #: Whether 01/02/2025 has the day or the month first.
    date_order: Literal["dmy", "mdy"] | None = None
    #: The boardings among which a table of transfers was counted, over the same days.
    transfers_among: float | None = None

    def __post_init__(self) -> None:
        check_range(self, "days", 1, 36_600)
        check_range(self, "transfers_among", 1, 1e12)
        if self.days is not None and self.counts == "average":
            raise InputError("days", "averages cover no number of days", "Remove one of the two")
        for role in self.columns:
            if role not in ROLES:
                raise InputError("columns", f"'{role}' is not a role", suggest(role, ROLES))
