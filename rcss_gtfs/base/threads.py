"""Shares pieces of work among the cores, as the compiled loops release the interpreter's lock.

The pieces must not depend on each other, so that no result depends on who did which.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def count_cores() -> int:
    """The cores that this process may use, which in a container are not all of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


#: Each helper needs working space of its own, and the pieces are few.
_HELPERS = min(count_cores() - 1, 3)
_POOL = ThreadPoolExecutor(max(_HELPERS, 1), "rcss-gtfs-helper")


def share_out(work: Callable[[Iterator[T]], object], pieces: Iterable[T]) -> None:
    """Call `work` here and on each helper that is free. All of them draw from one iterator.

    A busy helper is never waited for, so `work` may share out work of its own.
    """
    left = iter(every := list(pieces))
    helping = [_POOL.submit(work, left) for _ in range(min(_HELPERS, len(every) - 1))]
    try:
        work(left)
    finally:
        every.clear()  # after a failure, nobody takes another piece
        begun = [future for future in helping if not future.cancel()]
        wait(begun)
    for future in begun:
        future.result()


def map_on_cores(work: Callable[[T], R], pieces: Iterable[T]) -> list[R]:
    found: dict[int, R] = {}
    share_out(lambda own: found.update((nth, work(each)) for nth, each in own), enumerate(pieces))
    return [found[nth] for nth in range(len(found))]
