"""Annealing: shaking a loop at a falling temperature, so that it can leave a poor minimum of R.

At a temperature, the loops that are visited are those of the equations with a little noise added.
An iteration draws random momenta and follows Hamilton's equations with R as the potential, which
explores far faster than a random walk does.
"""

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.lbfgs import Lbfgs, Objective

FIRST, LAST = 30, 80
"""The iterations that anneal. L-BFGS first brings the loop near the equations."""
FIRST_STEP = 0.3  # where the preconditioner has made R's curvature about 2

_COOLING = 0.01  # the last temperature over the first
_LEAPS = 20


def temperature(hottest: float, iteration: int) -> float:
    return hottest * _COOLING ** ((iteration - FIRST) / (LAST - FIRST - 1))


def shake(
    optimiser: Lbfgs,
    objective: Objective,
    free: Array,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> float:
    """One iteration, at the temperature that would hold R at `level`. Returns the next step.

    `free` marks the coordinates in use. A path that gains energy was unstable, and is not taken.
    """
    point, gradient = optimiser.point.copy(), optimiser.gradient.copy()
    momenta = np.sqrt(2 * level / free.sum()) * free * rng.standard_normal(len(point))
    momenta = momenta.astype(point.dtype)
    energy, value = optimiser.value + float(momenta @ momenta) / 2, np.inf
    momenta -= step / 2 * gradient
    for leap in range(_LEAPS):
        point += step * momenta
        value = objective(point, gradient)
        momenta -= (step if leap < _LEAPS - 1 else step / 2) * gradient
    if value + float(momenta @ momenta) / 2 - energy < 0.1 * level:
        optimiser.move(point)
        return min(0.7, 1.03 * step)
    optimiser.restart()
    return 0.7 * step
