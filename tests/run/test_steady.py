"""A scheduled run replaces the published timetable only for a reason."""

import json
import re
import shutil
from dataclasses import replace

import pytest

from rcss_gtfs.config import Guardrails, Pins, SearchSettings
from rcss_gtfs.config.schedule import read_schedule
from rcss_gtfs.flows.scheduled import build_order
from rcss_gtfs.inputs.gtfs import Feed, read_feed
from rcss_gtfs.run.runtime import DirectRunner, open_cache, publish, read_published

from support.commands import TOWN, lay_town, make_town, read_folder
from support.feeds import write_feed

ENTRY = 'name = "town"\ncron = "0 3 * * 1"\nfeed = "gtfs.zip"\nconfig = "quick.toml"\n'


def run(town, keys="", **sections):
    (town / "schedule.toml").write_text(f'[[agencies]]\n{ENTRY}out = "out"\n{keys}')
    schedule = read_schedule(town / "schedule.toml")
    order = build_order(schedule, schedule.agencies[0])
    order = replace(order, config=replace(order.config, **sections))
    order.check()
    return order.carry_out(DirectRunner(open_cache()))


def tell(delivery):
    return delivery.published, delivery.notes[0]


@pytest.fixture(scope="module")
def first_week(tmp_path_factory):
    town = lay_town(tmp_path_factory.mktemp("town"))
    delivery = run(town)
    assert tell(delivery) == (True, "No timetable was published yet.")
    assert len(delivery.news) == len(delivery.result.proposals) >= 3
    return town


@pytest.fixture
def town(first_week, tmp_path):
    return shutil.copytree(first_week, tmp_path / "town")


def test_the_same_feed_packed_anew_is_no_change_and_no_news(town):
    files = dict(reversed(read_feed(town / "gtfs.zip").files.items()))
    write_feed(Feed("", files), town / "gtfs.zip")
    delivery = run(town)
    assert tell(delivery) == (False, "The new timetable is the published one.")
    assert delivery.news == ()


@pytest.mark.parametrize("keys", ["", "from_date = 2026-09-07"])
def test_another_timetable_that_is_no_better_is_not_published(town, keys):
    assert tell(run(town, keys))[0] == bool(keys)
    before = read_folder(town / "out")
    search = SearchSettings(effort=0.05, max_changes=2)
    published, reason = tell(run(town, keys, search=search))
    assert not published and "no more than" in reason
    assert read_folder(town / "out") == before


@pytest.mark.parametrize(
    "sections", [{"guardrails": Guardrails(max_shift_min=0)}, {"pins": Pins(routes=("1",))}]
)
def test_a_timetable_that_new_settings_forbid_does_not_stay(town, sections):
    published, reason = tell(run(town, **sections))
    assert published and "breaks a guardrail" in reason


def test_a_clearly_better_timetable_is_published(town):
    out, better = town / "out", read_folder(town / "out")
    publish({"gtfs.zip": (town / "gtfs.zip").read_bytes()}, out, origin=read_published(out).origin)
    published, reason = tell(run(town))
    assert published and ", more than" in reason
    assert read_folder(out) == better


def test_a_changed_feed_is_always_published_even_past_the_from_date(town):
    write_feed(make_town(files={"notice.txt": "notice\nFares rise\n"}), town / "gtfs.zip")
    assert tell(run(town, "from_date = 2025-09-01")) == (True, "The agency's feed has changed.")
    assert "notice.txt" in read_feed(town / "out/gtfs.zip").files


def test_only_accepted_changes_are_published_for_as_long_as_their_trips_stay(town):
    def list_moved(delivery):
        return set(delivery.result.changes["trip_id"])

    offered = json.loads((town / "out/proposals.json").read_bytes())["proposals"]
    shutil.copy(town / "out/edits.toml", town / "accepted.toml")
    assert list_moved(run(town, 'accept = "none"')) == set()
    assert read_feed(town / "out/gtfs.zip").files == read_feed(town / "gtfs.zip").files
    assert json.loads((town / "out/proposals.json").read_bytes())["proposals"] == offered
    assert offered[0]["sentence"] in (town / "out/proposals.html").read_text("utf-8")

    keys = f'accept = "1,{len(offered)}"\naccept_from = "accepted.toml"'
    first, *_, third = ({trip["trip_id"] for trip in change["trips"]} for change in offered)
    weeks = run(town, keys), run(town, keys)
    assert [(week.published, list_moved(week)) for week in weeks] == [
        (True, first | third),
        (False, first | third),
    ]

    # The next export has the same times under other ids.
    files = {
        file: re.sub(rb"\b(\d-\d+),", rb"x\1,", raw) for file, raw in make_town().files.items()
    }
    write_feed(Feed("", files), town / "gtfs.zip")
    assert list_moved(run(town, keys)) == {f"x{trip}" for trip in first | third}

    # The agency re-times the route of change 1 itself, and this week's list is another.
    later = re.sub(rf"(?m)^({min(first)[0]} .*):20$", r"\1:10", TOWN)
    write_feed(make_town(later), town / "gtfs.zip")
    delivery = run(town, keys)
    assert list_moved(delivery) == third
    assert delivery.notes[1].startswith(f"Change 1 lapses, as the trips of route {min(first)[0]}")


def test_an_audit_is_scheduled_beside_it(town):
    (town / "audits.toml").write_text(f'[[audits]]\n{ENTRY}out = "audit"\navl = "delays.csv.gz"')
    schedule = read_schedule(town / "audits.toml")
    assert build_order(schedule, schedule.audits[0]).carry_out(DirectRunner()).published
    assert json.loads((town / "audit/summary.json").read_bytes())["days"] == 5
