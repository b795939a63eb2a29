"""Reads a file of changes. It imports little, so that a slip in an edits file is told at once."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from rcss_gtfs.base import limits
from rcss_gtfs.base.text import decode_text
from rcss_gtfs.edits import EditsFile, decode_edits
from rcss_gtfs.errors import InputError

if TYPE_CHECKING:
    from rcss_gtfs.outputs.proposals_file import ProposalsFile


def read_changes(path: Path) -> EditsFile | ProposalsFile:
    """An edits file or a proposals.json, whatever its name."""
    try:
        limits.WHOLE_FILE_BYTES.check(path, path.stat().st_size)
        raw = path.read_bytes()
    except OSError as error:
        cure = "Give an edits file, or the proposals.json that `rcss-gtfs run` wrote"
        raise InputError(path, f"cannot be read ({error.strerror})", cure) from None
    if path.suffix.lower() != ".json" and not decode_text(raw).lstrip().startswith("{"):
        return decode_edits(raw, path)
    from rcss_gtfs.outputs.proposals_file import decode_proposals

    return decode_proposals(raw, path)
