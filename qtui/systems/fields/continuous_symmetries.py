"""The continuous symmetries of fields: shifts along a direction, and turns of a pair's phase.

Each is known by its name alone, so that a stored solution can be moved without its equations.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import scipy

from qtui.systems.dynamics import Dynamics, Symmetry
from qtui.systems.fields.space import Space, pruned

_MOST_PAIRED = 6  # Of so few fields every pair is tested, and of more only neighbours.
_ANGLE = 1.0  # of the test. It is no fraction of a turn, so only a continuous symmetry passes.
_EXACT = 1e-10  # the relative error that rounding may leave of a true symmetry


def named_symmetry(name: str, space: Space, variables: Sequence[str]) -> Symmetry:
    """Make the translation along the direction of this name, or the turn of that phase."""
    for axis, direction in enumerate(space.directions):
        if direction.name == name:
            each_field = scipy.sparse.eye_array(len(variables))
            generator = scipy.sparse.kron(each_field, space.operator(f"d {axis}"))
            return Symmetry(name, direction.length, pruned(generator))
    turn = np.zeros((len(variables), len(variables)))
    for real, imaginary in dict(_phases(variables))[name]:
        turn[imaginary, real], turn[real, imaginary] = 1.0, -1.0
    generator = scipy.sparse.kron(turn, scipy.sparse.eye_array(space.size))
    return Symmetry(name, math.tau, pruned(generator))


def phase_symmetries(dynamics: Dynamics, space: Space) -> list[Symmetry]:
    """Find the pairs of fields (u, v) for which u + iv may be multiplied by any exp(iθ)."""
    if not (candidates := list(_phases(dynamics.variables))):
        return []
    noise = np.random.default_rng(0).standard_normal((dynamics.dimension, 1))
    noise /= 1 + np.tile(space.indices.sum(0), len(dynamics.variables))[:, None] ** 4
    start = dynamics.initial_state()[:, None]
    state = start + 0.3 * (np.linalg.norm(start) or 1.0) * noise
    found, turned = [], set[int]()
    for name, pairs in candidates:
        symmetry, fields = named_symmetry(name, space, dynamics.variables), set(sum(pairs, ()))
        quarter = symmetry.generator
        rotation = math.sin(_ANGLE) * quarter + (1 - math.cos(_ANGLE)) * quarter @ quarter
        with np.errstate(all="ignore"):
            rate = dynamics.rhs(state)
            error = dynamics.rhs(state + rotation @ state) - rate - rotation @ rate
        # Turns that share a field do not commute, or repeat each other.
        if not fields & turned and abs(error).max() < _EXACT * abs(rate).max():
            found.append(symmetry)
            turned |= fields
    return found


def _phases(variables: Sequence[str]) -> Iterator[tuple[str, list[tuple[int, int]]]]:
    """Yield each turn's name and its pairs of fields. "phase" turns all the neighbours together."""
    count = len(variables)
    neighbours = [(k, k + 1) for k in range(0, count - 1, 2)]
    if count > 2:
        for pair in combinations(range(count), 2) if count <= _MOST_PAIRED else neighbours:
            yield f"phase({variables[pair[0]]}, {variables[pair[1]]})", [pair]
    if count % 2 == 0:
        yield "phase", neighbours
