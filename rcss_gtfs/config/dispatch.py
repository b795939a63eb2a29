"""The [dispatch] section: when live advice is given, and how its feed is fetched."""

from __future__ import annotations

from dataclasses import dataclass

from rcss_gtfs.config.schema import check_range


@dataclass(frozen=True)
class DispatchSettings:
    """How long a bus may hold is set by `design.scm_max_min`."""

    #: Advice is given from this long before the bus could leave. It should exceed `poll_s`.
    notice_s: float = 75.0
    #: A hold must be expected to save riders this much felt time in all.
    least_saving_min: float = 1.0
    #: A bus that has not been heard from for this long gets no advice, and none waits for it.
    stale_after_s: float = 180.0
    #: The pause between fetches, and the longest that one may take.
    poll_s: float = 15.0
    timeout_s: float = 10.0

    def __post_init__(self) -> None:
        check_range(self, "notice_s", 15, 900)
        check_range(self, "least_saving_min", 0, 10_000)
        check_range(self, "stale_after_s", 1, 1800)
        check_range(self, "poll_s", 0.01, 600)
        check_range(self, "timeout_s", 0.01, 600)
