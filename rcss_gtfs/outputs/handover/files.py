"""Puts the hand-over's tables into its files."""

from __future__ import annotations

import pandas as pd

from rcss_gtfs.base.spreadsheet import encode_csv, format_csv
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.outputs.findings.names import to_clock
from rcss_gtfs.outputs.handover.checklist import build_checklist
from rcss_gtfs.outputs.handover.layovers import build_layovers
from rcss_gtfs.outputs.handover.times import build_running_times, build_times
from rcss_gtfs.outputs.handover.trips import ChangedTrips
from rcss_gtfs.outputs.handover.workbook import HandoverTables, encode_workbook


def build_handover(findings: Findings) -> dict[str, bytes]:
    """By file name. The same findings give the same bytes."""
    changed = ChangedTrips(findings.before, findings.after, findings.proposals, findings.start)
    break_min = findings.config.guardrails.break_min
    tables = HandoverTables(
        checklist=build_checklist(changed),
        times=build_times(changed),
        running_times=build_running_times(changed),
        layovers=build_layovers(changed, break_min),
    )
    files = {"handover.xlsx": encode_workbook(tables, changed, break_min)}
    for name, table in tables._asdict().items():
        files[f"handover_{name}.csv"] = encode_csv(format_csv(_show_times(table)))
    return files


def _show_times(table: pd.DataFrame) -> pd.DataFrame:
    """A column of seconds, such as old_time_s, becomes old_time as HH:MM:SS."""
    times = {name: to_clock(table[name].to_numpy(float)) for name in table if name.endswith("_s")}
    return table.assign(**times).rename(columns=lambda name: name.removesuffix("_s"))
