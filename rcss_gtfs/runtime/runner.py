"""Runs the pipeline's stages in this process."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from typing import Any, Protocol, TypeVar, TypeVarTuple

from rcss_gtfs.progress import listening

T = TypeVar("T")
Args = TypeVarTuple("Args")


class Runner(Protocol):
    """Runs stages: module-level functions of frozen values that can be pickled.

    A stage's result depends on its arguments alone, where a `Path` stands for the bytes under it.
    Its name, such as `fit_delays`, is what the user sees.
    """

    def run(self, stage: Callable[[*Args], T], *args: *Args) -> T:
        """Run one stage, on the machine that holds the input files."""

    def map(self, stage: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> list[T]:
        """Run a stage on each tuple of arguments, side by side and perhaps on other machines."""


class DirectRunner:
    """Runs independent jobs on threads, as the compiled loops release the interpreter's lock."""

    def run(self, stage: Callable[[*Args], T], *args: *Args) -> T:
        return stage(*args)

    def map(self, stage: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> list[T]:
        stop = threading.Event()

        def on_progress(share: float) -> None:
            if stop.is_set():
                raise CancelledError

        def work(args: tuple[Any, ...]) -> T:
            with listening(on_progress):
                return stage(*args)

        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            futures = [pool.submit(work, args) for args in jobs]
            for future in as_completed(futures):
                future.result()
            return [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
