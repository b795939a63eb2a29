"""The entry points, by way of the examples in docs/python.md."""

import contextlib
import re
from pathlib import Path

import gtfs_kit
import pandas as pd
import pytest

import rcss_gtfs
from rcss_gtfs.config.schedule import Schedule, read_schedule

from support.commands import lay_town, read_folder

DOCS = Path(__file__).parents[1] / "docs"


def read_examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = lay_town(tmp_path_factory.mktemp("town"))
    (folder / "quick.toml").rename(folder / "agency.toml")
    return folder


@pytest.fixture(scope="module")
def names(town):
    """What the examples leave behind them."""
    names = {}
    with contextlib.chdir(town):
        for example in read_examples("python.md", "python"):
            exec(example, names)
    return names


def test_a_path_gives_a_result_and_its_folder(names, town):
    result = names["result"]
    assert isinstance(result, rcss_gtfs.Result)
    assert result.status == "revised"
    assert result.files() == read_folder(town / "out")
    assert result.feed == gtfs_kit.read_feed(town / "out" / "gtfs.zip")


def test_a_result_can_be_chosen_from_and_a_log_audited(names):
    whole, chosen = (set(names[name].changes["trip_id"]) for name in ("result", "chosen"))
    assert set() < chosen < whole
    assert names["audit"].summary["on_time_percent"]["value"] == 100


def test_an_evaluator_scores_a_runs_edits_near_what_the_run_claimed(names):
    assert isinstance(names["whole"], rcss_gtfs.Score) and not names["whole"].faults
    claimed = names["result"].felt_saved_percent
    assert names["whole"].felt_saved_percent == pytest.approx(claimed, rel=0.1)
    assert 0 < names["first_two"].numbers < names["whole"].numbers


def test_a_gtfs_kit_feed_is_revised_on_the_day_asked_and_left_as_it_was(names, town):
    today, revised = names["today"], names["saturday"].feed
    assert today == gtfs_kit.read_feed(town / "gtfs.zip", dist_units="km")
    before, after = (feed.stop_times["departure_time"].fillna("") for feed in (today, revised))
    moved = set(today.stop_times["trip_id"][before != after])
    assert moved and moved <= set(today.get_trips("20260314")["trip_id"])


def test_a_comparison_finds_what_the_revision_claimed(names):
    claimed = names["saturday"].saved_percent
    assert names["comparison"].saved_percent == pytest.approx(claimed, abs=0.5)
    assert claimed > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"feed": 3}, "feed: a int is not a feed"),
        ({"avl": pd.DataFrame({"trip_id": []})}, "avl: a DataFrame is not a path"),
        ({"demand": [None]}, "demand: a NoneType is not a path"),
        ({"config": {"search": {"sead": 1}}}, "Did you mean 'seed'"),
        ({"config": 3}, "is no configuration"),
        ({"max_changes": 0}, "max_changes: 0 is out of range"),
        ({"date": "Tuesday"}, "is not a date"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(rcss_gtfs.InputError, match=message):
        rcss_gtfs.revise(**{"feed": "gtfs.zip"} | arguments)


def test_every_public_name_is_there_and_no_other():
    assert all(getattr(rcss_gtfs, name).__name__ == name for name in rcss_gtfs.__all__)
    assert not hasattr(rcss_gtfs, "carry_out")


def test_the_manual_shows_a_valid_schedule_with_the_true_defaults(tmp_path):
    (tmp_path / "schedule.toml").write_text(*read_examples("scheduling.md", "toml"))
    schedule = read_schedule(tmp_path / "schedule.toml")
    assert schedule == Schedule(schedule.agencies, audits=schedule.audits)
