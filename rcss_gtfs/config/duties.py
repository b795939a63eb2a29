"""The [duties] section: the agency's rules for drivers' runs, which TODS does not hold."""

from __future__ import annotations

from dataclasses import dataclass

from rcss_gtfs.config.schema import check_range


@dataclass(frozen=True)
class DutySettings:
    """A run that breaks a rule today may stay as it is, but may not get worse."""

    keep_runs: bool = True
    #: No break between two pieces of work falls below the shorter of today's and this.
    min_break_min: int = 30
    #: The longest piece of work, and the longest time from sign-on to sign-off. If one is unset,
    #: the longest of today's runs sets it.
    max_piece_min: int | None = None
    max_spread_min: int | None = None

    def __post_init__(self) -> None:
        check_range(self, "min_break_min", 0, 600)
        check_range(self, "max_piece_min", 1, 1440)
        check_range(self, "max_spread_min", 1, 2880)
