"""All that the stages found: the one value that every output is written from."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand
from rcss_gtfs.evaluation import Evaluation, Felt, Gain
from rcss_gtfs.inputs.areas import Areas
from rcss_gtfs.inputs.gtfs import DayType, Feed
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.matching import find_like_day_type
from rcss_gtfs.outputs.feed import Check, Validation
from rcss_gtfs.planning.design import Design
from rcss_gtfs.planning.headways import NewHeadways
from rcss_gtfs.planning.holding import HoldingGains
from rcss_gtfs.planning.proposals import GuardrailCost, Proposal
from rcss_gtfs.planning.running_times import RunningTimes
from rcss_gtfs.simulation.holding import Holding


class Input(NamedTuple):
    """A file or folder that was read. Its name has no folders before it."""

    role: Literal["feed", "compared feed", "delay log", "ridership", "duties", "areas", "edits"]
    name: str
    sha256: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """If the status is "unchanged", `feed` and `after` are today's, and so is the evaluation.

    A comparison of two given feeds has no designs, holding or validation. Edits that are only
    "tried" may break guardrails, which are then in `checks`, and their feed is not handed back.
    """

    status: Literal["revised", "unchanged", "compared", "tried"]
    #: Why, in a sentence.
    reason: str
    #: The feed that is handed back, and the networks of today's feed and of that one.
    feed: Feed
    before: TransitNetwork
    after: TransitNetwork
    #: Of the busiest day type that was planned.
    evaluation: Evaluation
    #: Of each day type that was scored. For one left alone, that of the best timetable found.
    gains: tuple[Gain, ...]
    revised: frozenset[DayType]
    delays: Delays
    demand: Demand
    config: Config
    inputs: tuple[Input, ...]
    #: Of today's feed, however it was packed: `Feed.compute_sha256`.
    feed_sha256: str = ""
    #: The date whose day type alone was planned, if any.
    date: dt.date | None = None
    checks: tuple[Check, ...] = ()
    validation: Validation | None = None
    #: The busiest first. Their nodes and lines, and the calls of the holding, are those of `after`.
    designs: tuple[Design, ...] = ()
    holding: Holding | None = None
    #: What live advice, and waiting blind, would add on `after`.
    holding_gains: HoldingGains | None = None
    new_headways: NewHeadways | None = None
    #: The changes that `after` holds, in rank order.
    proposals: tuple[Proposal, ...] = ()
    #: A sentence on each change that a failed check or a guardrail cost.
    dropped: tuple[str, ...] = ()
    #: What more riders would gain without a guardrail.
    guardrail_costs: tuple[GuardrailCost, ...] = ()
    running_times: RunningTimes | None = None
    #: By mode ("uncoordinated", "dpc", "ddc"): how riders fare on its timetable, as it is run.
    modes: dict[str, Felt] = field(default_factory=dict)
    #: The new timetable's first day. If given, `feed` has today's until then; `after` never does.
    start: dt.date | None = None
    #: Sentences beyond those that the values above carry themselves.
    assumed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    #: What the verdict must say too, such as a guardrail that was turned off.
    warnings: tuple[str, ...] = ()
    #: The drivers' runs at the new times, by their names in the output folder.
    duty_files: dict[str, bytes] = field(default_factory=dict)
    #: Groups of stops, whose gains and losses are given apart.
    areas: Areas | None = None
    #: Whether the time limit ended the search.
    cut_short: bool = False
    #: By name: each day type that was not scored itself, and the one that stands for it.
    scored_as: dict[str, str] = field(default_factory=dict)

    @property
    def adopted_headways(self) -> NewHeadways | None:
        return self.new_headways if self.status == "revised" else None

    def find_new_day_type(self, day_type: DayType) -> DayType:
        """The day type of `after` that one of today's is set against, which may have no service."""
        like = find_like_day_type(self.after.timetable, day_type.dates)
        return like or DayType(day_type.name, frozenset(), ())
