"""proposals.json, and choosing from it."""

import datetime
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rcss_gtfs.config import Config, DesignSettings, NamedNode, NetworkSettings
from rcss_gtfs.edits import Editor, decode_edits
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.network.retiming import Moves
from rcss_gtfs.outputs.changes_file import read_changes
from rcss_gtfs.outputs.edits_file import encode_edits_file
from rcss_gtfs.outputs.findings import Input
from rcss_gtfs.outputs.proposals_file import decode_proposals as decode
from rcss_gtfs.outputs.proposals_file import encode_proposals
from rcss_gtfs.planning.proposals import GuardrailCost, Proposal, Worth, draft_proposals
from rcss_gtfs.run.choice import build_config, choose

from support.feeds import make_feed

TOWN = """
1 id=one: A 07:00, B, Hub 07:20
2 id=two: Hub 07:15, C 07:25-07:26, D 07:35
3 id=often: Hub 08:00, E 08:10
"""
RUNS = "trip_id,start_time,end_time,headway_secs,exact_times\noften,08:00:00,09:00:00,1800,1\n"
FEED = make_feed(TOWN, files={"frequencies.txt": RUNS})
TIMETABLE = build_timetable(FEED)
EDITOR = Editor(build_network(TIMETABLE, NetworkSettings()))
EDITS = b"""
[[change]]
name = "Earlier"
edit = [{routes = ["1"], shift_min = -5}]
[[change]]
enabled = false
edit = [{routes = ["3"], shift_min = 2}]
[[change]]
edit = [{routes = ["2"], at = "C", dwell_min = 1}]
"""
WORTH = Worth(Estimate(9.5, 7, 12), 1.25, Estimate(-3, -4, -2), 0.5, ("</b>北",))
CONFIG = Config(
    design=DesignSettings(mode="ddc"), network=NetworkSettings(nodes=(NamedNode("H", ("Hub",)),))
)


def propose(number, needs, calls, arrival_s, departure_s):
    moves = Moves(*map(np.array, (calls, arrival_s, departure_s)))
    return Proposal(number, "departures", f"Sentence {number}.", needs, moves, WORTH)


PROPOSALS = (
    propose(1, (), [0, 1, 2], [-300] * 3, [-300] * 3),
    propose(2, (1,), [4, 5], [0, 60], [60, 60]),
    propose(3, (2,), [6, 7, 8, 9], [120] * 4, [120] * 4),
    propose(4, (), [1, 2], [30, 60], [30, 60]),
)


def encode(**changes):
    network = EDITOR.network
    findings = {
        "before": network,
        "after": network,
        "adopted_headways": None,
        "proposals": PROPOSALS,
        "inputs": (Input("feed", "test.zip", "f"), Input("delay log", "may.csv", "d")),
        "feed_sha256": FEED.compute_sha256(),
        "date": datetime.date(2026, 3, 10),
        "start": datetime.date(2026, 9, 7),
        "config": CONFIG,
    }
    return encode_proposals(SimpleNamespace(**findings | changes))


def test_all_that_is_written_is_read_back():
    file = decode(encode())
    assert (file.date, file.inputs) == (datetime.date(2026, 3, 10), (("delay log", "may.csv"),))
    assert file.from_date == datetime.date(2026, 9, 7)
    assert build_config(file, {}, None) == CONFIG
    assert choose(file).find_lapses(EDITOR) == {}
    for read, written in zip(choose(file).place(EDITOR), PROPOSALS, strict=True):
        assert np.array_equal(read.moves, written.moves)
        assert vars(read) | {"moves": None} == vars(written) | {"moves": None}


def test_a_trip_is_listed_with_its_new_times():
    (trip,) = json.loads(encode())["proposals"][1]["trips"]
    times = [trip[key] for key in ("trip_id", "start", "new_start", "end", "new_end")]
    assert times == ["two", "07:15:00", "07:15:00", "07:35:00", "07:36:00"]
    assert trip["steps"] == [[1, 0, 0], [2, 0, 60], [3, 60, 60]]


def test_a_change_has_the_same_id_whatever_its_number():
    again = decode(encode(proposals=[propose(1, (), *PROPOSALS[3].moves)])).entries[1].id
    ids = [entry.id for entry in decode(encode()).entries.values()]
    assert (ids.index(again), len(set(ids))) == (3, 4)


@pytest.mark.parametrize(
    ("take", "numbers"),
    [("1-3", [1, 2, 3]), ("4, 1 – 2,", [1, 2, 4]), ("4 4", [4]), ([4, 1], [1, 4])],
)
def test_a_choice_is_in_rank_order(take, numbers):
    assert [*choose(decode(encode()), take).numbers] == numbers


@pytest.mark.parametrize(
    ("take", "message"),
    [
        ("1-999999999", "has no change 5. Choose among 1-4"),
        ("0", "has no change 0"),
        *((take, "is not a choice") for take in ("", "3-1", "first", "1.5")),
    ],
)
def test_a_wrong_choice_is_refused_with_its_cure(take, message):
    with pytest.raises(InputError, match=message):
        choose(decode(encode()), take)


def test_changes_to_new_headways_cannot_be_taken():
    with pytest.raises(InputError, match="new headways"):
        choose(decode(encode(adopted_headways=object())), "1")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade"),
        ('"proposals": [', '"proposals": ', "is not valid JSON"),
        ('"feed_sha256"', '"hash"', "the file has no 'feed_sha256'"),
        ('"number": 4', '"number": 3', "number 3 is out of order"),
        ('"number": 4', '"number": "4"', "change 4 of the list cannot have '4' for 'number'"),
        ('"needs": [1]', '"needs": [2]', "not all other changes"),
        ("06:55:00", "06:50:00", "times of change 1 were edited"),
        ("[1, -300, -300]", "[1, -600, -600]", "times of change 1 were edited"),
        ("9.5", "NaN", "cannot have nan for 'value'"),
        ("2026-03-10", "Tuesday", "is not a date"),
        ('"ddc"', '"fast"', "design.mode"),
    ],
)
def test_a_wrong_edit_is_named(old, new, message):
    with pytest.raises(InputError, match=rf"^proposals\.json: .*{message}"):
        decode(encode().replace(old.encode(), new.encode()))


def test_a_file_that_an_editor_saved_anew_still_opens():
    content = json.loads(encode())
    del content["proposals"][2]
    content["proposals"][0]["sentence"] = "Run the 1 earlier."
    saved = json.dumps(content, indent=4, sort_keys=True, ensure_ascii=False).encode("utf-16")
    assert list(decode(saved).entries) == [1, 2, 4]


def test_given_settings_lie_over_the_runs():
    config = build_config(decode(encode()), {"design": {"scm_min": 1}}, "agency.toml")
    assert (config.design, config.network) == (DesignSettings("ddc", scm_min=1), CONFIG.network)


def edit(text):
    feed = make_feed(text, files={"frequencies.txt": RUNS})
    return Editor(build_network(build_timetable(feed), NetworkSettings()))


def encode_with_edits():
    first, third = draft_proposals(EDITOR, decode_edits(EDITS).changes)
    return encode(proposals=(replace(first, pays_with=(3,)), replace(third, needs=(1,))))


@pytest.mark.parametrize(("make", "number"), [(encode, 2), (encode_with_edits, 3)])
def test_a_change_lapses_with_its_trips(make, number):
    later = edit(TOWN.replace("D 07:35", "D 07:37"))
    assert [*choose(decode(make())).find_lapses(later)] == [number]


def test_proposals_with_edits_outlive_their_trip_ids():
    file, renamed = decode(encode_with_edits()), edit(TOWN.replace("id=one", "id=uno"))
    assert (choose(file).numbers, choose(file).find_lapses(renamed)) == ((1, 3), {})
    first, third = choose(file).place(renamed)
    assert (first.change.name, first.change.pays_with, third.change.needs) == (
        "Earlier",
        (3,),
        (1,),
    )
    assert first.moves.departure_s.tolist() == [-300] * 3


def test_edits_files_number_by_place_and_put_forbidden_changes_last():
    first, third = draft_proposals(EDITOR, decode_edits(EDITS).changes)
    forbidden = replace(decode_edits(EDITS).changes[1], enabled=True)
    findings = SimpleNamespace(
        before=EDITOR.network,
        adopted_headways=None,
        proposals=(replace(first, pays_with=(3,)), replace(third, needs=(1,))),
        guardrail_costs=(GuardrailCost("keep_breaks", "", Estimate(1, 1, 1), (forbidden,)),),
    )
    files = encode_edits_file(findings)
    listed, beyond = (decode_edits(raw).changes for raw in files.values())
    assert [(change.needs, change.pays_with) for change in listed] == [((), (2,)), ((1,), ())]
    assert beyond == (*listed, EDITOR.approve(forbidden))
    assert all(change.approved_for for change in listed)
    assert first.sentence.encode() in files["edits.toml"]
    findings.adopted_headways = object()
    assert encode_edits_file(findings) == {}


def test_a_disabled_change_keeps_its_number_and_is_not_taken():
    assert choose(decode_edits(EDITS)).numbers == (1, 3)
    with pytest.raises(InputError, match="change 2 has enabled = false"):
        choose(decode_edits(EDITS), "1-2")


def test_either_file_is_known_under_any_name(tmp_path):
    for name, raw in (("mine.txt", EDITS), ("accepted", encode_with_edits())):
        (tmp_path / name).write_bytes(raw)
        assert choose(read_changes(tmp_path / name)).numbers == (1, 3)
