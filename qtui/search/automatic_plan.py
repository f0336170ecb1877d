"""From settings and the reference to a plan: what each "auto" means."""

import os

import numpy as np

from qtui.analysis.reference import Reference
from qtui.base.cpus import automatic_threads
from qtui.base.errors import InputError, UnsuitableError
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics

_OSCILLATIONS = 500  # in an automatic period, unless that would take more than:
_AUTOMATIC_ENTRIES = 3_000_000  # modes × variables × rank
_AUTOMATIC_MODES = 50_000
_RATE = 1.7  # s of the preconditioner, in units of the Jacobian's fluctuation


def make_plan(
    settings: Settings, dynamics: Dynamics, reference: Reference, period: float | None = None
) -> Plan:
    """`period`, if given, stands in for an automatic one."""
    variational, size = settings.method == "variational", dynamics.dimension
    available = len(dynamics.forced)
    if not available and not variational:
        raise UnsuitableError(
            "The equations are linear, so there is no chaos and no nonlinear forcing for the "
            "resolvent to respond to. Check the equations.",
            "linear",
        )
    rank = size if variational else available
    if settings.rank != "auto" and not variational:
        if settings.rank > available:
            raise InputError(
                f"rank is {settings.rank}, but only {available} equation(s) have nonlinear terms, "
                f"so rank {available} already loses nothing. Lower it."
            )
        rank = settings.rank
    frequency = (
        reference.max_frequency if settings.max_frequency == "auto" else settings.max_frequency
    )
    if settings.period != "auto":
        period = settings.period
    period = period or _automatic_period(reference, frequency, size * rank, variational)
    check_size(settings, size, period * frequency, rank, len(dynamics.observables))
    modes = round(period * frequency)
    if variational or settings.max_frequency == "auto":
        modes = max(modes, 8)

    mean = reference.mean() if settings.mean == "auto" else np.array(settings.mean)
    linear = dynamics.jacobian(mean)
    if not np.isfinite(linear).all():
        raise UnsuitableError(
            "The equations have no finite derivative at the mean state, so there is no resolvent. "
            "Give another `mean`.",
            "not-finite",
        )
    states = reference.scattered(20_000)
    probes = reference.scattered(200).T
    fluctuation = np.nanmean([np.sum((dynamics.jacobian(x) - linear) ** 2) for x in probes]) / size
    rate = _RATE * float(np.sqrt(fluctuation))
    if variational:  # No resolvent takes care of the mean Jacobian here.
        rate = float(np.sqrt(rate**2 + np.sum(linear**2) / size))
    degree = 3 if np.isinf(dynamics.degree) else int(min(max(dynamics.degree, 1), 5))
    truncated = rank < available
    return Plan(
        period=float(period),
        modes=modes,
        mean=mean.tolist(),
        rank=rank,
        variational=variational,
        projected=not variational
        and (settings.residual == "projected" or (settings.residual == "auto" and truncated)),
        oversampling=degree + 1 if settings.dealias else 2,
        rate=rate if settings.precondition else None,
        avoid_equilibria=settings.avoid_equilibria and not variational,
        memory=settings.memory,
        noise=states.std(1).tolist() if settings.noise == "auto" else [settings.noise] * size,
        speed=float(np.sqrt(np.nanmean((dynamics.field(states) ** 2).sum(0)))),
        spreads=np.nan_to_num(dynamics.observe(states).std(1), posinf=0.0).tolist(),
    )


def _automatic_period(
    reference: Reference, frequency: float, entries: int, variational: bool
) -> float:
    if variational:
        return reference.cycle or 10 * reference.oscillation
    affordable = min(_AUTOMATIC_MODES, _AUTOMATIC_ENTRIES / entries) / frequency
    period = max(10 * reference.oscillation, min(_OSCILLATIONS * reference.oscillation, affordable))
    if reference.cycle:
        return reference.cycle * max(1, round(period / reference.cycle / 25))
    return float(f"{period:.2g}")


def threads_for(settings: Settings, plan: Plan) -> int:
    if settings.threads == "auto":
        return automatic_threads(len(plan.mean) * plan.points)
    return settings.threads


def memory_needed(
    settings: Settings, size: int, modes: float, rank: int, observables: int
) -> float:
    """An estimate of the peak, in bytes."""
    basis = 16 * size * rank if settings.method == "resolvent" else 0
    optimiser = rank * (16 * settings.memory + 130)
    series = size * (220 if settings.dealias else 170) + 150 * observables
    return 3e8 + modes * (basis + optimiser + series)


def check_size(settings: Settings, size: int, modes: float, rank: int, observables: int) -> None:
    needed = memory_needed(settings, size, modes, rank, observables)
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > 0.8 * machine:
        raise InputError(
            f"A loop of {modes:.3g} modes or more needs at least {needed / 1e9:.3g} GB of memory, "
            "and this "
            f"machine has {machine / 1e9:.3g} GB. Lower period, max_frequency or rank."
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
    elif settings.period != "auto" and settings.period > 1e8:
        # No system oscillates far more slowly than its slowest rate, so that bounds the modes.
        dynamics = problem.dynamics()
        state = np.array([dynamics.initial.get(name, 1.0) for name in dynamics.variables])
        slowest = abs(np.linalg.eigvals(np.nan_to_num(dynamics.jacobian(state)))).min()
        check_size(settings, size, settings.period * slowest / 100, rank, size)
