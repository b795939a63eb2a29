import dataclasses

import pytest

from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.outputs.findings.bus_time import measure_bus_time

from support.feeds import make_feed, make_network
from support.findings import make_findings

#: One bus, with layovers of 12, 11 and 5 minutes.
BLOCK = """
1 block=a: A 07:00, B 07:20
2 block=a: B 07:32, A 07:52
3 block=a: A 08:03, B 08:23
4 block=a: B 08:28, A 08:48
"""


@pytest.fixture(scope="module")
def today():
    return make_findings(make_feed(BLOCK))


def test_a_break_lost_to_a_shift_is_told_from_one_that_becomes_running_time(today):
    edits = (
        Edit(routes=("1",), between=("A", "B"), running_min=3),
        Edit(routes=("3",), shift_min=-2),
        Edit(routes=("4",), between=("B", "A"), running_min=6),
    )
    after = Editor(today.before).retime([Change(edits=edits)]).apply(today.before)
    found = measure_bus_time(dataclasses.replace(today, after=after))
    assert (found.breaks, found.breaks_now_running, found.is_inferred) == ((2, 0), 1, False)
    assert found.layover_hours == pytest.approx((28 / 60, 25 / 60))
    assert found.running_hours == pytest.approx(6 / 60)  # the first 3 come out of a layover


def test_the_hours_of_other_trips_are_not_split(today):
    after = make_network("7 block=x: A 07:00, B 07:20\n8 block=x: B 07:50, A 08:10")
    found = measure_bus_time(dataclasses.replace(today, after=after))
    assert (found.running_hours, found.breaks, found.layover_hours[1]) == (None, (2, 1), 0.5)
