"""What the solver needs of a system dx/dt = g(x), wherever its equations come from.

A set of states is an array (variables, time points), here and in the rest of qtui.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qtui.base.arrays import Array

BoundKernel = Callable[[int, int], None]
"""Works on a range of steps of `LANES` time points, in buffers that it was bound to."""


@dataclass(frozen=True)
class Split:
    """g(x) = constant + linear·x + f(x). Only f needs the time domain, and so FFTs."""

    constant: Array
    linear: Array
    reads: list[int]  # the variables that f depends on
    writes: list[int]  # the equations that f enters
    bind_field: Callable[[Array, Array], BoundKernel]  # (x, out): out = f(x)
    bind_adjoint: Callable[[Array, Array, Array], BoundKernel]  # (x, v, out): out = (df/dx)ᵀ v


@dataclass(frozen=True)
class PointFunction:
    """A C function (state, constants, out) for the compiled integrator to call."""

    address: int
    constants: Array
    call: Any


class Dynamics(ABC):
    variables: list[str]
    observables: list[str]  # the variables come first
    parameters: dict[str, float]
    tunable: list[str]  # the parameters that a sensitivity can be taken to
    initial: dict[str, float]
    forced: list[int]  # the equations with nonlinear terms: the columns of B
    degree: float  # of g as a polynomial; infinite if it is none
    cost: float  # rough nanoseconds for one g(x), from which budgets of work follow
    fingerprint: str | None  # equal for equal vector fields; None if that cannot be known

    @property
    def dimension(self) -> int:
        return len(self.variables)

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self: ...

    @abstractmethod
    def field(self, states: Array) -> Array: ...

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """Every observable along the states: (observables, time points)."""

    @abstractmethod
    def split(self, *, whole: bool) -> Split:
        """With `whole`, f is all of g."""

    @abstractmethod
    def point_field(self) -> PointFunction: ...

    @abstractmethod
    def point_jacobian(self) -> tuple[PointFunction, Array]:
        """The Jacobian's entries, and the row and column of each: (2, entries)."""

    def jacobian(self, state: Array) -> Array:
        function, (rows, columns) = self.point_jacobian()
        state, entries = np.ascontiguousarray(state, float), np.zeros(len(rows))
        function.call(state.ctypes.data, function.constants.ctypes.data, entries.ctypes.data)
        self.raise_pending()
        matrix = np.zeros((self.dimension, self.dimension))
        matrix[rows, columns] = entries
        return matrix

    def fastest_rate(self, state: Array) -> float:
        """The largest modulus of the Jacobian's eigenvalues; 0 where it is not finite."""
        matrix = self.jacobian(state)
        return float(abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else 0.0

    def raise_pending(self) -> None:  # noqa: B027
        """Raise an exception that a point function could not pass through compiled code."""
