"""Settles whether 01/02/2026 is in January or in February."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow.compute as pc

from rcss_gtfs.inputs.dates import ORDERS, is_dotted, keep_valid_orders, parse_stamps
from rcss_gtfs.inputs.logs.account import Account, quote
from rcss_gtfs.inputs.logs.sample import LogColumn, LogSample

_EITHER_WAY = r"(^|\s)\d\d?[-/.] ?\d\d?[-/.] ?(\d\d){1,2}($|[\s,T])"
_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def list_date_orders(sample: LogSample, timezone: str) -> list[str]:
    """The orders under which the log's dates exist, the one of the agency's custom first."""
    orders = list(ORDERS)
    columns = _list_dated(sample)
    if not columns:
        return orders[:1]
    is_american = timezone.startswith(("America/", "US/", "Canada/", "Pacific/Honolulu"))
    if is_american and not is_dotted(columns[0].values[0]):
        orders = ["mdy", "dmy", "ymd"]
    orders = keep_valid_orders(orders, [column.texts for column in columns])
    if not sample.is_whole:
        for batch in sample.log.batches([columns[0].name]):
            if not {"dmy", "mdy"} <= set(orders):
                break
            orders = keep_valid_orders(orders, [pc.unique(batch[columns[0].name])])
    # Orders that agree on every date, as on 01/01/2026, are one.
    days = {parse_stamps(columns[0].texts, order).day.tobytes(): order for order in orders[::-1]}
    return [order for order in orders if order in days.values()]


def choose_date_order(
    orders: Sequence[str], sample: LogSample, fit: Callable[[str], float], account: Account
) -> str:
    """The order that `fit`s the feed's calendar best, and else the one whose dates lie closest."""
    column = _list_dated(sample)[0]

    def span_days(order: str) -> float:
        days = parse_stamps(column.texts, order).day
        return float(np.ptp(days[np.isfinite(days)]))

    fits = {order: round(fit(order), 1) for order in orders}
    best = [order for order in orders if fits[order] == max(fits.values())]
    order = min(best, key=span_days)
    sentence = f"Dates such as {quote(column.values[0])} have the {_NAMES[order]}"
    if len(best) == 1:
        account.note(f"{sentence}, which fits the feed's calendar best.")
    else:
        account.assume(f"{sentence}, though either could be. Set date_order under [logs] if not.")
    return order


def _list_dated(sample: LogSample) -> list[LogColumn]:
    return [
        column
        for column in [*filter(None, sample.pinned.values()), *sample.free]
        if column.share(np.asarray(pc.match_substring_regex(column.texts, _EITHER_WAY))) > 0.5
        and any(np.isfinite(parse_stamps(column.texts, order).day).any() for order in _NAMES)
    ]
