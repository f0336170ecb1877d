"""A root problem with one parameter set free, and bordered by a pseudo-arclength condition.

One step of continuation from a `point` on a branch, which is the unknowns and then the parameter:

    tangent = branch.tangent(point, branch.linearise(point), solver)
    branch = branch.through(point + length * tangent, tangent)
    newton = Newton(branch, branch.prediction, solver)
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.solver.newton.linear_solvers import LinearSolver
from qtui.solver.newton.root_problem import DIFFERENCE, Linearisation, RootProblem
from qtui.systems.dynamics import Dynamics

_ACCURACY = 1e-12  # of the parameter. At a fold, nothing else may give an equation a tolerance.
_SMALL = 1e-2  # A parameter below this share of the span is differenced by an absolute step.


@dataclass(frozen=True)
class Arclength(RootProblem):
    """Solutions lie on the plane through the `prediction` that is normal to the `direction`.

    The bordered Jacobian stays regular at a fold, where that of the problem itself is singular.
    """

    problem: RootProblem
    parameter: str
    span: float  # a large change of the parameter, such as the range of the diagram
    prediction: Array
    direction: Array
    _latest: dict[float, RootProblem] = field(default_factory=dict, init=False, compare=False)
    _neighbours: dict[float, tuple] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def starting(cls, problem: RootProblem, unknowns: Array, parameter: str, span: float) -> Self:
        """Begin at a solution of the problem, heading the way in which the parameter grows."""
        point = np.append(unknowns, problem.dynamics.parameters[parameter])
        return cls(problem, parameter, span, point, np.append(0 * unknowns, span))

    def through(self, prediction: Array, direction: Array) -> Self:
        return replace(self, prediction=prediction, direction=direction)

    @cached_property
    def holds_parameter(self) -> bool:
        """Whether the plane is that of the prediction's value of the parameter."""
        return not self.direction[:-1].any()

    def at(self, point: Array) -> RootProblem:
        """The problem at a point's value of the parameter. Its unknowns are `point[:-1]`."""
        value = float((self.prediction if self.holds_parameter else point)[-1])
        if value not in self._latest:  # Fields are slow to make anew.
            self._latest.clear()
            self._latest[value] = self.problem.with_parameters({self.parameter: value})
        return self._latest[value]

    def tangent(self, point: Array, linearisation: Linearisation, solver: LinearSolver) -> Array:
        """The branch's unit tangent at a solution, on the side to which `direction` points."""
        tangent = solver.inverse(linearisation)(np.append(np.zeros(len(point) - 1), 1.0))
        return tangent / np.sqrt(self.weights(point) @ tangent**2)

    @property
    def dynamics(self) -> Dynamics:
        return self.problem.dynamics

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, problem=self.problem.with_parameters(values))

    def residual(self, unknowns: Array) -> Array:
        offset = self._normal @ (unknowns - self.prediction)
        return np.append(self.at(unknowns).residual(unknowns[:-1]), offset)

    def linearise(self, unknowns: Array) -> Linearisation:
        problem, normal = self.at(unknowns), self._normal
        inner = problem.linearise(unknowns[:-1])
        column = self._parameter_column(unknowns)

        def matrix() -> Array | Sparse:
            if isinstance(block := inner.matrix(), np.ndarray):
                return np.vstack([np.column_stack([block, column]), normal])
            parts = [[block, column[:, None]], [normal[None, :-1], normal[None, -1:]]]
            return scipy.sparse.block_array(parts, format="csc")

        def solve(columns: Array, rows: Array, rhs: Array) -> Array:
            assert inner.solve
            borders = np.vstack([np.append(normal, columns[-1]), rows])
            return inner.solve(np.column_stack([column, columns[:-1]]), borders, rhs)

        return Linearisation(
            np.append(inner.residual, normal @ (unknowns - self.prediction)),
            lambda change: np.append(
                inner.apply(change[:-1]) + change[-1] * column, normal @ change
            ),
            matrix,
            np.append(inner.scales, self.span),
            lambda residual: np.append(inner.precondition(residual[:-1]), residual[-1]),
            # Any point of the branch will do, however far it is from the plane.
            np.append(inner.tolerance + _ACCURACY * self.span * np.nan_to_num(abs(column)), np.inf),
            inner.solve and solve,
        )

    def weights(self, unknowns: Array) -> Array:
        return np.append(self.problem.weights(unknowns[:-1]), self.span**-2)

    def _parameter_column(self, point: Array) -> Array:
        """Difference F by the parameter, between problems that are kept while that hardly moves."""
        value = self.at(point).dynamics.parameters[self.parameter]
        step = DIFFERENCE * max(abs(value), _SMALL * self.span)
        if not any(abs(value - centre) < step / 10 for centre in self._neighbours):
            self._neighbours.clear()
            changes = ({self.parameter: value + by} for by in (step, -step))
            self._neighbours[value] = step, *map(self.problem.with_parameters, changes)
        ((step, ahead, behind),) = self._neighbours.values()
        return (ahead.residual(point[:-1]) - behind.residual(point[:-1])) / (2 * step)

    @cached_property
    def _normal(self) -> Array:
        return self.weights(self.prediction) * self.direction
