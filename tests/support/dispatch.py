"""A town with one tight connection, and a dispatch session that is fed by hand."""

import csv

from rcss_gtfs.config import Config, DemandSettings
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.demand import assume_demand
from rcss_gtfs.dispatch.adviser import Adviser
from rcss_gtfs.dispatch.journal import Journal
from rcss_gtfs.dispatch.session import DispatchSession
from rcss_gtfs.inputs.realtime import decode_snapshot

from support.feeds import make_network
from support.snapshots import due, encode, update

#: Route 5 is due at the Hub at 07:27, which is 1620 s after seven, and route 3 leaves at 1800.
TOWN = """
5 dir=0 every=60x4: A 07:00, B 07:20, Hub 07:27
3 dir=0 every=60x4: Hub 07:30, C 07:40, D 07:50
"""
CONFIG = Config(demand=DemandSettings(riders_per_bus_hour=30))


_PREPARED = {}


def make_adviser(town=TOWN, config=CONFIG):
    """Advisers of one town share its riders, which take a while to route."""
    if (key := (town, repr(config))) not in _PREPARED:
        network = make_network(town)
        delays = fit_delays(network, None, config.delays)
        known = network, delays, assume_demand(network.timetable, config.demand), config
        _PREPARED[key] = known, Adviser(*known)._get_connections
    known, get_connections = _PREPARED[key]
    adviser = Adviser(*known)
    adviser._get_connections = get_connections
    return adviser


def trip(trip_id, **more):
    return {"trip_id": trip_id, "start_date": "20260115", **more}


def feeder(comes_s, trip_id="5-1", stop="Hub", **more):
    """A bus that has left B and is expected at the Hub, so long after seven o'clock."""
    stops = due("B", comes_s - 420), due(stop, comes_s)
    return update(*stops, **{"trip": trip(trip_id)} | more)


def read_rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return [tuple(row) for row in csv.reader(file)][1:]


def replay(folder, snapshots, adviser=None, **header):
    """`snapshots` go by seconds after seven. Gives the messages, and what came of the replay."""
    said = []
    with Journal(folder, is_live=False) as journal:
        session = DispatchSession(adviser or make_adviser(), journal, said.append)
        replayed = session.replay(
            decode_snapshot(encode(after_s, entities, **header), "feed")
            for after_s, entities in snapshots.items()
        )
    return said, replayed


def list_actions(said):
    """The messages without the bus's name or the number of riders."""
    return [f"{line[:8]} {line.split(': ')[-1].split(', about')[0]}" for line in said]
