"""How many threads or processes to use."""

import os
from contextlib import suppress
from pathlib import Path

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
