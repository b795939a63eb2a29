"""The holding card, and the rules that spell it out."""

from dataclasses import replace

import numpy as np
import pytest

from rcss_gtfs.config import Config, CostSettings, DemandSettings, DesignSettings, Pins
from rcss_gtfs.planning.holding import build_holding, choice
from rcss_gtfs.planning.holding.build import NOT_WORTH_IT, TIGHTER

from support.feeds import make_network
from support.pulse_town import PULSE_TOWN, design_days, plant_delays

TIGHT = PULSE_TOWN.replace("07:48", "07:57")
BUSY = Config(demand=DemandSettings(riders_per_bus_hour=40))
ALIKE = dict.fromkeys("1234", 2.0)


def hold(timetable=TIGHT, config=BUSY, means_min=ALIKE, **options):
    network = make_network(timetable, **options)
    designs, delays, demands = design_days(network, config, plant_delays(network, means_min))
    day_types = network.timetable.day_types
    return network, build_holding(network, day_types, delays, demands, config, designs)


def list_rules(network, holding):
    """From which route to which, at what hour, and for how many minutes."""
    timetable, held = network.timetable, holding.connections.query("hold_s > 0")
    route_ids = timetable.routes["route_id"].to_numpy()[timetable.trips["route"]]
    ends = (route_ids[timetable.trip_of_call[held[end]]] for end in ("feeder", "receiver"))
    hours = timetable.calls.departure_s[held["receiver"]] / 3600
    return sorted(zip(*ends, hours, held["hold_s"] / 60, strict=True))


def test_a_pulse_is_one_sentence_and_the_rules_spell_out_just_that():
    network, holding = hold()
    card = holding.card
    assert set(card["sentence"]) == {
        "At Hub, routes 1, 2, 3 and 4 wait up to 3 minutes for one another."
    }
    assert card["from_routes"].tolist() == [(1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2)]
    assert card.loc[0, ["direction", "from_s", "to_s"]].tolist() == [0, 8 * 3600, 18 * 3600]
    assert holding.margin_min[card["node"]].tolist() == [3.0] * 4
    assert list_rules(network, holding) == [
        (a, b, hour, 3) for a in "1234" for b in "1234" if a != b for hour in range(8, 19)
    ]


def test_a_line_has_one_row_for_all_its_days():
    _, holding = hold(TIGHT + TIGHT.replace("dir=", "service=sat dir="))
    assert holding.card["days"].tolist() == ["Monday to Saturday"] * 4
    assert (holding.connections["hold_s"] > 0).sum() == 2 * 12 * 11


def test_the_rules_cover_a_day_type_that_shares_trips_with_one_designed():
    late = "\n1 service=sat: E1 18:40, Hub 19:57\n2 dir=0 service=sat: Hub 20:00, E2 20:18"
    network = make_network(TIGHT.replace("dir=", "service=daily dir=") + late)
    designs, delays, demands = design_days(network, BUSY, plant_delays(network, ALIKE))
    holding = build_holding(network, [designs[0].day_type], delays, demands[:1], BUSY, designs[:1])
    assert set(holding.card["days"]) == {"Every day"}
    assert ("1", "2", 20, 3) in list_rules(network, holding)


@pytest.mark.parametrize("riders", [10, 20, 40])
def test_the_card_is_the_same_if_every_pair_is_priced(riders, monkeypatch):
    config = Config(demand=DemandSettings(riders_per_bus_hour=riders))
    means_min = {"1": 0.3, "2": 1.0, "3": 2.0, "4": 4.0}
    _, quick = hold(config=config, means_min=means_min)
    monkeypatch.setattr(choice, "_bound_savings_min", lambda pairs: np.full(len(pairs), np.inf))
    _, thorough = hold(config=config, means_min=means_min)
    assert len(thorough.card)
    assert quick.card.equals(thorough.card)


def test_the_margin_can_be_given():
    _, holding = hold(config=replace(BUSY, design=DesignSettings(scm_min=1.5)))
    assert set(holding.connections["hold_s"]) == {90}
    assert "up to 1.5 minutes" in holding.card["sentence"][0]


@pytest.mark.parametrize(
    "given",
    [
        {"config": replace(BUSY, design=DesignSettings(mode="dpc"))},
        {"config": replace(BUSY, design=DesignSettings(mode="uncoordinated"))},
        {"config": replace(BUSY, design=DesignSettings(scm_max_min=0))},
        {"config": replace(BUSY, costs=CostSettings(hold=500))},
        {"means_min": dict.fromkeys("1234", 0.2)},
    ],
)
def test_no_bus_holds_where_it_may_not_or_need_not(given):
    _, holding = hold(**given)
    assert holding.card.empty
    assert len(holding.connections) == 12 * 11
    assert not holding.connections["hold_s"].any()
    assert not holding.margin_min.any()


def test_a_pinned_route_is_waited_for_and_does_not_wait():
    _, holding = hold(config=replace(BUSY, pins=Pins(routes=("4",))))
    assert set(holding.card["sentence"]) == {
        "At Hub, routes 1, 2 and 3 wait up to 3 minutes for one another, and for route 4."
    }


def test_no_bus_waits_for_a_transfer_that_the_agency_forbids():
    rule = "from_stop_id,to_stop_id,from_route_id,to_route_id,transfer_type\nHub,Hub,1,2,3\n"
    network, holding = hold(files={"transfers.txt": rule})
    pairs = {(a, b) for a, b, *_ in list_rules(network, holding)}
    assert pairs == {(a, b) for a in "1234" for b in "1234" if a != b} - {("1", "2")}
    assert holding.card["from_routes"][1] == (2, 3)


@pytest.mark.parametrize(("time", "holds"), [(" 07:20", True), ("", False)])
def test_no_bus_waits_where_its_time_is_approximate(time, holds):
    _, holding = hold(f"""
        1 every=60x12: A 07:00, B 07:08, X 07:17
        2 every=60x12: C 07:10, X{time}, D 07:30
    """)
    assert len(holding.connections) == 12
    assert holding.connections["hold_s"].any() == holds


def test_a_slack_that_is_not_the_models_has_a_reason():
    later = TIGHT.replace("Hub 07:00, M4", "Hub 07:06, M4")
    _, holding = hold(later, replace(BUSY, design=DesignSettings(mode="dpc")))
    reasons = holding.connections.groupby("slack_s")["limited_by"].unique().map(list)
    assert reasons.to_dict() == {150: [NOT_WORTH_IT], 510: [TIGHTER]}
    assert np.isin(holding.connections["model_slack_min"], [5.5, 6.5, 7.5]).all()


def test_a_network_with_no_transfers_has_an_empty_card():
    _, holding = hold("1 every=60x12: A 07:00, B 07:10")
    assert holding.connections.empty
    assert holding.card.empty


def test_a_route_that_waits_only_one_way_says_which():
    _, holding = hold("""
        9 every=60x12: A 07:00, B 07:08, X 07:17
        10 every=60x12: E 07:00, F 07:08, X 07:17
        5 dir=0 every=60x12: C 07:10, X 07:20, Port 07:30
        5 dir=1 every=60x12: Port 07:20, X 07:30, C 07:40
    """)
    (sentence,) = holding.card["sentence"]
    assert sentence == "At X, route 5 (toward Port) waits up to 3 minutes for routes 9 and 10."
