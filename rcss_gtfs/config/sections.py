"""The sections of the configuration that steer planning. Each checks itself when built."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from rcss_gtfs.config.schema import check_range
from rcss_gtfs.errors import InputError


def read_clock_s(name: str, times: tuple[str, ...]) -> tuple[int, ...]:
    seconds = []
    for text in times:
        if not (match := re.fullmatch(r"([0-4]?[0-9]):([0-5][0-9])(:00)?", text.strip())):
            raise InputError(name, f"'{text}' is not a time", 'Write it like "06:30"')
        seconds.append(3600 * int(match[1]) + 60 * int(match[2]))
    if seconds != sorted(set(seconds)):
        raise InputError(name, "the times are out of order", "List them from early to late")
    return tuple(seconds)


@dataclass(frozen=True)
class CostSettings:
    """The model's unit costs, in dollars. The defaults are the paper's."""

    bus_per_min: float = 0.667
    wait_per_min: float = 0.2
    hold: float = 1.0
    early_min: float = 4.0
    wait_weight: float = 0.33

    def __post_init__(self) -> None:
        check_range(self, "bus_per_min", 0.001, 1e6)
        check_range(self, "wait_per_min", 0.001, 1e6)
        check_range(self, "hold", 0, 1e6)
        check_range(self, "early_min", 0, 60)
        check_range(self, "wait_weight", 0, 1)


@dataclass(frozen=True)
class NamedNode:
    """Stops, by id, that the planner wants treated as one place to change."""

    name: str
    stops: tuple[str, ...]

    def __post_init__(self) -> None:
        if not self.stops:
            raise InputError("stops", "the list is empty", "Name at least one stop_id")


@dataclass(frozen=True)
class NetworkSettings:
    """How stops group into nodes, and where the periods of the day begin."""

    periods: tuple[str, ...] = ("06:00", "09:00", "12:00", "15:00", "18:00")
    walk_m: float = 250.0
    walk_m_per_s: float = 1.2
    change_s: float = 30.0
    nodes: tuple[NamedNode, ...] = ()

    def __post_init__(self) -> None:
        read_clock_s("periods", self.periods)
        check_range(self, "walk_m", 0, 1000)
        check_range(self, "walk_m_per_s", 0.3, 3)
        check_range(self, "change_s", 0, 600)

    @property
    def period_starts_s(self) -> tuple[int, ...]:
        """The start of each period but the first, which runs from the start of service."""
        return read_clock_s("periods", self.periods)


@dataclass(frozen=True)
class DemandSettings:
    """What is assumed about riders where no ridership says otherwise."""

    busy_hours: tuple[str, ...] = ("06:30", "19:00")
    #: Riders a minute before and after the busy hours, as a share of those within them.
    quiet_share: float = 0.15
    riders_per_bus_hour: float = 20.0
    #: How often a journey changes buses, on average. Long and awkward journeys are made rarer until
    #: this holds.
    changes_per_journey: float = 0.35

    def __post_init__(self) -> None:
        if len(read_clock_s("busy_hours", self.busy_hours)) != 2:
            raise InputError("busy_hours", "this is not a start and an end", "Give two times")
        check_range(self, "quiet_share", 0, 1)
        check_range(self, "changes_per_journey", 0.01, 10)
        check_range(self, "riders_per_bus_hour", 0.1, 1000)

    @property
    def busy_hours_s(self) -> tuple[int, ...]:
        return read_clock_s("busy_hours", self.busy_hours)

    @property
    def sets_hours(self) -> bool:
        """Whether the user has said when riders travel. If not, those who plan follow service."""
        usual = DemandSettings()
        return (self.busy_hours_s, self.quiet_share) != (usual.busy_hours_s, usual.quiet_share)


@dataclass(frozen=True)
class RiderSettings:
    """How riders choose their journeys, and how they feel them, against a minute aboard."""

    #: "random" riders turn up without looking at the timetable, as they do for frequent service.
    behaviour: Literal["plan", "random"] = "plan"
    wait_weight: float = 2.0
    #: A minute of leaving earlier or later than wished.
    reschedule_weight: float = 1.0
    change_min: float = 5.0
    #: What a trip planner allows at a change, beside the walk.
    planned_change_min: float = 2.0
    #: A rider is late beyond this. The search prices each minute beyond it at `late_weight` more.
    late_min: float = 10.0
    late_weight: float = 0.8

    def __post_init__(self) -> None:
        check_range(self, "wait_weight", 1, 10)
        check_range(self, "reschedule_weight", 0.1, 10)
        check_range(self, "change_min", 0, 60)
        check_range(self, "planned_change_min", 0, 30)
        check_range(self, "late_min", 0, 120)
        check_range(self, "late_weight", 0, 100)


@dataclass(frozen=True)
class DesignSettings:
    """Which of the model's modes to run, and on what headways."""

    mode: Literal["auto", "uncoordinated", "dpc", "ddc"] = "auto"
    headways: Literal["keep", "common", "multiples"] = "keep"
    #: One safety control margin for every node. Unset, each node gets its best up to the limit.
    scm_min: float | None = None
    scm_max_min: float = 3.0
    #: Whether holding rules go into transfers.txt as timed transfers. "auto": only under DDC.
    timed_transfers: Literal["auto", "always", "never"] = "auto"
    #: Whether new headways must repeat every hour or two.
    clock_face_headways: bool = True

    def __post_init__(self) -> None:
        check_range(self, "scm_min", 0, 30)
        check_range(self, "scm_max_min", 0, 30)

    @property
    def publishes_holds(self) -> bool:
        return self.timed_transfers == "always" or (self.timed_transfers, self.mode) == (
            "auto",
            "ddc",
        )


@dataclass(frozen=True)
class SearchSettings:
    """How hard the search looks. Effort counts work, not time, so results repeat exactly."""

    seed: int = 0
    effort: float = 1.0
    starts: int = 1
    time_limit_s: float | None = None
    #: With a delay log: what a planned connection that fails costs a rider, beyond the time lost.
    miss_penalty_min: float = 5.0
    #: To move a tenth of the trips, a change must save a tenth of this share of all felt time.
    move_price_percent: float = 0.3
    #: Each number that a scheduler must key in has to save this share of a town's felt time.
    number_price_percent: float = 0.03
    #: The same for a cell of a running-time table, which is keyed in and checked as one.
    cell_price_percent: float = 0.004
    #: The longest list of proposals.
    max_changes: int | None = None

    def __post_init__(self) -> None:
        check_range(self, "seed", 0, 2**63 - 1)
        check_range(self, "effort", 0.01, 1000)
        check_range(self, "miss_penalty_min", 0, 600)
        check_range(self, "move_price_percent", 0, 100)
        check_range(self, "number_price_percent", 0, 100)
        check_range(self, "cell_price_percent", 0, 100)
        check_range(self, "max_changes", 1, 100_000)
        check_range(self, "starts", 1, 256)
        check_range(self, "time_limit_s", 0.001, 1e7)
