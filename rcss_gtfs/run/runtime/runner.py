"""Runs the pipeline's stages in this process, through the cache and under the user's eye."""

from __future__ import annotations

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, TypeVarTuple

from threadpoolctl import threadpool_limits

from rcss_gtfs.base.progress import listening
from rcss_gtfs.base.threads import count_cores
from rcss_gtfs.run.runtime.cache import Cache
from rcss_gtfs.run.runtime.titles import title_of

T = TypeVar("T")
Args = TypeVarTuple("Args")

# How long a job is given to notice that it should stop. One that is compiling cannot.
_STOPPING_S = 2


class Runner(Protocol):
    """Runs stages: module-level functions of frozen values that can be pickled.

    A stage's result depends on its arguments alone, where a `Path` stands for the bytes under it.
    `titles` has the words in which the user sees it.
    """

    def run(self, stage: Callable[[*Args], T], *args: *Args) -> T:
        """Run one stage, on the machine that holds the input files."""

    def map(self, stage: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> list[T]:
        """Run a stage on each tuple of arguments, side by side and perhaps on other machines."""


class Watcher:
    """Is told how a run is getting on, one stage at a time. This one tells nobody."""

    def begin(self, title: str) -> None: ...

    def advance(self, share: float) -> None: ...

    def end(self, cached: bool) -> None: ...


@dataclass(frozen=True)
class Outcome:
    value: Any
    cut_short: bool = False
    cached: bool = False


@dataclass(frozen=True)
class Job:
    """One call of a stage."""

    stage: Callable[..., Any]
    args: tuple[Any, ...]
    on_progress: Callable[[float], None] = lambda share: None
    cacheable: bool = True
    #: Whether it may run on another machine.
    portable: bool = False

    def compute(self) -> Outcome:
        with listening(self.on_progress) as listener:
            value = self.stage(*self.args)
        return Outcome(value, listener.cut_short)


class DirectRunner:
    """Runs independent jobs on threads, as the compiled loops release the interpreter's lock."""

    def __init__(
        self, cache: Cache | None = None, watcher: Watcher | None = None, threads: int | None = None
    ) -> None:
        self._cache, self._watcher = cache, watcher or Watcher()
        self._threads = threads or count_cores()

    def run(self, stage: Callable[[*Args], T], *args: *Args) -> T:
        return self._run_one(Job(stage, args, self._watcher.advance))

    def act(self, step: Callable[[*Args], T], *args: *Args) -> T:
        """As `run`, for a step that is never cached because it reads or changes the world."""
        return self._run_one(Job(step, args, self._watcher.advance, cacheable=False))

    def map(self, stage: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> list[T]:
        if not (jobs := list(jobs)):
            return []
        shares = [0.0] * len(jobs)
        stop = threading.Event()

        def work(index: int, args: tuple[Any, ...]) -> Outcome:
            def on_progress(share: float) -> None:
                if stop.is_set():
                    raise CancelledError
                shares[index] = share

            outcome = self._perform(Job(stage, args, on_progress, portable=True))
            shares[index] = 1
            return outcome

        with self._starting(stage):
            pool, futures = ThreadPoolExecutor(self._threads), []
            try:
                for index, args in enumerate(jobs):
                    futures.append(pool.submit(contextvars.copy_context().run, work, index, args))
                running = set(futures)
                while running:
                    done, running = wait(running, timeout=0.1)
                    for future in done:
                        future.result()  # the first failure stops the rest
                    self._watcher.advance(sum(shares) / len(shares))
            finally:
                stop.set()
                pool.shutdown(wait=False, cancel_futures=True)
                wait([future for future in futures if future.running()], _STOPPING_S)
        outcomes = [future.result() for future in futures]
        self._watcher.end(cached=all(outcome.cached for outcome in outcomes))
        return [outcome.value for outcome in outcomes]

    def _run_one(self, job: Job) -> Any:
        with self._starting(job.stage):
            outcome = self._perform(job)
        self._watcher.end(outcome.cached)
        return outcome.value

    @contextlib.contextmanager
    def _starting(self, stage: Callable[..., Any]) -> Iterator[None]:
        self._watcher.begin(title_of(stage))
        # A sum that BLAS splits among cores rounds differently for each number of them.
        with threadpool_limits(1):
            yield

    def _perform(self, job: Job) -> Outcome:
        cache = self._cache if job.cacheable else None
        if not cache or not (key := cache.compute_key(job.stage, job.args)):
            return self._compute(job)
        with contextlib.suppress(KeyError):
            return Outcome(cache.read(key), cached=True)
        outcome = self._compute(job)
        # The key is taken again in case a file changed while it was being read.
        if not outcome.cut_short and cache.compute_key(job.stage, job.args) == key:
            cache.write(key, outcome.value)
        return outcome

    def _compute(self, job: Job) -> Outcome:
        return job.compute()
