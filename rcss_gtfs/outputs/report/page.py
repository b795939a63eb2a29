"""Gathers what each section of the page shows, and fills the templates."""

from __future__ import annotations

import functools
import math
import string

import jinja2

from rcss_gtfs.base import words
from rcss_gtfs.evaluation import NOTICED_MIN
from rcss_gtfs.evaluation.day_type_groups import say_scored_as
from rcss_gtfs.evaluation.rider_faults import FLOOR_PERCENT
from rcss_gtfs.network import build_day
from rcss_gtfs.network.names import list_routes
from rcss_gtfs.outputs.feed.guardrails import BREAKS_KEPT
from rcss_gtfs.outputs.findings import Findings, Tables, build_verdict
from rcss_gtfs.outputs.findings.summary import Summary
from rcss_gtfs.outputs.findings.verdict import (
    LEADING,
    get_tone,
    is_day_changed,
    list_conditions,
    say_worth,
)
from rcss_gtfs.outputs.report.axes import Axis
from rcss_gtfs.outputs.report.edits import EditRows
from rcss_gtfs.outputs.report.fits import draw_fits
from rcss_gtfs.outputs.report.gains import choose_routes, draw_curve, find_abandoned, find_worse
from rcss_gtfs.outputs.report.labels import build_labels
from rcss_gtfs.outputs.report.map import draw_maps
from rcss_gtfs.outputs.report.nodes import (
    build_main_nodes,
    find_busy_nodes,
    find_limited,
    find_pairs,
    find_timed_pairs,
)
from rcss_gtfs.outputs.report.routes import build_route_changes, group_card, group_running_times
from rcss_gtfs.outputs.who_loses import WhoLoses


def build_report(findings: Findings, summary: Summary, tables: Tables, who_loses: WhoLoses) -> str:
    """The page. Every figure that the summary holds is quoted from the summary."""
    before, after, evaluation = findings.before, findings.after, findings.evaluation
    changed = is_day_changed(summary)
    today = build_day(before, evaluation.day_type)
    days = [(before, today)] if changed else []
    days.append((after, build_day(after, findings.find_new_day_type(evaluation.day_type))))
    labels = build_labels(before, after)
    mapped = [labels.routes[route_id] for route_id in before.timetable.routes["route_id"]]
    nodes, timed = find_busy_nodes(findings), find_timed_pairs(findings)
    pairs = find_pairs(findings, timed)
    main = build_main_nodes(findings, days, nodes, timed, pairs, labels)
    agencies = [n for n in findings.feed.table("agency.txt").column("agency_name") if n]
    edits = EditRows(findings)
    return load_template("rcss_gtfs.outputs.report", "page.html").render(
        summary=summary,
        verdict=build_verdict(summary),
        agency=agencies[0] if len(agencies) == 1 else before.timetable.name,
        changed=changed,
        new={"compared": "New", "tried": "Edited"}.get(findings.status, "Revised"),
        evaluation=evaluation,
        scored_as=say_scored_as(summary["scored_as"], [d["name"] for d in summary["day_types"]]),
        who_loses=who_loses,
        labels=labels,
        mapped=mapped,
        maps=draw_maps(
            before,
            today,
            nodes.set_index("node")["riders"],
            [node.figures.node for node in main],
            [route.name for route in mapped],
        ),
        nodes=nodes,
        main=main,
        leading_routes=choose_routes(evaluation.by_route),
        worse=find_worse(pairs, days),
        abandoned=find_abandoned(pairs),
        fits=draw_fits(findings.delays, nodes),
        fit_counts=tables.delays["fit"].value_counts().to_dict(),
        route_changes=build_route_changes(findings, tables.changes),
        new_headways=findings.adopted_headways and findings.adopted_headways.changes,
        card=group_card(tables.holding_card),
        blind_waits=tables.blind_waits,
        limited=find_limited(timed),
        edits={each.number: edits.list_rows(each.change) for each in findings.proposals},
        forbidden_edits=[
            [row for change in cost.changes for row in edits.list_rows(change)]
            for cost in findings.guardrail_costs
        ],
        curve=draw_curve(summary["proposals"]),
        running_notes=findings.running_times.notes if findings.running_times else (),
        running=group_running_times(tables.running_times),
    )


@functools.cache
def load_template(package: str, template: str) -> jinja2.Template:
    """One of a package's templates, which may use this report's parts, style and filters."""
    loaders = [jinja2.PackageLoader(name) for name in (package, "rcss_gtfs.outputs.report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # each template is filled once, and optimising it takes longer than that
    )
    for name in ("amount", "chance", "clock", "count", "interval", "number", "short", "tally"):
        environment.filters[name] = getattr(words, name)
    environment.tests["known"] = lambda value: value is not None and math.isfinite(value)
    environment.globals |= {
        "axis_around": Axis.around,
        "list_conditions": list_conditions,
        "list_routes": list_routes,
        "say_worth": say_worth,
        "tone": get_tone,
        "BREAKS_KEPT": BREAKS_KEPT,
        "FLOOR_PERCENT": FLOOR_PERCENT,
        "LEADING": LEADING,
        "NOTICED_MIN": NOTICED_MIN,
        "PINS": string.ascii_uppercase,
    }
    return environment.get_template(template)
