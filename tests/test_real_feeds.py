"""Whole runs on real feeds, at a low effort."""

import datetime as dt

import pytest

from rcss_gtfs.config import Config, SearchSettings
from rcss_gtfs.run.pipeline import Request, revise
from rcss_gtfs.run.runtime import DirectRunner


def run(feed, *logs, date=None):
    config = Config(search=SearchSettings(effort=0.2, starts=1))
    findings = revise(Request(feed, logs, config=config, date=date), DirectRunner()).findings
    assert not any("check failed" in sentence for sentence in findings.dropped)
    return findings


@pytest.mark.slow
def test_a_few_changes_give_most_of_ashevilles_gain(data):
    findings = run(data / "asheville-2019" / "gtfs.zip", date=dt.date(2019, 3, 5))
    felt, gains = findings.evaluation.felt, [p.worth.felt_saved_percent for p in findings.proposals]
    assert felt.saved_percent.low > 1.5
    assert felt.missed_percent.change.value < 0.5
    assert sum(gains[:5]) > felt.saved_percent.value / 2


@pytest.mark.slow
def test_santa_cruz_keeps_its_promises_better_with_its_log(data):
    folder = data / "santa-cruz-2022"
    findings = run(
        folder / "gtfs-derived.zip", folder / "observed-fit.csv.gz", date=dt.date(2022, 4, 10)
    )
    felt = findings.evaluation.felt
    assert {proposal.kind for proposal in findings.proposals} == {"running times", "departures"}
    assert felt.saved_percent.low > 4
    assert max(felt.missed_percent.change.high, felt.promise_error_min.change.high) < 0


def test_a_feed_with_blank_times_is_revised(data):
    assert run(data / "feeds" / "compton.zip").status == "revised"


def test_a_railway_is_left_alone(data):
    findings = run(data / "feeds" / "nyc-subway-1-2.zip")
    assert findings.status == "unchanged"
    assert "are not buses" in findings.reason
