import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from support.commands import start
from support.workbench import Tab, lay_town

ROOT = Path(__file__).parents[1]
PLACES = {"rcss_gtfs": "rcss_gtfs", "flows": "rcss_gtfs/flows", "fixtures": "rcss_gtfs/fixtures"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The wheel, and the names that it should hold."""
    tmp_path, expected = tmp_path_factory.mktemp("wheel"), set()
    for folder, place in PLACES.items():
        litter = shutil.ignore_patterns("__pycache__", ".*")
        copy = shutil.copytree(ROOT / folder, tmp_path / folder, ignore=litter)
        files = (path.relative_to(copy) for path in copy.rglob("*") if path.is_file())
        expected |= {f"{place}/{file.as_posix()}" for file in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    return wheel, expected


def test_the_wheel_holds_every_file_of_the_package_under_one_name(built):
    wheel, expected = built
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert "rcss_gtfs/fixtures/demo_town/gtfs/stop_times.txt" in expected
    assert "rcss_gtfs/fixtures/paper/network1.json" in expected


def test_the_workbench_runs_from_the_wheel_outside_the_checkout(built, tmp_path):
    shutil.unpack_archive(built[0], site := tmp_path / "site", "zip")
    with start(
        lay_town(tmp_path),
        *("workbench", "gtfs.zip", "--no-browser"),
        before=f"import rcss_gtfs; assert rcss_gtfs.__file__.startswith({str(site)!r})",
        env={"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"},  # the wheel has no compiled code
        stderr=None,
    ) as process:
        try:
            tab = Tab(process.stdout.readline().split()[-1])
            linked = re.findall(r'(?:href|src)="(\w+/[^"]+)"', tab.client.get("").text)
            scripts = [
                name.partition("/")[2] for name in built[1] if re.search(r"/w\w+/static/.*js", name)
            ]
            assert len(linked) > 3 < len(scripts)
            assert {tab.client.get(name).status_code for name in (*linked, *scripts)} == {200}
            tab.move(4)
            assert tab.ask("route", line=2)["rows"][0]["new_s"][0] == 7 * 3600 + 21 * 60
        finally:
            process.kill()
