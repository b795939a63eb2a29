from rcss_gtfs.run.comparison import compare_feeds
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.run.today import Request

from support.feeds import make_feed
from support.runs import make_run_events

TODAY = "1 id=a block=x: A 07:00, B 07:30\n2 id=b block=y: B 07:35, A 08:00"
RUNS = "R1 Operator trip=a: A 07:00, B 07:30\nR1 Operator trip=b: B 07:35, A 08:00"


def compare(tmp_path, draft):
    (tmp_path / "run_events.txt").write_bytes(make_run_events(RUNS))
    request = Request(make_feed(TODAY), duties=tmp_path)
    return compare_feeds(request, make_feed(draft), DirectRunner()).summary


def test_a_driver_who_can_no_longer_change_buses_is_named(tmp_path):
    summary = compare(tmp_path, TODAY.replace("B 07:35, A 08:00", "B 07:29, A 07:54"))
    assert any("R1" in fault for check in summary["guardrails"] for fault in check["faults"])


def test_runs_are_said_to_be_unchecked_against_other_trips(tmp_path):
    summary = compare(tmp_path, TODAY.replace("id=b", "id=c"))
    assert any("runs were not checked" in warning for warning in summary["warnings"])
