"""A second process that compiles the solver's kernels while a first run makes its reference.

It takes them from last to first, and the run from first to last, so they share the work and meet
in the middle. They share nothing but the cache: the run never waits for it, and cannot fail by it.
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

_LEAST_MEMORY = 1e9  # bytes, for both processes
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def second_compiler(problem: Problem) -> Iterator[None]:
    """Around the making of a solver, if its kernels are new to this machine and a CPU is free."""
    kernels = (history.remember, passes.measure if problem.space else harmonics.measure)
    keys = [cache_key(kernel) for kernel in kernels]
    mark = digest(keys, traits(problem))
    with ExitStack() as stack:
        new = all(keys) and read_entry("solvers", mark) is None
        if new and _has_room() and _ONE_AT_A_TIME.acquire(blocking=False):
            stack.callback(_ONE_AT_A_TIME.release)
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "qtui.solver.rehearsal", *traits(problem)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.enter_context(process)
                stack.callback(process.kill)
        yield
    if new:
        write_entry("solvers", mark, b"made before")


def _has_room() -> bool:
    return (
        bool(sys.executable)
        and usable_cpus() > 1
        and usable_memory() > _LEAST_MEMORY
        and os.access(cache_folder("compiled"), os.W_OK)
    )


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
