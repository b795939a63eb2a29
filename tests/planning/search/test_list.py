"""What a scheduler may count on in the list: plain changes, exact needs, and honest figures."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rcss_gtfs.config import Config, DelaySettings, Guardrails, SearchSettings
from rcss_gtfs.delays import fit_delays
from rcss_gtfs.edits import Change, Edit
from rcss_gtfs.evaluation.objective import scale_price
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.planning.proposals import combine, draft_proposals
from rcss_gtfs.planning.proposals.ranking import rank_changes, relate_proposals
from rcss_gtfs.planning.proposals.worth import weigh_proposals
from rcss_gtfs.planning.search import choose_tables
from rcss_gtfs.run.revision import plan_revision, propose_changes
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.run.today import Request, read_today

from support.feeds import make_feed
from support.plain import PLAIN

DEMO = Path(__file__).parents[3] / "fixtures" / "demo_town"
QUICK = Config(search=SearchSettings(effort=0.3))
STEADY = replace(PLAIN, delays=DelaySettings(start_delay_s=10, overrun_share=0, spread_30_min_s=30))


def read(feed, config, logs=()):
    today, planned = read_today(Request(feed, logs, config=config), DirectRunner())
    return today, planned[:1]


def shift(route, minutes, **keys):
    return Change(edits=(Edit(routes=(route,), shift_min=minutes, **keys),))


@pytest.fixture(scope="module")
def demo():
    today, planned = read(DEMO / "gtfs", QUICK, (DEMO / "delays.csv.gz",))
    revision = plan_revision(today, planned, QUICK, DirectRunner())
    evaluator = revision.base.evaluator
    return today, evaluator, relate_proposals(evaluator, revision.proposals)


def test_each_change_is_one_plain_decision(demo):
    _, _, proposals = demo
    assert {each.kind for each in proposals} == {"departures", "running times"}
    for each in proposals:
        routes = {route for edit in each.change.edits for route in edit.routes}
        assert len(routes) == 1 if each.kind == "running times" else len(each.change.edits) <= 4
        assert len(each.sentence.split()) <= 45
        assert not re.search(r"\d+ to \d+ minutes|some trips|one way", each.sentence)


def test_the_edits_give_the_proposed_times(demo):
    today, evaluator, proposals = demo
    typed = evaluator.editor.retime(each.change for each in proposals)
    proposed = combine(today.network.timetable, proposals)
    assert np.array_equal(typed.arrival_s, proposed.arrival_s)
    assert np.array_equal(typed.departure_s, proposed.departure_s)


def test_every_leading_part_of_the_list_keeps_the_guardrails(demo):
    today, evaluator, proposals = demo
    for end in range(1, len(proposals) + 1):
        assert not evaluator.find_faults(combine(today.network.timetable, proposals[:end]))


def test_riders_gain_on_logged_days_that_the_fit_never_saw(demo):
    today, evaluator, proposals = demo
    before, after = (combine(today.network.timetable, some) for some in ((), proposals))
    (felt,) = evaluator.compare(before, after, evaluator.planned, Purpose.HELD_OUT).values()
    assert felt.logged_days >= 6
    assert felt.saved_percent.low > 3


def test_spoiling_the_held_out_days_changes_their_figures_but_not_the_list(demo):
    today, evaluator, proposals = demo

    def spoil(calls):
        is_held_out = calls["service_day"].isin(today.delays.held_out["service_day"])
        late_s = (is_held_out * 600 * (calls["call"] % 3)).astype("f4")
        return calls.assign(
            **{c: calls[c] + late_s for c in ("arrival_delay_s", "departure_delay_s")}
        )

    observations = replace(today.observations, calls=spoil(today.observations.calls))
    delays = fit_delays(today.network, observations, QUICK.delays)
    spoilt = replace(today, observations=observations, delays=delays)
    revision = plan_revision(spoilt, evaluator.planned, QUICK, DirectRunner())
    again = relate_proposals(revision.base.evaluator, revision.proposals)
    assert [(p.change, p.sentence, p.needs) for p in again] == [
        (p.change, p.sentence, p.needs) for p in proposals
    ]
    was, now = (weigh_proposals(e, proposals[:1]) for e in (evaluator, revision.base.evaluator))
    assert was[0].worth != now[0].worth


def test_searching_on_from_the_list_finds_next_to_nothing(demo):
    today, evaluator, proposals = demo
    given = [each.change for each in proposals]
    more = propose_changes(today, evaluator, DirectRunner(), given)
    listed, longer = (evaluator.score(some).felt_saved_percent for some in (given, [*given, *more]))
    assert longer - listed < 0.1 * listed


#: One bus works both ways with three minutes at the farm, and just misses the train.
TIGHT_TURN = """
    1 dir=0 block=a every=60x14: Station 05:34, Mill 05:44, Farm 05:51
    1 dir=1 block=a every=60x14: Farm 05:54, Mill 06:04, Station 06:14
    2 every=60x14: Hill 06:04, Lake 06:24, Halt 06:34
    T every=60x14: North 05:50, Station 06:10, Halt 06:30, South 06:50
"""


def relate(town, changes, config=STEADY):
    today, planned = read(make_feed(town, rail=["T"]), config)
    evaluator = today.build_evaluator(config, planned)
    return relate_proposals(evaluator, draft_proposals(evaluator.editor, changes))


def test_a_change_needs_just_those_without_which_it_breaks_a_guardrail():
    changes = [shift("2", -8), shift("1", -8, direction=0), shift("1", -8, direction=1)]
    # The outbound trips could go alone, but their bus would be out 8 minutes longer.
    assert [each.needs for each in relate(TIGHT_TURN, changes)] == [(), (3,), (2,)]
    config = replace(STEADY, guardrails=Guardrails(max_added_hours_percent=5))
    assert [each.needs for each in relate(TIGHT_TURN, changes, config)] == [(), (), (2,)]
    assert [each.needs for each in relate(TIGHT_TURN, changes[::-1], config)] == [(2,), (), ()]


def test_a_change_that_pays_only_with_another_names_it():
    # The feeder comes 12 minutes after the bus has gone, and each can move only half the way.
    town = """
        1 every=60x14: Farm 05:52, Mill 06:02, Hub 06:22
        2 every=60x14: Hub 06:10, Lake 06:20, Town 06:30
        T every=60x14: North 05:50, South 06:50
    """
    proposals = relate(town, [shift("1", -8), shift("2", 8)])
    assert [each.pays_with for each in proposals] == [(2,), (1,)]


def test_the_sentence_says_what_is_missed_today():
    (proposal,) = relate(TIGHT_TURN, [shift("2", -8)])
    assert re.fullmatch(
        r"Run route 2 earlier by 8 minutes: today route 2 misses route T at Halt by [45] minutes, "
        r"for \d+ riders a day\.",
        proposal.sentence,
    )


def test_the_sentence_gives_the_slack_and_how_many_buses_make_it():
    town = TIGHT_TURN.replace("Hill 06:04, Lake 06:24, Halt 06:34", "Hill 05:48, Halt 06:18")
    (proposal,) = relate(town, [shift("2", 8)])
    said = "route 2 is then due 4 minutes before route T at Halt (12 today), which nearly every bus"
    assert said in proposal.sentence


#: The bus's only break is its 12 minutes at the station, where riders wait for the train.
BREAK_AT_STATION = """
    1 dir=0 block=a every=60x14: Station 06:12, Mill 06:22, Farm 06:34
    1 dir=1 block=a every=60x14: Farm 06:34, Mill 06:46, Station 07:00
    T every=60x15: North 05:50, Station 06:10-06:12, South 06:50
"""


def test_a_break_is_kept_and_what_it_costs_is_said_apart():
    config = replace(STEADY, guardrails=Guardrails(max_added_dwell_min=0))
    today, planned = read(make_feed(BREAK_AT_STATION, rail=["T"]), config)
    revision = plan_revision(today, planned, config, DirectRunner())
    evaluator, changes = revision.base.evaluator, [each.change for each in revision.proposals]
    assert not evaluator.score(changes).faults
    (cost,) = revision.guardrail_costs
    assert "if block a had a relief" in cost.sentence
    beyond = evaluator.score([*changes, *cost.changes])
    assert [fault.guardrail for fault in beyond.faults] == ["keep_breaks"]
    assert beyond.felt_saved_percent > evaluator.score(changes).felt_saved_percent + 0.3


def test_bus_hours_are_given_in_money_a_year():
    today, planned = read(make_feed(TIGHT_TURN, rail=["T"]), STEADY)
    evaluator = today.build_evaluator(STEADY, planned)
    last_trip_later = shift("1", 3, direction=1, hours=("18:00", "20:00"))
    (each,) = weigh_proposals(evaluator, draft_proposals(evaluator.editor, [last_trip_later]))
    assert each.worth.bus_hours_a_year == pytest.approx(261 * 3 / 60, rel=0.01)
    assert each.worth.cost_a_year == pytest.approx(261 * 3 * 0.667, rel=0.01)


def test_a_higher_price_on_numbers_shortens_the_list():
    def count_changes(price):
        config = replace(
            STEADY, search=replace(STEADY.search, number_price_percent=price, effort=1)
        )
        today, planned = read(make_feed(TIGHT_TURN, rail=["T"]), config)
        return len(plan_revision(today, planned, config, DirectRunner()).proposals)

    assert count_changes(0.04) >= 2
    assert count_changes(50) == 0


def test_today_means_today_after_another_change_to_the_route():
    town = TIGHT_TURN.replace("Hill 06:04, Lake 06:24, Halt 06:34", "Hill 05:48, Halt 06:18")
    first, second = relate(town, [shift("2", 5), shift("2", 3, direction=0)])
    assert "due 7 minutes before route T at Halt (12 today)" in first.sentence
    assert "due 4 minutes before route T at Halt (12 today)" in second.sentence


def test_the_greatest_saving_comes_first_after_what_it_needs():
    today, planned = read(make_feed(TIGHT_TURN, rail=["T"]), STEADY)
    evaluator = today.build_evaluator(STEADY, planned)
    idle, useful = shift("2", -1, hours=("18:00", "20:00")), shift("1", -8)
    assert rank_changes(evaluator, [idle, useful]) == (useful, idle)
    config = replace(STEADY, guardrails=Guardrails(max_added_hours_percent=5))
    out, back = shift("1", -8, direction=0), shift("1", -8, direction=1)
    ranked = rank_changes(today.build_evaluator(config, planned), [idle, out, back])
    assert ranked == (out, back, idle)


def test_a_number_costs_a_city_a_smaller_share_than_a_town():
    def scale(trips):
        today, _ = read(make_feed(f"1 every=1x{trips}: Hill 04:00, Lake 04:20"), STEADY)
        return scale_price(0.03, today.network.timetable)

    assert [scale(20), scale(600), scale(1200)] == pytest.approx([0.03, 0.03, 0.015])


def test_a_table_that_fails_alone_is_kept_once_another_makes_it_work():
    # The bus has 3 minutes at the farm. It can take 4 more to get there only if it leaves later.
    config = replace(STEADY, guardrails=Guardrails(riders_must_gain=False, keep_reliability=False))
    today, planned = read(make_feed(TIGHT_TURN, rail=["T"]), config)
    evaluator = today.build_evaluator(config, planned).turn_off(["max_added_hours_percent"])
    out = Change(
        edits=(Edit(routes=("1",), direction=0, between=("Station", "Mill"), running_min=4),)
    )
    back = shift("1", 4, direction=1)
    larger = replace(out, edits=(*out.edits, *shift("2", 3).edits))
    assert choose_tables(evaluator, [larger]) == ()
    assert choose_tables(evaluator, [larger, back]) == (back, larger)


def test_a_list_is_never_cut_between_changes_that_need_each_other():
    out, back = shift("1", -8, direction=0), shift("1", -8, direction=1)

    def rank(most):
        config = replace(STEADY, search=replace(STEADY.search, max_changes=most))
        today, planned = read(make_feed(TIGHT_TURN, rail=["T"]), config)
        return rank_changes(today.build_evaluator(config, planned), [out, back])

    assert [rank(1), rank(2)] == [(), (out, back)]
