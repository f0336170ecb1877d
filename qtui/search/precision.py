"""Whether a search begins in single precision. The solver leaves that when rounding shows."""

import numpy as np

from qtui.analysis.reference import Reference
from qtui.problems.settings import Settings
from qtui.search.families import Family
from qtui.solver.loop import whole_turns
from qtui.solver.plan import Plan
from qtui.solver.solver import NEAR_ROUNDING

_PROBES = 256  # states, enough to tell the size of the rounding
_RANGE = 1e9  # of sizes and their inverses: single precision then holds the products of four
_MARGIN = 100  # by which the squared rounding of g lies below any residual minimised in single


def allows_single(settings: Settings) -> bool:
    return settings.precision == "single" or (
        settings.precision == "auto" and not settings.polishing
    )


def begins_single(settings: Settings, family: Family, reference: Reference, plan: Plan) -> bool:
    if plan.variational or not allows_single(settings):
        return False
    sizes = np.array([plan.speed, max(plan.noise), *(plan.units or ())])
    if not 1 / _RANGE < sizes.min() <= sizes.max() < _RANGE:
        return False
    return _rounding(family, reference, plan) < NEAR_ROUNDING / _MARGIN


def _rounding(family: Family, reference: Reference, plan: Plan) -> float:
    """Measure the relative residual that single precision gives to states of the reference.

    It is large, or not finite, with an offset, or with terms that cancel, overflow or underflow.
    """
    states = reference.scattered(_PROBES).astype(float)
    states -= whole_turns(states, family.dynamics.moduli[:, None])
    exact, units = family.dynamics.rhs(states), np.array(plan.units or 1.0).reshape(-1, 1)
    usable = np.isfinite(exact).all(0)
    with np.errstate(all="ignore"):
        if (rounded := family.single_precision_rhs(states, plan)) is None:
            return np.inf
        error = (rounded - exact) / units
        return float((error[:, usable] ** 2).sum() / ((exact / units)[:, usable] ** 2).sum())
