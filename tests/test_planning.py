"""The riders' verdict, when a feed has many day types that are each scored roughly."""

from dataclasses import replace

import pytest

from rcss_gtfs import planning
from rcss_gtfs.config import Config, DemandSettings, NetworkSettings, SearchSettings
from rcss_gtfs.evaluation import compute_gain
from rcss_gtfs.pipeline import Request, revise
from rcss_gtfs.runtime import DirectRunner

from support.feeds import make_feed

#: The daily bus just misses the trains of both day types.
TOWN = """
    1 service=daily every=60x14: Farm 05:54, Mill 06:04, Station 06:14
    T service=week every=60x14: Station 06:10, South 06:30
    U service=sun every=60x14: Station 06:10, South 06:20
"""


@pytest.mark.parametrize(("misleads_below", "status"), [(0.35, "revised"), (2, "unchanged")])
def test_a_day_type_vetoes_only_if_a_closer_look_confirms_its_loss(
    monkeypatch, misleads_below, status
):
    def score(before, after, day_type, delays, demand, config, effort):
        gain = compute_gain(before, after, day_type, delays, demand, config, 0.1)
        if "sun" in day_type.services and effort < misleads_below:
            return replace(gain, saved_percent=-0.5, standard_error=0.3)
        return gain

    monkeypatch.setattr(planning, "compute_gain", score)
    config = Config(
        network=NetworkSettings(periods=()),
        demand=DemandSettings(busy_hours=("08:00", "16:00"), quiet_share=0),
        search=SearchSettings(effort=0.05),
    )
    result = revise(Request(make_feed(TOWN, rail=["T", "U"]), config=config), DirectRunner())
    assert result.status == status
    assert ("0.5% longer (Sunday)" in result.findings.reason) == (status == "unchanged")
