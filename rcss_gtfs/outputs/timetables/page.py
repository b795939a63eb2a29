"""Fills the page's template with the sheets and the holding cards."""

from __future__ import annotations

import datetime as dt

import jinja2
import pandas as pd

from rcss_gtfs.base import words
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import join, name_headings, name_routes, pad_numbers
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.outputs.timetables.dates import name_date
from rcss_gtfs.outputs.timetables.sheets import list_sheets


def build_timetables(findings: Findings) -> str:
    """One page that needs no network and no script."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {name: getattr(words, name) for name in ("clock", "short", "tally")}
    agencies = [name for name in findings.feed.table("agency.txt").column("agency_name") if name]
    sheets = list_sheets(
        findings.feed, findings.before, findings.after, findings.start or dt.date.min
    )
    card = findings.holding.card if findings.holding else pd.DataFrame()
    return environment.get_template("timetables.html").render(
        agency=agencies[0] if len(agencies) == 1 else findings.before.timetable.name,
        start=findings.start and name_date(findings.start),
        zone=findings.after.timetable.timezone,
        stop_names=findings.after.timetable.stops["name"].tolist(),
        sheets=sheets,
        cards=[] if card.empty else _list_cards(findings.after, card),
    )


def _list_cards(
    network: TransitNetwork, card: pd.DataFrame
) -> list[tuple[str, list[str], list[dict]]]:
    """Each hub's name, its rules in sentences, and the rows that spell them out."""
    names, headings = name_routes(network), name_headings(network)
    rows = card.assign(
        name=names.array[card["route"]],
        heading=[headings[line] for line in 2 * card["route"] + card["direction"]],
        feeders=[join(sorted(names[list(r)], key=pad_numbers)) for r in card["from_routes"]],
    )
    return [
        (network.nodes["name"][node], list(hub["sentence"].unique()), hub.to_dict("records"))
        for node, hub in rows.groupby("node", sort=False)
    ]
