"""What the solver needs of a system dx/dt = g(x), wherever its equations come from.

A set of states is an array (variables, time points), here and in the rest of qtui. Where the
equations depend on time, its last row is the clock: the angle 2πt/`forcing_period`. So every system
is autonomous, and a forcing needs nothing that an angle does not.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qtui.base.arrays import Array

BoundKernel = Callable[[int, int], None]
"""Works on a range of steps of `lanes_of(dtype)` time points, in buffers that it was bound to."""


@dataclass(frozen=True)
class Split:
    """g(x) = constant + linear·x + f(x). Only f needs the time domain, and so FFTs."""

    constant: Array
    linear: Array
    reads: list[int]  # the variables that f depends on
    writes: list[int]  # the equations that f enters
    bind_rhs: Callable[[Array, Array], BoundKernel]  # (x, out): out = f(x)
    bind_adjoint: Callable[[Array, Array, Array], BoundKernel]  # (x, v, out): out = (df/dx)ᵀ v


@dataclass(frozen=True)
class PointFunction:
    """A C function (state, constants, out) for the compiled integrator to call."""

    address: int
    constants: Array
    call: Any


class Dynamics(ABC):
    variables: list[str]  # without the clock
    observables: list[str]  # the variables come first
    parameters: dict[str, float]
    tunable: list[str]  # the parameters that a sensitivity can be taken to
    initial: dict[str, float]
    forced: list[int]  # the equations with nonlinear terms: the columns of B
    degree: float  # of g as a polynomial; infinite if it is none
    cost: float  # rough nanoseconds for one g(x), from which budgets of work follow
    fingerprint: str | None  # equal for equal vector fields; None if that cannot be known
    forcing_period: float | None = None
    _angles: dict[int, float] = {}

    @property
    def dimension(self) -> int:
        return len(self.variables) + (self.forcing_period is not None)

    @property
    def angles(self) -> dict[int, float]:
        """The rows that count modulo a period, the clock among them, with that period."""
        clock = {} if self.forcing_period is None else {len(self.variables): math.tau}
        return self._angles | clock

    @property
    def moduli(self) -> Array:
        """The same for every row, with 0 where it is no angle."""
        moduli = np.zeros(self.dimension)
        moduli[list(self.angles)] = list(self.angles.values())
        return moduli

    def with_angles(self, angles: Mapping[int, float]) -> Self:
        """With these variables as angles too. The equations must be periodic in them."""
        if angles.keys() <= self.angles.keys():
            return self
        other = copy.copy(self)
        other._angles = {**angles, **self._angles}
        return other

    @cached_property
    def periodic(self) -> dict[int, float]:
        """The variables that the equations read and are periodic in, with their periods."""
        rows = range(len(self.variables))
        return {i: math.tau for i in rows if self.repeats(i, math.tau) and not self.repeats(i, 1.0)}

    def repeats(self, row: int, period: float) -> bool:
        """Whether the equations have this period in a row, by their values at scattered states."""
        centre = np.ones(self.dimension)
        centre[: len(self.variables)] = [self.initial.get(name) or 1.0 for name in self.variables]
        rng = np.random.default_rng(0)
        states = centre[:, None] * rng.uniform(0.5, 1.5, (self.dimension, 32))
        states[row] = period * rng.uniform(0, 3, 32)
        with np.errstate(all="ignore"):
            before = self.rhs(states)
            states[row] += period
            change = abs(self.rhs(states) - before)
            return not (change > 1e-7 * np.nan_to_num(abs(before)).max(1, keepdims=True)).any()

    def sample_count(self, modes: int) -> int | None:
        """The time points from which a loop's statistics are taken; None for the loop's choice."""
        return None

    def wrapped(self, states: Array) -> Array:
        """The states with each angle within half a turn of zero."""
        if self._angles:
            states = states.copy()
            for row, period in self._angles.items():
                states[row] -= period * np.floor(states[row] / period + 0.5)
        return states

    def observe(self, states: Array) -> Array:
        """Every observable along the states: (observables, time points)."""
        states = self.wrapped(states)
        variables = states[: len(self.variables)]
        if len(self.observables) == len(variables):
            return variables
        return np.concatenate([variables, self.derived(states)])

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self: ...

    @abstractmethod
    def rhs(self, states: Array) -> Array: ...

    def rhs_along(self, count: int) -> Callable[[Array], Array]:
        """`rhs`, for many calls with `count` states each, from one thread."""
        return self.rhs

    @abstractmethod
    def derived(self, states: Array) -> Array:
        """The observables that are not variables."""

    @abstractmethod
    def split(self, *, whole: bool, dtype: type = np.float64) -> Split:
        """With `whole`, f is all of g. Its kernels work on arrays of `dtype`."""

    @abstractmethod
    def point_rhs(self) -> PointFunction: ...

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


def oversampling(degree: float, *, dealias: bool) -> int:
    """Points for each mode, in time or in space. What is no polynomial counts as cubic."""
    return 1 + (3 if np.isinf(degree) else int(min(max(degree, 1), 5))) if dealias else 2
