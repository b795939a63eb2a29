"""Settings of the revision of running times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from rcss_gtfs.config.schema import check_range


@dataclass(frozen=True)
class RunningTimeSettings:
    """Whether a log may change the times between timepoints, and on how much evidence."""

    mode: Literal["auto", "keep"] = "auto"
    min_days: int = 3
    min_observations: int = 5

    def __post_init__(self) -> None:
        check_range(self, "min_days", 1, 10_000)
        check_range(self, "min_observations", 1, 1_000_000)
