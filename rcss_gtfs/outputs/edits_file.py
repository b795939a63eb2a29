"""edits.toml: a result's changes, in the form that a scheduler alters and `apply` reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rcss_gtfs.edits import Change, Editor, encode_edits
from rcss_gtfs.outputs.findings import Findings
from rcss_gtfs.planning.proposals import Proposal

EDITS_FILE, BEYOND_GUARDRAILS_FILE = "edits.toml", "beyond_guardrails.toml"


def encode_edits_file(findings: Findings) -> dict[str, bytes]:
    """By file name. There are none for new headways, or for times stored before there were edits.

    If a guardrail has a cost, a second file has the list and then the changes that it forbids.
    """
    proposals = findings.proposals
    if findings.adopted_headways or any(each.change is None for each in proposals):
        return {}
    editor = Editor(findings.before)
    changes, comments = list_changes(editor, proposals), [each.sentence for each in proposals]
    files = {EDITS_FILE: encode_edits(changes, comments=comments)}
    for cost in findings.guardrail_costs:
        changes += map(editor.approve, cost.changes)
        comments += (f"{editor.describe(change)}." for change in cost.changes)
        files[BEYOND_GUARDRAILS_FILE] = encode_edits(changes, comments=comments)
    return files


def list_changes(editor: Editor, proposals: Sequence[Proposal]) -> list[Change]:
    """Their changes, approved, which refer to one another by their places in this list."""
    places = {each.number: place for place, each in enumerate(proposals, 1)}
    return [
        replace(
            editor.approve(each.change),
            needs=tuple(places[number] for number in each.needs if number in places),
            pays_with=tuple(places[number] for number in each.pays_with if number in places),
        )
        for each in proposals
        if each.change
    ]
