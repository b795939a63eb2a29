"""Fits the demand to counts: what was counted stands, and the timetable fills in the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.demand.demand import Demand, Pairs
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.ridership.columns import RIDERS
from rcss_gtfs.inputs.ridership.counts import MOSTLY, Counts
from rcss_gtfs.inputs.ridership.daily import compute_daily_riders
from rcss_gtfs.inputs.ridership.service import Service

_PAIRS, _STOPS, _ROUTES = "origins and destinations", "counts by stop", "counts by route"
_WHERE_TO = (
    "The counts do not say where riders go. A boarding is assumed to start a journey or to be a "
    "transfer, and journeys are fitted so that the counts hold."
)
_MISSING = "A place whose count is missing is assumed to be as busy as the others for its service."
_ALL_DIRECT = (
    "The origins and destinations are taken for whole journeys, though nearly none needs a change. "
    "If they are legs, give boardings and alightings by stop, or transfers will count for little."
)


def fit_demand(tables: Sequence[Counts], timetable: Timetable, service: Service) -> Demand:
    """From the most detailed kind of counts, unless those are only a small sample of the others."""
    copies = [t for n, t in enumerate(tables) if any(_is_copy(t, other) for other in tables[:n])]
    tables = [table for table in tables if table not in copies]
    kinds = {
        kind: same
        for kind in (_PAIRS, _STOPS, _ROUTES)
        if (same := [table for table in tables if _find_kind(table.frame) == kind])
    }
    fits = {kind: _fit_kind(kind, same, timetable, service) for kind, same in kinds.items()}
    sizes = {kind: _count_boardings(fit, service) for kind, fit in fits.items()}
    kind = next(kind for kind in fits if sizes[kind] >= max(sizes.values()) / 2)
    assumed = list(dict.fromkeys(said for table in kinds[kind] for said in table.assumed))
    notes = [note for table in kinds[kind] for note in table.notes]
    notes += [f"{t.name}: not used, as there are {kind}." for t in tables if t not in kinds[kind]]
    notes += [f"{table.name}: not used, as another table has the same counts." for table in copies]
    if len(kinds[kind]) > 1:
        assumed.append("Tables are added where they count the same date, and otherwise averaged.")
    return replace(
        fits[kind], assumed=(*assumed, *fits[kind].assumed), notes=tuple(dict.fromkeys(notes))
    )


def _count_boardings(demand: Demand, service: Service) -> float:
    """As a counter would see them: a journey with a change makes two at least."""
    if demand.pairs is None:
        return demand.boardings.sum()
    origin, destination, riders = demand.pairs
    return float(riders @ (2 - service.find_direct(origin, destination)))


def _is_copy(table: Counts, other: Counts) -> bool:
    """Whether it is the same export by date again, which would add to the first."""
    return bool(table.frame["is_dated"].any()) and table.frame.equals(other.frame)


def _find_kind(frame: pd.DataFrame) -> str:
    return _PAIRS if "destination" in frame else _STOPS if "stop" in frame else _ROUTES


def _fit_kind(
    kind: str, tables: Sequence[Counts], timetable: Timetable, service: Service
) -> Demand:
    counts = pd.concat([table.frame for table in tables], join="inner")
    daily = compute_daily_riders(counts, service)
    if kind == _PAIRS:
        daily = daily[daily["stop"] != daily["destination"]]
    if not daily[RIDERS].any(axis=None):
        cause = "none of its riders travel between stops on a day when the feed serves them"
        raise InputError(tables[0].name, cause, "Check that it goes with this feed")
    if kind == _PAIRS:
        return _fit_pairs(daily, service)

    assumed = [_WHERE_TO]
    if "trip" in counts:
        assumed.append("A route's uncounted trips are assumed to be as busy as its counted ones.")
    if kind == _ROUTES:
        assumed.append("A route's riders are assumed to be spread over its stops by their service.")
    is_counted = _find_counted_routes(daily.dropna(subset=RIDERS, how="all"), service)
    if len(missing := timetable.routes["name"][~is_counted & (service.route_hours > 0)]):
        assumed.append(
            "Routes without counts are assumed to be as busy as the others for their service: "
            f"{len(missing):,} in all, such as {', '.join(missing[:3])}."
        )
    ends = {}
    for end, other, calls in (
        ("boardings", "alightings", service.boarding_calls),
        ("alightings", "boardings", service.alighting_calls),
    ):
        if not daily[end].any() and kind == _STOPS:
            assumed.append(
                f"With no {end} counted, riders are assumed to return the way they came."
            )
        riders = daily[end if daily[end].any() else other].to_numpy()
        if np.isnan(riders).any() and _MISSING not in assumed:
            assumed.append(_MISSING)
        if kind == _STOPS:
            ends[end] = _fit_stops(daily, riders, calls, is_counted)
        else:
            ends[end] = _fit_routes(daily, riders, calls) @ calls
    boardings, alightings = ends["boardings"], ends["alightings"]
    alightings = alightings * boardings.sum() / max(alightings.sum(), 1e-9)
    demand = Demand(boardings, alightings, None, kind, tuple(assumed))
    if kind == _STOPS:
        return replace(demand, is_counted_by_stop=True)
    riders = daily["boardings" if daily["boardings"].any() else "alightings"].to_numpy()
    calls = service.boarding_calls
    return replace(demand, route_boardings=_fit_routes(daily, riders, calls) * calls.sum(axis=1))


def _fit_pairs(daily: pd.DataFrame, service: Service) -> Demand:
    counted = "boardings" if daily["boardings"].any() else "alightings"
    used, stops = daily[daily[counted] > 0], len(service.stop_calls)
    pairs = Pairs(*(used[column].to_numpy() for column in ("stop", "destination", counted)))
    boardings, alightings = (
        np.bincount(end, pairs.riders, stops).astype(float) for end in pairs[:2]
    )
    is_direct = pairs.riders @ service.find_direct(*pairs[:2]) > MOSTLY * pairs.riders.sum()
    is_doubtful = is_direct and np.count_nonzero(service.route_hours) > 1
    return Demand(boardings, alightings, pairs, _PAIRS, (_ALL_DIRECT,) if is_doubtful else ())


def _find_counted_routes(daily: pd.DataFrame, service: Service) -> Flags:
    """Those that the counts name, or else those with counts at a good part of their stops."""
    routes, stops = service.boarding_calls.shape
    if "route" in daily:
        return np.bincount(daily["route"], minlength=routes) > 0
    is_listed = np.bincount(daily["stop"], minlength=stops) > 0
    calls = service.boarding_calls + service.alighting_calls
    return calls @ is_listed >= calls.sum(axis=1) / 2


def _fit_stops(
    daily: pd.DataFrame, riders: Floats, calls: sparse.csr_array, is_counted: Flags
) -> Floats:
    """An unlisted stop on a counted route had no riders. Uncounted calls get the usual number."""
    stops, is_missing = calls.shape[1], np.isnan(riders)
    stop = daily["stop"].to_numpy()
    counted = np.bincount(stop, np.nan_to_num(riders), stops)
    uncounted_calls = ~is_counted @ calls
    if "route" in daily:
        missing_calls = calls[daily["route"].to_numpy(), stop] * is_missing
        uncounted_calls += np.bincount(stop, missing_calls, stops)
    else:  # a listed stop's count covers every route that calls there
        uncounted_calls[stop] = calls.sum(axis=0)[stop] * is_missing
    return counted + uncounted_calls * counted.sum() / max(calls.sum() - uncounted_calls.sum(), 1.0)


def _fit_routes(daily: pd.DataFrame, riders: Floats, calls: sparse.csr_array) -> Floats:
    """Of each route, the riders at each of its calls."""
    route_calls = calls.sum(axis=1).clip(1e-9)
    per_call = np.full(len(route_calls), np.nan)
    per_call[daily["route"]] = riders / route_calls[daily["route"]]
    is_known = np.isfinite(per_call)
    return np.where(is_known, per_call, np.nansum(riders) / route_calls[is_known].sum())
