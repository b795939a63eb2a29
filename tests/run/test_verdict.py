"""The riders' verdict when a feed's day types disagree, and what a failed check costs."""

from dataclasses import replace

import pytest

import rcss_gtfs
from rcss_gtfs.errors import InputError
from rcss_gtfs.outputs.feed import Check, publication
from rcss_gtfs.run.pipeline import Request, revise
from rcss_gtfs.run.runtime import DirectRunner

from support.feeds import make_feed, write_feed
from support.plain import PLAIN

#: The daily bus just misses the trains of both day types.
TOWN = """
    1 service=daily every=60x14: Farm 05:54, Mill 06:04, Station 06:14
    T service=week every=60x14: Station 06:10, South 06:30
    U service=sun every=60x14: Station 06:10, South 06:20
"""
SUNDAY_TRAIN = "U service=sun every=60x14: Station 06:19, South 06:29"
#: Two buses just miss the train, each at a station of its own.
TWO_BUSES = """
    1 every=60x14: Farm 05:54, Mill 06:04, Station 06:14
    2 every=60x14: Hill 06:04, Lake 06:24, Halt 06:34
    T every=60x14: Station 06:10, Halt 06:30, South 06:50
"""


def test_a_shared_trip_does_not_move_if_one_of_its_day_types_would_lose():
    # Weekdays' riders would gain by a bus that came at :07. Sunday's train is met well today.
    town = TOWN.replace("U service=sun every=60x14: Station 06:10, South 06:20", SUNDAY_TRAIN)
    free = replace(PLAIN.guardrails, keep_last_connections=False, keep_reliability=False)

    def find_sundays_gain(guardrails):
        config = replace(PLAIN, guardrails=guardrails)
        result = revise(Request(make_feed(town, rail=["T", "U"]), config=config), DirectRunner())
        (day,) = (day for day in result.summary["day_types"] if day["name"] == "Sunday")
        return day["felt"]["saved_percent"]["value"]

    assert find_sundays_gain(free) >= 0
    assert find_sundays_gain(replace(free, riders_must_gain=False)) < -1


def test_the_reason_says_why_the_busiest_day_type_stays_while_another_is_revised():
    town = """
        1 service=week every=60x14: Farm 05:55, Mill 06:05, Station 06:15
        2 service=sun every=60x14: Farm 05:54, Mill 06:04, Station 06:14
        T service=sun every=60x14: Station 06:10, South 06:30
    """
    result = revise(Request(make_feed(town, rail=["T"]), config=PLAIN), DirectRunner())
    assert (result.status, result.saved_percent) == ("revised", 0)
    assert "found for Monday to Friday is today's" in result.findings.reason
    assert "On other days the gain is more than chance" in result.findings.reason


@pytest.fixture
def faulty_route_1(monkeypatch):
    """A check that fails whenever route 1 has moved, which the search cannot know."""
    check_guardrails = publication.check_guardrails

    def check(before, after, *given, **options):
        checks = check_guardrails(before, after, *given, **options)
        if before.timetable.start_s[0] == after.timetable.start_s[0]:
            return checks
        return (*checks, Check("Planted", ("Trip 1-1 has moved.",), frozenset({"1-1"})))

    monkeypatch.setattr(publication, "check_guardrails", check)


@pytest.fixture(scope="module")
def two_buses():
    request = Request(make_feed(TWO_BUSES, rail=["T"]), config=PLAIN)
    return request, revise(request, DirectRunner())


def test_a_failed_check_costs_only_the_change_that_caused_it(two_buses, faulty_route_1):
    request, result = two_buses
    assert len(result.findings.proposals) == 2
    findings = revise(request, DirectRunner()).findings
    (kept,), (dropped,) = findings.proposals, findings.dropped
    assert (findings.status, kept.number) == ("revised", 1)
    assert "route 2" in kept.sentence
    assert "route 1" in dropped
    assert "Trip 1-1 has moved." in dropped
    assert findings.after.timetable.start_s[0] == findings.before.timetable.start_s[0]


def test_a_choice_that_fails_a_check_is_refused(two_buses, faulty_route_1, tmp_path):
    request, result = two_buses
    feed = write_feed(request.feed, tmp_path / "gtfs.zip")
    with pytest.raises(InputError, match=r"breaks? a guardrail.* Trip 1-1 has moved"):
        rcss_gtfs.apply(feed, result, take="all", cache=False)
