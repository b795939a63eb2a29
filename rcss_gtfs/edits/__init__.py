"""Edits: the numbers that a scheduler types, their file, and the times that they give."""

from rcss_gtfs.edits.edit import Change, Edit

__all__ = ["Change", "Edit"]
