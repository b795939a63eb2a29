"""Appointments and named connections, by the rules, the limits and the written feed's check."""

import pytest

from rcss_gtfs.config import Appointment, Config, Guardrails
from rcss_gtfs.errors import InputError
from rcss_gtfs.guardrails import Reason, find_broken
from rcss_gtfs.outputs.feed import check_guardrails

from support.feeds import make_network
from support.scheduler import Scheduler

SCHOOL = """
    1 dir=0 block=a: A 07:20, School 07:45-07:46, B 08:00
    2 dir=0 block=b: C 07:30, School 07:40
    3 dir=0 block=c: School 07:44, D 08:10
    1 dir=0 service=sat: A 07:21, School 07:46, B 08:01
"""
HUB = """
    1 block=a every=60x2: A 07:00, Hub 07:20
    2 dir=0 block=b every=60x2: Hub 07:24, B 07:40
    3 block=c: Hub 07:50, C 08:10
"""
WEEK = ("mon", "tue", "wed", "thu", "fri")
BELL = {"name": "High school bell", "stop": "School", "days": WEEK, "arrive": ("07:35", "07:50")}
MEETS = {"name": "1 to 2", "stop": "Hub", "routes": ("1",), "meets": ("2",)}
OTHERS_LOOSE = {"keep_last_connections": False, "extra_buses": 3, "max_added_hours_percent": 100}


def plan(timetable, fields, feed=None, **guardrails):
    config = Config(appointments=(Appointment(**fields),))
    return Scheduler(timetable, config, feed, **OTHERS_LOOSE, **guardrails)


def reach(town, trips, step):
    """How far trips can move. The limits, the rules and the written feed must agree on it."""
    for minutes in range(step, 16 * step, step):
        retiming = town.shift(trips, minutes)
        is_held = (town.rules.limits.reason[find_broken(town.rules.limits, retiming)]).tolist()
        faults = town.find_faults(retiming)
        if is_held or faults:
            assert (set(is_held), faults[0][0]) == ({Reason.APPOINTMENT}, "appointments")
            assert town.check_written(retiming)
            break
    else:
        minutes += step
    assert town.allows(town.shift(trips, minutes - step))
    return minutes - step


def test_each_route_that_serves_the_bell_today_still_does():
    town = plan(SCHOOL, BELL)
    assert (reach(town, "1-1", -1), reach(town, "1-1", +1)) == (-10, 5)
    assert (reach(town, "2-1", -1), reach(town, "2-1", +1)) == (-5, 10)
    assert reach(town, "3-1", +1) == 15  # it starts there, and so brings nobody
    assert reach(town, "1-2", +1) == 15  # Saturday's
    assert town.find_faults(town.shift("1-1", 6)) == [
        (
            "appointments",
            "On Monday to Friday, route 1 would no longer serve 'High school bell': the 07:20 trip "
            "of route 1 toward B would reach School at 07:51, and the window is 07:35 to 07:50.",
        )
    ]
    assert town.check_written(town.shift("1-1", 6)) == [
        "Monday to Friday: route 1 no longer serves 'High school bell', as trip 1-1 reaches School "
        "at 07:51."
    ]


def test_named_routes_alone_are_held():
    town = plan(SCHOOL, BELL | {"routes": ("2",)})
    assert (reach(town, "1-1", +1), reach(town, "2-1", +1)) == (15, 10)


def test_a_window_to_leave_in_goes_by_departures():
    town = plan(SCHOOL, {"stop": "School", "leave": ("07:40", "07:48")})
    assert [reach(town, trip, +1) for trip in ("1-1", "2-1", "3-1", "1-2")] == [2, 15, 4, 2]
    assert town.allows(town.stand("1-1", "School", 2))
    assert "would leave School at 07:49" in town.find_faults(town.stand("1-1", "School", 3))[0][1]


def test_another_bus_of_the_line_may_take_over():
    town = plan("1 every=20x3: A 07:08, School 07:28", BELL)
    assert town.find_faults(town.shift("1-.", 6))  # 07:34 and 07:54
    assert town.check_written(town.shift("1-.", 6))
    assert town.allows(town.shift("1-.", 7))


def test_a_stop_with_a_blank_time_and_a_window_after_midnight():
    town = plan("1: A 23:50, School, B 24:30", {"stop": "School", "arrive": ("24:05", "24:12")})
    assert (reach(town, "1-1", -1), reach(town, "1-1", +1)) == (-5, 2)


def test_a_sunday_timetable_on_a_holiday_is_not_a_weekday():
    holiday = "service_id,date,exception_type\nweek,20260525,2\nsun,20260525,1\n"
    timetable = "1: A 07:20, School 07:45\n1 service=sun: A 07:21, School 07:46"
    town = plan(timetable, BELL, {"files": {"calendar_dates.txt": holiday}})
    assert (reach(town, "1-1", +1), reach(town, "1-2", +1)) == (5, 15)


def test_a_named_connection_keeps_time_to_change_and_a_short_wait():
    town = plan(HUB, MEETS)
    assert (reach(town, "1-.", -1), reach(town, "1-.", +1)) == (-6, 3)
    assert reach(town, "3-1", +1) == 15
    assert town.allows(town.shift("[12]-.", 15))
    assert town.find_faults(town.shift("2-.", -4)) == [
        (
            "appointments",
            "On Monday to Friday, '1 to 2' would no longer meet: the 07:00 trip of route 1 would "
            "reach Hub at 07:20, and the 07:24 trip of route 2 toward B would leave at 07:20. The "
            "wait must be from 0.5 minutes to 10 minutes. There is 1 more like it, on routes 1 "
            "and 2.",
        )
    ]
    assert "'1 to 2' no longer meets" in town.check_written(town.shift("2-.", -4))[0]


def test_a_connection_with_a_window_holds_only_those_arrivals():
    town = plan(HUB, MEETS | {"arrive": ("07:00", "08:00")})
    assert town.find_faults(town.shift("1-.", 4))[0][1].endswith("to 10 minutes.")


@pytest.mark.parametrize(
    ("timetable", "fields", "message"),
    [
        (
            SCHOOL,
            BELL | {"arrive": ("07:50", "07:55")},
            "has no bus that serves 'High school bell' today: none reaches School "
            "from 07:50 to 07:55 on mon, .* nearest trips are: route 1 toward B at 07:45 on Monday "
            "to Friday; route 2 toward School at 07:40 on",
        ),
        (SCHOOL, BELL | {"days": ("sun",)}, "on sun.* route 1 toward B at 07:45 on Monday"),
        (
            SCHOOL,
            BELL | {"arrive": ("07:41", "07:50"), "routes": ("1", "2")},
            "no bus of route 2 that serves .* trips are: route 2 toward School at 07:40",
        ),
        (SCHOOL, BELL | {"routes": ("3",)}, "No trip of its routes reaches that stop at all"),
        (SCHOOL, BELL | {"stop": "Schol"}, "no stop 'Schol', which 'High .* Did you mean 'School'"),
        (SCHOOL, BELL | {"routes": ("11",)}, "no route '11', which 'High .* Did you mean '1'"),
        (
            "1: A 06:00, School 06:10\n1: A 24:00, School 24:10",
            BELL | {"arrive": ("00:05", "00:15")},
            "trips are: route 1 toward School at 24:10",
        ),
        (
            HUB,
            MEETS | {"meets": ("2", "3")},
            "and meets route 3 within 10 minutes.* route 1 toward Hub at 07:20 on Monday to "
            "Friday, then route 3 at 07:50",
        ),
        (HUB, MEETS | {"within_min": 3}, "meets route 2 within 3 minutes.* then route 2 at 07:24"),
    ],
)
def test_an_appointment_that_no_bus_serves_is_an_error(timetable, fields, message):
    with pytest.raises(InputError, match=message):
        plan(timetable, fields)


def test_a_named_day_with_no_bus_is_warned_of():
    town = plan(SCHOOL, BELL | {"days": ("Friday", "sat", "sun")})
    assert town.rules.list_warnings(town.shift("1-1", 0)) == (
        "No bus serves 'High school bell' on Sunday today, so none is kept for it then.",
    )


def test_appointments_can_be_turned_off():
    town = plan(SCHOOL, BELL, turned_off=("appointments",))
    assert reach(town, "1-1", +1) == 15


@pytest.mark.parametrize(
    ("today", "fields", "old", "allowed", "too_late", "fault"),
    [
        (SCHOOL, BELL, "School 07:40", "School 07:50", "School 07:51", "route 2 no longer serves"),
        (HUB, MEETS, "Hub 07:20", "Hub 07:24", "Hub 07:25", "route 1 to route 2 no longer serves"),
    ],
)
def test_new_headways_keep_appointments_too(today, fields, old, allowed, too_late, fault):
    def list_faults(new):
        loose = Guardrails(**OTHERS_LOOSE)
        config = Config(guardrails=loose, appointments=(Appointment(**fields),))
        before, after = make_network(today), make_network(today.replace(old, new))
        checks = check_guardrails(before, after, config, new_headways=True)
        return [fault for check in checks for fault in check.faults]

    assert list_faults(allowed) == []
    assert [fault in each for each in list_faults(too_late)] == [True]
