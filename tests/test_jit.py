"""Compiled code that is kept on disk from one release to the next."""

import subprocess
import sys

import numba
import numpy as np
import pytest

from rcss_gtfs.base.lanes import build_rows, get_row, if_less, least, most, set_row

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


def test_compiled_rows_of_lanes_give_what_numpy_gives():
    def mix(table):
        one, other = get_row(table, 0), get_row(table, 1)
        set_row(table, 2, if_less(one, other, 1 - one * other, least(one, 0.25) + most(0, other)))

    table = build_rows(3)
    table[:] = np.random.default_rng(0).normal(size=table.shape)
    plain = table.copy()
    numba.njit(mix)(table)
    mix(plain)
    assert table == pytest.approx(plain)
