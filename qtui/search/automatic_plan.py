"""From settings and the reference to a plan: what each "auto" means."""

import numpy as np

from qtui.analysis.reference import Reference
from qtui.base.cpus import automatic_threads
from qtui.base.errors import InputError, UnsuitableError
from qtui.problems.settings import Settings
from qtui.search.memory_guard import check_size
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
