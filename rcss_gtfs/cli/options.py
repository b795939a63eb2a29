"""The options that several commands share."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rcss_gtfs.errors import InputError

if TYPE_CHECKING:
    from rcss_gtfs.config import Config

#: The section and the setting that each option overrides.
_SETTINGS = {
    "mode": ("design", "mode"),
    "headways": ("design", "headways"),
    "scm": ("design", "scm_min"),
    "scm_max": ("design", "scm_max_min"),
    "running_times": ("running_times", "mode"),
    "max_changes": ("search", "max_changes"),
    "seed": ("search", "seed"),
    "time_limit": ("search", "time_limit_s"),
}


def add_input_options(parser: argparse.ArgumentParser, needs_log: bool = False) -> None:
    add = parser.add_argument
    log = "a delay log: a file, folder, archive or URL; repeat it for more"
    if needs_log:
        add("--avl", nargs="+", action="extend", required=True, metavar="PATH", help=log)
    else:
        add("--avl", action="append", default=[], metavar="PATH", help=f"{log} (default: assume)")
    add("--demand", action="append", default=[], metavar="PATH", help="ridership (default: assume)")
    add("--config", type=Path, metavar="FILE", help="settings, such as guardrails, in TOML")


def add_agency_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--duties", metavar="FOLDER_OR_ZIP", help="the drivers' runs, in TODS 2, to keep workable")
    add("--areas", metavar="FILE.csv", help="groups of stops, such as tracts, to report on apart")


def add_choice_options(parser: argparse.ArgumentParser) -> None:
    """Those of `apply` and `try`."""
    add = parser.add_argument
    add("feed", metavar="FEED", help="today's GTFS zip or folder, or the URL of a zip")
    add("changes", type=Path, metavar="EDITS.toml", help="an edits file, or a run's proposals.json")
    add("--take", default="all", metavar="1,3-5", help="the numbers of the changes (default: all)")
    add_input_options(parser)
    add_agency_options(parser)
    add("--date", help="score the day type of this date, such as 2026-03-10 (default: all)")
    add("--seed", type=int, metavar="N", help="the same seed gives the same figures (default: 0)")
    add_holding_options(parser)


def add_holding_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--mode",
        choices=("auto", "uncoordinated", "dpc", "ddc"),
        help="dpc needs no bus to hold; auto (the default) adds a holding card; ddc relies on it",
    )
    margin = parser.add_mutually_exclusive_group().add_argument
    margin("--scm", type=float, metavar="H", help="the longest hold, in minutes")
    margin("--scm-max", type=float, metavar="H", help="choose the longest hold, from 0 to H")


def read_choice(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of an order for `apply` or `try`."""
    from rcss_gtfs.config.file import read_toml
    from rcss_gtfs.config.schedule import parse_date
    from rcss_gtfs.outputs.changes_file import read_changes

    file = read_changes(args.changes)  # before the planner is imported, which takes seconds
    from rcss_gtfs.run.choice import build_config, choose

    config = build_config(file, read_toml(args.config) if args.config else {}, args.config)
    return {
        **{name: getattr(args, name) for name in ("feed", "out", "duties", "areas")},
        "logs": tuple(args.avl),
        "ridership": tuple(args.demand),
        "config": read_settings(args, config),
        "date": parse_date("--date", args.date),
        "choice": choose(file, args.take),
    }


def add_start_option(parser: argparse.ArgumentParser) -> None:
    text = "keep today's times until this date, such as 2026-09-07, and the new ones from it"
    parser.add_argument("--from", dest="start", metavar="DATE", help=text)


def add_running_options(parser: argparse.ArgumentParser, has_prefect: bool = True) -> None:
    group = parser.add_argument_group("how it runs")
    if has_prefect:
        engine = group.add_mutually_exclusive_group().add_argument
        engine("--direct", action="store_true", help="without Prefect: the same result, sooner")
        engine(
            "--dask",
            metavar="N|ADDRESS",
            help="search on N local Dask workers, or on the cluster of the scheduler at ADDRESS",
        )
    else:
        group.add_argument("--direct", action="store_true", default=True, help="(it always is)")
    group.add_argument("--no-cache", action="store_true", help="reuse no stage, and keep none")
    group.add_argument("--quiet", action="store_true", help="print only errors and warnings")


def read_settings(args: argparse.Namespace, config: Config | None = None) -> Config:
    """The settings of `config`, or else of the configuration file, under those of the options."""
    from rcss_gtfs.config import Config, read_config

    config = config or (read_config(args.config) if args.config else Config())
    for option, (section, setting) in _SETTINGS.items():
        if (value := getattr(args, option, None)) is None:
            continue
        # A fixed margin in the file would otherwise win over the order to choose one.
        changes = {setting: value} | ({"scm_min": None} if option == "scm_max" else {})
        try:
            settings = dataclasses.replace(getattr(config, section), **changes)
        except InputError as error:
            raise InputError(f"--{option.replace('_', '-')}", error.cause, error.cure) from None
        config = dataclasses.replace(config, **{section: settings})
    return config
