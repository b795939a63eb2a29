"""Searches for a short list of changes, each a few edits, that make the right buses meet."""

from rcss_gtfs.planning.search.search import SearchResult, search_changes
from rcss_gtfs.planning.search.tables import choose_tables

__all__ = ["SearchResult", "choose_tables", "search_changes"]
