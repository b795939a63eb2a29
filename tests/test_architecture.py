"""Each part of the package imports only the parts before it."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PUBLIC = {"__init__", "__main__", "api", "errors", "plugins"}
ORDER = [
    *("errors", "base", "config", "plugins", "inputs", "model", "study", "network", "edits"),
    *("duties", "guardrails", "simulation", "delays", "demand", "evaluation", "planning"),
    *("auditing", "outputs", "run", "api", "web", "workbench", "dispatch"),
    *("fixtures", "cli", "flows", "__init__", "__main__"),
]
# The command line starts the flows, which print through it. A plug-in is typed by what it reads.
ALLOWED = {("cli", "flows"), ("plugins", "inputs")}


def list_imports():
    """For each import in the source: the part that it is in, what it names, and where it is."""
    for file in [*ROOT.glob("rcss_gtfs/**/*.py"), *ROOT.glob("flows/*.py")]:
        folders = file.relative_to(ROOT).with_suffix("").parts
        part = folders[folders[0] == "rcss_gtfs"]
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                continue
            for name in names:
                yield part, name.split("."), f"{file.relative_to(ROOT)}:{node.lineno}"


def test_a_part_imports_only_parts_before_it():
    backward = [
        f"{where} imports {name[1]}"
        for part, name, where in list_imports()
        if name[0] == "rcss_gtfs" and name[1:] and name[1] != "__version__"
        if ORDER.index(name[1]) > ORDER.index(part) and (part, name[1]) not in ALLOWED
    ]
    assert backward == []


def test_only_the_flows_import_prefect_or_dask():
    engines = {"prefect", "prefect_dask", "dask", "distributed"}
    assert {part for part, name, _ in list_imports() if name[0] in engines} == {"flows"}


def test_help_imports_nothing_slow():
    program = "import sys, rcss_gtfs.cli.program as p; p.build_parser(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "rcss_gtfs.cli.serve" in modules
    assert not {"numpy", "pandas", "numba", "prefect", "rich", "httpx"} & set(modules)


def test_only_the_public_modules_lie_loose():
    assert {file.stem for file in ROOT.glob("rcss_gtfs/*.py")} == PUBLIC
