"""The command line. Each subcommand is a module that imports what is slow only when it runs."""

from rcss_gtfs.cli.program import main

__all__ = ["main"]
