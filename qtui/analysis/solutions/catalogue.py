"""The different steady states that a search has met."""

import numpy as np

from qtui.analysis.solutions.steady import row_sizes
from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.base.arrays import Array
from qtui.solver.loop import whole_turns
from qtui.solver.newton.steady_state import SteadyState

_SAME = 1e-5  # of each variable's size: far above Newton's error, even close to a bifurcation


class SteadyCatalogue:
    """The images of a field count as one solution. Those of an ODE's state count separately."""

    def __init__(self, group: SymmetryGroup, typical: Array) -> None:
        """`typical` is a state whose variables have their usual sizes."""
        self._group, self._typical = group, typical
        self._dynamics = dynamics = group.dynamics.with_angles(group.dynamics.periodic)
        self._elements = range(len(group.elements) if dynamics.space else 1)
        self.states: list[Array] = []

    def add(self, state: Array, *, any_image: bool = True) -> bool:
        """Add a state or an image of it, unless it is known, and say whether it was new."""
        dynamics, sizes = self._dynamics, row_sizes(self._dynamics, state, self._typical)
        state = dynamics.wrapped(state)
        known = np.reshape(self.states, (-1, len(state))).T
        # No symmetry changes a state's length, so only those of the same length need comparing.
        plain = dynamics.moduli == 0
        apart = abs(np.linalg.norm(known[plain], axis=0) - np.linalg.norm(state[plain]))
        known = known[:, apart < _SAME * np.linalg.norm(np.unique(sizes)) * len(dynamics.variables)]
        for other in known.T:
            match = self._group.nearest(state[:, None], other[:, None], self._elements)
            image = self._group.matrices[match.element[0]] @ state[:, None]
            gap = self._group.translations.apply(match.shifts, image)[:, 0] - other
            if np.linalg.norm((gap - whole_turns(gap, dynamics.moduli)) / sizes) < _SAME:
                return False
        self.states.append(self._forwards(state) if any_image else state)
        return True

    def _forwards(self, state: Array) -> Array:
        """Choose an image of a wave that travels towards larger x, if it has one."""
        problem = SteadyState.near(self._dynamics, state)
        if not problem.moving:
            return state
        for matrix in self._group.matrices:
            image = matrix @ state
            moving = SteadyState.near(self._dynamics, image)
            speeds = moving.unpack(moving.pack(image))[1]
            if speeds.min() > -_SAME * (abs(speeds).max() + problem.rate):
                return image
        return state
