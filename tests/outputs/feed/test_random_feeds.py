"""The whole pipeline on random towns, judged from the text that it writes."""

import datetime as dt
import itertools
import random
import re
from typing import NamedTuple

import pytest

from rcss_gtfs.config import Config, DesignSettings, Guardrails, SearchSettings
from rcss_gtfs.inputs.gtfs import format_time
from rcss_gtfs.outputs.feed import write_revision
from rcss_gtfs.planning.proposals.proposal import combine
from rcss_gtfs.run.pipeline import Request, revise
from rcss_gtfs.run.runtime import DirectRunner

from support.feeds import csv_bytes
from support.random_feeds import make_random_feed
from support.rules import Judge
from support.written import MONDAY, SATURDAY, find_errors, read_day, read_minutes

#: One has no blocks. The other has a log, runs all night and publishes its holds.
SEEDS = (1, 6)
MINUTES = r"(?P<least>[\d.]+)(?: to (?P<most>[\d.]+))? minutes?"


class Town(NamedTuple):
    judge: Judge
    findings: object
    #: Today's feed, and then the feed with each leading part of the proposals.
    feeds: list


def write_log(feed, seed, path):
    """On ten weekdays, the buses of routes 1, 2 and P take a fifth longer than they are given."""
    rng, rows = random.Random(seed), []
    trips = [trip for trip in read_day(feed, MONDAY) if trip.route in "123PQ"]
    for days, trip in itertools.product((0, 1, 2, 3, 4, 7, 8, 9, 10, 11), trips):
        pace, late = 0.2 * (trip.route in "12P"), rng.expovariate(2)
        for stop, *due in trip.times:
            times = (time + late + pace * max(time - trip.start, 0) for time in due)
            date = MONDAY + dt.timedelta(days)
            rows.append([date, trip.id, stop, *(format_time(60 * time) for time in times)])
    header = ["service_date", "trip_id", "stop_id", "actual_arrival", "actual_departure"]
    path.write_bytes(csv_bytes([header, *rows]))
    return path


def revise_town(seed, folder):
    """One town in three has a log, and every other one publishes its holds."""
    feed = make_random_feed(seed, awkward=True)
    logs = (write_log(feed, seed, folder / "log.csv"),) if seed % 3 == 0 else ()
    # Whatever the search finds is written, so that no fault hides behind "unchanged".
    config = Config(
        search=SearchSettings(effort=0.05, starts=1, max_changes=5, move_price_percent=0),
        guardrails=Guardrails(riders_must_gain=False),
        design=DesignSettings(mode="auto" if seed % 2 else "ddc"),
    )
    findings = revise(Request(feed, logs, config=config), DirectRunner()).findings
    network, proposals = findings.before, findings.proposals
    parts = (combine(network.timetable, proposals[:count]) for count in range(1, len(proposals)))
    feeds = [feed, *(write_revision(feed, network, part) for part in parts), findings.feed]
    return Town(Judge(feed, running_times=bool(logs)), findings, feeds)


@pytest.fixture(scope="module", params=SEEDS)
def town(request, tmp_path_factory):
    return revise_town(request.param, tmp_path_factory.mktemp("town"))


def test_no_change_is_lost_to_a_failed_check(town):
    assert town.findings.status == "revised", town.findings.reason
    assert [why for why in town.findings.dropped if "check failed" in why] == []


def test_every_leading_part_of_the_proposals_keeps_every_rule(town):
    assert [town.judge.find_broken(feed) for feed in town.feeds[1:]] == [set()] * len(
        town.feeds[1:]
    )


def test_each_sentence_says_what_its_trips_do(town):
    timetables = [
        {trip.id: trip for date in (MONDAY, SATURDAY) for trip in read_day(feed, date)}
        for feed in town.feeds
    ]
    steps = zip(town.findings.proposals, itertools.pairwise(timetables), strict=True)
    for proposal, (old, new) in steps:
        changed = [(old[key], new[key]) for key in old if old[key] != new[key]]
        said = re.split(": |, so that", proposal.sentence)[0]
        names = re.findall(r"routes? (\w\b(?:(?:, | and )\w\b(?! trip| min| to ))*)", said)
        assert set(re.findall(r"\b\w\b", " ".join(names))) == {a.route for a, _ in changed}, said

        shifts = {b.start - a.start for a, b in changed}
        assert_amounts(
            said, shifts, rf"{MINUTES} {{0}}", "later", "earlier", rf"{{0}} by {MINUTES}"
        )
        dwells = {
            round((now[2] - now[1]) - (was[2] - was[1]), 1)
            for a, b in changed
            for was, now in zip(a.times, b.times, strict=True)
        }
        assert_amounts(said, dwells, rf"stand {MINUTES} {{0}}", "longer", "less")
        runs_change = any(a.runs != pytest.approx(b.runs) for a, b in changed)
        assert runs_change == bool(
            re.search(r"running time|takes? \d|minutes? (more|less) from", said)
        ), said

        hours = re.findall(r"(from|until|to) (\d\d:\d\d)", said.lower())
        for word, clock in hours if len(proposal.change.edits) == 1 else ():
            is_before = {a.start < read_minutes(f"{clock}:00") for a, _ in changed}
            assert is_before == {word != "from"}, said
        if re.fullmatch(r"Run routes? [\w, ]+ (earlier|later) by \d+ minutes?\.?", said) and (
            not re.search(" (toward|on) ", said)
        ):
            routes = {a.route for a, _ in changed}
            assert len(changed) == sum(trip.route in routes for trip in old.values()), said


def assert_amounts(said, real, form, more, less, *other_forms):
    """Every real amount lies in a range that is said, and each range's ends are real."""
    ranges = [
        sorted(sign * float(match[end] or match["least"]) for end in ("least", "most"))
        for each in (form, *other_forms)
        for sign, word in ((1, more), (-1, less))
        for match in re.finditer(each.format(word), said)
    ]
    assert all(any(low <= each <= high for low, high in ranges) for each in real - {0}), said
    assert set(itertools.chain(*ranges)) <= real, said


def test_all_but_the_times_is_copied_byte_for_byte(town):
    before, after = dict(town.feeds[0].files), dict(town.feeds[-1].files)
    for name in ("stop_times.txt", "frequencies.txt"):
        old, new = (re.split(rb"(\d+:\d\d:\d\d)", files.pop(name)) for files in (before, after))
        assert old[::2] == new[::2]
        assert all(a == b or a.zfill(8) != b for a, b in zip(old[1::2], new[1::2], strict=True))
    del before["transfers.txt"], after["transfers.txt"], after["feed_info.txt"]
    assert after == before


def test_a_second_validator_finds_no_new_error(town, tmp_path):
    today, revised = (find_errors(town.feeds[nth], tmp_path) for nth in (0, -1))
    assert today  # the town's own overlap
    assert revised <= today
