"""Whether a search begins in single precision. The solver leaves that when rounding shows."""

import numpy as np

from qtui.analysis.reference import Reference
from qtui.base.arrays import Array, aligned_zeros
from qtui.problems.settings import Settings
from qtui.solver.loop import whole_turns
from qtui.solver.plan import Plan
from qtui.solver.solver import NEAR_ROUNDING
from qtui.systems.codegen import lanes_of
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.ode_dynamics import as_ode
from qtui.systems.typed_dynamics import TypedDynamics

_PROBES = 256
_RANGE = 1e9  # of sizes and their inverses: single precision then holds the products of four
_MARGIN = 100  # by which the squared rounding of g lies below any residual minimised in single


def allows_single(settings: Settings) -> bool:
    return settings.precision == "single" or (
        settings.precision == "auto" and not settings.polishing
    )


def begins_single(settings: Settings, dynamics: Dynamics, reference: Reference, plan: Plan) -> bool:
    if plan.variational or not allows_single(settings):
        return False
    if not isinstance(dynamics, TypedDynamics | FieldDynamics):
        return False
    sizes = np.array([plan.speed, max(plan.noise), *(plan.units or ())])
    if not 1 / _RANGE < sizes.min() <= sizes.max() < _RANGE:
        return False
    return _rounding(dynamics, reference, plan) < NEAR_ROUNDING / _MARGIN


def _rounding(dynamics: Dynamics, reference: Reference, plan: Plan) -> float:
    """The relative residual that single precision gives to states of the reference.

    It is large, or not finite, with an offset, or with terms that cancel, overflow or underflow.
    """
    states = reference.scattered(_PROBES).astype(float)
    states -= whole_turns(states, dynamics.moduli[:, None])
    exact, units = dynamics.rhs(states), np.array(plan.units or 1.0).reshape(-1, 1)
    usable = np.isfinite(exact).all(0)
    with np.errstate(all="ignore"):
        error = (_single_rhs(dynamics, states, plan) - exact) / units
        return float((error[:, usable] ** 2).sum() / ((exact / units)[:, usable] ** 2).sum())


def _single_rhs(dynamics: Dynamics, states: Array, plan: Plan) -> Array:
    """g, by the kernel that the solver would use."""
    if isinstance(dynamics, FieldDynamics):
        return dynamics.rhs_program(np.float32)(states)
    split = as_ode(dynamics).split(
        whole=plan.avoid_equilibria or bool(plan.drive), dtype=np.float32
    )
    rounded, rest = (aligned_zeros(len(states), _PROBES, dtype=np.float32) for _ in range(2))
    rounded[:, : states.shape[1]] = states
    split.bind_rhs(rounded, rest)(0, _PROBES // lanes_of(np.float32))
    linear = split.linear.astype(np.float32) @ rounded
    return (split.constant[:, None] + linear + rest)[:, : states.shape[1]]
