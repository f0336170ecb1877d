"""From settings and the reference to a plan for fields: what each "auto" means for a flow."""

import numpy as np

from qtui.analysis.fields.reference import FieldReference
from qtui.analysis.metric import spreads
from qtui.analysis.survey import linear_equations
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.problems.settings import Settings
from qtui.search.memory_guard import check_size
from qtui.solver.fields.blocks import block_size, blocked_axes, norm_roots
from qtui.solver.plan import Plan
from qtui.systems.dynamics import oversampling
from qtui.systems.fields.dynamics import FieldDynamics

_OSCILLATIONS = (20, 100)  # in an automatic period: fewest and most
_AUTOMATIC_UNKNOWNS = 200_000  # modes × coefficients
# One s for all scales, as for ODEs. A weaker one for the large scales lowers R sooner, but lets the
# first iterations drain the vortices, which take long to grow back.
_RATE = 1.7
_COURANT = 1.2  # the first step of marching, times the fastest rate of the Jacobian's fluctuation
_FOR_ORBITS = 3  # times the frequency that statistics need, so that Newton's method can go on
_FEWEST_ORBIT_MODES = 8  # With fewer, a short orbit's loop is too crude for that.
_PROBES = 500


def make_field_plan(
    settings: Settings, dynamics: FieldDynamics, reference: FieldReference, period: float | None
) -> Plan:
    if not dynamics.forced:
        raise linear_equations()
    variational = settings.method == "variational"
    size, keep = dynamics.dimension, 1.0 if settings.keep == "auto" else settings.keep
    frequency = (
        reference.max_frequency if settings.max_frequency == "auto" else settings.max_frequency
    )
    if variational and settings.max_frequency == "auto":
        frequency *= _FOR_ORBITS
    if settings.period != "auto":
        period = settings.period
    elif period is None and variational:
        period = float(f"{reference.oscillation:.2g}")
    elif period is None:
        count = np.clip(
            _AUTOMATIC_UNKNOWNS / (size * frequency * reference.oscillation), *_OSCILLATIONS
        )
        period = float(f"{count * reference.oscillation:.2g}")
    rank = max(1, round(keep * (size - len(reference.conserved))))
    block = block_size(dynamics, blocked_axes(dynamics))
    check_size(settings, size, period * frequency, rank, len(dynamics.observables), block)
    modes = max(round(period * frequency), 8 if settings.max_frequency == "auto" else 1)

    states, mean = reference.scattered(_PROBES).astype(float), reference.mean()
    rates, units = dynamics.rhs(states), None
    if settings.weights and dynamics.norm is None and len(dynamics.variables) > 1:
        units = spreads(rates, reference.metric.groups).tolist()
    root, inverse = norm_roots(dynamics, units, reference.conserved)
    white = root @ np.random.default_rng(0).choice([-1.0, 1.0], states.shape)
    about_mean = dynamics.vjp_program()(np.broadcast_to(mean[:, None], states.shape), white)
    if not np.isfinite(about_mean).all():
        raise UnsuitableError(
            "The equations have no finite derivative at the mean state, so there is no resolvent. "
            "Smooth the term that has a corner or a pole there.",
            "not-finite",
        )
    fluctuation = _mean_squares(inverse @ (dynamics.vjp_program()(states, white) - about_mean))
    noise = reference.metric.scales if settings.noise == "auto" else np.full(size, settings.noise)
    plan = Plan(
        period=float(period),
        modes=modes,
        mean=mean.tolist(),
        rank=rank,
        variational=False,
        projected=settings.residual == "projected" or (settings.residual == "auto" and keep < 1),
        oversampling=oversampling(dynamics.degree, dealias=settings.dealias),
        rate=_RATE * float(np.sqrt(fluctuation.mean())) if settings.precondition else None,
        avoid_equilibria=False,
        memory=settings.memory,
        noise=(noise / np.sqrt(dynamics.space.size)).tolist(),
        speed=float(np.sqrt(_mean_squares(root @ rates).sum())),
        spreads=np.nan_to_num(dynamics.observe(states).std(1), posinf=0.0).tolist(),
        units=units,
        automatic_mean=True,
        patient=True,
        watchful=True,
        march_step=_COURANT / float(np.sqrt(fluctuation.max()) or 1 / reference.oscillation),
        keep=keep,
        conserved=reference.conserved,
        block=block,
    )
    return plan.as_variational(period, max(modes, _FEWEST_ORBIT_MODES)) if variational else plan


def _mean_squares(values: Array) -> Array:
    return np.nanmean(values**2, axis=1)
