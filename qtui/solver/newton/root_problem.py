"""What Newton's method needs of a system of equations F(x) = 0 in a plain vector of unknowns.

Where a symmetry moves one solution into another, a phase condition forbids Newton's steps to go
that way. It is a row of the linearisation whose residual is always zero.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from qtui.base.arrays import Array, Sparse
from qtui.systems.dynamics import Dynamics

DIFFERENCE = 1e-5  # A relative step near the cube root of rounding suits a central difference.


@dataclass(frozen=True)
class Linearisation:
    """F and its Jacobian at one point. The matrix is built only if a solver asks for it."""

    residual: Array
    apply: Callable[[Array], Array]  # the Jacobian times a vector
    matrix: Callable[[], Array | Sparse]  # the Jacobian: dense, or in compressed columns
    scales: Array  # the largest change of each unknown that one step should make
    precondition: Callable[[Array], Array]  # a rough inverse, which also weighs residuals
    tolerance: Array | float  # how small each entry of the residual is at a solution
    # Where the Jacobian's structure allows a quick solve: (columns, rows, b) gives x in J x = b,
    # with J bordered by k more columns, (equations, k), and then by k rows, (k, unknowns + k).
    solve: Callable[[Array, Array, Array], Array] | None = None

    def norm(self, residual: Array) -> float:
        """The measure of a residual that Newton's steps must lower."""
        return float(np.linalg.norm(self.precondition(residual)))


class RootProblem(ABC):
    """`residual` and `linearise` raise an `IntegrationError` where a trajectory fails."""

    @property
    @abstractmethod
    def dynamics(self) -> Dynamics: ...

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self: ...

    @abstractmethod
    def residual(self, unknowns: Array) -> Array: ...

    @abstractmethod
    def linearise(self, unknowns: Array) -> Linearisation: ...

    @abstractmethod
    def weights(self, unknowns: Array) -> Array:
        """The weights w of the inner product Σ w·a·b, in which a large change has length 1."""

    def parameter_step(self, name: str) -> float:
        """The step of a central difference in this parameter."""
        return DIFFERENCE * (abs(self.dynamics.parameters[name]) or 1.0)

    def parameter_derivative(self, unknowns: Array, name: str) -> Array:
        """The derivative of F by a parameter, as a central difference."""
        value, step = self.dynamics.parameters[name], self.parameter_step(name)
        ahead, behind = (
            self.with_parameters({name: value + by}).residual(unknowns) for by in (step, -step)
        )
        return (ahead - behind) / (2 * step)
