import dataclasses
import datetime as dt
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.delays import CURVE_MIN
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.outputs.feed import Check, Validation
from rcss_gtfs.outputs.result import build_result
from rcss_gtfs.planning.headways import NewHeadways
from rcss_gtfs.planning.proposals import GuardrailCost, draft_proposals

from support.feeds import make_feed
from support.findings import HOSTILE, NEAR_MISS, make_findings, make_revision


class Page(HTMLParser):
    """A report's elements, as (tag, attributes), and its text outside the style sheet."""

    def __init__(self, result):
        super().__init__()
        self.elements, self._texts = [], []
        self.feed(result.files()["report.html"].decode())
        self.text = " ".join("".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)

    def find(self, wanted):
        return [attributes for tag, attributes in self.elements if tag == wanted]

    @property
    def has_no_gaps(self):
        values = (value or "" for _, attributes in self.elements for value in attributes.values())
        return not re.search(r"\b(nan|inf|None|null)\b", " ".join([self.text, *values]))


def rebuild(**changes):
    return Page(build_result(dataclasses.replace(make_revision().findings, **changes)))


def test_the_sections_come_in_order_with_five_pictures_that_have_words():
    page = Page(make_revision())
    order = (
        "verdict proposals bus-time riders running map nodes gains who-loses "
        "modes slack card delays changes checks method"
    )
    assert [section["id"] for section in page.find("section")] == order.split()
    assert len(page.find("svg")) >= 5
    assert all(svg["role"] == "img" and len(svg["aria-label"]) > 30 for svg in page.find("svg"))
    assert page.has_no_gaps


def test_the_figures_are_those_of_the_summary():
    result = make_revision()
    summary, text = result.summary, Page(result).text
    assert f"{summary['felt_saved_percent']:.1f}% shorter" in text
    for scores in (summary["felt"], summary["felt_with_holding"]):
        for name in ("minutes", "late_percent", "missed_percent"):
            assert re.search(
                "{value:.1f}%?{low:.1f} to {high:.1f}".format(**scores[name]["after"]), text
            )
    totals = "".join(f"{mode['costs']['total']:.2f}" for mode in summary["modes"].values())
    assert f"Total{totals}" in text
    assert all(sentence in text for sentence in summary["assumed"])


def test_the_changes_lead_the_page_and_each_has_its_worth():
    result = make_revision()
    text = Page(result).text
    top = text[: text.index("The figures in full")]
    assert all(sentence in top for sentence in result.proposals["sentence"])
    assert "Together they save 120 rider-hours a week. The first gives 75% of that." in text
    assert re.search(r"needs change 1\..*30 \(22 to 38\).*12 more.*on route 1 .*Trips3", text)


def test_a_running_time_stands_against_its_observations():
    page = Page(make_revision())
    assert "15:00 to 18:00leaving 2 min late" in page.text
    assert "20 → 2357 seen" in page.text
    # On an axis from 0 to 6 minutes over today's time: the median, and the revised time.
    assert "58.33%" in [circle["cx"] for circle in page.find("circle")]
    assert {"leaves revised", "50.00%"} <= next(
        {line["class"], line["x1"]} for line in page.find("line") if "revised" in line["class"]
    )


def test_slack_that_differs_from_the_model_s_is_told_with_its_cause():
    assert "at Hub the bus's layover44.52" in Page(make_revision()).text


def test_like_changes_are_told_once():
    assert "07:15 to 18:15 (12 trips)10 min later" in Page(make_revision()).text


def test_hostile_names_are_text_and_add_no_element():
    plain, hostile = Page(make_revision()), Page(make_revision(hostile=True))
    assert all(name in hostile.text for name in HOSTILE.values())
    assert [(tag, *names) for tag, names in hostile.elements] == [
        (tag, *names) for tag, names in plain.elements
    ]


def test_a_poor_fit_is_flagged_over_its_observed_delays():
    delays = make_revision().findings.delays
    table = delays.table.assign(observations=50, fit="good")
    table.loc[0, "fit"] = "poor"
    later_than = np.tile(np.where(CURVE_MIN < 2, 0.5, 0), (len(table), 1))
    page = rebuild(
        delays=dataclasses.replace(delays, table=table, later_than=later_than, logged_days=5)
    )
    assert "1 fits poorly" in page.text
    assert sum("fits poorly" in svg["aria-label"] for svg in page.find("svg")) == 1
    bars = {path["d"] for path in page.find("path") if path.get("class") == "observed"}
    assert bars == {"M0.0 90v-45.0M10.0 90v-45.0"}


def test_new_headways_say_at_the_top_who_loses_service():
    columns = ["route_id", "route", "period", "service", "trips_before", "trips_after"]
    rows = [
        ("1", "1", "morning", "less", 6, 4),
        ("1", "1", "evening", "more", 2, 3),
        ("2", "2", "morning", "more", 3, 4),
    ]
    changes = pd.DataFrame(rows, columns=columns).assign(
        day_type="Monday to Friday",
        headway_before_min=180 / pd.Series([6, 2, 3]),
        headway_after_min=[45, 60, 45],
        bus_hours_before=2.0,
        bus_hours_after=2.5,
        cost_change=20.0,
    )
    page = rebuild(new_headways=NewHeadways(make_revision().findings.feed, changes, ()))
    assert "fewer trips to 1 route: 1." in page.text
    assert "more trips to 1 route: 2." in page.text
    assert "less 30 → 45 8 → 7 4.0 → 5.0 +40" in page.text


def test_a_broken_guardrail_and_a_cut_search_are_said_at_the_top():
    page = rebuild(checks=(Check("No more buses", ("It needs 3 more.",)),), cut_short=True)
    top = page.text[: page.text.index("The figures in full")]
    assert "Guardrail broken: No more buses." in top
    assert "time limit" in top
    assert "It needs 3 more." in page.text


@pytest.mark.parametrize(
    ("feed", "said"),
    [
        (make_feed(NEAR_MISS), "The busiest place is Hub"),
        (make_feed("1: A 07:00, B 07:20"), "no connection to time"),
        (make_feed("1: A 07:00, B 07:01", {"A": (0, 0), "B": (0, 0)}), "no connection to time"),
        (make_feed(NEAR_MISS, files={"stops.txt": "stop_id,stop_lat,stop_lon\nHub,,"}), "no map"),
    ],
    ids=["two routes", "one trip", "a walk", "no coordinates"],
)
def test_an_unchanged_timetable_gets_a_report_that_says_why(feed, said):
    page = Page(build_result(make_findings(feed)))
    assert "Keep today's timetable No timetable was clearly better." in page.text
    assert said in page.text
    assert "Revised" not in page.text
    assert page.has_no_gaps


def test_a_change_shows_its_edits_its_bus_hours_and_when_it_does_not_pay():
    first, second = make_revision().findings.proposals
    hours = {"bus_hours_a_year": 52, "cost_a_year": 6240, "running_hours_a_year": 300}
    worth = dataclasses.replace(second.worth, stops_paying_at=(0.2,), **hours)
    cost = GuardrailCost("keep_breaks", "With a relief.", Estimate(3.1, 2.5, 3.7), (first.change,))
    second = dataclasses.replace(second, worth=worth, pays_with=(1,))
    text = rebuild(proposals=(first, second), guardrail_costs=(cost,)).text
    for said in (
        "2 all directions 16:00 to before 19:00every day10 minutes later",
        "It adds 52 bus hours a year ($6,240), and it needs change 1.",
        "It pays only together with change 1.",
        "It does not pay if riders change buses 0.2 times a journey.",
        "300 more by running times",
        "With a relief. The 95% interval is 2.5 to 3.7%",
    ):
        assert said in text


def test_a_table_of_running_times_stands_beside_what_the_log_saw():
    findings = make_revision().findings
    edit = Edit(routes=("1",), direction=0, between=("West", "Hub"), takes_min=23)
    change = Change(edits=(edit,))
    seen = {"scheduled_minutes": 20, "revised_minutes": 23, "observations": 57}
    seen |= {"p15_minutes": 21, "p50_minutes": 23.5, "p85_minutes": 26, "left_late_minutes": 0}
    cells = (pd.DataFrame([seen]),)
    running = dataclasses.replace(findings.running_times, changes=(change,), cells=cells)
    proposals = draft_proposals(Editor(findings.before), [change])
    text = rebuild(proposals=proposals, running_times=running).text
    assert "1 toward Hub all dayevery dayWest → Hub 2023 23.521 to 26 57" in text


def test_tried_edits_get_a_summary_and_a_report_but_no_feed():
    changes = {
        "status": "tried",
        "warnings": ("Look out.",),
        "checks": (Check("Breaks", ("B4.",)),),
    }
    result = build_result(dataclasses.replace(make_revision().findings, **changes))
    assert set(result.files()) == {"report.html", "summary.json"}
    for text in (Page(result).text, result.describe()):
        assert "Look out." in text
        assert "Guardrail broken: Breaks. B4." in text
        assert "saw none of these riders" not in text


def test_the_riders_guardrails_are_stated_with_what_they_allow():
    rule = "chance is allowed, and so is one that leaves the share at 5% or less."
    text = Page(make_revision()).text
    assert rule in text
    assert "At most 2% of pairs of stops may lose their first or last journey, or 10%" in text
    config = make_revision().findings.config
    off = dataclasses.replace(config.guardrails, keep_reliability=False)
    assert rule not in rebuild(config=dataclasses.replace(config, guardrails=off)).text


def test_a_day_type_with_no_figures_is_named_with_the_one_that_stands_for_it():
    name = make_revision().summary["day_type"]
    text = rebuild(scored_as={"Friday": name, "Boxing Day": "Sunday"}).text
    assert f"the figures of {name} also stand for Friday." in text
    assert "Boxing Day" not in text


def test_the_validator_s_errors_are_named():
    validation = Validation("guru", dt.date(2026, 1, 5), 2, 0, (), error_codes=("invalid_url",))
    assert "finds 2 errors (invalid_url) and 0 warnings" in rebuild(validation=validation).text


def test_kept_breaks_say_that_a_layover_may_still_get_shorter():
    text = rebuild(checks=(Check("Drivers keep their breaks"),)).text
    assert re.search("their breaks ?A single layover may get shorter.*The Layovers sheet", text)
