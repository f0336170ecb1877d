"""Marching: time steps of the equations, taken at all points of the loop at once.

Weakly damped motions hardly show in R, so L-BFGS is slow to grow them. The equations are not.
"""

from typing import NamedTuple, Protocol

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.lbfgs import Lbfgs


class Rhythm(NamedTuple):
    """From the `first` iteration on, `every` so many end with a march of so many `steps`."""

    first: int
    every: int
    steps: int

    def due(self, iteration: int) -> bool:
        return iteration >= self.first and (iteration - self.first) % self.every == 0


_GROWTH = 30.0  # of R in one march, beyond which its step was unstable
_RETREAT = 0.7  # of the step after a march that failed


class Marchable(Protocol):
    def measure(self, point: Array) -> float: ...

    def marched(self, point: Array, step: float) -> Array:
        """The point, last evaluated, after one step."""


def march(optimiser: Lbfgs, objective: Marchable, steps: int, step: float, ceiling: float) -> float:
    """March the loop, and return the next step. A march that fails is undone, and shortens it.

    A march also fails if it takes R above `ceiling`.
    """
    point, value = optimiser.point, np.inf
    for _ in range(steps):
        point = objective.marched(point, step)
        value = objective.measure(point)
    if value < min(_GROWTH * optimiser.value, max(ceiling, optimiser.value)):
        optimiser.move(point)
        return step
    optimiser.restart()
    return _RETREAT * step
