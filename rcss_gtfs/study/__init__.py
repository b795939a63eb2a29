"""The paper's sweeps on any network file, and a verdict on each of its findings."""

from rcss_gtfs.study.page import Study, write_study

__all__ = ["Study", "write_study"]
