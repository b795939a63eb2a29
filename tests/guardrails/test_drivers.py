"""Breaks and paid hours, by the rules and by the check of the written feed."""

import pytest

from rcss_gtfs.guardrails import Reason, TimetableRules, find_broken, turn_off

from support.runs import Depot
from support.scheduler import Scheduler

# Spells of 100 minutes, with a layover of 12 between them.
ONE_BREAK = "1 {0}: A 07:00, M 08:00, B 08:40\n2 {0}: B 08:52, A 10:32"
# 600 minutes out, of which 0.5% is 3.
TEN_HOURS = "1 {0}: A 06:00, B 10:50\n2 {0}: B 11:10, M 13:00, A 16:00"


def test_a_layover_of_ten_minutes_is_a_break_and_one_of_nine_is_not():
    town = Scheduler(ONE_BREAK.format("block=b4"))
    assert town.allows(town.shift("1-1", 2))
    lost = town.shift("1-1", 3)
    assert town.find_faults(lost) == [
        (
            "keep_breaks",
            "On Monday to Friday, block b4 would work 3 hours 29 minutes, from 07:03 to 10:32, "
            "with no layover of 10 minutes. Its longest spell today is 1 hour 40 minutes, and the "
            "most allowed is 3 hours.",
        )
    ]
    assert town.check_written(lost) == [
        "Monday to Friday: block b4 has no break from 07:03 to 10:32, so its longest spell goes "
        "from 100 min to 209 min."
    ]
    assert town.rules.test_trips(*town.split(lost)) == "keep_breaks"
    assert town.rules.list_blocks_losing_breaks(*town.split(lost)) == ("b4",)


@pytest.mark.parametrize(
    "settings",
    [
        {"keep_breaks": False},
        {"break_min": 9},
        {"max_spell_min": 209},
        {"max_spell_growth_min": 109},
    ],
)
def test_each_setting_can_allow_that(settings):
    town = Scheduler(ONE_BREAK.format("block=b4"), **settings)
    assert town.allows(town.shift("1-1", 3))


@pytest.mark.parametrize(
    ("timetable", "spell"),
    [
        # The joined spell is 3 hours, or a minute more.
        ("1 block=b: A 07:00, B 08:25\n2 block=b: B 08:35, A 10:02", "3 hours 1 minute"),
        # It is 30 minutes longer than today's 200, or a minute more.
        ("1 block=b: A 07:00, B 10:20\n2 block=b: B 10:30, A 10:52", "3 hours 51 minutes"),
    ],
)
def test_a_spell_may_grow_to_three_hours_or_by_half_an_hour(timetable, spell):
    town = Scheduler(timetable)
    assert town.allows(town.shift("2-1", -2))
    ((guardrail, sentence),) = town.find_faults(town.shift("2-1", -1))
    assert guardrail == "keep_breaks"
    assert f"block b would work {spell}," in sentence
    assert len(town.check_written(town.shift("2-1", -1))) == 1


def test_dwell_takes_from_a_break_but_new_running_time_does_not():
    town = Scheduler(ONE_BREAK.format("block=b4"))
    assert town.allows(town.run_longer("1-1", "B", 8))
    assert town.allows(town.run_longer("1-1", "M", 5) + town.stand("1-1", "M", 2))
    lost = town.run_longer("1-1", "M", 5) + town.stand("1-1", "M", 3)
    assert [guardrail for guardrail, _ in town.find_faults(lost)] == ["keep_breaks"]
    assert len(town.check_written(lost)) == 1


def test_breaks_hold_on_every_day_type():
    town = Scheduler("3 block=w: A 07:00, B 09:00\n" + ONE_BREAK.format("block=s service=sat"))
    lost, (week, saturday) = town.split(town.shift("1-1", 3)), town.timetable.day_types
    assert town.rules.test_trips(*lost) == "keep_breaks"
    assert town.rules.list_blocks_losing_breaks(*lost, week) == ()
    assert town.rules.list_blocks_losing_breaks(*lost, saturday) == ("s",)
    assert town.find_faults(town.shift("1-1", 3))[0][1].startswith("On Saturday, block s would")


def test_many_blocks_that_lose_breaks_get_four_sentences():
    trips = "1{0} block={0}: A 07:00, B 08:40\n2{0} block={0}: B 08:52, A 10:32"
    town = Scheduler("\n".join(trips.format(n) for n in range(12)), keep_pulses=False)
    faults = town.rules.find_faults(town.shift("1.*", 3))
    assert len(faults) == 4
    assert faults[3].sentence == "Breaks would also be lost in blocks 3, 4, 5, 6, 7 and 4 more."
    assert sum(len(fault.trips) for fault in faults) == 24


def test_shifts_and_dwell_add_half_a_percent_to_paid_hours_at_most():
    town = Scheduler(TEN_HOURS.format("block=b4"))
    assert town.allows(town.shift("2-1", 2) + town.stand("2-1", "M", 1))
    costly = town.shift("2-1", 2) + town.stand("2-1", "M", 2)
    assert town.find_faults(costly) == [
        (
            "max_added_hours_percent",
            "On Monday to Friday, buses would be out 4 minutes longer than today's 10.0 hours. The "
            "most allowed is 0.5%, which is 3 minutes. The largest part is in block b4, which "
            "gains 4 minutes.",
        )
    ]
    assert town.check_written(costly) == [
        "Monday to Friday: buses are out 4 min longer than today's 10.0 hours, of which block b4 "
        "adds the most."
    ]
    assert town.rules.test_trips(*town.split(costly)) == "max_added_hours_percent"


@pytest.mark.parametrize("block", ["block=b4", ""])
def test_hours_that_running_times_add_are_counted_apart(block):
    town = Scheduler(TEN_HOURS.format(block))
    # The first trip's 5 minutes come out of a layover that is paid already.
    retiming = town.run_longer("1-1", "B", 5) + town.run_longer("2-1", "A", 12)
    retiming += town.shift("2-1", 3)
    hours = town.rules.count_bus_hours(*town.split(retiming), town.timetable.day_types[0])
    assert hours == pytest.approx((10, 3 / 60, 12 / 60))
    assert town.allows(retiming)


def test_only_an_hour_of_a_long_layover_is_paid():
    town = Scheduler("1 block=b: A 06:00, B 07:00\n2 block=b: B 15:00, A 16:00")
    later = town.shift("2-1", 15)
    assert town.rules.count_bus_hours(*town.split(later), town.timetable.day_types[0]) == (3, 0, 0)
    assert town.allows(later)


def test_with_no_blocks_breaks_and_hours_are_warned_of_and_not_enforced():
    town = Scheduler(ONE_BREAK.format(""))
    assert town.rules.list_warnings(town.shift("1-1", 0)) == ()
    (unknown,) = town.rules.list_warnings(town.shift("1-1", 2))
    assert "no blocks for the trips that move on route 1, so their drivers' breaks" in unknown
    assert town.allows(town.shift("1-1", 3))
    assert town.rules.list_warnings(town.shift("1-1", 3))[1].startswith(
        "Up to 1 inferred bus a day would lose a break. On Monday to Friday, the bus that starts "
        "its day with the 07:00 trip of route 1 would work 3 hours 29 minutes"
    )
    assert town.allows(town.shift("2-1", 9))
    assert "9 minutes longer" in town.rules.list_warnings(town.shift("2-1", 9))[1]


def test_inferred_buses_do_not_pad_the_hours_of_stated_blocks():
    town = Scheduler(TEN_HOURS.format("block=b4") + "\n3: C 05:00, D 23:00")
    assert town.rules.test_trips(*town.split(town.shift("2-1", 4))) == "max_added_hours_percent"
    assert len(town.check_written(town.shift("2-1", 4))) == 1


BOTH_RELIEVED = "R1 Drive trip=1-1: A 07:00, B 08:40\nR2 Drive trip=2-1: B 08:52, A 10:32"


@pytest.mark.parametrize(
    ("runs", "broken"), [(BOTH_RELIEVED, []), (BOTH_RELIEVED.splitlines()[0], ["keep_breaks"])]
)
def test_a_block_needs_no_break_if_runs_cover_all_of_it(runs, broken):
    town, depot = Scheduler(ONE_BREAK.format("block=b4")), Depot(ONE_BREAK.format("block=b4"), runs)
    rules, retiming = TimetableRules(town.network, town.config, depot.duties), town.shift("1-1", 3)
    assert [fault.guardrail for fault in rules.find_faults(retiming)] == broken
    assert len(town.check_written(retiming, duties=depot.duties)) == len(broken)


def test_the_rules_keep_the_runs_unless_they_are_turned_off():
    depot = Depot(
        "1 block=a: A 07:00, B 08:00\n2 block=b: B 08:32, A 09:30",
        "R1 Drive piece=1 trip=1-1: A 07:00, B 08:00\nR1 Drive piece=2 trip=2-1: B 08:32, A 09:30",
    )
    rules = TimetableRules(depot.network, depot.config, depot.duties)
    allowed, too_late = (depot.retime(**{"1-1": minutes}) for minutes in (2, 3))
    assert rules.find_faults(allowed) == ()
    assert [fault.guardrail for fault in rules.find_faults(too_late)] == ["keep_runs"]
    assert rules.limits.reason[find_broken(rules.limits, too_late)].tolist() == [Reason.RUN]
    off = turn_off(depot.config, ["keep_runs"])
    assert TimetableRules(depot.network, off, depot.duties).find_faults(too_late) == ()
