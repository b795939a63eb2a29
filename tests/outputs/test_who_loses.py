import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.inputs.areas import Area, Areas
from rcss_gtfs.outputs.result import build_result
from rcss_gtfs.outputs.who_loses import build_who_loses, tabulate_areas
from rcss_gtfs.simulation.travel import WISHES_S

from support.feeds import make_feed
from support.findings import make_findings, shift_route

BATCHES = 12


def draw_sums(rng, saved_min, losing, sampled, spread_min=4.0):
    """One stop's sums, of riders who each stand for two a day and who travel for 40 minutes."""
    saved, loses = rng.normal(saved_min, spread_min, sampled), rng.random(sampled) < losing
    ones, batch = np.ones(sampled), rng.integers(BATCHES, size=sampled)
    values = [2 * ones, 80 * ones, 2 * saved, 2 * loses, 0 * ones, len(WISHES_S) * ones]
    return [np.bincount(batch, each, BATCHES) for each in values]


def tabulate(sums, **groups):
    areas = Areas("areas.csv", tuple(Area("ward", name, tuple(s)) for name, s in groups.items()))
    return tabulate_areas(areas, pd.Series(list("ABCD"[: len(sums)])), np.array(sums, float))


def test_groups_are_set_against_the_whole():
    rng = np.random.default_rng(0)
    stops = [(3, 0, 600), (-1, 1, 300), (-1, 1, 20), (3, 0, 80)]
    table = tabulate([draw_sums(rng, *stop, 0) for stop in stops], a="A", b="BC", c="C")
    assert table["group"].tolist() == ["whole network", "a", "b", "c", "in no group"]
    assert table["riders"].tolist() == [2000, 1200, 640, 40, 160]
    assert table["saved_min"].tolist() == [1.72, 3, -1, -1, 3]
    assert table["saved_percent"].tolist() == [4.3, 7.5, -2.5, -2.5, 7.5]
    assert table["losing_percent"].tolist() == [32, 0, 100, 100, 0]
    assert table.loc[2, ["saved_gap_min", "losing_gap_points"]].tolist() == [-2.72, 68]
    too_few = "too few sampled riders"
    assert table["saved_finding"][1:4].tolist() == ["fares better", "fares worse", too_few]
    assert table["losing_finding"][1:4].tolist() == ["fewer lose", "more lose", too_few]
    assert table.filter(regex="_low|_high|_gap").loc[3].isna().all()


def test_a_group_like_the_rest_differs_about_once_in_twenty_samples():
    rng, found = np.random.default_rng(1), []
    for _ in range(150):
        table = tabulate([draw_sums(rng, 1, 0.2, 300), draw_sums(rng, 1, 0.2, 200)], a="A")
        found += table.loc[1, ["saved_finding", "losing_finding"]].tolist()
    assert 0.02 < np.mean(np.array(found) != "no clear difference") < 0.09


def test_a_small_sample_with_no_loser_does_not_show_that_fewer_lose():
    rng = np.random.default_rng(2)
    table = tabulate([draw_sums(rng, 1, 0, 40), draw_sums(rng, 1, 0.03, 5000)], a="A")
    assert table.loc[1, "losing_finding"] == "no clear difference"
    assert table.loc[1, "losing_high_percent"] == pytest.approx(7.2, abs=0.05)


@pytest.fixture(scope="module")
def findings():
    """Route 2 leaves ten minutes later: it meets route 1, and keeps route 3's riders waiting."""
    town = """
    1 every=60x12: West 07:00, Hub 07:20
    3 every=60x12: North 06:42, Hub 07:02
    2 every=60x12: Hub 07:15, East 07:35
    """
    places = {"West": (-4000, 0), "Hub": (0, 0), "North": (0, 4000), "East": (4000, 0)}
    found = make_findings(make_feed(town, places), lambda n: (shift_route(n, "2", 10), None))
    groups = Area("side", "<b>west", ("West",)), Area("side", "north", ("North",))
    return replace(found, areas=Areas("areas.csv", groups))


def test_riders_lose_where_their_connection_gets_longer(findings):
    who = build_who_loses(findings)
    by_stop, by_area = who.by_stop.set_index("stop_id"), who.by_area.set_index("group")
    assert by_stop.loc["North", "saved_high_min"] < 0 < by_stop.loc["West", "saved_low_min"]
    assert by_area.loc["north", ["saved_finding", "losing_finding"]].tolist() == [
        "fares worse",
        "more lose",
    ]
    assert by_stop["riders"].sum() == pytest.approx(findings.evaluation.felt.riders, abs=0.05)
    assert by_area.loc["whole network", "saved_percent"] == pytest.approx(
        findings.evaluation.felt.saved_percent.value, abs=0.01
    )
    assert list(build_who_loses(replace(findings, areas=None)).files()) == ["gains_by_stop.csv"]


def test_the_report_maps_gain_and_loss_by_shape_and_says_what_it_is_evidence_for(findings):
    files = build_result(findings).files()
    page = files["report.html"].decode()
    rises = {
        stop: float(rise)
        for rise, stop in re.findall(r"l[\d.]+ (-?[\d.]+)h[^>]*><title>(\w+): a rider", page)
    }
    assert rises["North"] < 0 < rises["West"]
    assert "evidence for a Title VI review, and not the review" in page
    assert "&lt;b&gt;west" in page
    assert {"gains_by_stop.csv", "gains_by_area.csv", "handover.xlsx"} <= set(files)
