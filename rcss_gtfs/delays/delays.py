"""What is known of lateness: the value that the delays stage passes on."""

from __future__ import annotations

from dataclasses import dataclass

from rcss_gtfs.arrays import Floats
from rcss_gtfs.delays.running import Running


@dataclass(frozen=True, eq=False)
class Delays:
    """Lateness as the model sees it, and as a replay does."""

    #: Of each call of the timetable: p, and λ a minute, for its line and direction at its node.
    share_late: Floats
    rate: Floats
    running: Running
    #: Whatever was assumed rather than observed, in sentences.
    assumed: tuple[str, ...]
