"""Finds the pairs of buses that meet in a timetable, with their riders and their lateness."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays, Lateness
from rcss_gtfs.demand import Flows
from rcss_gtfs.network import Day, TransitNetwork, find_fixed_trips, find_meetings, find_pulses

#: A change is timed if its slack is this short; into a pulse, if it is as short as the second.
SHORT_WAIT_MIN, PULSE_MIN = 10.0, 15.0
_LISTED_SHARE = 0.9  # of riders: the long tail of connections is mostly chance
_FASTEST_RATE = 3.0  # a minute: a mean under 20 seconds changes no whole minute


def find_transfers(
    network: TransitNetwork, ridden: Sequence[tuple[Day, Flows]], delays: Delays, config: Config
) -> list[pd.DataFrame]:
    """For each day: at the nodes where riders change, each arrival with each line's next bus.

    `feeder` and `receiver` are calls of the whole timetable. Beside the columns of `_meet`,
    `_count_riders` and `_describe_buses`, `is_timed` says whether the two really meet: the slack
    is short, and the connection is into a pulse or among those that carry nearly all such riders.
    """
    used, found = _list_used_stops(network, ridden), []
    for day, flows in ridden:
        visit = number_visits(day.trip, network.node_of_stop[day.stop])
        pairs = _count_riders(network, day, flows, visit, _meet(network, day, visit, used), config)
        pairs = _describe_buses(network, day, pairs, delays, config)
        pairs["is_timed"] = _find_timed(network, day, pairs)
        found.append(_name_calls(day, pairs))
    return found


def find_unridden_transfers(
    network: TransitNetwork,
    ridden: Sequence[tuple[Day, Flows]],
    days: Iterable[Day],
    receives: Flags,
    config: Config,
) -> Iterator[pd.DataFrame]:
    """For other days: the columns of `_meet`, for the buses that may hold.

    Riders are taken to change at the stops where they do on the `ridden` days. Only the calls of
    the whole timetable that `receives` flags are receivers.
    """
    used = _list_used_stops(network, ridden)
    is_fixed = find_fixed_trips(network.timetable, config.pins)
    for day in days:
        visit = number_visits(day.trip, network.node_of_stop[day.stop])
        pairs = _meet(network, day._replace(boards=day.boards & receives[day.calls]), visit, used)
        is_first = ~_number_rides(day, pairs).duplicated()
        yield _name_calls(day, pairs[is_first & _may_hold(day, is_fixed)[pairs["receiver"]]])


def compute_least_slack_min(config: Config) -> float:
    """With less, a trip planner does not offer the connection."""
    if config.riders.behaviour != "plan":
        return 0.0
    return max(config.riders.planned_change_min - config.network.change_s / 60, 0.0)


def keep_busiest(pairs: pd.DataFrame) -> pd.DataFrame:
    """The rows of the connections that, the busiest first, carry nearly all the riders."""
    riders = pairs.groupby(["node", "feeder_line", "receiver_line"])["riders"]
    totals = np.sort(riders.sum().to_numpy())[::-1]
    least = totals[np.cumsum(totals) - totals < _LISTED_SHARE * totals.sum()].min(initial=np.inf)
    usual = totals.sum() / max(len(totals), 1)  # where all are alike there is no tail to drop
    return pairs[riders.transform("sum") >= min(least, usual / 2)]


def _list_used_stops(network: TransitNetwork, ridden: Sequence[tuple[Day, Flows]]) -> pd.DataFrame:
    """By `_number_places`: the riders who get `off` and `on` there to change."""
    used = []
    for day, flows in ridden:
        off = np.bincount(flows.transfers["feeder"], flows.transfers["riders"], len(day.calls))
        calls = pd.DataFrame({"off": off, "on": flows.changing}, _number_places(network, day))
        used.append(calls[off + flows.changing > 0])
    return pd.concat(used).groupby(level=0).sum()


def _number_places(network: TransitNetwork, day: Day) -> Ints:
    """Of each call, one number for its line and stop."""
    return day.line[day.trip].astype(np.int64) * len(network.node_of_stop) + day.stop


def _number_rides(day: Day, pairs: pd.DataFrame) -> pd.Series:
    """Of each pair, one number for the feeder's trip and the receiver.

    A feeder that passes two nodes may reach one departure from both.
    """
    return day.trip[pairs["feeder"]].astype(np.int64) * len(day.calls) + pairs["receiver"]


def _name_calls(day: Day, pairs: pd.DataFrame) -> pd.DataFrame:
    ends = {end: day.calls[pairs[end]] for end in ("feeder", "receiver")}
    return pairs.assign(**ends).reset_index(drop=True)


def _may_hold(day: Day, is_fixed: Flags) -> Flags:
    return ~is_fixed[day.trips][day.trip] & day.timepoint


def number_visits(trip: Ints, node: Ints) -> Ints:
    """Of each call, its visit: a trip's calls in a row at the stops of one node."""
    return np.cumsum((np.diff(node, prepend=-1) != 0) | (np.diff(trip, prepend=-1) != 0)) - 1


def _meet(network: TransitNetwork, day: Day, visit: Ints, used: pd.DataFrame) -> pd.DataFrame:
    """feeder, receiver, node (the receiver's), feeder_line, receiver_line, change_s, slack_min.

    A visit is left at one stop and boarded at one: a timepoint, where most riders change.
    """
    node, line = network.node_of_stop[day.stop], day.line[day.trip]
    at_node = np.zeros(len(network.nodes), bool)
    at_node[network.node_of_stop[used.index % len(network.node_of_stop)]] = True
    place = _number_places(network, day)

    def choose(allowed: Flags, riders: pd.Series, order: int) -> Flags:
        calls = np.flatnonzero(allowed & at_node[node])[::order]
        changing = riders.reindex(place[calls], fill_value=0.0).to_numpy()
        calls = calls[np.lexsort((-changing, ~day.timepoint[calls], visit[calls]))]
        chosen = np.zeros(len(node), bool)
        chosen[calls[np.diff(visit[calls], prepend=-1) != 0]] = True
        return chosen

    # Nobody changes from a bus that has yet to leave the node, nor to one that goes no further.
    alights = day.alights & (visit != visit[day.first_call[day.trip]])
    boards = day.boards & (visit != visit[day.first_call[day.trip + 1] - 1])
    boards = choose(boards, used["on"], 1)
    # Only arrivals at a node within a walk of those departures can meet them.
    is_boarded = np.bincount(day.stop[boards], minlength=len(network.node_of_stop)) > 0
    near = network.node_of_stop[rows_of(network.walks.first)[is_boarded[network.walks.stop]]]
    at_node &= np.bincount(near, minlength=len(at_node)) > 0
    chosen = day._replace(alights=choose(alights, used["off"], -1), boards=boards)
    pairs = find_meetings(network, chosen, at_node, 60 * PULSE_MIN)
    feeder, receiver = pairs["feeder"].to_numpy(), pairs["receiver"].to_numpy()
    slack_min = (pairs.pop("wait_s") - pairs["change_s"]) / 60
    pairs = pairs.assign(
        node=node[receiver],
        feeder_line=line[feeder],
        receiver_line=line[receiver],
        slack_min=slack_min,
    )
    pairs = pairs[slack_min >= 0].sort_values("slack_min", kind="stable")
    return pairs.drop_duplicates(["feeder", "node", "receiver_line"])


def _count_riders(
    network: TransitNetwork,
    day: Day,
    flows: Flows,
    visit: Ints,
    pairs: pd.DataFrame,
    config: Config,
) -> pd.DataFrame:
    """Adds `riders` and what a miss has `lost_s` them in all, the feeder's `through` riders, and
    all those `delayed` if the receiver holds.

    Few sampled riders take any one bus, so like buses of a period share theirs.
    """
    changes, visits = flows.transfers, len(visit)
    counted = changes[["riders"]].assign(lost_s=changes["riders"] * changes["loss_s"])
    counted = counted.groupby(visit[changes["feeder"]] * visits + visit[changes["receiver"]]).sum()
    feeder, receiver = pairs["feeder"].to_numpy(), pairs["receiver"].to_numpy()
    counted = counted.reindex(visit[feeder] * visits + visit[receiver], fill_value=0.0)
    pairs = pairs.join(counted.set_axis(pairs.index)).assign(
        through=flows.through[feeder],
        delayed=(flows.through + flows.starting + flows.changing + flows.downstream / 2)[receiver],
    )
    period = network.period[day.trips[day.trip[feeder]]]
    is_offered = pairs["slack_min"] >= compute_least_slack_min(config)
    like_feeders = [pairs["feeder_line"], day.stop[feeder], period]
    like_receivers = [pairs["receiver_line"], day.stop[receiver], period]
    for column, alike in (
        (["riders", "lost_s"], [*like_feeders, *like_receivers[:2], is_offered]),
        ("through", like_feeders),
        ("delayed", like_receivers),
    ):
        pairs[column] = pairs.groupby(alike)[column].transform("mean")
    by_trip = pairs.groupby(_number_rides(day, pairs))
    totals = by_trip[["riders", "lost_s"]].transform("sum")
    return pairs.assign(**totals).loc[by_trip["riders"].idxmax()]


def _describe_buses(
    network: TransitNetwork, day: Day, pairs: pd.DataFrame, delays: Delays, config: Config
) -> pd.DataFrame:
    """Adds the lateness of each end, `next_min` to the receiver's next bus, what a miss feels like
    as `miss_min` of waiting, whether the receiver `may_hold`, and whether the feeder `ends` there.
    """
    feeder, receiver = pairs["feeder"].to_numpy(), pairs["receiver"].to_numpy()
    rate = delays.rate[day.calls].clip(max=_FASTEST_RATE)
    share_late = rate * (delays.share_late / delays.rate)[day.calls]  # which keeps the mean
    # At a trip's first call lateness is that of leaving already. Elsewhere a dwell absorbs some.
    dwell_min = np.where(day.alights, day.standing_s, 0) / 60
    riders = config.riders
    lost_min = (pairs["lost_s"] / pairs["riders"]).fillna(0.0) / 60 / riders.wait_weight
    penalty_min = riders.late_weight * (lost_min - riders.late_min).clip(lower=0)
    penalty_min += config.search.miss_penalty_min * (delays.logged_days > 0)
    return pairs.assign(
        feeder_late=share_late[feeder],
        feeder_rate=rate[feeder],
        receiver_late=Lateness(share_late, rate).later_than(dwell_min)[receiver],
        receiver_rate=rate[receiver],
        next_min=_compute_next_min(network, day)[receiver],
        miss_min=(lost_min + penalty_min / riders.wait_weight).clip(lower=1),
        may_hold=_may_hold(day, find_fixed_trips(network.timetable, config.pins))[receiver],
        ends=feeder + 1 == day.first_call[day.trip[feeder] + 1],
    )


def _compute_next_min(network: TransitNetwork, day: Day) -> Floats:
    """Of each call, how long a rider who just misses it waits for the line's next bus."""
    calls = np.flatnonzero(day.boards)
    place = _number_places(network, day)[calls]
    order = np.lexsort((day.departure_s[calls], place))
    calls, follows = calls[order], np.diff(place[order]) == 0
    next_min = np.full(len(day.calls), np.inf)
    next_min[calls[:-1][follows]] = np.diff(day.departure_s[calls])[follows] / 60
    return next_min


def _find_timed(network: TransitNetwork, day: Day, pairs: pd.DataFrame) -> Flags:
    in_pulse = pairs["receiver"].isin(find_pulses(network, day)["call"])
    longest_min = np.minimum(np.where(in_pulse, PULSE_MIN, SHORT_WAIT_MIN), pairs["next_min"] / 2)
    met = pairs[(pairs["slack_min"] <= longest_min) & (pairs["riders"] > 0)]
    # Of a frequent feeder's buses only the last is timed: riders on the others cannot miss.
    met = met.sort_values("slack_min", kind="stable").drop_duplicates(["receiver", "feeder_line"])
    return pairs.index.isin(keep_busiest(met).index.union(met.index[in_pulse[met.index]]))
