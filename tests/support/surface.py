"""What programs and stored files can depend on, as lines of text that no later release may lose.

Run under a release, this records it in the folder given. That holds agency.toml, schedule.toml, and
a town's gtfs.zip and delays.csv.gz:

    python tests/support/surface.py tests/promises/c8dfe22
"""

import argparse
import ast
import csv
import dataclasses
import importlib
import inspect
import io
import json
import shutil
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import rcss_gtfs
from rcss_gtfs.cli.program import build_parser
from rcss_gtfs.config.schedule import read_schedule
from rcss_gtfs.model import Options, read_network, solve

RELEASE = Path(__file__).parents[1] / "promises" / "0.1.0"
SECOND_RELEASE = RELEASE.with_name("c8dfe22")
SATURDAY = "2026-03-14"

_ONLY_RETURNED = {"Audit", "Result", "Solution"}  # no program builds one
_KEYED_BY_IDS = {"headways", "scm_by_node", "columns"}
_KINDS = {bool: "flag", int: "number", float: "number", str: "text", list: "list", dict: "object"}


def find_lost(part, lines, release=RELEASE):
    """What a release had in one part of its surface, and `lines` lack."""
    recorded, lines = (release / f"{part}.txt").read_text("utf-8").splitlines(), set(lines)
    assert recorded
    needed = dict(line.split(" needs ") for line in lines if " needs [" in line)

    def needs_no_more(line):
        name, _, then = line.partition(" needs ")
        now = ast.literal_eval(needed[name]) if then and name in needed else None
        return now is not None and all(each in ast.literal_eval(then) for each in now)

    return sorted(line for line in set(recorded) - lines if not needs_no_more(line))


def describe_commands(by_place=False):
    """An argument with no flag goes by its name in the help, or else by its place."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        unflagged = enumerate(a for a in parser._actions if not a.option_strings)
        names = {a: f"#{place}" if by_place else a.metavar for place, a in unflagged}
        needed = [a.option_strings or names[a] for a in parser._actions if a.required]
        yield f"{command} needs {needed}"
        for action in parser._actions:
            for flag in action.option_strings or [names[action]]:
                yield f"{command} {flag} takes {action.nargs}"
                if not (by_place and action.required):
                    yield f"{command} {flag} takes {action.nargs}, default {action.default}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())


def describe_python():
    for module in map(importlib.import_module, ("rcss_gtfs", "rcss_gtfs.model")):
        for name in module.__all__:
            yield from _describe_name(f"{module.__name__}.{name}", getattr(module, name))
    flow = importlib.import_module("rcss_gtfs.flows.scheduled").revise_agency
    yield f"revise_agency is the flow {flow.name}"
    yield from _describe_name("rcss_gtfs.flows.scheduled.revise_agency", flow.fn)
    for entry in distribution("rcss-gtfs").entry_points:
        entry.load()
        yield f"entry point {entry.name} in {entry.group}"


def describe_stored(folder):
    """The values that a stored configuration and schedule are read as."""
    for name, read in (("agency.toml", rcss_gtfs.read_config), ("schedule.toml", read_schedule)):
        values = json.loads(json.dumps(dataclasses.asdict(read(folder / name)), default=str))
        for key, value in _flatten(name, values, keep_ids=True):
            if not isinstance(value, list | dict):
                value = str(value).replace(str(folder.absolute()), ".").replace("\\", "/")
                yield f"{key} = {value.removesuffix('.0')}"


def describe_solution(folder):
    solution = solve(read_network(folder / "out/network.json"), Options(headways="keep"))
    return describe_files("solve", {"--json": solution.to_json().encode()})


def describe_files(command, files):
    """Each file's name, a CSV file's columns, and a JSON file's fields with their kinds."""
    for name, content in files.items():
        yield f"{command} {name}"
        if name.endswith(".csv"):
            header = next(csv.reader(io.StringIO(content.decode("utf-8-sig"))))
            yield from (f"{command} {name} {column}" for column in header)
        elif name.endswith("json") and name != "network.json":  # its keys are ids
            for key, value in _flatten(f"{command} {name} ", json.loads(content)):
                yield key
                if value is not None:
                    yield f"{key}: {_KINDS[type(value)]}"


def revise_stored(folder, out):
    """Revise the stored feed under the stored configuration, which fills in every field."""
    feed, config = folder / "out/gtfs.zip", folder / "agency.toml"
    return rcss_gtfs.revise(feed, config=config, date=SATURDAY, out=out)


def compare_stored(folder, out):
    feeds = folder / "out/gtfs.zip", out / "gtfs.zip"
    return rcss_gtfs.compare(*feeds, config=folder / "agency.toml", date=SATURDAY)


def _describe_name(name, thing):
    yield name
    if isinstance(thing, type):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in {*vars(thing), *(field.name for field in fields)}:
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(thing, member, None)):
                    yield from _describe_arguments(f"{name}.{member}", method)
    if name.rpartition(".")[2] not in _ONLY_RETURNED:
        yield from _describe_arguments(name, thing)


def _describe_arguments(name, function):
    arguments = inspect.signature(function).parameters.values()
    yield f"{name} needs {[a.name for a in arguments if a.default is a.empty]}"
    for place, argument in enumerate(arguments):
        where = "by name" if argument.kind is argument.KEYWORD_ONLY else f"at {place}"
        is_plain = isinstance(argument.default, bool | int | float | str | None)
        yield f"{name}({argument.name}) {where}"
        yield f"{name}({argument.name}{f'={argument.default!r}' * is_plain}) {where}"


def _flatten(key, value, keep_ids=False):
    if isinstance(value, dict) and (keep_ids or key.rpartition(".")[2] not in _KEYED_BY_IDS):
        if not keep_ids:
            yield key, None  # a field that may be null is there all the same
        for name, item in value.items():
            yield from _flatten(f"{key}.{name}", item, keep_ids)
        return
    yield key, value
    for place, item in enumerate(value if isinstance(value, list) else ()):
        yield from _flatten(f"{key}[{place if keep_ids else ''}]", item, keep_ids)


def work_town(folder, scratch):
    """The files of each command on a release's town, by command."""
    feed, given = folder / "gtfs.zip", {"avl": folder / "delays.csv.gz", "cache": False}
    audit = rcss_gtfs.audit(feed, out=scratch / "audit", **given)
    again = rcss_gtfs.audit(feed, against=scratch / "audit", **given)
    run = rcss_gtfs.revise(feed, config=folder / "quick.toml", out=scratch / "out", **given)
    results = {
        "run": run,
        "apply": rcss_gtfs.apply(feed, run, take="1", from_date="2026-09-07", **given),
        "compare": rcss_gtfs.compare(feed, scratch / "out/gtfs.zip", **given),
        "audit": audit,
        "against": again,
    }
    return {command: result.files() for command, result in results.items()}


def _record(folder, scratch):
    worked = work_town(folder, scratch)
    for name in ("out", "audit"):
        shutil.copytree(
            scratch / name, folder / name, ignore=shutil.ignore_patterns("*.html", "*.lock")
        )
    parts = {
        "commands": describe_commands(by_place=True),
        "python": describe_python(),
        "stored": describe_stored(folder),
        **{command: describe_files(command, files) for command, files in worked.items()},
    }
    for part, lines in parts.items():
        _write_lines(folder / f"{part}.txt", set(lines))


def _write_lines(path, lines):
    implied = {line.rpartition(": ")[0] for line in lines}  # a field, by the line with its kind
    path.write_text("\n".join([*sorted(lines - implied), ""]), "utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _record(Path(sys.argv[1]), Path(scratch))
