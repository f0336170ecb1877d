"""A system dx/dt = g(x), as ODEs and fields alike present it: by products, never by a matrix.

A set of states is an array (rows, points), here and in the rest of qtui, and so is a set of vectors
with one at each state. Where the equations depend on time, the last row is the clock: the angle
2πt/`forcing_period`. So every system is autonomous, and a forcing is treated like any other angle.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qtui.base.arrays import Array, Sparse
from qtui.systems.fields.space import Space
from qtui.systems.tangents.propagator import Propagator, Rates, Stepping

_PROBES = 32  # states at which a period is tested; one that is false fails at nearly all
_SAME = 1e-7  # the relative change in g that a period typed with eight digits may cause


class Symmetry(NamedTuple):
    """A translation: exp(s·generator) takes u(x) to u(x + s), and a solution to a solution."""

    name: str  # of the direction
    length: float  # the shift s that changes nothing
    generator: Sparse  # (rows, rows)


class Drift(NamedTuple):
    """A shift that the equations do not feel, and whose motion has been taken out of them."""

    variables: list[str]  # that it moves
    direction: Array  # (rows,)
    rhs: Callable[[Array], Array]  # of the equations as they were given

    def rates(self, states: Array) -> Array:
        """Return how fast each state would move along the direction: (states,)."""
        return self.direction @ self.rhs(states) / (self.direction @ self.direction)

    def removed(self, states: Array) -> Array:
        """Move each state along the direction to where the first one is."""
        along = self.direction @ (states - states[:, :1]) / (self.direction @ self.direction)
        return states - np.outer(self.direction, along).astype(states.dtype)


class Meter(NamedTuple):
    """A number at each state of a buffer, with its gradient, for a residual to hold."""

    read: Callable[[int, int], None]  # fills the two arrays, for a range of a batch kernel's steps
    values: Array  # (points,)
    gradients: Array  # (rows, points)


class Dynamics(ABC):
    variables: list[str]  # without the clock
    observables: list[str]  # the variables come first
    parameters: dict[str, float]
    tunable: list[str]  # the parameters that a sensitivity can be taken to
    initial: dict[str, float]
    forced: list[int]  # the equations with nonlinear terms: the columns of B
    degree: float  # of g as a polynomial; infinite if it is none
    cost: float  # the nominal nanoseconds of one g(x), from which budgets of work follow
    fingerprint: str | None  # equal for equal equations; None if that cannot be known
    forcing_period: float | None = None
    space: Space | None = None  # the domain of fields
    drifts: tuple[Drift, ...] = ()
    can_hold_still = False  # whether `held_still` works, as it does on equations in a graph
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
        """The period of every row, with 0 where it is no angle: (rows,)."""
        moduli = np.zeros(self.dimension)
        moduli[list(self.angles)] = list(self.angles.values())
        return moduli

    def initial_state(self) -> Array:
        """Return the state of [initial], with zero for whatever it does not give: (rows,)."""
        state = np.zeros(self.dimension)
        state[: len(self.variables)] = [self.initial.get(name, 0.0) for name in self.variables]
        return state

    def with_angles(self, angles: Mapping[int, float]) -> Self:
        """Return a copy in which these rows are angles too. g must be periodic in them."""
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
        """Test at scattered states whether the equations have this period in a row."""
        centre = np.ones(self.dimension)
        centre[: len(self.variables)] = [self.initial.get(name) or 1.0 for name in self.variables]
        rng = np.random.default_rng(0)
        states = centre[:, None] * rng.uniform(0.5, 1.5, (self.dimension, _PROBES))
        states[row] = period * rng.uniform(0, 3, _PROBES)
        with np.errstate(all="ignore"):
            before = self.rhs(states)
            states[row] += period
            change = abs(self.rhs(states) - before)
            return not (change > _SAME * np.nan_to_num(abs(before)).max(1, keepdims=True)).any()

    def sample_count(self, modes: int) -> int | None:
        """Return how many time points a loop's statistics need, or None to let it choose."""
        return None

    def wrapped(self, states: Array) -> Array:
        """Return the states with each angle brought within half a turn of zero."""
        if self._angles:
            states = states.copy()
            for row, period in self._angles.items():
                states[row] -= period * np.floor(states[row] / period + 0.5)
        return states

    def held_still(self, projector: Array) -> Self:
        """Return the system g − Pg, where P, (variables, variables), acts on any fields' means."""
        raise NotImplementedError

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self: ...

    @abstractmethod
    def rhs(self, states: Array) -> Array:
        """Evaluate the right-hand side g(x) at each state."""

    @abstractmethod
    def jvp(self, states: Array, vectors: Array) -> Array:
        """Evaluate the Jacobian-vector product (dg/dx)v at each state."""

    @abstractmethod
    def vjp(self, states: Array, vectors: Array) -> Array:
        """Evaluate (dg/dx)ᵀv at each state. This is the plain transpose, whatever `inner` is."""

    def inner(self, first: Array, second: Array) -> Array:
        """Return the inner product of each pair of vectors, in the problem's `norm`: (points,)."""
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
        """Sample every observable along the states: (observables, samples)."""

    def measure(self, observables: Sequence[str], states: Array) -> Array:
        """Return one number for each of these observables at each state: (observables, points)."""
        return self.observe(states)[[self.observables.index(name) for name in observables]]

    @abstractmethod
    def meters(self, observable: str, states: Array) -> list[Meter]:
        """Bind a meter of the observable to a buffer of states, in the buffer's precision.

        An observable that varies in space has two: of its mean over space, and of its mean square.
        """

    @abstractmethod
    def rates(self, observables: list[str], parameters: list[str], scales: Array) -> Rates:
        """Return g and the measured observables, differentiable by the state and the parameters.

        The `scales` are the rows' typical sizes, which set the steps of any finite differences.
        """

    @abstractmethod
    def propagator(
        self, observables: list[str], parameters: list[str], stepping: Stepping
    ) -> Propagator:
        """Return an integrator of the `rates` that carries tangents and adjoints too."""


def oversampling(degree: float, *, dealias: bool) -> int:
    """Return the points needed for each mode, in time or in space.

    A product of degree d needs d + 1 to be free of aliasing. What is no polynomial counts as cubic,
    and degrees above 5 count as 5, to bound the cost.
    """
    return 1 + (3 if np.isinf(degree) else int(min(max(degree, 1), 5))) if dealias else 2
