"""Says why a change pays, in a scheduler's words: the connection where riders save most."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.words import count
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.sample import DayOutcome, DaySample
from rcss_gtfs.evaluation.transfers import list_transfers
from rcss_gtfs.network import compute_changes_s, find_pulses
from rcss_gtfs.network.names import list_routes, name_routes
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.design.transfers import PULSE_MIN, SHORT_WAIT_MIN
from rcss_gtfs.planning.proposals.proposal import Proposal, combine
from rcss_gtfs.simulation.holding import Holding

MOST_WORDS = 45
#: A bus that leaves this soon before the feeder's riders are ready for it is just missed.
_JUST_MISSED_S = 300.0
#: A feeder's connections are the reason if its riders have this share of all that is saved.
_LEAST_SHARE = 0.15


def add_reason(
    evaluator: NetworkEvaluator,
    proposal: Proposal,
    before: Retiming,
    after: Retiming,
    holding: Holding | None = None,
) -> str:
    """Its sentence, with the fullest reason that fits. `after` is `before` with the proposal."""
    if proposal.change is None:
        return proposal.sentence
    what = evaluator.editor.describe(proposal.change)
    reasons: Iterable[str] = ()
    own = combine(evaluator.network.timetable, [proposal])
    if proposal.kind == "running times":
        reasons = [", to match the log"] * (evaluator.delays.logged_days > 0)
    elif days := evaluator.find_touched(own):
        sample = evaluator.get_sample(days[0])
        reasons = _list_reasons(sample, own, *(sample.follow(r, holding) for r in (before, after)))
    sentences = (f"{what}{reason}." for reason in reasons)
    return next((each for each in sentences if len(each.split()) <= MOST_WORDS), f"{what}.")


def _list_reasons(
    sample: DaySample, own: Retiming, before: DayOutcome, after: DayOutcome
) -> Iterator[str]:
    """From the fullest to the briefest."""
    day, weight = after.side.day, sample.riders.weight[..., None]
    saved_min = (before.journeys["felt_s"] - after.journeys["felt_s"]) / 60
    was, now = (_describe_transfers(sample, each) for each in (sample.today, after))
    legs = after.journeys["legs"].ravel()[now["rider"]]
    now["saved_min"] = now["riders"] * saved_min.ravel()[now["rider"]] / (legs - 1)
    moves = (own.arrival_s | own.departure_s)[day.calls] != 0
    now = now[(moves[now["off"]] | moves[now["onto"]]) & now["goes_on"]]
    by_feeder = now.groupby(["node", "from_route"])["saved_min"].sum()
    in_all_min = float((weight * saved_min).sum())
    if len(by_feeder) and by_feeder.max() > max(_LEAST_SHARE * in_all_min, 0):
        node, route = by_feeder.idxmax()
        now = now[(now["node"] == node) & (now["from_route"] == route)]
        partner = now.groupby("to_line")["saved_min"].sum().idxmax()
        pulsed = find_pulses(sample.side.network, day)["call"]
        is_pulse = bool(now.loc[now["to_line"] == partner, "onto"].isin(pulsed).mean() > 0.5)
        now = now[now["onto"].isin(pulsed) if is_pulse else now["to_line"] == partner]
        was = was[(was["node"] == node) & (was["from_route"] == route)]
        was = was[was["to_line"].isin(now["to_line"])]
        yield from _word(sample, before, after, was, now, is_pulse)
    usually_min = saved_min.mean(axis=-1, keepdims=True)  # over the party's hour
    gainers = round(float((weight * (usually_min >= 1)).sum() * saved_min.shape[-1]))
    if in_all_min > 0 and gainers > 1:
        yield f": about {count(_round(gainers), 'rider')} a day save a minute or more"


def _word(
    sample: DaySample,
    before: DayOutcome,
    after: DayOutcome,
    was: pd.DataFrame,
    now: pd.DataFrame,
    is_pulse: bool,
) -> Iterator[str]:
    """Of one route's riders who change at one node, to one line or to a pulse.

    `was` has their transfers today, which is not `before` if changes above this one move them.
    """
    network, day, first = sample.side.network, sample.side.day, now.iloc[0]
    names = name_routes(network)
    feeder = list_routes([names.iat[int(first["from_route"])]])
    receiver = "the pulse" if is_pulse else list_routes([names.iat[int(first["to_route"])]])
    place = f" at {network.nodes['name'].iat[int(first['node'])]}"
    riders = count(_round(now["riders"].sum()), "rider")
    wait_min = _find_usual(now["wait_s"], now["riders"])
    off, onto = now["off"].to_numpy(), now["onto"].to_numpy()
    change_s = compute_changes_s(network, day.calls[off], day.calls[onto])
    short_s, still_short_s = (
        each.arrival_s[off] + change_s - each.departure_s[onto] for each in (day, before.side.day)
    )
    if 0 < np.median(short_s) <= _JUST_MISSED_S and np.median(still_short_s) > 0:
        by = count(max(_find_usual(pd.Series(short_s), now["riders"]), 1), "minute")
        yield f": today {feeder} misses {receiver}{place} by {by}, for {riders} a day"
        yield f": today {feeder} misses {receiver}{place} by {by}"
        yield f": today {feeder} just misses {receiver}"
        return
    today_min = _find_usual(was["wait_s"], was["riders"]) if len(was) else wait_min
    today, wait = f" ({today_min} today)" * (today_min != wait_min), count(wait_min, "minute")
    if wait_min <= (PULSE_MIN if is_pulse else SHORT_WAIT_MIN):
        is_made = after.arrival_s[:, off] + change_s <= after.departure_s[:, onto]
        tenths = round(10 * np.average(is_made.mean(axis=0), weights=now["riders"] + 1e-9))
        made = "nearly every bus makes" if tenths == 10 else f"{tenths} buses in 10 make"
        due = f": {feeder} is then due {wait} before {receiver}"
        yield f"{due}{place}{today}, which {made}, for {riders} a day"
        yield f"{due}{place}{today}, which {made}"
        yield f"{due}, which {made}"
        yield f", so that {feeder} meets {receiver}{place}"
        yield f", so that {feeder} meets {receiver}"
    elif wait_min < today_min:
        yield f": {riders} a day then wait {wait} for {receiver}{place}{today}"


def _describe_transfers(sample: DaySample, outcome: DayOutcome) -> pd.DataFrame:
    day, made = outcome.side.day, list_transfers(outcome.journeys, sample.riders.weight)
    off, onto = made["off"].to_numpy(), made["onto"].to_numpy()
    node_of_stop, last = sample.side.network.node_of_stop, day.first_call[day.trip[onto] + 1] - 1
    node = node_of_stop[day.stop[onto]]
    # A loop ends where it starts, but it leaves the node in between.
    leaves_node = np.r_[0, np.cumsum(np.diff(node_of_stop[day.stop]) != 0)]
    return made.assign(
        node=node,
        goes_on=leaves_node[last] > leaves_node[onto],
        from_route=day.route[day.trip[off]],
        to_route=day.route[day.trip[onto]],
        to_line=day.line[day.trip[onto]],
        wait_s=day.departure_s[onto] - day.arrival_s[off],
    )


def _find_usual(seconds: pd.Series, riders: pd.Series) -> int:
    """The median rider's, in whole minutes."""
    weights = riders.to_numpy() + 1e-9
    return round(np.quantile(seconds.to_numpy(), 0.5, weights=weights, method="inverted_cdf") / 60)


def _round(riders: float) -> int:
    """A sample knows no more than two figures."""
    return max(int(float(f"{riders:.2g}")), 1)
