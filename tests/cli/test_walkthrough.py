import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from rcss_gtfs.cli import main
from rcss_gtfs.cli.program import build_parser
from rcss_gtfs.config import Config, read_config
from rcss_gtfs.edits import Change, Edit, Editor, read_edits
from rcss_gtfs.fixtures import DEMO_FEED
from rcss_gtfs.guardrails import TimetableRules
from rcss_gtfs.inputs.gtfs import build_timetable, read_feed
from rcss_gtfs.network import build_network

ROOT = Path(__file__).parents[2]
WALK = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")
COMMANDS = {"audit", "run", "try", "workbench", "apply", "dispatch", "compare"}
EDITS, SETTINGS = re.findall(r"```toml\n(.*?)```", WALK, re.S)


def test_each_command_parses_and_its_inputs_are_in_the_project():
    commands = [shlex.split(found) for found in re.findall(r"^rcss-gtfs ([^>\n]*)", WALK, re.M)]
    assert {command[0] for command in commands} == COMMANDS
    for command in commands:
        build_parser().parse_args(command)
        assert all((ROOT / word).exists() for word in command if word.startswith("fixtures/"))


@pytest.fixture(scope="module")
def town():
    return build_network(build_timetable(read_feed(DEMO_FEED)), Config().network)


def test_its_change_moves_route_6_on_weekdays(town, tmp_path):
    (tmp_path / "mine.toml").write_text(EDITS)
    moves_s = Editor(town).retime(read_edits(tmp_path / "mine.toml").changes).departure_s
    trips = town.timetable.trips
    moved = trips.iloc[town.timetable.trip_of_call[moves_s != 0]]
    assert set(moves_s) == {0, 4 * 60}
    assert set(town.timetable.routes["route_id"].iloc[moved["route"]]) == {"6"}
    assert set(moved["service_id"]) == {"weekday"}


def test_its_appointment_keeps_route_1_to_the_bell(town, tmp_path):
    (tmp_path / "wrenford.toml").write_text(SETTINGS)
    rules = TimetableRules(town, read_config(tmp_path / "wrenford.toml"), None)

    def list_broken(minutes):
        change = Change(edits=(Edit(routes=("1",), shift_min=minutes),))
        return {fault.guardrail for fault in rules.find_faults(Editor(town).retime([change]))}

    assert any("appointments" in list_broken(minutes) for minutes in range(-15, 15, 5))
    assert "max_shift_min" in list_broken(11) - list_broken(10)


def test_the_demo_takes_the_same_path_and_finds_what_was_planted(tmp_path):
    assert main(["demo", "--direct", "--quiet", "--out", str(tmp_path)]) == 0
    trips = pd.read_csv(tmp_path / "audit/running_times.csv").query("stretch == 0")
    lacks_min = (trips["p50_minutes"] - trips["scheduled_minutes"]).groupby(trips["route_id"])
    assert (lacks_min.max().idxmax(), lacks_min.min().idxmin()) == ("4", "3")
    assert lacks_min.max()["2"] >= 2
    proposed, chosen = (
        json.loads((folder / "proposals.json").read_bytes())["proposals"]
        for folder in (tmp_path, tmp_path / "chosen")
    )
    assert {change["kind"] for change in proposed} == {"departures", "running times"}
    assert [change["id"] for change in chosen] == [change["id"] for change in proposed[:2]]
    assert b"-from-20260907" in read_feed(tmp_path / "chosen/gtfs.zip").files["trips.txt"]
