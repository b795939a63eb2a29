"""Runs stages, keeps their results for the next run, and publishes the output."""

from rcss_gtfs.runtime.runner import DirectRunner, Runner

__all__ = ["DirectRunner", "Runner"]
