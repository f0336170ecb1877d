"""From settings and the reference to a plan for ODEs: what each "auto" means."""

import numpy as np

from qtui.analysis.drive import find_drive
from qtui.analysis.metric import spreads
from qtui.analysis.recurrence import PERIOD_LEEWAY
from qtui.analysis.reference import Reference
from qtui.analysis.survey import linear_equations
from qtui.base.arrays import Array
from qtui.base.errors import InputError, UnsuitableError
from qtui.problems.settings import Settings
from qtui.search.memory_guard import check_size
from qtui.solver.plan import Plan
from qtui.systems.dynamics import oversampling
from qtui.systems.ode_dynamics import OdeDynamics

_OSCILLATIONS = 500  # in an automatic period, unless that would take more than:
_AUTOMATIC_ENTRIES = 3_000_000  # modes × variables × rank
_AUTOMATIC_MODES = 8_000
_FEWEST_OSCILLATIONS = 100  # for which a small system may have up to twice those modes
_COARSEST = 1e-3  # the share of |dx/dt|² that may be left out to afford a longer period
_RATE = 1.7  # s of the preconditioner, in units of the Jacobian's fluctuation
_SAMPLES = 20_000  # states of the reference, which give its scales to about 1%
_PROBES = 200  # states at which the Jacobian is sampled; the preconditioner needs it only roughly
_COUPLED = 12  # the most variables for which the preconditioner is a matrix


def make_ode_plan(
    settings: Settings, dynamics: OdeDynamics, reference: Reference, period: float | None
) -> Plan:
    size = dynamics.dimension
    cycle = seeks_cycle(settings, reference)
    variational = cycle or settings.method == "variational"
    states = reference.scattered(_SAMPLES)
    rates = dynamics.rhs(states)
    mean = reference.mean()
    if settings.mean != "auto":
        mean[: len(settings.mean)] = settings.mean
    drive = find_drive(dynamics, reference)
    probes = reference.scattered(_PROBES).T
    # An angle has no mean to linearise about, so then L is the mean of the Jacobian.
    linear = (
        np.sum([*map(dynamics.jacobian, probes)], 0) / len(probes)
        if reference.angles
        else dynamics.jacobian(mean)
    )
    if not np.isfinite(linear).all():
        raise UnsuitableError(
            "The equations have no finite derivative at the mean state, so there is no resolvent. "
            "Give another `mean`.",
            "not-finite",
        )
    driving = [] if variational else drive.rows
    forced = sorted(
        {*dynamics.forced, *np.flatnonzero(linear[:, driving].any(1)).tolist()} - {*driving}
    )
    linear[driving], linear[:, driving] = 0.0, 0.0
    rank = size if variational else _rank(settings, len(forced))

    if cycle:
        period = reference.cycle
    elif settings.period != "auto":
        period = settings.period
    period, frequency = _extent(settings, reference, period, size * rank, variational)
    if drive.period:
        period = drive.period * max(1, round(period / drive.period))
    check_size(settings, size, period * frequency, rank, len(dynamics.observables))
    modes = max(round(period * frequency), 1)
    if variational or settings.max_frequency == "auto":
        modes = max(modes, 8)

    weighted = settings.weights and reference.metric.groups.any()
    units = spreads(rates, reference.metric.groups) if weighted else np.ones(size)
    if weighted:
        units[reference.metric.clocks] = abs(rates[reference.metric.clocks, 0])
    counted = np.ones(size)
    counted[driving] = 0.0
    coupling = _fluctuation(dynamics, probes, linear, units, counted)
    rate = _RATE * float(np.sqrt(np.trace(coupling) / counted.sum()))
    march_step = 0.5 / (rate or 1 / reference.oscillation)
    if variational:  # No resolvent takes care of the mean Jacobian here.
        rate = float(np.sqrt(rate**2 + np.sum((linear * units / units[:, None]) ** 2) / size))
    keep = None if variational or settings.keep in ("auto", 1) else float(settings.keep)
    truncated = rank < len(forced) or keep is not None
    coupled = weighted and settings.precondition and not (variational or keep) and size <= _COUPLED
    noise = (
        dynamics.wrapped(states).std(1)
        if settings.noise == "auto"
        else np.full(size, settings.noise)
    )
    return Plan(
        period=float(period),
        modes=modes,
        mean=mean.tolist(),
        rank=rank,
        variational=variational,
        projected=not variational
        and (settings.residual == "projected" or (settings.residual == "auto" and truncated)),
        oversampling=oversampling(dynamics.degree, dealias=settings.dealias),
        rate=rate if settings.precondition else None,
        avoid_equilibria=settings.avoid_equilibria and not variational,
        memory=settings.memory,
        noise=noise.tolist(),
        speed=float(np.sqrt(np.nanmean(((rates * (counted / units)[:, None]) ** 2).sum(0)))),
        spreads=np.nan_to_num(dynamics.observe(states).std(1), posinf=0.0).tolist(),
        units=units.tolist() if weighted else None,
        coupling=(_RATE**2 * coupling).tolist() if coupled else None,
        linear=linear.tolist() if reference.angles or driving else None,
        forced=forced,
        drive=driving,
        moduli=dynamics.moduli.tolist() if reference.angles else None,
        forcing_period=drive.period,
        automatic_mean=settings.mean == "auto",
        cycle=cycle,
        patient=True,
        watchful=True,
        march_step=march_step,
        keep=keep,
    )


def seeks_cycle(settings: Settings, reference: Reference) -> bool:
    """Whether the system is on a limit cycle, and nothing else was asked for by name."""
    if not reference.cycle:
        return False
    if settings.method == "resolvent":
        return settings.start == "auto"
    near = settings.period == "auto" or abs(settings.period / reference.cycle - 1) < PERIOD_LEEWAY
    return near and settings.start in ("auto", "recurrence")


def _rank(settings: Settings, available: int) -> int:
    if not available:
        raise linear_equations()
    if settings.rank == "auto":
        return available
    if settings.rank > available:
        raise InputError(
            f"rank is {settings.rank}, but only {available} equation(s) have nonlinear terms, "
            f"so rank {available} already loses nothing. Lower it."
        )
    return settings.rank


def _extent(
    settings: Settings, reference: Reference, period: float | None, entries: int, variational: bool
) -> tuple[float, float]:
    """Choose the period and the highest frequency. To stay quick, resolution gives way first."""
    oscillation, finest = reference.oscillation, reference.max_frequency
    coarsest = reference.frequency_above(_COARSEST)
    if settings.max_frequency != "auto":
        finest = coarsest = settings.max_frequency
    if period or variational:
        return period or reference.cycle or 10 * oscillation, finest
    modes = min(_AUTOMATIC_MODES, _AUTOMATIC_ENTRIES / entries)
    frequency = min(finest, max(coarsest, modes / (_OSCILLATIONS * oscillation)))
    count = min(_OSCILLATIONS, modes / frequency / oscillation)
    if modes == _AUTOMATIC_MODES:
        count = max(count, min(_FEWEST_OSCILLATIONS, 2 * count))
    period = max(10, count) * oscillation
    if reference.cycle:
        return reference.cycle * max(1, round(period / reference.cycle / 25)), finest
    return float(f"{period:.2g}"), frequency


def _fluctuation(
    dynamics: OdeDynamics, probes: Array, linear: Array, units: Array, counted: Array
) -> Array:
    """Average (J − L)ᵀ(J − L) in the given units. Of a large system, keep only its diagonal."""
    total, count = np.zeros_like(linear), 0
    factors = np.outer(counted / units, counted * units)
    for state in probes:
        change = (dynamics.jacobian(state) - linear) * factors
        if np.isfinite(change).all():
            count += 1
            total += change.T @ change if len(units) <= _COUPLED else np.diag((change**2).sum(0))
    return total / max(1, count)


def linearised(dynamics: OdeDynamics, plan: Plan) -> Array:
    """Return L, the matrix whose resolvent gives the modes, in the units of the weights."""
    linear = (
        np.array(plan.linear)
        if plan.linear
        else dynamics.jacobian(np.array(plan.centre or plan.mean))
    )
    if plan.units:
        linear *= np.array(plan.units) / np.array(plan.units)[:, None]
    return linear
