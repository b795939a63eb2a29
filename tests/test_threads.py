"""Work that is shared among the cores."""

import pytest

from rcss_gtfs.base.threads import map_on_cores, share_out


def test_results_keep_their_order_and_work_may_share_out_its_own():
    def add_up(end):
        return sum(map_on_cores(lambda n: n * n, range(end)))

    assert map_on_cores(add_up, range(60)) == [n * (n - 1) * (2 * n - 1) // 6 for n in range(60)]


def test_a_failure_reaches_the_caller_whoever_met_it():
    def work(pieces):
        for piece in pieces:
            1 / (piece - 500)

    for _ in range(20):
        with pytest.raises(ZeroDivisionError):
            share_out(work, range(1000))
