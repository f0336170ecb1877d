"""Keeping a random loop inside the domain of the equations, and clear of their poles.

A Gaussian loop strays further than chaos does. If it crosses a pole, as that of u·v/(u + 0.3), no
descent brings it back, because the residual is infinite on the way.
"""

from dataclasses import replace

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics

_WILD = 1e3  # times the reference's |g|: a start this fast overflows, or takes long to come down
_HALVINGS = 8  # after which the loop is all but a point, and shrinking it further cannot help
_SHRINK = 0.5**0.25  # Near a pole, a loop is shrunk more gently, to leave it as large as can be.
_SUSPECTS = 64  # the intervals of time, with the largest changes of g, that are searched for a pole
_BISECTIONS = 12  # Over these, the change of g across a pole grows 4,000 times on average,
_DIVERGING = 30  # while that of a smooth g shrinks as much, and that across a jump stays.


def scale_into_domain(loop: Loop, dynamics: Dynamics, plan: Plan) -> Loop:
    """Shrink the loop about its mean until the equations are finite all along it."""
    coefficients, units = loop.coefficients.copy(), np.array(plan.units or 1.0).reshape(-1, 1)
    loop, polynomial = replace(loop, coefficients=coefficients), np.isfinite(dynamics.degree)
    free = np.setdiff1d(np.arange(len(coefficients)), plan.drive)
    for _ in range(_HALVINGS if polynomial else 4 * _HALVINGS):
        # A polynomial has no poles to look for between the points.
        states = loop.sample(None if polynomial else max(plan.points, loop.sample_count))
        rates = dynamics.rhs(states) / units
        tame = np.sqrt((rates**2).sum(0).mean()) < _WILD * plan.speed
        if tame and (polynomial or not _crosses_a_pole(dynamics, states, rates, units)):
            break
        coefficients[free, 1:] *= 0.5 if polynomial else _SHRINK
    return loop


def _crosses_a_pole(dynamics: Dynamics, states: Array, rates: Array, units: Array) -> bool:
    """Bisect the steps in which g changes most, and see whether that change grows without bound."""
    changes = np.linalg.norm(np.diff(rates), axis=0)
    suspects = np.argsort(changes)[-_SUSPECTS:]
    ends = np.array([states[:, suspects], states[:, suspects + 1]])  # (2, rows, suspects)
    end_rates = np.array([rates[:, suspects], rates[:, suspects + 1]])
    for _ in range(_BISECTIONS):
        middle = ends.mean(0)
        middle_rates = dynamics.rhs(middle) / units
        halves = np.linalg.norm(end_rates - middle_rates, axis=1)
        dropped = (halves == halves.min(0))[:, None]  # The end of the calmer half moves in.
        ends, end_rates = (
            np.where(dropped, middle, ends),
            np.where(dropped, middle_rates, end_rates),
        )
    return not (halves.max(0) <= _DIVERGING * changes[suspects]).all()
