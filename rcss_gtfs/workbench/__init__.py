"""The workbench: a page on which a scheduler tries changes, and sees at once what they do."""

from rcss_gtfs.workbench.app import build_workbench_app
from rcss_gtfs.workbench.order import WorkbenchOrder
from rcss_gtfs.workbench.workspace import Workspace

__all__ = ["WorkbenchOrder", "Workspace", "build_workbench_app"]
