"""What the model is given. Times are minutes, flows riders a minute, costs dollars a minute."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from rcss_gtfs.errors import InputError
from rcss_gtfs.model.checks import SMALLEST, check_number, check_whole, show


@dataclass(frozen=True)
class Costs:
    """Prices. The defaults are the paper's."""

    bus_per_min: float = 0.667
    wait_per_min: float = 0.2
    hold: float = 1.0  # paid to the driver for each hold
    early_min: float = 4.0  # how early riders turn up for an infrequent line
    wait_weight: float = 0.33  # of the rest of their wait, which they spend elsewhere

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number("costs", name, value)


@dataclass(frozen=True)
class Line:
    """A line, both ways. It is late with chance `share_late`, by an exponential time of `rate`."""

    name: str
    round_trip_min: float
    starting_riders: float  # Q: start their journey on this line
    changing_riders: float  # R: change to it, whether or not by a listed connection
    share_late: float
    rate: float
    headway_min: float | None = None  # today's, if known

    def __post_init__(self) -> None:
        source = f"line {show(self.name)}"
        for name in ("round_trip_min", "starting_riders", "changing_riders"):
            check_number(source, name, getattr(self, name))
        check_number(source, "share_late", self.share_late, high=1)
        check_number(source, "rate", self.rate, low=SMALLEST)
        if self.headway_min is not None:
            check_number(source, "headway_min", self.headway_min, low=SMALLEST)


@dataclass(frozen=True)
class Call:
    """One direction of one line at one transfer node."""

    node: str
    line: int  # index into the network's lines
    direction: int
    share_late: float
    rate: float
    through_riders: float  # Q_c: stay aboard
    downstream_riders: float  # q_c: wait further down the line, and are delayed by a hold

    def __post_init__(self) -> None:
        source = f"a call at node {show(self.node)}"
        check_whole(source, "line", self.line)
        check_whole(source, "direction", self.direction, low=-1)
        check_number(source, "share_late", self.share_late, high=1)
        check_number(source, "rate", self.rate, low=SMALLEST)
        check_number(source, "through_riders", self.through_riders)
        check_number(source, "downstream_riders", self.downstream_riders)


@dataclass(frozen=True)
class Connection:
    """Riders who change between two calls at one node. Both are indices of calls."""

    feeder: int
    receiver: int
    riders: float

    def __post_init__(self) -> None:
        check_whole("a connection", "feeder", self.feeder)
        check_whole("a connection", "receiver", self.receiver)
        check_number("a connection", "riders", self.riders)


@dataclass(frozen=True)
class Network:
    lines: tuple[Line, ...]
    calls: tuple[Call, ...]
    connections: tuple[Connection, ...]
    costs: Costs = field(default_factory=Costs)

    def __post_init__(self) -> None:
        for index, call in enumerate(self.calls):
            check_whole(f"call {index}", "line", call.line, high=len(self.lines) - 1)
        for index, connection in enumerate(self.connections):
            source, last = f"connection {index}", len(self.calls) - 1
            check_whole(source, "feeder", connection.feeder, high=last)
            check_whole(source, "receiver", connection.receiver, high=last)
            here, there = self.calls[connection.feeder].node, self.calls[connection.receiver].node
            if here != there:
                cause = f"its feeder calls at node {show(here)} and its receiver at {show(there)}"
                raise InputError(source, cause, "Join two calls at one node, counting from 0")

    def scale_demand(self, factor: float) -> Network:
        """The same network with every flow of riders multiplied by `factor`."""
        check_number("options", "the demand scale", factor)
        lines = (
            replace(
                line,
                starting_riders=line.starting_riders * factor,
                changing_riders=line.changing_riders * factor,
            )
            for line in self.lines
        )
        calls = (
            replace(
                call,
                through_riders=call.through_riders * factor,
                downstream_riders=call.downstream_riders * factor,
            )
            for call in self.calls
        )
        connections = (replace(each, riders=each.riders * factor) for each in self.connections)
        return Network(tuple(lines), tuple(calls), tuple(connections), self.costs)

    def label_lines(self) -> list[str]:
        """The lines' names, numbered where two are alike, so that each can be a key."""
        labels: dict[str, None] = {}
        for line in self.lines:
            label, copy = line.name, 1
            while label in labels:
                copy += 1
                label = f"{line.name} ({copy})"
            labels[label] = None
        return list(labels)
