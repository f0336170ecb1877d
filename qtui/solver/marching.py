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


OF_ODES = Rhythm(20, 3, 5)
OF_FIELDS = Rhythm(40, 10, 7)
"""With less L-BFGS between marches, a flow stays so far from its equations that it loses energy."""

_GROWTH = 30.0  # of R in one march, beyond which its step was unstable


class Marchable(Protocol):
    def measure(self, point: Array) -> float: ...

    def marched(self, point: Array, step: float) -> Array:
        """The point, last evaluated, after one step."""


def march(optimiser: Lbfgs, objective: Marchable, steps: int, step: float, ceiling: float) -> float:
    """Returns the next step: a shorter one if this march failed, and so was not taken.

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
    return 0.7 * step
