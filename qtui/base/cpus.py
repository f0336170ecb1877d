"""How many threads or processes to use."""

import os
from contextlib import suppress

from qtui.base import cgroups

_WORK_PER_THREAD = 120_000  # state values; with fewer, waking a thread costs more than it saves
_MOST_THREADS = 8  # The passes over a loop are bound by memory, which more threads only share.
_BATCH_VARIABLES = ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def usable_cpus() -> int:
    """Count the CPUs that this process was given by affinity, a batch system or a quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cpus = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, min([cpus, *_counts(*_BATCH_VARIABLES), *map(int, cgroups.cpu_limits())]))


def automatic_threads(values: int) -> int:
    """Return the threads worth having for a loop of so many values (rows × time points).

    OMP_NUM_THREADS speaks of the threads in one process, so it limits these and not a sweep's jobs.
    """
    useful = min(_MOST_THREADS, values // _WORK_PER_THREAD)
    return max(1, min(usable_cpus(), useful, *_counts("OMP_NUM_THREADS")))


def _counts(*variables: str) -> list[int]:
    counts = []
    for name in variables:
        with suppress(KeyError, ValueError):
            counts.append(int(os.environ[name].split(",")[0]))  # OpenMP lists one for each level.
    return [count for count in counts if count > 0]
