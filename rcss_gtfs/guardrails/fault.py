"""A broken guardrail, and how one is turned off."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from rcss_gtfs.config import Config


@dataclass(frozen=True)
class Fault:
    """One way in which new times break a guardrail."""

    #: The name by which the guardrail is turned off or loosened, such as "keep_breaks".
    guardrail: str
    sentence: str
    #: The trips that have a part in it, by their positions in the timetable.
    trips: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        # Callers pass arrays, which neither compare nor turn into JSON.
        object.__setattr__(self, "trips", tuple(sorted({int(trip) for trip in self.trips})))


def turn_off(config: Config, keys: Iterable[str]) -> Config:
    """The configuration with the guardrails of these names off. An unknown name is an error."""
    names = tuple(dict.fromkeys([*config.guardrails.turned_off, *keys]))
    config = replace(config, guardrails=replace(config.guardrails, turned_off=names))
    if "keep_runs" in names:
        config = replace(config, duties=replace(config.duties, keep_runs=False))
    return config
