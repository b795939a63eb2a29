"""Lets `python -m rcss_gtfs` stand for `rcss-gtfs`."""

import sys

from rcss_gtfs.cli import main

if __name__ == "__main__":
    sys.exit(main())
