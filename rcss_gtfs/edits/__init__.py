"""Edits: the numbers that a scheduler types, their file, and the times that they give."""

from rcss_gtfs.edits.edit import Change, Edit
from rcss_gtfs.edits.editor import Editor
from rcss_gtfs.edits.keys import change_from_json, change_to_json, edit_from_json, edit_to_json
from rcss_gtfs.edits.reading import EditsFile, decode_edits, read_edits
from rcss_gtfs.edits.writing import encode_edits

__all__ = [
    "Change",
    "Edit",
    "Editor",
    "EditsFile",
    "change_from_json",
    "change_to_json",
    "decode_edits",
    "edit_from_json",
    "edit_to_json",
    "encode_edits",
    "read_edits",
]
