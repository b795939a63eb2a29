"""The connections that riders plan between lines: their riders, waits and chances of a miss."""

from __future__ import annotations

import pandas as pd

from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.evaluation.transfers import find_missed, list_transfers


def list_connections(sample: DaySample, outcome: DayOutcome) -> pd.DataFrame:
    """A row for each pair of the day's calls, `off` and `onto`, between which riders change.

    It has the `node` where they get off, `from_line`, `to_line`, the `riders` a day, the scheduled
    `wait_min`, and `miss`, the share of all replays in which it is missed.
    """
    day, transfers = outcome.side.day, list_transfers(outcome.journeys, sample.riders.weight)
    pairs = transfers.groupby(["off", "onto"], as_index=False)["riders"].sum()
    off, onto = pairs["off"].to_numpy(), pairs["onto"].to_numpy()
    return pairs.assign(
        node=outcome.side.network.node_of_stop[day.stop[off]],
        from_line=day.line[day.trip[off]],
        to_line=day.line[day.trip[onto]],
        wait_min=(day.departure_s[onto] - day.arrival_s[off]) / 60,
        miss=find_missed(outcome, off, onto).mean(axis=0),
    )


def sum_by_lines(connections: pd.DataFrame) -> pd.DataFrame:
    """By `from_line` and `to_line`: the riders, and their mean `wait_min` and `miss`."""
    means, riders = ["wait_min", "miss"], connections["riders"]
    weighted = connections.assign(**{name: connections[name] * riders for name in means})
    sums = weighted.groupby(["from_line", "to_line"])[["riders", *means]].sum()
    return sums.assign(**{name: sums[name] / sums["riders"] for name in means})
