"""GTFS-Realtime messages on one short line, written as dictionaries."""

from google.transit.gtfs_realtime_pb2 import FeedMessage

from support.logs import timetable_of

PLACES = {"A": (0, 0), "B": (1500, 0), "C": (3000, 0), "D": (4500, 0), "E": (6000, 0)}
LINE = timetable_of("1 id=t: A 07:00, B 07:04, C 07:08, D 07:12, E 07:16", places=PLACES)
SEVEN = 1_768_478_400  # 07:00 on 15 January 2026
TRIP = {"trip_id": "t", "start_date": "20260115"}


def encode(after_s, entities, **header):
    """A snapshot made so long after seven o'clock, or with no timestamp for None."""
    stamp = {} if after_s is None else {"timestamp": SEVEN + after_s}
    header = {"gtfs_realtime_version": "2.0", **stamp, **header}
    entities = [{"id": next(iter(entity)), **entity} for entity in entities]
    return FeedMessage(header=header, entity=entities).SerializeToString()


def write(folder, snapshots, **header):
    folder.mkdir(exist_ok=True)
    for after_s, entities in snapshots.items():
        (folder / f"{SEVEN + after_s}.pb").write_bytes(encode(after_s, entities, **header))
    return folder


def update(*stops, trip=TRIP, **more):
    return {"trip_update": {"trip": trip, "stop_time_update": stops, **more}}


def due(stop, after_s, **more):
    event = {"time": SEVEN + after_s}
    return {"stop_id": stop, "arrival": event, "departure": event, **more}


def skip(stop):
    return {"stop_id": stop, "schedule_relationship": "SKIPPED"}


def forecast(now_s, late_s, **more):
    """The stops still ahead of a bus that is so late."""
    times_s = {stop: 240 * number + late_s for number, stop in enumerate(PLACES)}
    return update(*(due(stop, at_s) for stop, at_s in times_s.items() if at_s > now_s), **more)


def position(due_s, trip=TRIP, timetable=LINE, **more):
    """A bus where the timetable has it so long after seven o'clock."""
    share = min(max(due_s, 0), 960) / 960
    ends = timetable.stops.set_index("stop_id").loc[["A", "E"], ["lat", "lon"]].to_numpy()
    latitude, longitude = (1 - share) * ends[0] + share * ends[1]
    place = {"latitude": latitude, "longitude": longitude}
    return {"vehicle": {"trip": trip, "position": place, "vehicle": {"id": "v"}, **more}}


def alert(*selectors, effect="NO_SERVICE", **more):
    return {"alert": {"informed_entity": selectors, "effect": effect, **more}}


def detour(first, last, date="20260115"):
    span = {"start_stop_selector": {"stop_sequence": first}}
    span |= {"end_stop_selector": {"stop_sequence": last}} if last else {}
    trips = [{"trip_ids": ["t"]}]
    message = {"selected_trips": trips, "service_dates": [date], "modifications": [span]}
    return {"trip_modifications": message}
