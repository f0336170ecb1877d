"""Threads that share a range of work.

Work is cut into pieces that do not depend on the number of threads, and sums are taken piece by
piece, so any number of threads gives the same bits.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

_WORK_PER_THREAD = 120_000  # state values; with fewer, waking a thread costs more than it saves
_BATCH_VARIABLES = ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC", "OMP_NUM_THREADS")


def usable_cpus() -> int:
    """The CPUs that this process was given: by affinity, by a batch system or by a quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for name in _BATCH_VARIABLES:
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]))
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(int(quota) // int(period))
    return max(1, min(limits))


def automatic_threads(values: int) -> int:
    """Threads worth having for a loop of this many values (variables times time points)."""
    return max(1, min(usable_cpus(), 8, values // _WORK_PER_THREAD))


class Team:
    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def job(self, work: Callable[..., Any], pieces: int, *fixed: Any) -> Callable[..., Any]:
        """A function that calls work(first, last, *fixed, *its arguments) over all the pieces."""
        pool, threads = self._pool, min(self.threads, pieces)
        if pool is None or threads < 2:
            return partial(work, 0, pieces, *fixed)
        cuts = [pieces * k // threads for k in range(threads + 1)]
        own, *others = (partial(work, cuts[k], cuts[k + 1], *fixed) for k in range(threads))

        def run(*arguments: Any) -> None:
            futures = [pool.submit(other, *arguments) for other in others]
            try:
                own(*arguments)
            finally:
                for future in futures:
                    future.result()

        return run
