"""What a scheduler reads when new times break a released guardrail, and how each is turned off."""

import numpy as np
import pytest

from rcss_gtfs.config import Config, Pins, RunningTimeSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.guardrails import TimetableRules, find_broken, turn_off
from rcss_gtfs.network import build_day, compute_clock_face_percent
from rcss_gtfs.network.retiming import Retiming

from support.scheduler import Scheduler

FREE = {"max_added_hours_percent": 100}
ONE_TRIP = "1: A 07:00, B 07:10, C 07:30"
PULSE = "\n".join(f"{n} every=30x3: H 07:00, {n}A 07:10" for n in "123")
TIMED = "1 block=a every=60x3: A 07:00, H 07:20\n2 block=b every=60x3: H 07:23, B 07:40"
UNEVEN = "1: A 07:00, B 07:30\n1: A 07:12, B 07:35\n1: A 07:32, B 07:55\n1: A 07:40, B 08:03"


@pytest.mark.parametrize(
    ("timetable", "trips", "allowed", "guardrail", "sentence"),
    [
        (
            ONE_TRIP,
            "1-1",
            15,
            "max_shift_min",
            "the 07:00 trip of route 1 toward C would run 16 minutes later, from 07:16. A trip may "
            "move by 15 minutes at most.",
        ),
        (
            "1 block=b4: A 07:00, B 07:20\n2 block=b4: B 07:28, C 07:50",
            "1-1",
            5,
            "min_layover_min",
            "block b4 would end the 07:00 trip of route 1 at 07:26 and start the 07:28 trip of "
            "route 2 at 07:28. It needs 3 minutes of layover at B.",
        ),
        (
            "1 block=b4: A 07:00, B 07:10, C 07:20\n2 block=b4: A 07:30, D 07:50",
            "1-1",
            5,
            "keep_empty_runs",
            "It needs 4.8 minutes to drive from C to A.",
        ),
        (
            "1 block=b4: A 07:00, B 07:20-07:25\n2 block=b4: B 07:27-07:30, C 07:50",
            "1-1",
            2,
            "block_order",
            "block b4 would be on two trips at once: the 07:00 trip of route 1 would be at B at "
            "07:28, and the 07:30 trip of route 2 at B at 07:27.",
        ),
        (
            "1 block=a: A 07:00, B 07:20\n2 block=b: C 07:25, D 07:50",
            "1-1",
            5,
            "extra_buses",
            "2 buses would be out at 07:25, against 1 at most today, since block a would end the "
            "07:00 trip of route 1 at 07:26.",
        ),
        (
            "1 every=25x4: A 07:00, B 07:10",
            "1-[34]",
            0,
            "even_headway_max_min",
            "the gap between the 07:25 and 07:50 trips of route 1 toward B would go from 25 "
            "minutes to 26 minutes, since they would start at 07:25 and 07:51. The headway is even",
        ),
        (UNEVEN, "1-3", 4, "max_gap_ratio", "from 8 minutes to 3 minutes, since they would start"),
        (
            "1: A 07:00, B 07:25, C 07:30\n1: A 07:14, B 07:27, C 07:35\n"
            "1: A 07:50, B 08:00, C 08:09",
            "1-2",
            -2,
            "overtaking",
            "the 07:14 trip of route 1 toward C would overtake the 07:00 trip of route 1. It would "
            "leave B at 07:24, and the other at 07:25.",
        ),
        (
            PULSE,
            "2-.",
            0,
            "keep_pulses",
            "the 07:00 pulse at H would come apart: route 1 would leave at 07:00, and route 2 at "
            "07:01. There are 2 more like it, on routes 1 and 2.",
        ),
        (
            "1: A 07:00, B 07:10\n1: A 17:00, B 17:10",
            "1-1",
            0,
            "keep_day_length",
            "route 1 toward B would have departures from 07:01 to 17:00, against 07:00 to 17:00 "
            "today. Its day would be 1 minute shorter",
        ),
        (
            ONE_TRIP + "\n" + ONE_TRIP.replace("1:", "1 service=sat:", 1),
            "1-1",
            0,
            "one_timetable",
            "has the same times as a trip that runs on Saturday, and the two must stay alike. At A "
            "it would run 1 minute later, while the other would keep its time.",
        ),
        (
            TIMED,
            "1-.",
            2,
            "keep_last_connections",
            "the 09:00 trip of route 1 would reach H at 09:23, and the 09:23 trip of route 2 would "
            "leave at 09:23. That is the day's last such connection, and the wait must be at least",
        ),
        (
            "1: A 09:00, B 09:10\n1: A 11:00, B 11:10",
            "1-2",
            0,
            "max_clock_face_loss_points",
            "0.0% of departures would repeat every hour or two, against 100.0% today. The least "
            "allowed is 97.0%. The loss is on route 1.",
        ),
    ],
)
def test_a_minute_too_far_is_named_and_can_be_turned_off(
    timetable, trips, allowed, guardrail, sentence
):
    town = Scheduler(timetable, **FREE)
    assert town.allows(town.shift(trips, allowed))
    too_far = town.shift(trips, allowed + (1 if allowed >= 0 else -1))
    said = dict(town.find_faults(too_far))
    assert said[guardrail].startswith("On Monday to Friday, ")
    assert sentence in said[guardrail]
    assert guardrail == "block_order" or town.check_written(too_far)  # that one is the validator's
    town = Scheduler(timetable, turned_off=tuple(said), **FREE)
    assert town.allows(too_far)
    assert not len(find_broken(town.rules.limits, too_far))


def test_a_layover_into_the_next_service_day_is_named():
    town = Scheduler(
        "1 block=b service=daily: A 04:00, B 04:30\n2 block=b service=daily: B 27:20, A 27:55",
        **FREE,
    )
    assert town.find_faults(town.shift("2-1", 3)) == [
        (
            "min_layover_min",
            "Every day, block b would end the 27:20 trip of route 2 at 27:58 and start the 04:00 "
            "trip of route 1 at 04:00. It needs 3 minutes of layover at A.",
        )
    ]


def test_another_block_may_hand_over_its_bus():
    town = Scheduler(
        "1 block=a: A 07:00, B 07:20\n2 block=b: C 07:00, D 07:22\n3 block=c: E 07:25, F 07:50"
    )
    assert len(find_broken(town.rules.limits, town.shift("1-1", 10)))
    assert town.allows(town.shift("1-1", 10))


def test_pins_dwell_and_running_times():
    config = Config(pins=Pins(routes=("2",)), running_times=RunningTimeSettings(mode="keep"))
    town = Scheduler(
        f"{ONE_TRIP}\n2: D 09:00, E 09:10\nT: F 10:00, G 10:10", config, {"rail": ["T"]}
    )
    assert town.allows(town.stand("1-1", "B", 3))
    for retiming, guardrail, words in [
        (town.stand("1-1", "B", 4), "max_added_dwell_min", "would stand 4 minutes longer at B."),
        (town.run_longer("1-1", "C", 1), "running_times", "would get a new running time to C."),
        (
            town.shift("2-1", 1),
            "pins",
            "route 2 toward E would get new times. Trips that are pinned",
        ),
        (town.shift("T-1", 1), "pins", "Trips that are not buses keep their times."),
    ]:
        ((broken, sentence),) = town.find_faults(retiming)
        assert broken == guardrail
        assert words in sentence
        assert town.check_written(retiming)
        assert not TimetableRules(town.network, turn_off(config, [broken])).find_faults(retiming)


def test_times_that_cannot_be_written_cannot_be_allowed():
    town = Scheduler("1: A 00:04, B 00:10, C 00:30")
    half_s = np.full(3, 30)
    for retiming, words in [
        (town.shift("1-1", -5), "would begin 1 minute before 00:00"),
        (town.stand("1-1", "B", -1), "runs backwards at B"),
        (town.run_longer("1-1", "B", -7), "runs backwards at B"),
        (Retiming(half_s, half_s), "whole minutes"),
    ]:
        ((guardrail, sentence),) = town.find_faults(retiming)
        assert guardrail == "valid_times"
        assert words in sentence
    with pytest.raises(InputError, match="'valid_times' is not a guardrail that can be turned off"):
        turn_off(Config(), ["valid_times"])


def test_turning_off_keeps_what_was_off_and_suggests_a_name():
    config = turn_off(turn_off(Config(), ["keep_breaks"]), ["keep_runs", "keep_breaks"])
    assert config.guardrails.turned_off == ("keep_breaks", "keep_runs")
    assert not config.guardrails.keep_breaks
    assert not config.duties.keep_runs
    with pytest.raises(InputError, match="Did you mean 'keep_breaks'"):
        turn_off(config, ["keep_brakes"])


def test_the_quick_clock_face_is_the_plain_one():
    town = Scheduler("1 every=10x40: A 07:00, B 07:10\n2 every=40x12: B 07:05, C 07:20")
    day, rng = build_day(town.network, town.timetable.day_types[0]), np.random.default_rng(0)
    for _ in range(30):
        moves_s = np.repeat(60 * rng.integers(-25, 26, 52) * (rng.random(52) < rng.random()), 2)
        retiming = Retiming(moves_s, moves_s)
        quick = town.rules._clock_face.compute_percent(town.split(retiming)[0])
        assert quick == pytest.approx(
            [compute_clock_face_percent(town.network, retiming.move(day))]
        )


def test_a_long_running_time_is_found_to_overtake():
    town = Scheduler("1 every=60x2: A 07:00, B 07:10, C 07:20", extra_buses=1)
    assert town.allows(town.run_longer("1-1", "B", 60))
    assert [name for name, _ in town.find_faults(town.run_longer("1-1", "B", 61))] == ["overtaking"]


def test_a_bus_keeps_its_layover_where_the_way_to_its_next_trip_is_unknown():
    stops = "stop_id,stop_name,stop_lat,stop_lon\nA,A,40,-75\nB,B,,\nC,C,40.1,-75\n"
    timetable = "1 block=b: A 07:00, B 07:20\n2 block=b: C 07:30, A 07:50"
    town = Scheduler(timetable, feed={"files": {"stops.txt": stops}})
    assert [name for name, _ in town.find_faults(town.shift("1-1", 1))] == ["keep_empty_runs"]
    assert "min_layover_min" in dict(town.find_faults(town.shift("1-1", 8)))
