"""What a run gives back: the feed, its tables, its summary and its report."""

from __future__ import annotations

import html
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from rcss_gtfs.base.spreadsheet import encode_csv, format_csv
from rcss_gtfs.inputs.gtfs.kit import to_kit
from rcss_gtfs.model import network_to_json
from rcss_gtfs.outputs.edits_file import encode_edits_file
from rcss_gtfs.outputs.findings import Findings, Input, build_summary, build_tables, list_lines
from rcss_gtfs.outputs.findings.summary import tabulate_proposals
from rcss_gtfs.outputs.handover import build_handover
from rcss_gtfs.outputs.proposals_file import encode_proposals
from rcss_gtfs.outputs.report import build_report
from rcss_gtfs.outputs.timetables import build_timetables
from rcss_gtfs.outputs.who_loses import build_who_loses

if TYPE_CHECKING:
    import gtfs_kit

__all__ = ["Findings", "Input", "Result", "build_result"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tables are those of the CSV files of the same names, which docs/outputs.md explains."""

    summary: dict[str, Any]
    changes: pd.DataFrame
    connections: pd.DataFrame
    holding_rules: pd.DataFrame
    delays: pd.DataFrame
    #: The stages' own values. They may change from one release to the next.
    findings: Findings
    _files: dict[str, bytes]
    holding_card: pd.DataFrame = field(default_factory=pd.DataFrame)
    running_times: pd.DataFrame = field(default_factory=pd.DataFrame)
    blind_waits: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def status(self) -> str:
        """One of "revised" and "unchanged", "compared" for two given feeds, or "tried"."""
        return self.summary["status"]

    @property
    def felt_saved_percent(self) -> float:
        """Of the journey time that riders who plan feel, on the busiest day type planned."""
        return self.summary["felt_saved_percent"]

    @property
    def saved_percent(self) -> float:
        """Of the mean journey time of riders who turn up at random that day, if no bus holds."""
        return self.summary["saved_percent"]

    @cached_property
    def proposals(self) -> pd.DataFrame:
        """The changes in rank order, with the fields that they have in the summary."""
        return tabulate_proposals(self.summary)

    @cached_property
    def feed(self) -> gtfs_kit.Feed:
        """The revised feed, less the files that gtfs-kit does not know, which gtfs.zip keeps."""
        return to_kit(self.findings.feed)

    def files(self) -> dict[str, bytes]:
        """The whole output folder, by file name."""
        return dict(self._files)

    def describe(self) -> str:
        """The verdict in a few lines of plain text."""
        headline, *lines = list_lines(self.summary)
        return "\n".join([headline, *(f"  {line}" for line in lines)])

    def __repr__(self) -> str:
        return f"<Result {self.status}, felt_saved_percent={self.felt_saved_percent}>"

    def _repr_html_(self) -> str:
        headline, *lines = list_lines(self.summary)
        items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
        # The two classes keep a notebook from reading dollar signs in a name as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<strong>{html.escape(headline)}</strong><ul>{items}</ul></div>"
        )


def build_result(findings: Findings) -> Result:
    """Write every output in memory. The same findings give the same bytes."""
    tables = build_tables(findings)
    summary = build_summary(findings, tables)
    who_loses = build_who_loses(findings)
    files = {
        "report.html": build_report(findings, summary, tables, who_loses).encode(errors="replace"),
        "summary.json": (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode(),
    }
    if findings.status == "tried":
        return Result(summary, findings=findings, _files=files, **tables._asdict())
    files |= who_loses.files()
    is_comparison = findings.status == "compared"
    for name, table in tables._asdict().items():
        if not is_comparison or name in ("changes", "delays"):
            files[f"{name}.csv"] = encode_csv(format_csv(table))
    if not is_comparison:
        files["gtfs.zip"] = findings.feed.to_zip()
        files["timetables.html"] = build_timetables(findings).encode(errors="replace")
        files["proposals.json"] = encode_proposals(findings)
        files |= encode_edits_file(findings) | build_handover(findings) | findings.duty_files
    if findings.designs:
        files["network.json"] = network_to_json(findings.designs[0].network).encode()
    return Result(summary, findings=findings, _files=files, **tables._asdict())
