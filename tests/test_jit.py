"""Compiled code that is kept on disk from one release to the next."""

import subprocess
import sys

MODULE = """
from typing import NamedTuple
from rcss_gtfs.base.jit import compiled

class {name}(NamedTuple):
    minutes: int

@compiled
def double(given):
    return 2 * given.minutes

def run():
    print(double({name}(21)), sum(double.stats.cache_hits.values()))
"""


def test_code_is_kept_and_survives_the_renaming_of_a_type_that_it_names(tmp_path):
    def run():
        command = [sys.executable, "-B", "-c", "import timings; timings.run()"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "timings.py").write_text(MODULE.format(name="Old"))
    assert [run(), run()] == [["42", "0"], ["42", "1"]]
    (tmp_path / "timings.py").write_text(MODULE.format(name="Renamed"))
    assert run() == ["42", "0"]
