"""The [delays] section: how late buses are taken to run where no log says otherwise."""

from __future__ import annotations

from dataclasses import dataclass

from rcss_gtfs.config.schema import check_range


@dataclass(frozen=True)
class DelaySettings:
    """A bus leaves a little late, then gains and loses time at random along its trip."""

    start_delay_s: float = 45.0
    #: Time lost on average, as a share of the scheduled running time.
    overrun_share: float = 0.03
    #: The standard deviation of a 30-minute run. It grows with the root of the running time.
    spread_30_min_s: float = 140.0

    def __post_init__(self) -> None:
        check_range(self, "start_delay_s", 0, 1800)
        check_range(self, "overrun_share", -0.5, 1)
        check_range(self, "spread_30_min_s", 1, 1800)
