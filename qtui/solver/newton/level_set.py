"""A root problem whose solution must also keep conserved quantities at their levels.

A conserved quantity makes one of the equations repeat the others, and puts each solution in a
continuum. So each adds an equation, for its level, and an unknown: a push along its gradient. No
orbit can close under such a push, so at a solution it is zero.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.solver.newton.root_problem import Linearisation, RootProblem
from qtui.systems.dynamics import Dynamics

_LEVEL_TOLERANCE = 1e-10  # of a state's size: a level may come from a quadrature


@dataclass(frozen=True)
class OnLevels(RootProblem):
    """The unknowns are those of `problem`, which begin with a state, and then the pushes."""

    problem: RootProblem
    departures: Callable[[Array], Array]  # of a state from each level: (quantities,)
    gradients: Callable[[Array], Array]  # of those at a state: (quantities, rows)
    pushes: Array  # (quantities, rows): the gradients near the end of the first segment
    size: float  # of a state

    @property
    def dynamics(self) -> Dynamics:
        return self.problem.dynamics

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, problem=self.problem.with_parameters(values))

    def pack(self, unknowns: Array) -> Array:
        return np.append(unknowns, np.zeros(len(self.pushes)))

    def unpack(self, unknowns: Array) -> Array:
        return unknowns[: -len(self.pushes)]

    def residual(self, unknowns: Array) -> Array:
        return self._bordered(self.problem.residual(self.unpack(unknowns)), unknowns)

    def _bordered(self, residual: Array, unknowns: Array) -> Array:
        count, rows = self.pushes.shape
        norms = np.linalg.norm(self.pushes, axis=1)
        residual = np.append(residual, self.departures(unknowns[:rows]) / norms)
        residual[:rows] += unknowns[-count:] / norms @ self.pushes
        return residual

    def linearise(self, unknowns: Array) -> Linearisation:
        inner, (count, rows) = self.problem.linearise(self.unpack(unknowns)), self.pushes.shape
        norms = np.linalg.norm(self.pushes, axis=1, keepdims=True)
        padding = ((0, 0), (0, len(inner.residual) - rows))
        columns = np.pad(self.pushes / norms, padding).T
        levels = np.pad(self.gradients(unknowns[:rows]) / norms, padding)

        def apply(change: Array) -> Array:
            moved = change[:-count]
            return np.append(inner.apply(moved) + columns @ change[-count:], levels @ moved)

        def matrix() -> Sparse:
            return scipy.sparse.block_array(
                [[inner.matrix(), columns], [levels, None]], format="csc"
            )

        def precondition(residual: Array) -> Array:
            return np.append(inner.precondition(residual[:-count]), residual[-count:] / self.size)

        tolerances = np.broadcast_to(inner.tolerance, len(inner.residual))
        level_tolerance = max(_LEVEL_TOLERANCE * self.size, tolerances.max())
        return Linearisation(
            self._bordered(inner.residual, unknowns),
            apply,
            matrix,
            np.append(inner.scales, np.full(count, self.size)),
            precondition,
            np.append(tolerances, np.full(count, level_tolerance)),
        )

    def weights(self, unknowns: Array) -> Array:
        return np.append(self.problem.weights(self.unpack(unknowns)), np.zeros(len(self.pushes)))
