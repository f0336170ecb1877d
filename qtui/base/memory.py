"""How much memory this process may use."""

import math
import os
import re
import resource
from contextlib import suppress

from qtui.base import cgroups

# Each limit on one process, with the line of /proc/self/status that says how much of it is used.
_PROCESS_LIMITS = {
    "ulimit -v": (resource.RLIMIT_AS, "VmSize"),
    "ulimit -d": (resource.RLIMIT_DATA, "VmData"),
}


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


def room_in_process() -> tuple[float, str]:
    """Return the bytes that this process may still allocate, and the command that limits them."""
    status, rooms = "", [(math.inf, "")]
    with suppress(OSError):
        status = (cgroups.PROCESS / "status").read_text()
    for command, (kind, line) in _PROCESS_LIMITS.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = re.search(rf"^{line}:\s*(\d+) kB", status, re.M)
            rooms.append((max(0, limit - 1024 * int(used[1] if used else 0)), command))
    return min(rooms)
