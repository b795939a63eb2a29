import os
import subprocess
import time
from types import SimpleNamespace

import httpx
import pytest

from rcss_gtfs.cli import main
from rcss_gtfs.config.guardrails import _OFF
from rcss_gtfs.errors import InputError, OutputError
from rcss_gtfs.network import build_day
from rcss_gtfs.workbench.guardrail_titles import TITLES
from rcss_gtfs.workbench.hub_view import _find_onward_calls

from support.commands import start
from support.feeds import make_feed, make_network, write_feed
from support.workbench import OUTBOUND, TOWN, Tab, lay_town, open_workspace, read_saved, serving

TYPED = """\
# For the autumn bid.
format_version = 1

[[change]]
name = "Meet route 1"  # asked for by the school

[[change.edit]]
routes = ["2"]
direction = 0
shift_min = 4
"""


@pytest.fixture
def tab(tmp_path):
    with serving(open_workspace(lay_town(tmp_path))) as url:
        yield Tab(url)


def finish(tab, job):
    while (state := tab.ask("status")[job])["status"] in ("running", "stopping"):
        time.sleep(0.05)
    return state


def test_a_foreign_host_or_origin_or_a_missing_token_changes_nothing(tab, tmp_path):
    step = {"version": tab.version, "action": "move_lines", "day": 0, "lines": [2], "minutes": 1}
    for headers in ({"Host": "other.example"}, {"Origin": "http://other.example"}):
        assert tab.client.post("api/step", json=step, headers=headers).status_code == 403
    bare = tab.client.base_url.copy_with(path="/api/step")
    assert tab.client.post(bare, json=step).status_code == 403
    assert not (tmp_path / "edits.toml").exists()
    assert tab.client.post("api/step", json=step).status_code == 200


def test_bad_and_oversized_steps_are_refused_and_leave_the_file_alone(tab, tmp_path):
    tab.move(4)
    before = (tmp_path / "edits.toml").read_bytes()
    edit = {"routes": ["2"], "shift_min": 1}
    refusals = [
        (tab.add(routes=["22"], shift_min=1), 400, 'no route "22". Did you mean "2"'),
        (tab.add(routes=["2"], shfit_min=1), 400, "Did you mean shift_min"),
        (tab.add(routes=["2"], shift_min=10**9), 400, "whole number"),
        (tab.add(routes=["2"], at="Park", dwell_min=-1), 400, "run backwards"),
        (tab.add("x" * 5000, **edit), 413, "shorten its name"),
        (tab.add("x" * 5_000_000, **edit), 413, "larger than 4 MB"),
        (tab.post("step", action="add", change={"edits": [edit] * 3000}), 413, "Split it"),
        (tab.post("step", action="add", change=[]), 400, "not a table"),
        (tab.post("step", action="delete", at=1), 400, "at is missing or wrong"),
        (tab.post("step", action="delete", at=-1), 400, "at is missing or wrong"),
        (tab.post("step", action="move_trips", trips=[999], minutes=1), 400, "trips is missing"),
        (tab.post("step", action="move_trips", trips=[0], calls=[0], minutes=1), 400, "layover"),
        (tab.post("step", action="open_variant", variant="../edits"), 400, "variant is missing"),
        (tab.post("step", action="format"), 400, "action is missing or wrong"),
        (tab.move(-600), 400, "before midnight"),
    ]
    for answer, status, words in refusals:
        assert (answer.status_code, words in answer.json()["error"]) == (status, True), answer.text
    assert (tmp_path / "edits.toml").read_bytes() == before


def test_a_name_is_saved_as_text_and_never_becomes_a_path(tab, tmp_path):
    name = '"]\n[[change]]\n<img src=x> \\ é'
    tab.add(name, routes=["2"], shift_min=1)
    assert [change["name"] for change in read_saved(tmp_path)] == [name]
    variants = tab.ask("variants/keep", name="../../gtfs.zip")["variants"]
    assert variants == [{"number": 1, "name": "../../gtfs.zip"}]
    assert [path.name for path in (tmp_path / "edits-variants").iterdir()] == ["1.toml"]
    assert tab.client.get("export/..%2Fedits.toml").status_code == 404


def test_a_second_tab_cannot_overwrite_what_it_has_not_seen(tab, tmp_path):
    other = Tab(tab.client.base_url)
    tab.move(4)
    for refused in (other.move(1, line=0), other.post("step", action="undo")):
        assert (refused.status_code, "another tab" in refused.text) == (409, True)
    other.ask("status")
    other.move(1, line=0)
    assert [change["edit"][0]["shift_min"] for change in read_saved(tmp_path)] == [4, 1]


def test_an_editors_work_is_kept_with_its_comments_and_a_spoilt_file_is_left(tab, tmp_path):
    path = tmp_path / "edits.toml"
    path.write_text(TYPED)
    assert tab.move(1).status_code == 409
    assert tab.ask("status")["list"]["changes"][0]["change"]["name"] == "Meet route 1"
    tab.move(1)
    kept = [line for line in path.read_text().splitlines() if not line.startswith("approved_for")]
    assert kept == TYPED.replace("= 4", "= 5").splitlines()
    tab.ask("step", action="undo")
    assert path.read_text() == TYPED

    path.write_text(spoilt := TYPED.replace("= 4", "= four"))
    assert "is not valid TOML" in tab.ask("status")["unreadable"]
    assert tab.move(1).status_code == tab.post("step", action="undo").status_code == 400
    assert path.read_text() == spoilt


def test_a_save_that_fails_says_so_and_leaves_the_old_file_whole(tab, tmp_path, monkeypatch):
    tab.move(4)

    def fill_disk(handle):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_disk)
    assert "cannot be saved (No space left on device)" in tab.move(1).json()["error"]
    assert read_saved(tmp_path)[0]["edit"][0]["shift_min"] == 4
    assert not list(tmp_path.glob(".*"))


def test_a_kill_loses_no_step_that_was_answered(tmp_path):
    arguments = "workbench", "gtfs.zip", "--no-browser", "--no-cache"
    with start(lay_town(tmp_path), *arguments, stderr=subprocess.DEVNULL) as process:
        try:
            tab = Tab(process.stdout.readline().split()[-1])
            assert [tab.move(1).status_code for _ in range(3)] == [200] * 3
        finally:
            process.kill()
    with pytest.raises(httpx.TransportError):
        tab.ask("status")
    (change,) = open_workspace(tmp_path).read_changes()
    assert [(e.routes, e.direction, e.shift_min) for e in change.edits] == [(("2",), 0, 3)]


def test_the_figures_are_those_of_try_on_the_saved_file(tab, tmp_path, capsys, monkeypatch):
    tab.move(10)
    tab.add(routes=["1"], at="Mill", dwell_min=1)
    score = tab.ask("score")
    monkeypatch.chdir(tmp_path)
    assert main(["try", "gtfs.zip", "edits.toml", "--config", "settings.toml", "--no-cache"]) == 0
    printed, felt = capsys.readouterr().out.replace("−", "-"), score["felt"]
    saved, missed = felt["saved_percent"], felt["missed_percent"]
    assert saved["value"] > 1
    assert score["faults"]
    for words in (
        f"save {saved['value']:.2f}% of felt journey time",
        f"{saved['low']:.2f} to {saved['high']:.2f}",
        f"missed: {missed['after']['value']:.1f}%, against {missed['before']['value']:.1f}%",
        f"late: {felt['late_percent']['after']['value']:.1f}%",
        f"add {score['bus_hours']['added']:.1f} to",
        f"key in {score['numbers']} numbers",
        *(fault["sentence"] for fault in score["faults"]),
    ):
        assert words in printed


def test_an_export_is_refused_or_is_what_apply_writes_byte_for_byte(tab, tmp_path, monkeypatch):
    tab.move(10)
    broken = sorted({fault["guardrail"] for fault in tab.ask("score")["faults"]})
    assert "min_layover_min" in broken
    refused = tab.post("export/start", start="", turn_off=[])
    assert (refused.status_code, "min_layover_min" in refused.text) == (409, True)
    assert tab.post("export/start", start="1999-01-01", turn_off=broken).status_code == 400
    assert not (tmp_path / "export").exists()

    tab.ask("export/start", start="2026-09-07", turn_off=broken)
    assert (state := finish(tab, "export"))["status"] == "done", state
    monkeypatch.chdir(tmp_path)
    with (tmp_path / "settings.toml").open("a") as settings:
        settings.write(f"turned_off = {broken}\n")
    options = "--config", "settings.toml", "--from", "2026-09-07", "--no-cache"
    assert main(["apply", "gtfs.zip", "edits.toml", "--out", "applied", *options]) == 0
    exported, applied = (
        {path.relative_to(top): path.read_bytes() for path in top.rglob("*") if path.is_file()}
        for top in (tmp_path / "export", tmp_path / "applied")
    )
    assert exported == applied
    assert tab.client.get("export/gtfs.zip").content == (tmp_path / "applied/gtfs.zip").read_bytes()
    assert "min_layover_min was turned off" in tab.client.get("export/report.html").text
    assert tab.post("export/start", start="", turn_off=[]).status_code == 409
    assert tab.ask("status")["changed_inputs"] == ["settings.toml"]


def test_the_hub_has_the_waits_of_the_timetable_and_fewer_misses_with_more_time(tab):
    def find_connection():
        connections = tab.ask("hub")["connections"]
        return next(c for c in connections if (c["from_line"], c["to_line"]) == (0, OUTBOUND))

    tab.move(6)
    tight = find_connection()
    tab.move(3)
    easy = find_connection()
    assert [easy["wait_min_today"], tight["wait_min"], easy["wait_min"]] == pytest.approx(
        [57, 3, 6]
    )
    assert (easy["arrives"], easy["leaves"]) == (20, 26)
    assert easy["miss_today"] <= easy["miss"] < tight["miss"]


def test_a_bus_that_calls_at_two_stops_of_a_hub_arrives_once_and_leaves_once(tmp_path):
    town = """
    1 dir=0 every=60x2: A 07:00, Bay1 07:20, Bay2 07:21
    1 dir=1 every=60x2: Bay2 07:30, Bay1 07:31, A 07:50
    2 dir=0 every=60x3: B 07:00, Bay1 07:24, Bay2 07:26, C 07:45
    3 dir=0 every=60x2: D 07:00, Bay2 07:15
    """
    write_feed(make_feed(town, {"Bay1": (0, 0), "Bay2": (30, 0)}), lay_town(tmp_path) / "gtfs.zip")
    with serving(open_workspace(tmp_path)) as url:
        tab = Tab(url)
        tab.move(2)
        lines = tab.ask("hub")["lines"]
    assert {each["line"]: [tuple(m.values()) for m in each["marks"]] for each in lines} == {
        0: [("arrives", 21, 0, 2)],
        1: [("leaves", 30, 0, 2)],
        2: [("arrives", 28, 2, 3), ("leaves", 28, 2, 3)],  # Bay2 is the main stop
        4: [("arrives", 15, 0, 2)],
    }


def test_a_trip_that_only_goes_on_to_end_in_the_hub_is_no_connection():
    town = "1: A 07:00, Bay1 07:20, Bay2 07:21\n2: Bay1 07:24, Bay2 07:26, C 07:45"
    network = make_network(town, places={"Bay1": (0, 0), "Bay2": (30, 0)})
    day = build_day(network, network.timetable.day_types[0])
    hub = network.node_of_stop[day.stop[1]]
    goes_on = _find_onward_calls(SimpleNamespace(network=network), day, hub)
    assert goes_on.tolist() == [True, False, False, True, True, True]


def test_the_curve_forbids_a_minute_for_its_own_line_and_not_for_anothers_fault(tab):
    def list_guardrails(minutes):
        point = tab.ask("shift", lines=[OUTBOUND], minutes=minutes)
        return {fault["guardrail"] for fault in point["faults"]}

    tab.move(-4, line=1)  # route 1 is left a layover of 1 minute at the Hub
    assert "min_layover_min" in {fault["guardrail"] for fault in tab.ask("score")["faults"]}
    assert "min_layover_min" not in list_guardrails(0) | list_guardrails(9)
    assert "min_layover_min" in list_guardrails(10)


def test_a_line_moves_on_all_days_that_share_its_trips_and_on_no_other(tmp_path):
    town = """
    1 dir=0 service=daily every=60x4: A 07:00, B 07:20
    1 dir=0 service=sat: A 23:00, B 23:20
    2 dir=0 every=60x4: B 07:30, C 07:50
    2 dir=0 service=sat every=60x4: B 07:40, C 08:00
    """
    with serving(open_workspace(lay_town(tmp_path, town))) as url:
        tab = Tab(url)
        tab.move(2, line=0)
        tab.move(3, line=2)
    assert [change["edit"] for change in read_saved(tmp_path)] == [
        [{"routes": ["1"], "shift_min": 2}],
        [{"routes": ["2"], "days": ["mon", "tue", "wed", "thu", "fri"], "shift_min": 3}],
    ]


def test_edits_from_the_timetable_name_the_visit_and_take_twins_along(tmp_path):
    town = """
    1 dir=0 every=60x3: A 07:00, M 07:10, B 07:20, M 07:30, A 07:40
    1 dir=0 service=sat every=60x4: A 07:00, M 07:10, B 07:20, M 07:30, A 07:40
    """
    space = open_workspace(lay_town(tmp_path, town))
    with serving(space) as url:
        tab = Tab(url)
        sheet = tab.ask("route", line=0)
        assert [column["name"] for column in sheet["columns"]] == [*"AMBMA"]
        row = sheet["rows"][0]
        tab.ask(
            "step", action="move_trips", trips=[row["trip"]], calls=[row["calls"][3]], minutes=2
        )
    assert read_saved(tmp_path)[0]["edit"] == [
        {"routes": ["1"], "hours": ["00:00", "08:00"], "at": "M", "visit": 2, "dwell_min": 2}
    ]


def test_a_change_approved_for_other_trips_says_so_until_it_is_approved_again(tab, tmp_path):
    tab.move(4)
    with serving(open_workspace(lay_town(tmp_path, TOWN.replace("07:17", "07:15")))) as url:
        tab = Tab(url)
        assert "route 2" in tab.ask("status")["list"]["changes"][0]["lapse"]
        assert tab.ask("step", action="approve", at=0)["list"]["changes"][0]["lapse"] == ""


def test_the_timetable_has_what_the_log_saw(tmp_path):
    rows = [
        f"2026010{day},2-{trip},{call},{late_s + day - 7}"
        for day in range(5, 10)
        for trip in range(1, 9)
        for call, late_s in ((1, 60), (2, 120), (3, 300))
    ]
    log = lay_town(tmp_path) / "log.csv"
    log.write_text("\n".join(["service_date,trip_id,stop_sequence,delay_seconds", *rows]))
    with serving(open_workspace(tmp_path, logs=(str(log),))) as url:
        tab = Tab(url)
        tab.add(routes=["2"], between=["Park", "B"], running_min=3)
        sheet = tab.ask("route", line=OUTBOUND)
    assert sheet["rows"][0]["late_min"] == pytest.approx([1, 2, 5])
    whole = sheet["running_times"][0]
    assert [whole[f"{name}_minutes"] for name in ("scheduled", "revised", "p50")] == [16, 19, 20]


def test_a_deleted_change_renumbers_the_references_to_later_ones(tab, tmp_path):
    change = '[[change]]\n{}\n[[change.edit]]\nroutes = ["1"]\nshift_min = {}\n'
    keys = "", "", "needs = [1, 2]"
    (tmp_path / "edits.toml").write_text("".join(map(change.format, keys, (1, 2, 3))))
    tab.ask("status")
    tab.ask("step", action="delete", at=0)
    assert [change.get("needs") for change in read_saved(tmp_path)] == [None, [1]]


def test_it_will_not_open_on_a_file_that_it_must_not_write(tmp_path):
    lay_town(tmp_path)
    with pytest.raises(OutputError, match="inputs are never written to"):
        open_workspace(tmp_path, edits=tmp_path / "gtfs.zip")
    with pytest.raises(InputError, match="unknown key"):
        open_workspace(tmp_path, edits=tmp_path / "settings.toml")
    with pytest.raises(OutputError, match="folder for exports"):
        open_workspace(tmp_path, edits=tmp_path / "export" / "edits.toml")


def test_every_guardrail_has_a_plain_title():
    assert TITLES.keys() == _OFF.keys()
