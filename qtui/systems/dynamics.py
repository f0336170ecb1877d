"""A system dx/dt = g(x), as ODEs and fields alike present it: by products, never by a matrix.

A set of states is an array (rows, points), here and in the rest of qtui, and so is a set of vectors
with one at each state. Where the equations depend on time, the last row is the clock: the angle
2πt/`forcing_period`. So every system is autonomous, and a forcing is treated like any other angle.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qtui.base.arrays import Array, Sparse
from qtui.systems.tangents.propagator import Propagator, Rates, Stepping


class Symmetry(NamedTuple):
    """A translation: exp(s·generator) takes u(x) to u(x + s), and a solution to a solution."""

    name: str  # of the direction
    length: float  # the shift s that changes nothing
    generator: Sparse  # (rows, rows)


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
        return {}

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

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self: ...

    @abstractmethod
    def rhs(self, states: Array) -> Array:
        """The right-hand side g(x) at each state."""

    @abstractmethod
    def jvp(self, states: Array, vectors: Array) -> Array:
        """The Jacobian-vector product (dg/dx)v at each state."""

    @abstractmethod
    def vjp(self, states: Array, vectors: Array) -> Array:
        """The product (dg/dx)ᵀv at each state. It is the plain transpose, whatever `inner` is."""

    def inner(self, first: Array, second: Array) -> Array:
        """The inner product of each pair of vectors, in the problem's `norm`: (points,)."""
        return np.einsum("rp,rp->p", first, second if self.norm is None else self.norm @ second)

    @cached_property
    def norm(self) -> Sparse | None:
        """The matrix W of the problem's norm xᵀWx, or None for the plain sum of squares."""
        return None

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        """The continuous symmetries of the equations, other than the shift in time."""
        return []

    @cached_property
    def conserved(self) -> Array:
        """The rows that are known never to change."""
        return np.zeros(0, int)

    @property
    def stiff_part(self) -> Sparse | None:
        """The linear part of g with constant coefficients, where it can precondition a solver."""
        return None

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """Samples of every observable along the states: (observables, samples)."""

    def measure(self, observables: Sequence[str], states: Array) -> Array:
        """One number for each of these observables at each state: (observables, points)."""
        return self.observe(states)[[self.observables.index(name) for name in observables]]

    @abstractmethod
    def rates(self, observables: list[str], parameters: list[str], scales: Array) -> Rates:
        """g and the measured observables, with derivatives by the state and these parameters.

        The `scales` are the rows' typical sizes, which set the steps of any finite differences.
        """

    @abstractmethod
    def propagator(
        self, observables: list[str], parameters: list[str], stepping: Stepping
    ) -> Propagator:
        """An integrator of the `rates` that also carries tangents and adjoints along its steps."""


def oversampling(degree: float, *, dealias: bool) -> int:
    """Points for each mode, in time or in space. What is no polynomial counts as cubic."""
    return 1 + (3 if np.isinf(degree) else int(min(max(degree, 1), 5))) if dealias else 2
