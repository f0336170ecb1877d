"""Marching: time steps of the equations, taken at all points of the loop at once.

Weakly damped motions hardly show in R, so L-BFGS is slow to grow them. The equations are not.
"""

from typing import Protocol

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.lbfgs import Lbfgs

FIRST, EVERY = 20, 3
"""From this iteration on, every so many end with a march."""

_STEPS = 5
_GROWTH = 30.0  # of R in one march, beyond which its step was unstable


class Marchable(Protocol):
    def __call__(self, point: Array, gradient: Array) -> float: ...

    def marched(self, point: Array, step: float) -> Array:
        """The point, last evaluated, after one step."""


def march(optimiser: Lbfgs, objective: Marchable, step: float, ceiling: float) -> float:
    """Returns the next step: a shorter one if this march failed, and so was not taken.

    A march also fails if it takes R above `ceiling`.
    """
    point, value = optimiser.point, np.inf
    gradient = np.empty_like(point)
    for _ in range(_STEPS):
        point = objective.marched(point, step)
        value = objective(point, gradient)
    if value < min(_GROWTH * optimiser.value, max(ceiling, optimiser.value)):
        optimiser.move(point)
        return step
    optimiser.restart()
    return 0.7 * step
