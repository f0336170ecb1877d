"""What ODEs offer beyond `Dynamics`: dense Jacobians, and kernels for loops and single states."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.codegen import BoundKernel, lanes_of
from qtui.systems.dynamics import Dynamics, Meter
from qtui.systems.tangents.propagator import Rates, Stepping
from qtui.systems.tangents.rates import DIFFERENCE_STEP, DifferencedRates
from qtui.systems.tangents.runge_kutta import RungeKutta


@dataclass(frozen=True)
class Split:
    """The parts of g(x) = constant + linear·x + f(x). Only f needs the time domain and FFTs."""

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


class OdeDynamics(Dynamics):
    def observe(self, states: Array) -> Array:
        """Evaluate every observable at each state: (observables, points)."""
        states = self.wrapped(states)
        variables = states[: len(self.variables)]
        if len(self.observables) == len(variables):
            return variables
        return np.concatenate([variables, self.derived(states)])

    def meters(self, observable: str, states: Array) -> list[Meter]:
        """Meter an observable that only Python can evaluate, by central differences."""
        out, lanes = np.zeros((len(states) + 1, states.shape[1])), lanes_of(states.dtype.type)
        out = out.astype(states.dtype)

        def read(first: int, last: int) -> None:
            part = slice(first * lanes, last * lanes)
            here = states[:, part].astype(float)
            out[-1, part] = self.measure([observable], here)[0]
            for row, size in enumerate(abs(states).max(1).tolist()):
                step = np.eye(len(states), 1, -row) * DIFFERENCE_STEP * (size or 1.0)
                ahead, behind = (self.measure([observable], here + by)[0] for by in (step, -step))
                out[row, part] = (ahead - behind) / (2 * step[row, 0])

        return [Meter(read, out[-1], out[:-1])]

    def rates(self, observables: list[str], parameters: list[str], scales: Array) -> Rates:
        return DifferencedRates(self, observables, parameters, scales)

    def propagator(
        self, observables: list[str], parameters: list[str], stepping: Stepping
    ) -> RungeKutta:
        rates = self.rates(observables, parameters, stepping.scales[: self.dimension])
        return RungeKutta(
            rates, stepping.scales, self.cost, stepping.stiff, stepping.tolerance, stepping.damping
        )

    def rhs_along(self, count: int) -> Callable[[Array], Array]:
        """Return an `rhs` that is quicker for many calls of `count` states, from one thread."""
        return self.rhs

    @abstractmethod
    def derived(self, states: Array) -> Array:
        """Evaluate the observables that are not variables."""

    @abstractmethod
    def split(self, *, whole: bool, dtype: type = np.float64) -> Split:
        """Split g into its parts, with kernels on `dtype`. With `whole`, f is all of g."""

    @abstractmethod
    def point_rhs(self) -> PointFunction: ...

    @abstractmethod
    def point_jacobian(self) -> tuple[PointFunction, Array]:
        """Return a function for the Jacobian's entries, and their rows and columns (2, entries)."""

    def jacobian(self, state: Array) -> Array:
        function, (rows, columns) = self.point_jacobian()
        state, entries = np.ascontiguousarray(state, float), np.zeros(len(rows))
        function.call(state.ctypes.data, function.constants.ctypes.data, entries.ctypes.data)
        self.raise_pending()
        matrix = np.zeros((self.dimension, self.dimension))
        matrix[rows, columns] = entries
        return matrix

    def fastest_rate(self, state: Array) -> float:
        """Return the spectral radius of the Jacobian, or 0 where that is not finite."""
        matrix = self.jacobian(state)
        return float(abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else 0.0

    def raise_pending(self) -> None:
        """Raise an exception that a point function could not pass through compiled code."""


def as_ode(dynamics: Dynamics) -> OdeDynamics:
    """Narrow the type, in code that only ODEs reach."""
    assert isinstance(dynamics, OdeDynamics)
    return dynamics
