"""What release c8dfe22 offered and stored still works.

Its town has one bus, whose only break the release's first change takes away. A failure here is
mended in the product, never in the record.
"""

import json
import shutil

import pytest

import rcss_gtfs
from rcss_gtfs.config.schedule import read_schedule
from rcss_gtfs.flows.scheduled import build_order
from rcss_gtfs.inputs.gtfs import read_feed
from rcss_gtfs.run.runtime import DirectRunner

from support import surface
from support.commands import read_folder
from support.surface import SECOND_RELEASE as RELEASE
from support.surface import find_lost

FEED, LOG = RELEASE / "gtfs.zip", RELEASE / "delays.csv.gz"
ENTRY = 'name = "town"\ncron = "0 3 * * 1"\nfeed = "gtfs.zip"\navl = "delays.csv.gz"\n'


def read_times(folder):
    return read_feed(folder / "gtfs.zip").files["stop_times.txt"]


def serve(town, keys=""):
    text = f'[[agencies]]\n{ENTRY}config = "quick.toml"\nout = "out"\n{keys}'
    (town / "schedule.toml").write_text(text)
    schedule = read_schedule(town / "schedule.toml")
    return build_order(schedule, schedule.agencies[0]).carry_out(DirectRunner())


@pytest.fixture
def town(tmp_path):
    return shutil.copytree(RELEASE, tmp_path / "town")


def test_every_command_name_and_setting_stays():
    assert find_lost("commands", surface.describe_commands(by_place=True), RELEASE) == []
    assert find_lost("python", surface.describe_python(), RELEASE) == []
    assert find_lost("stored", surface.describe_stored(RELEASE), RELEASE) == []


def test_each_command_keeps_its_files_fields_and_columns(tmp_path):
    lost = [
        line
        for command, files in surface.work_town(RELEASE, tmp_path).items()
        for line in find_lost(command, surface.describe_files(command, files), RELEASE)
    ]
    assert lost == []


def test_its_proposals_give_the_same_times_and_a_new_guardrail_only_warns(tmp_path):
    stored = RELEASE / "out/proposals.json"
    for out in (tmp_path / "first", tmp_path / "again"):
        with pytest.warns(UserWarning, match="is broken"):
            result = rcss_gtfs.apply(FEED, stored, take="all", avl=LOG, out=out)
        assert read_times(out) == read_times(RELEASE / "out")
        assert any("keep_breaks is broken" in each for each in result.summary["warnings"])
        stored = out / "proposals.json"
        assert "guardrails" not in json.loads(stored.read_bytes())["settings"]


def test_its_proposals_still_keep_the_guardrails_that_it_had():
    with pytest.raises(rcss_gtfs.InputError, match=r"a guardrail.*moves by"):
        strict = {"guardrails": {"max_shift_min": 1}}
        rcss_gtfs.apply(FEED, RELEASE / "out/proposals.json", avl=LOG, config=strict)


def test_its_audit_opens_as_an_earlier_one():
    summary = rcss_gtfs.audit(FEED, avl=LOG, against=RELEASE / "audit").summary
    stored = json.loads((RELEASE / "audit/summary.json").read_bytes())
    assert summary["against"]
    assert summary["on_time_percent"]["value"] == stored["on_time_percent"]["value"]


def test_a_schedule_keeps_what_it_had_published(town):
    delivery = serve(town)
    assert not delivery.published
    assert any("keep_breaks" in note for note in delivery.notes)
    assert read_folder(town / "out") == read_folder(RELEASE / "out")


def test_a_schedule_keeps_the_changes_that_were_accepted_from_it(town):
    shutil.copy(town / "out/proposals.json", town / "accepted.json")
    assert not serve(town, 'accept = "all"\naccept_from = "accepted.json"').published
    assert read_times(town / "out") == read_times(RELEASE / "out")
