import csv
import io

import pytest

from rcss_gtfs.cli import main

from support.feeds import make_feed, write_feed

HEADER = "service_date,trip_id,stop_id,stop_sequence,delay_seconds\n"


@pytest.fixture
def feed(tmp_path):
    return str(write_feed(make_feed("=1+1 dir=0 id=t: A 07:00, -5 07:20"), tmp_path / "gtfs.zip"))


def test_the_fit_goes_to_stdout_as_csv_and_the_account_to_stderr(feed, tmp_path, capsys):
    log = tmp_path / "log.csv"
    delays_s = [-30, 60, 120, 180] * 5
    rows = (f"2026-06-{1 + 7 * (n // 5) + n % 5:02},t,-5,2,{s}\n" for n, s in enumerate(delays_s))
    log.write_text(HEADER + "".join(rows))
    assert main(["delays", feed, "--avl", str(log)]) == 0
    printed = capsys.readouterr()
    start, end = sorted(csv.DictReader(io.StringIO(printed.out)), key=lambda row: row["source"])
    assert (start["node"], start["source"], start["fit_error"]) == ("A", "assumed", "")
    assert (end["node"], end["route_id"], end["observations"]) == ("-5", "'=1+1", "20")
    assert float(end["share_late"]) == pytest.approx(0.75, abs=0.01)
    assert float(end["rate"]) == pytest.approx(0.5, abs=0.01)
    assert "The log covers 20 days" in printed.err


def test_a_log_of_other_trips_exits_2_and_prints_no_table(feed, tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text(HEADER + "2026-06-01,other,elsewhere,1,60\n")
    assert main(["delays", feed, "--avl", str(log)]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert "log.csv" in printed.err
