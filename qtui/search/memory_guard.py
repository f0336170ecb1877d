"""Refusing a loop that would not fit in memory, before it is made."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from qtui.base.errors import InputError
from qtui.base.memory import machine_memory, room_in_process, usable_memory
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings
from qtui.systems.ode_dynamics import as_ode

_PROCESS_BYTES = 3e8  # Python, the libraries and the reference
_SHARE = 0.8  # of the memory, which leaves room for the estimate's error
_elsewhere = ContextVar("elsewhere", default=False)


def memory_needed(
    settings: Settings, size: int, modes: float, rank: int, observables: int, block: int = 0
) -> float:
    """An estimate of the peak, in bytes. A mode has `block` rows, if not all."""
    basis = 16 * (block or size) * rank if settings.method == "resolvent" else 0
    optimiser = rank * (16 * settings.memory + 130)
    series = size * (220 if settings.dealias else 170) + 150 * observables
    return _PROCESS_BYTES + modes * (basis + optimiser + series)


def processes_that_fit(needed: float = _PROCESS_BYTES) -> int:
    """How many members of a sweep, of `needed` bytes each, can run beside their coordinator."""
    return max(1, int((_SHARE * usable_memory() - _PROCESS_BYTES) // needed))


@contextmanager
def computing_elsewhere(elsewhere: bool) -> Iterator[None]:
    """The limit of this job, often on a login node, says nothing of a cluster's workers."""
    token = _elsewhere.set(elsewhere)
    try:
        yield
    finally:
        _elsewhere.reset(token)


def check_size(
    settings: Settings, size: int, modes: float, rank: int, observables: int, block: int = 0
) -> None:
    needed = memory_needed(settings, size, modes, rank, observables, block)
    machine = machine_memory()
    limit = machine if _elsewhere.get() else usable_memory()
    sizes = "period, max_frequency or " + ("the modes in [space]." if block else "rank.")
    if needed > _SHARE * limit:
        has, cure = (
            ("machine has", "Lower")
            if limit == machine
            else ("job may use", "Ask for more (Slurm's --mem, a container's limit), or lower")
        )
        raise InputError(
            f"A loop of {modes:.3g} modes or more needs at least {needed / 1e9:.3g} GB of memory, "
            f"and this {has} {limit / 1e9:.3g} GB. {cure} {sizes}"
        )
    room, command = room_in_process()
    if not _elsewhere.get() and (more := needed - _PROCESS_BYTES) > _SHARE * room:
        raise InputError(
            f"A loop of {modes:.3g} modes or more needs at least {more / 1e9:.3g} GB of memory, "
            f"and `{command}` leaves this process {room / 1e9:.3g} GB. Raise that limit, "
            f"or lower {sizes}"
        )
    if modes < 0.5 and "auto" not in (settings.max_frequency, settings.period):
        raise InputError(
            "period × max_frequency is below 1, so the loop has no modes. Raise either."
        )


def check_early(problem: Problem) -> None:
    """Refuse, before anything is computed, a size that the settings alone rule out."""
    settings, size = problem.settings, len(problem.variables)
    rank = 1 if settings.rank == "auto" else settings.rank
    if settings.period != "auto" and settings.max_frequency != "auto":
        check_size(settings, size, settings.period * settings.max_frequency, rank, size)
    elif settings.period != "auto" and settings.period > 1e8 and not problem.space:
        # No system oscillates far more slowly than its slowest rate, so that bounds the modes.
        dynamics = problem.dynamics()
        state = np.array([dynamics.initial.get(name, 1.0) for name in dynamics.variables])
        slowest = abs(np.linalg.eigvals(np.nan_to_num(as_ode(dynamics).jacobian(state)))).min()
        check_size(settings, size, settings.period * slowest / 100, rank, size)
