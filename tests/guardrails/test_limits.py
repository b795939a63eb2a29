import numpy as np
import pytest

from rcss_gtfs.config import Config, Guardrails, NetworkSettings
from rcss_gtfs.guardrails import Reason, build_limits, find_broken
from rcss_gtfs.network.retiming import Retiming

from support.feeds import make_network


class Town:
    def __init__(self, timetable, places=None, rail=(), files=None, **guardrails):
        settings = NetworkSettings(periods=("09:00",))
        self.network = make_network(timetable, settings, places=places, rail=rail, files=files)
        self.limits = build_limits(self.network, Config(guardrails=Guardrails(**guardrails)))

    def stopped_by(self, moved_s):
        rows = find_broken(self.limits, Retiming(moved_s, moved_s))
        return " ".join(sorted({Reason(reason).name for reason in self.limits.reason[rows]}))

    def calls_of(self, trips):
        timetable = self.network.timetable
        chosen = timetable.trips["trip_id"].str.fullmatch(trips).to_numpy(bool)
        return chosen[timetable.trip_of_call]

    def reach(self, trips, step):
        """By how many minutes the trips that match a pattern can move, and what stops them."""
        calls = self.calls_of(trips)
        stops = ((n, self.stopped_by(60 * (n + step) * calls)) for n in range(0, 99 * step, step))
        return next((minutes, why) for minutes, why in stops if why)


def transfers(*rows):
    head = "from_stop_id,to_stop_id,from_route_id,to_route_id,from_trip_id,to_trip_id,transfer_type"
    return {"transfers.txt": "\n".join([head, *rows])}


def test_a_trip_moves_only_so_far_and_never_before_midnight():
    town = Town("1: A 00:04-00:06, B 00:30", max_shift_min=10)
    assert town.reach("1-1", +1) == (10, "SHIFT")
    assert town.reach("1-1", -1) == (-4, "MIDNIGHT")
    assert Reason.LAYOVER.words == "the bus's layover"


@pytest.mark.parametrize("block", ["block=b", ""])
@pytest.mark.parametrize(("leaves", "minutes"), [("07:28", 5), ("07:22", 0)])
def test_a_layover_keeps_three_minutes_or_what_it_has(block, leaves, minutes):
    town = Town(f"1 {block}: A 07:00, B 07:20\n2 {block}: B {leaves}, C 07:50")
    assert town.reach("1-1", +1) == (minutes, "LAYOVER")
    assert town.reach("1-1", -1) == (-15, "SHIFT")


def test_dwell_at_the_ends_of_trips_never_comes_to_overlap():
    town = Town("1 block=b: A 07:00, B 07:20-07:25\n2 block=b: B 07:27-07:30, C 07:50")
    assert town.reach("1-1", +1) == (2, "BLOCK")


def test_a_call_that_two_trips_of_a_block_repeat_stays_one_call():
    town = Town("1 block=b: A 07:00, B 07:20-07:30\n2 block=b: B 07:20-07:30, C 07:50")
    assert town.reach("1-1", -1) == town.reach("1-1", +1) == (0, "BLOCK")
    assert town.reach(".*", +1) == (15, "SHIFT")


def test_a_block_that_overlaps_today_overlaps_no_more():
    town = Town("""
        1 block=b: A 07:00, B 08:00
        2 block=b: B 07:10, B2 07:15, B 07:20
        3 block=b: B 08:04, C 08:30
    """)
    assert town.reach("2-1", -1) == (0, "LAYOVER")
    assert town.reach("3-1", -1) == (-4, "BLOCK")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (4, "EMPTY_RUN")),  # 3 km at 25 km/h take 7.2 of the 12 minutes
        ({"empty_run_km_per_h": 10}, (0, "EMPTY_RUN")),
        ({"keep_empty_runs": False}, (9, "LAYOVER")),
    ],
)
def test_a_bus_keeps_time_to_drive_to_its_next_trip(settings, expected):
    timetable = "1 block=b: A 07:00, B 07:20\n2 block=b: C 07:32, D 07:50"
    town = Town(timetable, {"B": (0, 0), "C": (3000, 0)}, **settings)
    assert town.reach("1-1", +1) == expected


@pytest.mark.parametrize(("next_day", "minutes"), [("sat", 7), ("sun", 15)])
def test_a_block_runs_on_into_the_next_service_day(next_day, minutes):
    town = Town(f"1 block=b: A 26:30, B 27:50\n2 block=b service={next_day}: B 04:00, A 04:30")
    assert town.reach("1-1", +1)[0] == minutes


@pytest.mark.parametrize(("extra_buses", "expected"), [(0, (6, "FLEET")), (1, (15, "SHIFT"))])
def test_blocks_that_need_one_bus_stay_apart(extra_buses, expected):
    timetable = """
        1 block=a: A 07:00, B 07:20
        2 block=b: C 07:26, D 07:50
        9 every=5x9: E 07:00, F 07:30
    """
    assert Town(timetable, rail=["9"], extra_buses=extra_buses).reach("1-1", +1) == expected


def test_an_even_headway_moves_a_period_at_a_time_and_the_day_never_shrinks():
    timetable = "1 every=20x6: A 08:00, B 08:10"
    town = Town(timetable)
    assert town.reach("1-2", +1) == (0, "EVEN_HEADWAY")
    assert town.reach("1-[456]", +1) == (10, "GAP")
    assert town.reach("1-[456]", -1) == (0, "DAY_LENGTH")
    assert town.reach(".*", +1) == (15, "SHIFT")
    assert Town(timetable, keep_day_length=False, extra_buses=1).reach("1-[456]", -1) == (
        -10,
        "GAP",
    )
    assert Town(timetable, keep_span=True).reach(".*", +1) == (0, "SPAN")


def test_a_route_with_no_directions_keeps_the_length_of_its_whole_day():
    timetable = "1 {}: A 07:00, B 07:20\n1 {}: B 09:00, A 09:20"
    assert Town(timetable.format("", "")).reach("1-1", +1) == (0, "DAY_LENGTH")
    assert Town(timetable.format("dir=0", "dir=1")).reach("1-1", +1) == (15, "SHIFT")


def test_a_bus_that_waits_on_the_way_is_not_overtaken():
    town = Town("1 every=4x2: A 07:00, B 07:10, C 07:20")
    later = np.array([0, 60, 60, 0, 0, 0])
    assert (town.stopped_by(4 * later), town.stopped_by(5 * later)) == ("", "OVERTAKING")


def test_a_pulse_moves_as_one():
    timetable = "\n".join(f"{n} every=60x3: H 06:00, E{n} 06:20" for n in (1, 2, 3))
    assert Town(timetable).reach("[12]-.", +1) == (0, "PULSE")
    assert Town(timetable).reach(".*", +1) == (15, "SHIFT")
    assert Town(timetable, keep_pulses=False).reach("1-.", +1) == (15, "SHIFT")


@pytest.mark.parametrize("service", ["sat", "week"])
def test_twins_move_alike_at_every_timepoint(service):
    timetable = "\n".join(f"1 service={s}: A 07:00, B 07:10, C 07:20" for s in ("week", service))
    town = Town(timetable)
    assert town.stopped_by(np.array([0, 0, 60, 0, 0, 0])) == "TWIN"
    assert town.reach(".*", -1) == (-15, "SHIFT")
    assert "TWIN" not in Town(timetable, one_timetable=False).reach("1-1", -1)[1]


def test_the_runs_of_a_frequency_move_alike():
    rows = "trip_id,start_time,end_time,headway_secs,exact_times\n1-1,07:00:00,10:00:00,7200,1"
    town = Town("1: A 07:00, B 07:10", files={"frequencies.txt": rows})
    assert town.stopped_by(np.array([0, 0, 60, 60])) == "FREQUENCY"


MEETING = "1 every=60x2: A 06:00, H 06:20, B 06:30\n2 every=60x2: C 06:10, H 06:23, D 06:40"


def test_the_last_connection_at_a_hub_keeps_time_to_change():
    timetable = MEETING.replace(", B 06:30", "")
    assert Town(timetable).reach("1-.", +1) == (2, "LAST_CONNECTION")
    assert Town(timetable, keep_last_connections=False).reach("1-.", +1) == (15, "SHIFT")


@pytest.mark.parametrize(
    ("rule", "later", "earlier"),
    [("H,H,,,,,1", 2, -12), ("H,H,1,2,,,1", 2, -2), ("H,H,,,1-1,2-1,1", 0, -2)],
)
def test_a_timed_transfer_that_meets_still_meets(rule, later, earlier):
    town = Town(MEETING, files=transfers(rule), keep_last_connections=False)
    assert town.reach("1-.", +1) == (later, "TIMED_TRANSFER")
    assert town.reach("1-.", -1) == (earlier, "TIMED_TRANSFER")


def test_a_timed_transfer_that_is_overruled_or_set_aside_holds_nothing():
    overruled = Town(MEETING, files=transfers("H,H,,,,,1", "H,H,1,2,,,3"))
    aside = Town(MEETING, files=transfers("H,H,,,,,1"), keep_timed_transfers=False)
    assert overruled.reach("1-.", -1) == aside.reach("1-.", -1) == (-15, "SHIFT")


@pytest.mark.parametrize(
    "timetable",
    [
        "1: A 07:00, H 07:20\n2: H 07:20, B 07:40",
        "1: A 27:00, H 27:20\n2 service=sat: H 03:20, B 03:40",
    ],
)
def test_the_wait_of_riders_who_stay_aboard_is_dwell(timetable):
    town = Town(timetable, files=transfers(",,,,1-1,2-1,4"))
    assert town.reach("2-1", +1) == (3, "IN_SEAT")
    assert town.reach("2-1", -1)[0] == 0
