"""Lists the legs of planned journeys, each of which is one ride on one bus."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints, take_rows
from rcss_gtfs.network import Day
from rcss_gtfs.network.blocks import number_chains
from rcss_gtfs.simulation.travel import MOST_LEGS


class JourneyLegs(NamedTuple):
    """In order of journey, and then as they are ridden."""

    #: The journey's position among all of them, flattened, and the leg's within the journey.
    journey: Ints
    nth: Ints
    #: The calls at which the rider gets on and off.
    on: Ints
    off: Ints

    @property
    def changes(self) -> Ints:
        """The legs that start with a transfer. The leg before each is the one changed from."""
        return np.flatnonzero(self.nth > 0)


def list_legs(journeys: np.ndarray) -> JourneyLegs:
    journeys = journeys.ravel()
    journey, nth = np.nonzero(np.arange(MOST_LEGS) < journeys["legs"][:, None])
    on, off = (journeys[end][journey, nth].astype(np.int64) for end in ("on", "off"))
    return JourneyLegs(journey, nth, on, off)


def order_as_ridden(day: Day) -> Ints:
    """The calls, with each trip followed by the one for which riders can stay aboard."""
    trips = np.argsort(number_chains(day.onward), kind="stable")
    return take_rows(day.first_call, trips)[0]
