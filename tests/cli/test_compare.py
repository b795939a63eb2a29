import json

import pytest

from rcss_gtfs.cli import main

from support.feeds import make_feed, write_feed

#: Riders from A to D just miss route 2, and wait 55 minutes for the next.
TODAY = """
1 dir=0 every=60x14: A 06:00, Hub 06:20
2 dir=0 every=60x14: Hub 06:15, D 06:35
1 dir=0 service=sat every=60x8: A 09:00, Hub 09:20
"""
MENDED = TODAY.replace("Hub 06:15, D 06:35", "Hub 06:30, D 06:50")


@pytest.fixture
def compare(tmp_path, capsys):
    def run(before, after, *options):
        feeds = {"today.zip": before, "draft.zip": after}
        paths = [write_feed(feed, tmp_path / name) for name, feed in feeds.items()]
        code = main(["compare", *map(str, paths), *map(str, options)])
        return code, *capsys.readouterr()

    return run


def test_a_mended_connection_saves_its_wait_and_is_reported(compare, tmp_path):
    out = tmp_path / "out"
    code, printed, _ = compare(make_feed(TODAY), make_feed(MENDED), "--json", "--out", out)
    summary = json.loads(printed)
    assert (code, summary["status"]) == (0, "compared")
    wait = summary["without_holding"]["transfer_wait_minutes"]
    assert (wait["before"]["value"], wait["after"]["value"]) == pytest.approx((55, 10), abs=2)
    assert summary["saved_percent"] > 10
    days = {day["name"]: day["revised"] for day in summary["day_types"]}
    assert days == {"Monday to Friday": True, "Saturday": False}
    assert [given["role"] for given in summary["inputs"]] == ["feed", "compared feed"]
    assert json.loads((out / "summary.json").read_bytes()) == summary
    written = {path.name for path in out.glob("[!.]*")}
    assert written == {
        "report.html",
        "summary.json",
        "changes.csv",
        "delays.csv",
        "gains_by_stop.csv",
    }


def test_a_worse_timetable_that_breaks_a_guardrail_is_scored_all_the_same(compare):
    worse = MENDED.replace("Hub 06:30, D 06:50", "Hub 06:10, D 06:30")
    code, printed, _ = compare(make_feed(MENDED), make_feed(worse), "--date", "2026-03-10")
    assert code == 0
    assert "% longer (Monday to Friday)" in printed
    assert "Guardrail broken: A trip starts within 15 minutes" in printed


def test_a_feed_against_itself_is_the_same(compare):
    _, printed, _ = compare(make_feed(TODAY), make_feed(TODAY), "--date", "2026-03-14")
    assert printed.startswith("The two timetables are the same on Saturday.")


def test_a_feed_of_another_year_with_other_trips_and_routes_is_scored(compare):
    draft = make_feed(
        "1 every=30x28: A 06:00, Hub 06:20\nX every=30x28: Hub 06:25, D 06:45, E 07:00"
    )
    draft = draft.with_files(
        {"calendar.txt": draft.files["calendar.txt"].replace(b"2026", b"2027")}
    )
    summary = json.loads(compare(make_feed(TODAY), draft, "--json", "--date", "2026-03-10")[1])
    assert summary["saved_percent"] > 20
    assert summary["trips"]["removed"] == 14
    assert any("share none of these dates" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("options", "said"),
    [(["--date", "2030-01-01"], "no service on 2030-01-01"), (["--seed", "-1"], "--seed")],
)
def test_bad_input_exits_2_with_its_cause(compare, options, said):
    code, printed, warned = compare(make_feed(TODAY), make_feed(MENDED), *options)
    assert (code, printed) == (2, "")
    assert said in warned
