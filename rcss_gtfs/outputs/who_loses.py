"""Who gains and who loses: by stop, and by group of stops against the whole network."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.spreadsheet import encode_csv, format_csv
from rcss_gtfs.evaluation.intervals import Ratio
from rcss_gtfs.inputs.areas import Areas
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.simulation.travel import WISHES_S

#: With fewer sampled riders than this, an interval cannot be trusted, and none is given.
FEWEST_SAMPLED = 30
WHOLE, UNGROUPED, TOO_FEW = "whole network", "in no group", "too few sampled riders"


class WhoLoses(NamedTuple):
    """Riders belong to the stop where they start. docs/who-loses.md has the columns."""

    #: Indexed by the stop's position in today's timetable. Only stops with sampled riders.
    by_stop: pd.DataFrame
    #: The whole network and then each group, or None if no groups were given.
    by_area: pd.DataFrame | None
    #: What the figures rest on, and how the groups were read.
    notes: tuple[str, ...]
    fewest_sampled: int = FEWEST_SAMPLED

    def files(self) -> dict[str, bytes]:
        tables = {"gains_by_stop.csv": self.by_stop, "gains_by_area.csv": self.by_area}
        return {name: encode_csv(format_csv(t)) for name, t in tables.items() if t is not None}


def build_who_loses(findings: Findings) -> WhoLoses:
    stops, sums = findings.before.timetable.stops, findings.evaluation.stop_sums
    names = stops[["stop_id", "name", "lat", "lon"]].rename(columns={"name": "stop_name"})
    by_stop = pd.concat([names.reset_index(drop=True), _tabulate(sums)], axis=1)
    notes = [
        "Riders are counted at the stop where they start, which need not be where they live. "
        "Nothing is known of their race or income.",
        "Where riders start and where they go is assumed, except as far as the ridership that was "
        "given shows it.",
        *findings.demand.assumed,
    ]
    by_area = None
    if areas := findings.areas:
        by_area = tabulate_areas(areas, stops["stop_id"], sums)
        notes += [*areas.warnings, *areas.notes]
    return WhoLoses(by_stop[by_stop["sampled_riders"] > 0], by_area, tuple(notes))


def tabulate_areas(areas: Areas, stop_ids: pd.Series, stop_sums: Floats) -> pd.DataFrame:
    """`stop_sums` are those of `Evaluation`, with a row for each of `stop_ids`."""
    position, every = pd.Index(stop_ids), np.arange(len(stop_ids))
    groupings: dict[str, list[tuple[str, Ints]]] = defaultdict(list)
    for area in areas.groups:
        stops = position.get_indexer(area.stop_ids)
        groupings[area.grouping].append((area.name, stops[stops >= 0]))
    groups: list[tuple[str, str, Ints]] = [("", WHOLE, every)]
    for grouping, own in groupings.items():
        rest = np.setdiff1d(every, np.concatenate([stops for _, stops in own]))
        own += [(UNGROUPED, rest)] if stop_sums[rest].any() else []
        groups += [(grouping, *group) for group in own]
    sums = np.array([stop_sums[stops].sum(axis=0) for *_, stops in groups])
    names = pd.DataFrame([(*group, len(stops)) for *group, stops in groups])
    table = names.set_axis(["grouping", "group", "stops"], axis=1).join(_tabulate(sums))

    saved, losing, sampled = _estimate(sums)
    is_enough, is_group = sampled >= FEWEST_SAMPLED, np.arange(len(groups)) > 0
    for name, unit, ratio, least_above, verdicts in (
        ("saved", "min", saved, 0.0, ("fares worse", "fares better")),
        ("losing", "points", losing, _find_unseen_percent(sampled), ("fewer lose", "more lose")),
    ):
        # A group is part of the whole, so their errors are set against each other batch by batch.
        gap = ratio - Ratio(ratio.value[0], ratio.errors[0])
        low, high = gap.value - gap.margin, gap.value + np.maximum(gap.margin, least_above)
        for part, values in ("", gap.value), ("_low", low), ("_high", high):
            table[f"{name}_gap{part}_{unit}"] = np.where(
                is_enough & is_group, values.round(2) + 0, np.nan
            )
        table[f"{name}_finding"] = np.select(
            [~is_enough, ~is_group, high.round(2) < 0, low.round(2) > 0],
            [TOO_FEW, "", *verdicts],
            "no clear difference",
        )
    return table


def _estimate(sums: Floats) -> tuple[Ratio, Ratio, Floats]:
    """Of each row: the minutes that a rider saves, the percentage who lose, and the sample."""
    riders, _, saved_min, losers, _, sampled = sums.swapaxes(0, 1)
    saved, losing = (Ratio.of_interleaved(above, riders) for above in (saved_min, 100 * losers))
    # A party's journeys share their stops and their hour, so they count as one draw.
    return saved, losing, np.ceil(sampled / len(WISHES_S)).sum(axis=1)


def _find_unseen_percent(sampled: Floats) -> Floats:
    """The share of losers that a sample of this size would miss altogether once in 20 times."""
    return 100 * (1 - 0.05 ** (1 / sampled.clip(1)))


def _tabulate(sums: Floats) -> pd.DataFrame:
    riders, before_min, saved_min, _, gainers, _ = sums.swapaxes(0, 1)
    saved, losing, sampled = _estimate(sums)
    above = np.maximum(losing.margin, _find_unseen_percent(sampled))
    figures = pd.DataFrame(
        {
            "minutes_before": Ratio.of(before_min, riders).value,
            "saved_percent": Ratio.of(100 * saved_min, before_min).value,
            "saved_min": saved.value,
            "saved_low_min": saved.value - saved.margin,
            "saved_high_min": saved.value + saved.margin,
            "gaining_percent": Ratio.of(100 * gainers, riders).value,
            "losing_percent": losing.value,
            "losing_low_percent": (losing.value - losing.margin).clip(0),
            "losing_high_percent": (losing.value + above).clip(max=100),
        }
    )
    figures.loc[sampled == 0] = np.nan
    figures.loc[sampled < FEWEST_SAMPLED, figures.columns.str.contains("_low_|_high_")] = np.nan
    sample = {
        "riders": riders.sum(axis=1).round(2),
        "sampled_riders": sampled.round().astype(int),
        "sample": np.where(sampled < FEWEST_SAMPLED, "too few", "enough"),
    }
    return pd.DataFrame(sample).join(figures.round(2) + 0.0)
