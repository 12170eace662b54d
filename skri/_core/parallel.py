"""Random streams and joblib dispatch: the two things that make results repeatable."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

Result = TypeVar("Result")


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

    @property
    def count(self) -> int:
        return int(effective_n_jobs(self.n_jobs))

    def map(
        self,
        function: Callable[[Any], Result],
        tasks: Sequence[Any],
        label: str,
        *,
        prefer: str = "threads",
    ) -> list[Result]:
        """Return `function` of each task, in order."""
        results: Iterable[Result]
        if len(tasks) <= 1 or self.count == 1:
            results = map(function, tasks)
        else:
            # Only a progress bar needs results one by one, which not every backend offers.
            return_as = "generator" if self.progress else "list"
            parallel = Parallel(self.n_jobs, prefer=prefer, return_as=return_as)
            results = parallel(delayed(function)(task) for task in tasks)
        if self.progress:
            results = self.progress(results, total=len(tasks), desc=label)
        return list(results)
