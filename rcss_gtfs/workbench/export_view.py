"""Exports the list through `apply`, and hands the files of the last export to the browser."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from starlette.responses import Response

from rcss_gtfs.config.schedule import parse_date
from rcss_gtfs.edits import read_edits
from rcss_gtfs.errors import InputError
from rcss_gtfs.guardrails import turn_off
from rcss_gtfs.network.names import join
from rcss_gtfs.outputs.feed import check_start
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.web import RequestError
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.list_view import show_status
from rcss_gtfs.workbench.workspace import Workspace

#: The report and the timetables carry their styles within them, and run no script.
_PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'"


def start_export(space: Workspace, fields: Fields) -> dict[str, Any]:
    """`turn_off` names the guardrails that are off for this export. `start` may be blank."""
    version, name = space.saved.read_as_seen(fields.read_text("version")), space.saved.path.name
    start = parse_date("New times from", fields.read_text("start") or None)
    if start:
        check_start(space.today.feed, start)
    turned_off = turn_off(space.order.config, fields.read_texts("turn_off")).guardrails.turned_off
    if not any(change.enabled for change in version.file.changes):
        raise RequestError("No change is ticked, so there is nothing to export. Tick one first.")
    space.editor.retime(version.file.changes, name)
    with space.scoring:
        faults = space.evaluator.score(version.file.changes).faults
    if broken := sorted({fault.guardrail for fault in faults} - {*turned_off}):
        cure = "Mend the changes, or turn off each by name for this export."
        raise RequestError(f"Export is refused, as the list breaks {join(broken)}. {cure}", 409)

    def export(runner: DirectRunner) -> dict[str, Any]:
        # `apply` records the hash of the file on disk, which the scheduler may alter meanwhile.
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, name)).write_bytes(version.content)
            order = space.order.build_export(read_edits(copy), start, turned_off)
            try:
                order.check()
                delivery = order.carry_out(runner)
            except InputError as error:
                raise RequestError(str(error).replace(str(copy), name)) from None
        space.exported = files = dict(delivery.result.files())
        return {
            "version": version.id,
            "files": list(files),
            "notes": delivery.notes,
            "message": delivery.result.describe().partition("\n")[0],
        }

    space.export.start(export)
    return show_status(space, fields)


def stop_export(space: Workspace, fields: Fields) -> dict[str, Any]:
    space.export.stop()
    return show_status(space, fields)


def send_exported(space: Workspace, name: str) -> Response:
    """From memory, so the name is never a path on the disk."""
    if (content := space.exported.get(name)) is None:
        raise RequestError("The last export has no such file. Export again.", 404)
    if name.endswith(".html"):
        return Response(content, 200, {"Content-Security-Policy": _PAGE_POLICY}, "text/html")
    return Response(content, 200, {"Content-Disposition": "attachment"}, "application/octet-stream")
