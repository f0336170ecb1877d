"""How many threads or processes to use."""

import os
from contextlib import suppress

from qtui.base import cgroups

_WORK_PER_THREAD = 120_000  # state values; with fewer, waking a thread costs more than it saves
_BATCH_VARIABLES = ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def usable_cpus() -> int:
    """The CPUs that this process was given: by affinity, by a batch system or by a quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cpus = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, min([cpus, *_counts(*_BATCH_VARIABLES), *map(int, cgroups.cpu_limits())]))


def automatic_threads(values: int) -> int:
    """Threads worth having for a loop of this many values (variables times time points).

    OMP_NUM_THREADS speaks of the threads in one process, so it limits these and not a sweep's jobs.
    """
    return max(1, min(usable_cpus(), 8, values // _WORK_PER_THREAD, *_counts("OMP_NUM_THREADS")))


def _counts(*variables: str) -> list[int]:
    counts = []
    for name in variables:
        with suppress(KeyError, ValueError):
            counts.append(int(os.environ[name].split(",")[0]))  # OpenMP lists one for each level.
    return [count for count in counts if count > 0]
