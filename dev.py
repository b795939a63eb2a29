"""Sets up .venv in this checkout and runs something in it. It needs only Python 3.11 or later.

python3 dev.py demo [OPTION]...         re-time the demo town; options go to `rcss-gtfs demo`
python3 dev.py workbench [OPTION]...    try changes to the demo town in a browser
python3 dev.py dispatch [OPTION]...     play a morning of the demo town on the dispatch board
python3 dev.py test [OPTION]...         run the tests; options go to pytest
python3 dev.py lint                     run ruff and mypy, and check the scripts with Node.js
python3 dev.py setup                    only install what the tests and the checks need
"""

import contextlib
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")
DEMO_FEED = ROOT / "fixtures" / "demo_town" / "gtfs"
DEMO_LOG = ROOT / "fixtures" / "demo_town" / "delays.csv.gz"


def python(*args, **options):
    """Run the environment's Python, and return its exit code."""
    return subprocess.call([PYTHON, *args], **options)


def make_environment():
    if PYTHON.exists() and not python("-c", "import pip", stderr=subprocess.DEVNULL):
        return
    if subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Cannot make .venv. On Debian or Ubuntu, install the package python3-venv.")


def install(extra=None):
    """Install the project, unless that has been done since pyproject.toml last changed."""
    make_environment()
    stamp = VENV / f"installed-{extra or 'core'}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing rcss-gtfs and what it needs into .venv ...", file=sys.stderr, flush=True)
    project = ["--editable", f".[{extra}]" if extra else "."]
    pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    uv = ["-m", "uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", PYTHON]
    # uv is many times quicker, but knows nothing of a mirror or a proxy that is set up for pip.
    if python(*pip, "uv") or python(*uv, *project, cwd=ROOT):
        print("Trying again with pip, which is slower ...", file=sys.stderr, flush=True)
        if python(*pip, *project, cwd=ROOT):
            sys.exit("The installation failed. See pip's message above.")
    stamp.write_text(wanted)


def is_compiled():
    return any(ROOT.glob("rcss_gtfs/planning/search/__pycache__/*.nbi"))


@contextlib.contextmanager
def compiling(*inputs):
    """Starts a brief run on the demo town, only so that its inner loops are compiled."""
    print("The first run compiles its inner loops, and takes longer.", file=sys.stderr, flush=True)
    unheard = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as scratch:
        (settings := Path(scratch, "brief.toml")).write_text("[search]\neffort = 0.01\n")
        brief = ["run", DEMO_FEED, *inputs, "--config", settings, "--out", Path(scratch, "out")]
        command = [PYTHON, "-m", "rcss_gtfs", *brief, "--direct", "--no-cache"]
        with subprocess.Popen(command, **unheard) as process:
            try:
                yield process
            finally:
                process.terminate()


def rcss_gtfs(*args):
    """Run a command of rcss-gtfs, and return its exit code."""
    install()
    # With no log to read, the brief run comes to the later loops first, on a second core.
    with contextlib.nullcontext() if is_compiled() else compiling():
        return python("-m", "rcss_gtfs", *args)


def demo(options):
    return rcss_gtfs("demo", *options)


def workbench(options):
    edits = Path("demo-out", "workbench", "edits.toml")
    return rcss_gtfs("workbench", DEMO_FEED, "--avl", DEMO_LOG, "--edits", edits, *options)


def dispatch(options):
    install()
    with tempfile.TemporaryDirectory() as morning:
        python("-m", "rcss_gtfs.fixtures.demo_morning", morning)
        given = ["--realtime", morning, "--speed", "10", "--out", Path("demo-out", "dispatch")]
        return rcss_gtfs("dispatch", DEMO_FEED, "--avl", DEMO_LOG, *given, *options)


def test(options):
    install("test")
    if not options and not is_compiled():  # or every worker would compile the same code
        with compiling("--avl", DEMO_LOG) as process:
            process.wait()
    # Some tests mostly wait for a server, so there is a worker more than there are cores.
    workers = ["--numprocesses", str(min((os.cpu_count() or 1) + 1, 4))]
    workers += ["--dist", "loadfile", "--no-loadscope-reorder"]
    return python("-m", "pytest", *workers, *options, cwd=ROOT)


def lint_scripts():
    """Lint and type-check the pages' scripts, with the tools that package-lock.json names."""
    if not (npm := shutil.which("npm")):
        print("The scripts were not checked. Install Node.js and npm.", file=sys.stderr)
        return 1
    stamp = ROOT / "node_modules" / "installed"
    wanted = hashlib.sha256((ROOT / "package-lock.json").read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        if failed := subprocess.call([npm, "ci", "--no-audit", "--no-fund"], cwd=ROOT):
            return failed
        stamp.write_text(wanted)
    return subprocess.call([npm, "run", "--silent", "lint"], cwd=ROOT)


def lint(options):
    install("lint")
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])
    codes = [python("-m", *check, *options, cwd=ROOT) for check in checks]
    return max([*codes, lint_scripts()], key=abs)


def setup(options):
    install("test")
    install("lint")


def main():
    commands = {
        "demo": demo,
        "workbench": workbench,
        "dispatch": dispatch,
        "test": test,
        "lint": lint,
        "setup": setup,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what tells the user)
        sys.exit(f"rcss-gtfs needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    try:
        return commands[sys.argv[1]](sys.argv[2:])
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
