"""`try`, `apply` and `Evaluator` on a scheduler's own edits."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import rcss_gtfs
from rcss_gtfs import Change, Edit, InputError
from rcss_gtfs.cli import main
from rcss_gtfs.inputs.gtfs import build_timetable, format_time

from support.feeds import make_feed, write_feed
from support.runs import list_times, make_run_events

#: One bus, with 3 minutes at the Hub and a break of 10 at A. It just misses the train.
TOWN = """
1 dir=0 block=b every=60x6: A 07:00, Hub 07:24
1 dir=1 block=b every=60x6: Hub 07:27, A 07:50
T dir=0 every=60x6: Hub 07:22, B 07:42
"""
EDITS = """\
# Agreed at the depot.
[[change]]
[[change.edit]]
routes = ["1"]
direction = 0
shift_min = -6

[[change]]
[[change.edit]]
routes = ["1"]
direction = 1
shift_min = -6  # so that the bus keeps its layovers
"""
#: The train is tightly met, which the guardrail on reliability would not allow.
LOOSE = {"guardrails": {"keep_reliability": False}}


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_feed(make_feed(TOWN, rail=["T"]), tmp_path / "gtfs.zip")
    (tmp_path / "mine.toml").write_text(EDITS)
    return tmp_path


def apply(feed="gtfs.zip", edits="mine.toml", config=LOOSE, **options):
    return rcss_gtfs.apply(feed, edits, config=config, **options)


def list_starts(result):
    return sorted(map(format_time, build_timetable(result.findings.feed).start_s))


def test_try_names_a_broken_guardrail_and_gives_the_evaluators_figures(town, capsys):
    change = Change(edits=(Edit(routes=("1",), direction=0, shift_min=-6),))
    score = rcss_gtfs.Evaluator("gtfs.zip").score([change])
    assert score.felt_saved_percent > 1
    assert "keep_breaks" in {fault.guardrail for fault in score.faults}

    assert main(["try", "gtfs.zip", "mine.toml", "--take", "1"]) == 0
    printed = capsys.readouterr().out
    assert f"save {score.felt_saved_percent:.2f}% of felt journey time" in printed
    assert "The guardrail keep_breaks is broken." in printed

    result = rcss_gtfs.try_edits("gtfs.zip", "mine.toml", take="1", out="tried")
    assert {path.name for path in town.glob("tried/[!.]*")} == {"report.html", "summary.json"}
    assert result.status == "tried"
    assert result.felt_saved_percent == pytest.approx(score.felt_saved_percent, abs=0.006)
    assert any("keep_breaks is broken" in each for each in result.summary["warnings"])


def test_apply_refuses_a_choice_by_what_it_needs():
    message = r"change 1 breaks the guardrail keep_breaks without change 2\..* Take 1-2, or leave"
    with pytest.raises(InputError, match=message):
        apply(take="1")


def test_a_stated_need_that_is_not_real_refuses_nothing(town):
    both = EDITS.replace("\n[[change]]\n", "\n", 2).replace(
        "depot.", "depot.\n[[change]]\nneeds = [2]"
    )
    other = '[[change]]\nedit = [{routes = ["1"], shift_min = 1}]\n'
    (town / "mine.toml").write_text(both + other)
    assert apply(take="1").summary["proposals"][0]["needs"] == []


def test_a_guardrail_that_is_turned_off_is_said_and_is_on_for_the_next_user():
    off = {
        "guardrails": LOOSE["guardrails"]
        | {"turned_off": ["keep_breaks", "max_added_hours_percent"]}
    }
    with pytest.warns(UserWarning, match="The guardrail"):
        result = apply(take="1", config=off, out="out")
    assert b"keep_breaks was turned off" in result.files()["report.html"]
    assert json.loads(result.files()["proposals.json"])["settings"] == LOOSE
    with pytest.raises(InputError, match="keep_breaks"):
        apply(edits="out/proposals.json", config=None)


def test_an_approval_outlives_new_ids_but_not_new_times(town):
    first = apply(out="out")
    assert list_starts(first)[:3] == ["06:54:00", "07:21:00", "07:22:00"]
    assert "# so that the bus keeps its layovers" in (town / "out/edits.toml").read_text()
    renamed = "\n".join(reversed(TOWN.splitlines()))
    write_feed(make_feed(renamed, rail=["T"]), town / "next.zip")
    write_feed(make_feed(TOWN.replace("A 07:50", "A 07:49"), rail=["T"]), town / "other.zip")
    for edits in ("out/edits.toml", "out/proposals.json"):
        assert list_starts(apply("next.zip", edits)) == list_starts(first)
        with pytest.raises(InputError, match=r"change 2 lapses, as the trips of route 1.* take 1"):
            apply("other.zip", edits)
    score = rcss_gtfs.Evaluator("other.zip").score("out/edits.toml")
    assert any("will refuse change 2" in each for each in score.warnings)


@pytest.fixture
def runs(town):
    """One driver works the bus's first two trips, and another the next, after 10 minutes."""
    (town / "runs").mkdir()
    events = """
    R1 Sign-On: A 06:50, A 07:00
    R1 Work trip=1-1: A 07:00, Hub 07:24
    R1 Work trip=1-7: Hub 07:27, A 07:50
    R1 Break: A 07:50, A 08:00
    R1 Work trip=1-2: A 08:00, Hub 08:24
    """
    (town / "runs/run_events.txt").write_bytes(make_run_events(events))
    return "runs"


def test_the_runs_come_back_at_the_new_times(runs):
    result = apply(duties=runs, out="out")
    assert list_times(result.files())[:3] == ["06:44-06:54", "06:54-07:18", "07:21-07:44"]
    assert [given["role"] for given in result.summary["inputs"]] == ["feed", "duties", "edits"]
    assert any("run" in check["name"] for check in result.summary["guardrails"])
    with pytest.warns(UserWarning, match="kept the drivers' runs of runs"):
        apply(edits="out/proposals.json")


def test_the_commands_take_runs_and_areas(town, runs, capsys):
    areas = "stop_id,tract,income\nA,North,510\nHub,Centre,510\nB,Centre,510\nGone,Centre,510\n"
    (town / "areas.csv").write_text(areas)
    (town / "loose.toml").write_text("[guardrails]\nkeep_reliability = false\n")
    given = ["--duties", runs, "--areas", "areas.csv", "--config", "loose.toml", "--quiet"]
    dated = ["--from", "2026-09-07", "--out", "out"]
    assert main(["apply", "gtfs.zip", "mine.toml", *dated, *given]) == 0
    assert b"week-from-20260907" in (town / "out/run_events.txt").read_bytes()
    assert b"North" in (town / "out/gains_by_area.csv").read_bytes()
    summary = json.loads((town / "out/summary.json").read_bytes())
    assert any("1 stop that the feed lacks" in text for text in summary["warnings"])
    assert any("do not name groups" in text and "income" in text for text in summary["notes"])

    write_feed(make_feed(TOWN.replace("A 07:50", "A 07:52"), rail=["T"]), town / "draft.zip")
    assert main(["compare", "gtfs.zip", "draft.zip", "--json", *given]) == 0
    checks = json.loads(capsys.readouterr().out)["guardrails"]
    assert any(fault.startswith("Run R1") for check in checks for fault in check["faults"])


def test_a_change_that_shortens_a_drivers_break_is_refused(runs):
    off = {
        "guardrails": {
            "keep_reliability": False,
            "max_added_hours_percent": 5,
            "keep_breaks": False,
        }
    }
    with pytest.raises(InputError, match=r"keep_runs without change 2.*Run R1"):
        apply(take="1", duties=runs, config=off)


def test_runs_are_refused_with_new_headways_before_any_planning(runs):
    with pytest.raises(InputError, match="new headways would replace"):
        rcss_gtfs.revise("gtfs.zip", duties=runs, config={"design": {"headways": "common"}})


def test_runs_within_the_feed_are_not_passed_over_in_silence(town, runs):
    files = {"run_events.txt": (town / "runs/run_events.txt").read_text()}
    write_feed(make_feed(TOWN, rail=["T"], files=files), town / "both.zip")
    (warning,) = (w for w in rcss_gtfs.Evaluator("both.zip").score([]).warnings if "run_" in w)
    assert "give the feed as --duties too" in warning


def test_a_slip_in_the_edits_is_told_before_the_planner_is_imported(town):
    (town / "mine.toml").write_text(EDITS.replace("shift_min", "shift_mni"))
    program = (
        "import sys; from rcss_gtfs.cli import main; "
        "print(main(['try', 'gtfs.zip', 'mine.toml']), 'rcss_gtfs.evaluation' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["2", "False"]
    assert "shift_mni" in done.stderr


def test_an_unknown_file_that_names_changed_trips_is_a_caution():
    feed = make_feed(TOWN, rail=["T"]).with_files({"runcut.txt": b"run,trip\n7,1-1\n"})
    write_feed(feed, Path("cut.zip"))
    assert "trips that have changed: runcut.txt" in apply("cut.zip").describe()


def test_try_says_which_day_type_stands_for_one_that_is_much_like_it(town, capsys):
    daily = TOWN.replace(" every", " service=daily every").replace("x6", "x12")
    write_feed(make_feed(daily + "T dir=0: Hub 21:00, B 21:20", rail=["T"]), town / "daily.zip")
    assert main(["try", "daily.zip", "mine.toml"]) == 0
    assert "the figures of Monday to Friday also stand for Sat" in capsys.readouterr().out
