"""What the workbench is opened on, and the order to `apply` that an export is."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from rcss_gtfs.edits import EditsFile
from rcss_gtfs.errors import OutputError
from rcss_gtfs.guardrails import turn_off
from rcss_gtfs.outputs.result import Result
from rcss_gtfs.run.applying import ApplyOrder
from rcss_gtfs.run.choice import choose
from rcss_gtfs.run.orders import Order


@dataclass(frozen=True, kw_only=True)
class WorkbenchOrder(Order[Result]):
    """`out` is the folder for exports."""

    OUTPUTS = ApplyOrder.OUTPUTS

    edits: Path
    #: Where `config` was read from, so that the page can say when that has changed.
    config_file: Path | None = None

    def check(self) -> None:
        super().check()
        for given in self.paths:
            if self.edits.resolve().is_relative_to(given.resolve()):
                cause = f"is within the input {given}, and inputs are never written to"
                raise OutputError(self.edits, cause, "Give another file with --edits")
        if self.out and self.edits.resolve().is_relative_to(self.out.resolve()):
            cause = "is in the folder for exports, where an export could replace it"
            raise OutputError(self.edits, cause, "Give another folder with --out")

    def build_export(
        self, file: EditsFile, start: datetime.date | None, turned_off: Iterable[str]
    ) -> ApplyOrder:
        given = {field.name: getattr(self, field.name) for field in fields(Order)}
        given |= {"config": turn_off(self.config, turned_off), "start": start}
        return ApplyOrder(**given, choice=choose(file))
