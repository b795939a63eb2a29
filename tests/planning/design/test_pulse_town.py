"""From a log to the proposed timetable, in a town where the best slacks are known."""

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import Config, DesignSettings, Guardrails, SearchSettings
from rcss_gtfs.planning.proposals import combine
from rcss_gtfs.run.revision import plan_revision
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.run.today import Request, read_today

from support.feeds import make_feed
from support.pulse_town import MEAN_DELAY_MIN, PULSE_TOWN, find_best_slack_min

MEANS_MIN = np.array(list(MEAN_DELAY_MIN.values()))


@pytest.fixture(scope="module")
def timetables(tmp_path_factory):
    """By mode: the minutes at which each route's buses leave the hub, and are due back."""
    rng, rows = np.random.default_rng(0), []
    for date in pd.bdate_range("2026-01-05", periods=40).strftime("%Y%m%d"):
        for route, mean_min in MEAN_DELAY_MIN.items():
            for trip in range(1, 25):
                late_s = rng.exponential(60 * mean_min) * (trip > 12)
                delays_s = np.linspace(0, late_s, 3) + rng.uniform(0, 5, 3)
                rows += [(date, f"{route}-{trip}", n, round(s)) for n, s in enumerate(delays_s, 1)]
    log = tmp_path_factory.mktemp("pulse") / "log.csv"
    columns = ["service_date", "trip_id", "stop_sequence", "delay_seconds"]
    pd.DataFrame(rows, columns=columns).to_csv(log, index=False)
    today, planned = read_today(Request(make_feed(PULSE_TOWN), (log,)), DirectRunner())

    def revise(mode):
        search = SearchSettings(effort=0.3)
        # A later last trip keeps its bus out longer, and so short a day has little room for that.
        free = Guardrails(max_added_hours_percent=5)
        config = Config(design=DesignSettings(mode=mode), search=search, guardrails=free)
        proposals = plan_revision(today, planned, config, DirectRunner()).proposals
        revised = combine(today.network.timetable, proposals).apply(today.network).timetable
        starts_min = pd.Series(revised.start_s / 60, revised.trips["trip_id"])
        ids = [f"{route}-{trip}" for route in MEAN_DELAY_MIN for trip in range(1, 25)]
        leaves_min, turns_min = np.split(starts_min[ids].to_numpy().reshape(-1, 24), 2, axis=1)
        return leaves_min, turns_min + 18  # by today's running time, as the delays are

    return {mode: revise(mode) for mode in ("dpc", "ddc")}


def find_slacks_min(leaves_min, due_min):
    return (leaves_min[:, 1:] - due_min[:, :-1]).mean(axis=1) - 0.5


def test_the_pulse_stays_whole(timetables):
    for leaves_min, _ in timetables.values():
        assert (leaves_min == leaves_min[0]).all()


def test_each_route_gets_about_its_best_slack(timetables):
    slacks_min, best_min = find_slacks_min(*timetables["dpc"]), find_best_slack_min(MEANS_MIN)
    assert (best_min - 1 <= slacks_min).all()
    assert (slacks_min <= best_min + 1 + 0.7 * MEANS_MIN).all()


def test_holding_saves_a_minute_of_slack(timetables):
    dpc_min, ddc_min = (find_slacks_min(*timetables[mode]).mean() for mode in ("dpc", "ddc"))
    assert ddc_min <= dpc_min - 1
