import csv
import dataclasses
import datetime as dt
import io
import json
import pickle
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.sample import DaySample, Purpose
from rcss_gtfs.model import read_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed.dated import date_revision
from rcss_gtfs.outputs.findings import Tables, build_verdict, list_lines
from rcss_gtfs.outputs.findings.verdict import say_worth
from rcss_gtfs.outputs.result import Input, build_result
from rcss_gtfs.planning.holding import compute_holding_gains

from support.feeds import make_feed
from support.findings import HOSTILE, NEAR_MISS, PLACES, make_findings, make_revision

TABLES = tuple(f"{name}.csv" for name in Tables._fields)


def read_rows(result, name):
    return list(csv.DictReader(io.StringIO(result.files()[name].decode("utf-8-sig"))))


def test_a_holding_rule_says_who_waits_for_whom_and_until_when():
    [rule] = read_rows(make_revision(), "holding_rules.csv")
    expected = {
        "stop_name": "Hub",
        "trip_id": "2-1",
        "departure": "07:25:00",
        "hold_minutes": "1.5",
        "latest_departure": "07:26:30",
        "from_trip_id": "1-1",
        "from_arrival": "07:20:00",
    }
    assert {name: rule[name] for name in expected} == expected


def test_a_connection_has_its_waits_and_its_chances_of_a_miss():
    held, free = make_revision().connections.itertuples()
    assert (held.wait_before_minutes, held.wait_after_minutes, held.slack_minutes) == (-5, 5, 4.5)
    assert (held.hold_minutes, free.hold_minutes, free.to_trip_id) == (1.5, 0, "2-2")
    assert held.miss_held <= held.miss_after < 0.2 < 0.95 < held.miss_before
    assert free.miss_held == free.miss_after
    assert free.limited_by == "the bus's layover"


def test_the_card_has_a_row_for_the_line_that_holds():
    [row] = read_rows(make_revision(), "holding_card.csv")
    assert [*row.values()][:-1] == [
        *("Hub", "Hub", "2", "2", "0", "1", "1"),
        *("weekdays", "07:25:00", "07:25:00", "1.5", "3.0"),
    ]


def test_the_rules_name_trips_by_the_ids_that_they_have_from_the_start_date():
    findings, start = make_revision().findings, dt.date(2026, 6, 1)
    feed = date_revision(make_feed(NEAR_MISS, PLACES), findings.feed, start)
    result = build_result(dataclasses.replace(findings, feed=feed, start=start))
    [ids] = result.holding_rules[["trip_id", "from_trip_id"]].to_numpy().tolist()
    assert ids == ["2-1-from-20260601", "1-1-from-20260601"]
    assert "start on 2026-06-01" in result.describe()


def test_each_change_is_listed_with_its_trips_and_its_worth():
    result = make_revision()
    assert result.changes["proposals"].tolist() == ["1"] * 9 + ["2"] * 3
    figures = result.proposals[["number", "trips", "saved_hours_a_week", "saved_hours_a_week_low"]]
    assert figures.to_numpy().tolist() == [[1, 9, 90, 82], [2, 3, 30, 22]]
    assert (
        "2. Run route 2 later by 10 minutes from 16:00. "
        "It saves 30 rider-hours a week (22 to 38), and it needs change 1."
    ) in result.describe()


def test_a_moved_trip_names_the_slack_that_the_model_asks_of_it():
    findings = make_revision().findings
    design = findings.designs[0]
    design = dataclasses.replace(design, slacks=design.slacks.assign(slack_min=2.5))
    changes = build_result(dataclasses.replace(findings, designs=(design,))).changes
    assert changes["trip_id"].tolist() == [f"2-{n}" for n in range(1, 13)]
    columns = ["shift_minutes", "model_slack_minutes", "model_slack_at"]
    assert changes[columns].drop_duplicates().to_numpy().tolist() == [[10, 2.5, "Hub"]]


def test_the_summary_is_strict_json_with_the_evaluation_and_the_three_modes():
    result = make_revision()
    summary = json.loads(result.files()["summary.json"], parse_constant=pytest.fail)
    gain = result.findings.evaluation.gain
    assert summary == result.summary
    assert result.saved_percent == pytest.approx(gain.saved_percent, abs=1e-4)
    assert result.felt_saved_percent == pytest.approx(gain.felt.saved_percent.value, abs=1e-4)
    assert summary["trips"] == {"before": 24, "moved": 12, "added": 0, "removed": 0}
    assert list(summary["modes"]) == ["uncoordinated", "dpc", "ddc"]
    assert all(mode["bound"] <= mode["costs"]["total"] for mode in summary["modes"].values())
    assumed = " ".join(summary["assumed"])
    assert "No ridership" in assumed
    assert "which bus runs 24 of the day's 24 trips" in assumed


def test_the_same_findings_give_the_same_bytes_after_a_trip_through_the_cache():
    result = make_revision()
    again = build_result(pickle.loads(pickle.dumps(result)).findings)
    assert again.files() == result.files()
    assert set(result.files()) == {
        "gtfs.zip",
        "report.html",
        "summary.json",
        "network.json",
        "proposals.json",
        "timetables.html",
        "edits.toml",
        "gains_by_stop.csv",
        "handover.xlsx",
        *(f"handover_{n}.csv" for n in ("checklist", "times", "running_times", "layovers")),
        *TABLES,
    }


def test_no_note_gives_away_the_folder_of_an_input():
    notes = {
        "/home/a b/My Logs/feb.csv: all match.": "feb.csv: all match.",
        r"Dropped 1/2, such as C:\Users\a b\feb.csv row 2": "Dropped 1/2, such as feb.csv row 2",
        "Left out /srv/avl/march/1.csv: empty.": "Left out avl/march/1.csv: empty.",
    }
    inputs = (Input("delay log", "feb.csv", ""), Input("delay log", "avl", ""))
    findings = dataclasses.replace(make_revision().findings, notes=tuple(notes), inputs=inputs)
    assert build_result(findings).summary["notes"][:3] == list(notes.values())


def test_the_feed_and_the_network_read_back(tmp_path):
    result = make_revision()
    assert result.feed.stop_times.query("trip_id == '2-1'")["departure_time"].min() == "07:25:00"
    (tmp_path / "network.json").write_bytes(result.files()["network.json"])
    assert read_network(tmp_path / "network.json") == result.findings.designs[0].network


def test_no_name_opens_as_a_formula_and_the_feed_keeps_it():
    result = make_revision(hostile=True)
    cells = {cell for name in TABLES for row in read_rows(result, name) for cell in row.values()}
    assert {"'=1+1", HOSTILE["2"], HOSTILE["Hub"], HOSTILE["West"]} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-(?![0-9.]+$)", cell)]
    assert b",=1+1," in zipfile.ZipFile(io.BytesIO(result.files()["gtfs.zip"])).read("routes.txt")


def test_a_notebook_shows_the_verdict_as_text():
    result = make_revision()
    result = dataclasses.replace(result, summary=result.summary | {"reason": HOSTILE["Hub"]})
    assert f"{result.felt_saved_percent:.1f}% shorter" in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert HOSTILE["Hub"] in result.describe()


@pytest.fixture
def summary():
    return json.loads(make_revision().files()["summary.json"])


@pytest.mark.parametrize(
    ("saved", "headline", "phrase", "tone"),
    [
        ((4, 3, 5), "4.0% shorter", "2.0 less (95% interval 1.5 to 2.5)", "better"),
        ((-4, -5, -3), "4.0% longer", "2.0 more (95% interval 1.5 to 2.5)", "worse"),
        ((1, -1, 3), "no clear", "0.50 less (95% interval −0.50 to 1.50)", "same"),
    ],
)
def test_the_verdict_claims_no_more_than_the_interval_allows(
    summary, saved, headline, phrase, tone
):
    value, low, high = saved
    summary["felt"]["saved_percent"] = {"value": value, "low": low, "high": high}
    summary["felt"]["minutes"]["change"] = {"value": -value / 2, "low": -high / 2, "high": -low / 2}
    verdict = build_verdict(summary)
    assert headline in verdict.headline
    assert phrase in verdict.felt.sentence
    assert verdict.felt.tone == tone


@pytest.mark.parametrize(
    ("hours", "said"),
    [
        ((-34, -40, -28), "It costs 34 rider-hours a week (28 to 40)."),
        ((-4, -18, 10), "Its own gain is unclear (−18 to 10 rider-hours a week)."),
        ((15, -24, 54), "Its own gain is unclear (−24 to 54 rider-hours a week)."),
    ],
)
def test_a_change_is_said_to_save_or_cost_only_beyond_chance(summary, hours, said):
    proposal = summary["proposals"][0] | {"saved_hours_a_week": Estimate(*hours)._asdict()}
    assert say_worth(proposal) == said


def test_the_verdict_counts_on_holding_only_if_the_timetable_does(summary):
    for scores, percent in ("felt", 9), ("felt_with_holding", 4):
        summary[scores]["missed_percent"]["after"]["value"] = percent
    advised = build_verdict(summary)
    assumed = build_verdict(summary | {"assumes_holding": True})
    assert re.search(r"miss 9.0% .* with the holding card, 4.0%", advised.missed.sentence)
    assert re.search(r"miss 4.0% .* if no bus holds, 9.0%", assumed.missed.sentence)
    assert advised.cautions == (
        "More connections are missed, but felt time already counts each miss.",
    )
    assert "counts on dispatch" in assumed.cautions[-1]


def test_the_verdict_tells_of_a_poor_log_and_of_what_was_dropped_or_does_not_fit(summary):
    summary |= {"warnings": ["Poor."], "dropped": ["Dropped."], "shortfalls": list("abcde")}
    summary["felt"]["missed_percent"]["change"] = {"value": 0, "low": -1, "high": 1}
    cautions = ("Poor.", "Dropped.", "a", "b", "The report has 3 more of this kind.")
    assert build_verdict(summary).cautions == cautions
    assert set(cautions) < set(list_lines(summary))


def test_the_verdict_says_when_only_other_days_are_revised(summary):
    [weekday] = summary["day_types"]
    summary["day_types"] = [weekday | {"revised": False}, weekday | {"name": "Saturday"}]
    assert "not Monday to Friday" in build_verdict(summary).headline


def test_the_manual_explains_every_field():
    result = make_revision()
    manual = (Path(__file__).parents[3] / "docs" / "outputs.md").read_text(encoding="utf-8")
    columns = (name for table in TABLES for name in getattr(result, table[:-4]))
    fields = {re.sub("^(from|to)_", "", name) for name in columns}
    fields |= {*result.summary, *result.summary["without_holding"], *result.summary["modes"]["ddc"]}
    fields |= {*result.summary["felt"], *result.summary["proposals"][0]}
    fields |= {
        name for part in ("rider_profile", "bus_hours", "layovers") for name in result.summary[part]
    }
    assert {field for field in fields if f"`{field}`" not in manual} == set()


def test_figures_are_called_simulated_unless_they_replay_a_logged_day(summary):
    assert summary["simulated"]
    assert "simulated journeys" in build_verdict(summary).headline
    assert "simulated from assumed delays" in build_verdict(summary).basis[0]
    [weekday] = summary["day_types"]
    logged = weekday | {"felt": weekday["felt"] | {"simulated": False}}
    summary |= {"simulated": False, "day_types": [logged, weekday | {"name": "Saturday"}]}
    summary["sample"] |= {"logged_days": 20, "replayed_days": 6, "simulated_days": 0}
    verdict = build_verdict(summary)
    assert "simulated" not in verdict.headline
    assert verdict.basis[0] == (
        "The figures for riders replay 6 days of the log. Those of other days are simulated: "
        "Saturday."
    )


def test_with_assumed_riders_the_gain_is_given_at_other_rates_of_changing(summary):
    gains = {at: gain["value"] for at, gain in summary["felt"]["saved_percent_at"].items()}
    assert gains["0.2"] < summary["felt_saved_percent"] <= gains["0.6"]
    rarely, often = (f"{gains[n]:.1f}% if they changed {n} times" for n in ("0.2", "0.6"))
    assert f"The gain would be {rarely} and {often}." in list_lines(summary)[7]


def test_what_holding_would_add_is_given_even_if_the_timetable_stays():
    feed = make_feed("5 every=20x12: A 07:00, Hub 07:27\n3 block=c every=20x12: Hub 07:30, D 07:45")
    findings = make_findings(feed)
    network, delays = findings.before, findings.delays
    known = network.timetable.day_types[0], delays, findings.demand, findings.config
    sample = DaySample(network, *known, Purpose.HELD_OUT, size=0.3)
    gains = compute_holding_gains(sample, Retiming.of(network.timetable), delays)
    result = build_result(replace(findings, holding_gains=gains))

    last, page = read_rows(result, "blind_waits.csv")[-1], result.files()["report.html"].decode()
    named = [last[name] for name in ("trip_id", "departure", "is_last", "from_route_ids")]
    assert named == ["3-12", "11:10:00", "True", "5"]
    assert last["sentence"] in page
    for name, gain in (("live_advice", gains.live), ("waiting_blind", gains.blind)):
        saved_percent = result.summary[name]["felt"]["saved_percent"]["value"]
        assert saved_percent == round(gain.felt.saved_percent.value, 4) > 0
        assert f"<td>{saved_percent:.1f}%" in page
    assert read_rows(result, "holding_card.csv") == []
