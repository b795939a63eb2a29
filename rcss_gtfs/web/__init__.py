"""What the workbench and the dispatch board share: guards, a server, scripts and styles."""

from rcss_gtfs.web.app import RequestError, build_app, read_json, reply
from rcss_gtfs.web.guards import Access
from rcss_gtfs.web.server import Server

__all__ = ["Access", "RequestError", "Server", "build_app", "read_json", "reply"]
