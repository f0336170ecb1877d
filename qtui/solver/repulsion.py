"""A penalty on standing still, which keeps a loop from lingering at equilibria.

R is small near any equilibrium, stable or not, so an optimiser parks stretches of the loop there.
The penalty is the period mean of height·(1 − |g|²/speed²)³ where |g| < speed, and of 0 elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.jit import compiled

PIECE = 512  # time points. The penalty is summed piece by piece, so that threads cannot change it.


@dataclass(frozen=True)
class Repulsion:
    height: float
    speed: float

    @classmethod
    def scaled(cls, typical_speed: float) -> "Repulsion":
        """Scale the penalty by the root mean square of |g|. docs/method.md explains the factors."""
        return cls(height=0.005 * typical_speed**2, speed=0.3 * typical_speed)


@compiled
def repel(
    first: int, last: int, rates: Array, dual: Array, points: int, sums: Array, shape: tuple
) -> None:
    """Sum the penalty by piece of time, and fold its derivative by g into what Jᵀ acts on."""
    height, speed, inverses = shape
    depth = np.empty(PIECE)
    for piece in range(first, last):
        start, count = np.uint64(piece * PIECE), np.uint64(min(PIECE, points - piece * PIECE))
        for k in range(count):
            depth[k] = 0.0
        for i in range(len(rates)):
            weight = inverses[i] ** 2
            for k in range(count):
                depth[k] += weight * rates[i, start + k] ** 2
        total, inverse = 0.0, 1 / speed**2
        for k in range(count):
            inside = max(0.0, 1 - depth[k] * inverse)
            total += inside**3
            depth[k] = 6 * height * inverse * inside**2
        for i in range(len(rates)):
            weight = inverses[i] ** 2
            for k in range(count):
                dual[i, start + k] += weight * depth[k] * rates[i, start + k]
        sums[piece] = total * height / points
