"""Findings on a text timetable, with a revision given by hand in place of the search."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.config import Config
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.delays.running_times import COLUMNS
from rcss_gtfs.demand import assume_demand, build_day_demand
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed import check_guardrails, write_revision
from rcss_gtfs.outputs.result import Findings, Input, build_result
from rcss_gtfs.planning.design import compute_design
from rcss_gtfs.planning.proposals import Worth, draft_proposals
from rcss_gtfs.planning.running_times import RunningTimes
from rcss_gtfs.simulation.holding import Holding

from support.feeds import make_feed
from support.scoring import evaluate_feeds

#: Route 2 leaves the hub five minutes before route 1 gets there.
NEAR_MISS = """
1 dir=0 every=60x12: West 07:00, Hub 07:20
2 dir=0 every=60x12: Hub 07:15, Park 07:25, East 07:35
"""
PLACES = {"West": (-4000, 0), "Hub": (0, 0), "Park": (2000, 1000), "East": (4000, 0)}
HOSTILE = {
    "1": "=1+1",
    "2": "$x^$",
    "Hub": "<script>alert(1)</script>",
    "West": "北京西站",
    "East": "\"><img src=x onerror=alert(1)>{{7*7}}'",
}


def find_call(network, trip_id, stop_id):
    timetable = network.timetable
    of_trip = (timetable.trips["trip_id"] == trip_id).to_numpy()[timetable.trip_of_call]
    at_stop = (timetable.stops["stop_id"] == stop_id).to_numpy()[timetable.calls.stop]
    return int(np.flatnonzero(of_trip & at_stop)[0])


def shift_route(network, route_id, minutes):
    timetable = network.timetable
    on_route = (timetable.routes["route_id"] == route_id).to_numpy()[timetable.trips["route"]]
    moves = (60 * minutes * on_route[timetable.trip_of_call]).astype(np.int32)
    return Retiming(moves, moves)


def make_findings(feed, revise=None):
    """`revise` turns the network into a Retiming and a Holding. Without it nothing changes."""
    config, timetable = Config(), build_timetable(feed)
    before, day_type = build_network(timetable, config.network), timetable.day_types[0]
    delays = fit_delays(before, None, config.delays)
    demand = assume_demand(timetable, config.demand)
    riders = build_day_demand(demand, timetable, day_type, config.demand)
    retiming, holding = revise(before) if revise else (None, None)
    after = retiming.apply(before) if revise else before
    evaluation = evaluate_feeds(before, after, delays, demand, config, holding)
    return Findings(
        proposals=_propose(before) if revise else (),
        running_times=_observe_running(before) if revise else None,
        modes={"dpc": evaluation.felt, "ddc": evaluation.felt_held} if revise else {},
        status="revised" if revise else "unchanged",
        reason="Journeys are shorter." if revise else "No timetable was clearly better.",
        feed=write_revision(feed, before, retiming, holding) if revise else feed,
        before=before,
        after=after,
        evaluation=evaluation,
        gains=(evaluation.gain,),
        revised=frozenset([day_type] if revise else []),
        delays=delays,
        demand=demand,
        config=config,
        inputs=(Input("feed", feed.name, feed.compute_sha256()),),
        checks=check_guardrails(before, after, config) if revise else (),
        designs=(compute_design(before, day_type, delays, riders, config),),
        holding=holding,
    )


def _meet_at_hub(network):
    """Route 2 runs ten minutes later. Its first trip waits up to 90 s, and its second does not."""
    connections = pd.DataFrame(
        {
            "feeder": [find_call(network, trip_id, "Hub") for trip_id in ("1-1", "1-2")],
            "receiver": [find_call(network, trip_id, "Hub") for trip_id in ("2-1", "2-2")],
            "node": network.nodes["node_id"].tolist().index("Hub"),
            "riders": [3.0, 2.0],
            "change_s": 30.0,
            "slack_s": 270.0,
            "model_slack_min": 4.0,
            "limited_by": ["", "the bus's layover"],
            "hold_s": [90.0, 0.0],
        }
    )
    hub = network.nodes.iloc[connections["node"][0]]
    card = {"node": hub.name, "route": 1, "direction": 0, "from_routes": (0,), "days": "weekdays"}
    card |= {"from_s": 26_700, "to_s": 26_700, "hold_min": 1.5, "riders": 3.0}
    card = pd.DataFrame([card | {"sentence": f"At {hub['name']}, one route waits for the other."}])
    margin_min = np.full(len(network.nodes), 1.5)
    return shift_route(network, "2", 10), Holding(connections, margin_min, card)


def _propose(network):
    """The first nine trips of route 2, and then the other three. Their worth is invented."""
    first_route = network.timetable.routes["name"][0]
    bands = ("07:00", "16:00"), ("16:00", "19:00")
    changes = [Change(edits=(Edit(routes=("2",), hours=band, shift_min=10),)) for band in bands]
    proposals = []
    for each, hours in zip(draft_proposals(Editor(network), changes), (90, 30), strict=True):
        saved, missed = Estimate(hours, hours - 8, hours + 8), Estimate(12, 9, 15)
        worth = Worth(saved, hours / 10, missed, 1.5, (first_route,))
        proposals.append(replace(each, needs=(1,)[: each.number - 1], worth=worth))
    return tuple(proposals)


def _observe_running(network):
    """An invented table, in which route 1 is given three minutes more."""
    stops = network.timetable.stops.set_index("stop_id")["name"]
    row = ["1", network.timetable.routes["name"][0], 0, 1, "weekdays", 0]
    row += ["West", stops["West"], "Hub", stops["Hub"], "15:00", "18:00", 4, 20.0]
    row += [21.0, 23.5, 26.0, 2.0, 0.0, 57, 15, 23.0]
    return RunningTimes((), pd.DataFrame([row], columns=[*COLUMNS, "revised_minutes"]), ())


@functools.cache
def make_revision(hostile=False):
    """The result of mending NEAR_MISS, with its own names or with those of HOSTILE."""
    feed = make_feed(NEAR_MISS, PLACES)
    for kind, name in (("stop", "stop_name"), ("route", "route_short_name")) if hostile else ():
        table = feed.table(f"{kind}s.txt")
        names = [HOSTILE.get(known, known) for known in table.column(f"{kind}_id")]
        edits = {name: (np.arange(len(names)), names)}
        feed = feed.with_files({f"{kind}s.txt": table.with_cells(edits)})
    return build_result(make_findings(feed, _meet_at_hub))
