"""Annealing: random moves at a falling temperature, by which a loop can leave a poor minimum of R.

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
_LEAPS = 20  # leapfrog steps in a path, which carry the loop about as far as its momenta last
_GAIN = 0.1  # of energy, as a share of R, beyond which a path was unstable
_LONGEST_STEP = 0.7  # half of the longest that is stable where R's curvature is 2
_GROWTH, _RETREAT = 1.03, 0.7  # of the step, so that about one path in twelve is refused


def temperature(hottest: float, iteration: int) -> float:
    return hottest * _COOLING ** ((iteration - FIRST) / (LAST - FIRST - 1))


def hamiltonian_step(
    optimiser: Lbfgs,
    objective: Objective,
    free: Array,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> float:
    """Follow one path, at the temperature that would hold R at `level`, and return the next step.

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
    if value + float(momenta @ momenta) / 2 - energy < _GAIN * level:
        optimiser.move(point)
        return min(_LONGEST_STEP, _GROWTH * step)
    optimiser.restart()
    return _RETREAT * step
