"""Random streams and joblib dispatch: the two things that make results repeatable."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, wrap_non_picklable_objects
from joblib.parallel import get_active_backend

from skri._warn import Caution, held_in, holder, warn

Output = TypeVar("Output")


class Stream(IntEnum):
    """What a stream of random numbers is for. Streams of one seed are independent."""

    DRAWS = 1
    TIES = 2
    PILOT = 3
    MODEL = 4
    SEARCH = 5
    SIMULATION = 6


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """Return generator number `index` of a stream."""
    # The spawn key also keeps it apart from data that a user simulated with the same seed.
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))


@dataclass(frozen=True)
class Workers:
    """Who does the work, and `progress(iterable, total=, desc=)` to show it, such as tqdm."""

    n_jobs: int | None = None
    progress: Callable[..., Iterable[Any]] | None = None
    #: Wraps a function, such that a worker runs it under the caller's settings.
    with_settings: Callable[[Any], Any] | None = None

    @property
    def count(self) -> int:
        return int(effective_n_jobs(self.n_jobs))

    def map(
        self,
        function: Callable[[Any], Output],
        tasks: Sequence[Any],
        label: str,
        *,
        prefer: str | None = "threads",
    ) -> list[Output]:
        """Return `function` of each task, in order. With `prefer=None`, joblib uses processes."""
        if len(tasks) <= 1 or self.count == 1:
            return list(self._shown(map(function, tasks), len(tasks), label))
        job = _Job(function if self.with_settings is None else self.with_settings(function))
        try:
            outputs = list(self._shown(self._dispatch(job, tasks, prefer), len(tasks), label))
        finally:
            job.abandoned = True  # After Ctrl-C or an error, this stops the threads still at work.
        for category, message in dict.fromkeys(each for _, caught in outputs for each in caught):
            warn(message, category)
        return [result for result, _ in outputs]

    def _shown(self, results: Iterable[Any], total: int, label: str) -> Iterable[Any]:
        return self.progress(results, total=total, desc=label) if self.progress else results

    def _dispatch(self, job: "_Job", tasks: Sequence[Any], prefer: str | None) -> Iterable[Any]:
        backend, _ = get_active_backend(prefer=prefer)
        if backend.supports_return_generator:
            parallel = Parallel(self.count, prefer=prefer, return_as="generator")
            return parallel(delayed(job)(task) for task in tasks)
        # That is the multiprocessing backend, which cannot send closures unaided either.
        sendable = wrap_non_picklable_objects(job)
        return Parallel(self.count, prefer=prefer)(delayed(sendable)(task) for task in tasks)


class _Job:
    """Runs tasks for a caller. In another process it hands back the warnings that they raise."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.abandoned, self._home = function, False, os.getpid()
        self._caller, self._holder = _running.get(), holder()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_caller": None, "_holder": None}

    def __call__(self, task: Any) -> tuple[Any, list[Caution]]:
        if os.getpid() != self._home:
            return _with_warnings(self.function, task)
        token = _running.set(self)
        try:
            with held_in(self._holder):
                return self.function(task), []
        finally:
            _running.reset(token)


_recording = threading.Lock()


def _with_warnings(function: Callable[[Any], Any], task: Any) -> tuple[Any, list[Caution]]:
    """Run a task in a worker process, and return its warnings too: skri's, and those of models.

    Python records the latter through a hook that the whole process shares. A Dask worker has
    several threads, so only one at a time sets it, and that one records for all.
    """
    held: list[Caution] = []
    with held_in(held):
        if not _recording.acquire(blocking=False):
            return function(task), held
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = function(task)
        finally:
            _recording.release()
    return result, held + [(each.category, str(each.message)) for each in caught]


_running: ContextVar[_Job | None] = ContextVar("running_job", default=None)


def checkpoint() -> None:
    """Stop a worker thread whose caller has given up. Long loops call this often."""
    job = _running.get()
    while job is not None:
        if job.abandoned:
            raise InterruptedError("The caller no longer waits for this task.")
        job = job._caller
