"""Any edits give exactly their times in the written feed, by a reference in plain Python."""

import itertools
import math
import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest

from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.edits import Change, Edit, Editor, decode_edits, encode_edits
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.outputs.feed import write_revision

from support.random_feeds import make_random_feed
from support.written import read_rows

WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAYS = {"week": WEEK[:5], "sat": WEEK[5:6], "daily": WEEK}


def minutes(text):
    hour, minute, *_ = text.split(":")
    return 60 * int(hour) + int(minute)


def read_trips(feed):
    """Each trip's row, with its `stops` and the arrival and departure of each timed call."""
    trips = {r["trip_id"]: r | {"stops": [], "times": {}} for r in read_rows(feed, "trips.txt")}
    for row in sorted(read_rows(feed, "stop_times.txt"), key=lambda r: int(r["stop_sequence"])):
        trip = trips[row["trip_id"]]
        if row["arrival_time"]:
            assert row["arrival_time"][-3:] == row["departure_time"][-3:] == ":00"
            times = [minutes(row["arrival_time"]), minutes(row["departure_time"])]
            trip["times"][len(trip["stops"])] = times
        trip["stops"].append(row["stop_id"])
    return trips


def draw_edit(rng, trips):
    trip = rng.choice([trip for trip in trips.values() if trip["route_id"] != "F"])
    start, stops, timed = trip["times"][0][1], trip["stops"], list(trip["times"])
    hours = (max(start - rng.randrange(200), 0), start + rng.randrange(1, 200))
    keys = {"direction": int(trip["direction_id"])} if trip["direction_id"] else {}
    keys = rng.choice([keys, keys, {"toward": stops[-1]}])
    if rng.random() < 0.5:
        keys["hours"] = tuple(f"{m // 60:02}:{m % 60:02}" for m in hours)
    if rng.random() < 0.3:
        keys["days"] = DAYS[trip["service_id"]]
    between = tuple(stops[call] for call in sorted(rng.sample(timed, 2)))
    amounts = [
        {"shift_min": rng.randint(-6, 6)},
        {"between": between, "running_min": rng.randint(-3, 7)},
        {"between": between, "takes_min": rng.randint(1, 20)},
        *({"at": stops[call], "dwell_min": rng.randint(-1, 4)} for call in timed[1:-1][:1]),
    ]
    return Edit(routes=(trip["route_id"],), **keys, **rng.choice(amounts))


def work_out(trip, edits):
    """The trip's new times, or None if the edits must be refused."""
    stops, today = trip["stops"], trip["times"]
    new, running = {call: list(times) for call, times in today.items()}, defaultdict(int)

    def delay(call, side, by):
        for place in itertools.product(new, (0, 1)):
            new[place[0]][place[1]] += by * (place >= (call, side))

    for edit in edits:
        start, end = map(minutes, edit.hours or ("00:00", "99:00"))
        days, named = set(DAYS[trip["service_id"]]), set(edit.days or WEEK)
        if not (
            trip["route_id"] in edit.routes
            and str(edit.direction) in ("None", trip["direction_id"])
            and edit.toward in (None, stops[-1])
            and start <= today[0][1] < end
            and days & named
        ):
            continue
        pairs = itertools.combinations(range(len(stops)), 2)
        if edit.shift_min is not None:
            delay(0, 0, edit.shift_min)
        elif edit.at in stops[1:-1]:
            delay(stops.index(edit.at), 1, edit.dwell_min)
        elif found := [(a, b) for a, b in pairs if (stops[a], stops[b]) == edit.between]:
            [(a, b)] = found
            whole = today[b][0] - today[a][1]
            running[a, b] += edit.running_min if edit.takes_min is None else edit.takes_min - whole
        else:
            continue
        if days - named:
            return None
    for (a, b), added in running.items():
        legs = itertools.pairwise(call for call in today if a <= call <= b)
        runs = {to: today[to][0] - today[since][1] for since, to in legs}
        given = 0
        for call, done in zip(runs, itertools.accumulate(runs.values()), strict=True):
            due = math.ceil(Fraction(added * done, sum(runs.values())) - Fraction(1, 2))
            delay(call, 0, due - given)
            given = due
    flat = [time for times in new.values() for time in times]
    if flat != sorted(flat) or flat[1] < 0:
        return None
    return {call: [max(time, 0) for time in times] for call, times in new.items()}


@pytest.mark.parametrize("seed", range(4))
def test_any_edits_give_exactly_their_times(seed):
    rng, feed = random.Random(seed), make_random_feed(seed, awkward=seed % 2)
    network = build_network(build_timetable(feed), NetworkSettings())
    editor, today, edits = Editor(network), read_trips(feed), []
    for _ in range(40):
        tried = [*edits, draw_edit(rng, today)]
        own = [trip for trip in today.values() if trip["route_id"] in tried[-1].routes]
        if all(work_out(trip, tried) for trip in own):
            edits = tried
        else:
            with pytest.raises(InputError, match=r"backwards|before 00:00|all its days"):
                editor.retime([Change(edits=tuple(tried))])
    assert len(edits) > 20
    rng.shuffle(edits)
    changes = decode_edits(encode_edits([Change(edits=(edit,)) for edit in edits])).changes
    retiming = editor.retime(changes)
    revised = write_revision(feed, network, retiming)
    written = {name: trip["times"] for name, trip in read_trips(revised).items()}
    assert written == {name: work_out(trip, edits) for name, trip in today.items()}

    # Blank times too are where the next reader of the feed puts them.
    expected, read = retiming.apply(network).timetable.calls, build_timetable(revised).calls
    assert np.abs(expected.departure_s - read.departure_s).max() <= 0.5
    assert np.abs(expected.arrival_s.clip(0) - read.arrival_s).max() <= 0.5
