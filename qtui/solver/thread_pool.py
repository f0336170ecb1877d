"""Threads that share a range of work.

Work is cut into pieces that do not depend on the number of threads, and sums are taken piece by
piece, so any number of threads gives the same bits.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.jit import specialised


class ThreadPool:
    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def kernel(
        self, work: Any, pieces: int, fixed: tuple, examples: tuple = (), costs: Array | None = None
    ) -> Callable[..., Any]:
        """Make a `job` of a compiled function, whose further arguments will be like `examples`."""
        return self.job(specialised(work, 0, 0, *fixed, *examples), pieces, *fixed, costs=costs)

    def each(self, calls: list[Callable[[], None]]) -> list[Callable[[], Any]]:
        """Make stages of independent calls: the calls themselves, or one that shares them out."""
        return calls if self._pool is None else [self.job(_call_range, len(calls), calls)]

    def job(
        self, work: Callable[..., Any], pieces: int, *fixed: Any, costs: Array | None = None
    ) -> Callable[..., Any]:
        """Return a function that calls work(first, last, *fixed, *its arguments) on all pieces.

        Pieces of unequal `costs` are shared out by those.
        """
        pool, threads = self._pool, min(self.threads, pieces)
        if pool is None or threads < 2:
            return partial(work, 0, pieces, *fixed)
        cuts = [pieces * k // threads for k in range(threads + 1)]
        if costs is not None:
            shares = costs.sum() / threads * np.arange(1, threads)
            cuts[1:-1] = np.searchsorted(costs.cumsum() - costs / 2, shares).tolist()
        first, *others = (partial(work, cuts[k], cuts[k + 1], *fixed) for k in range(threads))

        def run(*arguments: Any) -> None:
            futures = [pool.submit(other, *arguments) for other in others]
            try:
                first(*arguments)
            finally:
                for future in futures:
                    future.result()

        return run


def _call_range(first: int, last: int, calls: list[Callable[[], None]]) -> None:
    for call in calls[first:last]:
        call()
