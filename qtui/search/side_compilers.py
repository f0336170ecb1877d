"""Other processes that compile the solver's kernels while a first run makes its reference.

They take the kernels from last to first, and the run from first to last, so all work until they
meet. They share nothing but the cache: the run never waits for them, and cannot fail by them.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from qtui.base.cache import cache_folder, digest, read_entry, write_entry
from qtui.base.cpus import usable_cpus
from qtui.base.memory import usable_memory
from qtui.problems.problem import Problem
from qtui.search.precision import allows_single
from qtui.solver import harmonics, history
from qtui.solver.fields import passes
from qtui.systems.jit import cache_key

_MOST = 3  # With that many, the reference takes longer than the kernels.
_BYTES_EACH = 500_000_000
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def side_compilers(problem: Problem) -> Iterator[None]:
    """Around the making of a solver, if its kernels are new to this machine and a CPU is free."""
    kernels = (history.remember, passes.measure if problem.space else harmonics.measure)
    keys = [cache_key(kernel) for kernel in kernels]
    mark = digest(keys, traits(problem))
    with ExitStack() as stack:
        new = all(keys) and read_entry("solvers", mark) is None
        if new and _ONE_AT_A_TIME.acquire(blocking=False):
            stack.callback(_ONE_AT_A_TIME.release)
            count = _room()
            for share in range(count):
                program = ("-P", "-m", "qtui.search.rehearsal", str(share), str(count))
                with suppress(OSError):
                    process = subprocess.Popen(
                        [sys.executable, *program, *traits(problem)],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )
                    stack.enter_context(process)
                    stack.callback(process.kill)
        yield
    if new:
        write_entry("solvers", mark, b"made before")


def _room() -> int:
    """Count the other processes that this machine has room for."""
    if not (sys.executable and os.access(cache_folder("compiled"), os.W_OK)):
        return 0
    return min(_MOST, usable_cpus() - 1, usable_memory() // _BYTES_EACH - 1)


def traits(problem: Problem) -> list[str]:
    """What decides the kernels, as far as that can be told without the reference."""
    settings = problem.settings
    resolvent = settings.method == "resolvent"
    present = {
        "fields": bool(problem.space),
        "repulsion": resolvent and settings.avoid_equilibria and not problem.space,
        "single": resolvent and allows_single(settings),
    }
    return [name for name, has in present.items() if has]
