"""How much memory this process may use."""

import os
from contextlib import suppress

from qtui.base import cgroups


def machine_memory() -> int:
    """Return the machine's physical memory, in bytes."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def usable_memory() -> int:
    """Return the machine's bytes, or fewer if a control group or Slurm limits this job."""
    limits = [machine_memory(), *cgroups.memory_limits()]
    with suppress(KeyError, ValueError):
        limits.append(2**20 * int(os.environ["SLURM_MEM_PER_NODE"]))
    with suppress(KeyError, ValueError):
        cpus = int(os.environ["SLURM_CPUS_ON_NODE"])
        limits.append(2**20 * int(os.environ["SLURM_MEM_PER_CPU"]) * cpus)
    return min(limit for limit in limits if limit > 0)  # --mem=0 asks for the whole node.
