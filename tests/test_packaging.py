import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PLACES = {"rcss_gtfs": "rcss_gtfs", "flows": "rcss_gtfs/flows", "fixtures": "rcss_gtfs/fixtures"}


def test_the_wheel_holds_every_file_of_the_package_under_one_name(tmp_path):
    expected = set()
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
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert "rcss_gtfs/fixtures/demo_town/gtfs/stop_times.txt" in expected
    assert "rcss_gtfs/fixtures/paper/network1.json" in expected
