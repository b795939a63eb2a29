"""What the model answers."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from rcss_gtfs.model.network import Network

FORMAT_VERSION = 1


@dataclass(frozen=True)
class CostTerms:
    """Dollars a minute."""

    operating: float
    waiting: float  # at the first stop
    transfer: float  # waits for a bus that is not timed to the rider's own
    tardiness: float  # slack and holds
    missed: float
    delayed: float  # waits on the timed connections that are made

    @property
    def total(self) -> float:
        waits = self.waiting + self.transfer + self.missed + self.delayed
        return self.operating + self.tardiness + waits


@dataclass(frozen=True)
class Solution:
    """The best design found. No design costs less than `bound`.

    `status` is "optimal" (within the gap asked for), "time_limit", "work_limit", or "unproven"
    under the printed formulas, which allow no bound.
    """

    mode: str
    formulas: str
    headways_min: tuple[float, ...]  # by line
    buses: int
    scm: float  # the longest, where each node has its own
    scm_by_node: Mapping[str, float]
    slacks_min: tuple[float, ...]  # by call
    costs: CostTerms
    failure_rate: float  # mean chance of a miss over the timed connections; 0 if there are none
    rider_failure_rate: float  # the same, weighted by riders
    bound: float | None
    gap: float | None
    status: str
    network: Network = field(repr=False, compare=False)

    def to_json(self) -> str:
        """What `rcss-gtfs solve --json` prints."""
        labels = self.network.label_lines()
        headways = (int(h) if h == int(h) else h for h in self.headways_min)
        slacks = [
            {
                "node": call.node,
                "line": labels[call.line],
                "direction": int(call.direction),
                "minutes": slack_min,
            }
            for call, slack_min in zip(self.network.calls, self.slacks_min, strict=True)
        ]
        fields = {
            "format_version": FORMAT_VERSION,
            "mode": self.mode,
            "formulas": self.formulas,
            "headways": dict(zip(labels, headways, strict=True)),
            "buses": self.buses,
            "scm": self.scm,
            "scm_by_node": dict(self.scm_by_node),
            "slacks": slacks,
            "costs": asdict(self.costs) | {"total": self.costs.total},
            "failure_rate": self.failure_rate,
            "rider_failure_rate": self.rider_failure_rate,
            "bound": self.bound,
            "gap": self.gap,
            "status": self.status,
        }
        return json.dumps(fields, indent=2, allow_nan=False)
