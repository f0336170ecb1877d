"""What continuation needs of a root problem, beyond what Newton's method does."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from qtui.analysis.branches.invariants import without_pull
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.solver.newton.collocation import Collocation
from qtui.solver.newton.linear_solvers import Direct, Gmres, LinearSolver
from qtui.solver.newton.root_problem import Linearisation
from qtui.solver.newton.shooting import MultipleShooting
from qtui.solver.newton.spectrum import eigenvalues, leading_eigenvalues
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.dynamics import Dynamics

P = TypeVar("P", SteadyState, Collocation, MultipleShooting)

MATRIX_ROWS = 800
"""Up to so many rows, factorising a steady state's Jacobian is quicker than iterating on it."""
TIGHT_GMRES = Gmres(tolerance=1e-7)  # A tangent is one solve, and a fold is located by its sign.

_FEW_ROWS = 12  # More rows are taken for sites or modes, which share their units.
_NEGLIGIBLE = 1e-10  # A row so much smaller than the largest is zero, and tells of no scale.
_ARNOLDI = 1e-6  # The error of Arnoldi's eigenvalues, as a share of a field's typical rate.
_ROUNDING = 1e-13  # in an eigenvalue, as a share of the largest
_ILL_CONDITIONED = 1e-8  # in the real part of an eigenvalue, as a share of its own modulus
_AT_REST = 1e-7  # A speed below this share of a typical one is rounding, magnified near a drift.


@dataclass(frozen=True)
class Factorising(Direct):
    """Direct solves that use a Jacobian's structure, and take no step for the last digits."""

    polishes: ClassVar[bool] = False

    def inverse(self, linearisation: Linearisation) -> Callable[[Array], Array]:
        if (solve := linearisation.solve) is None:
            return super().inverse(linearisation)
        return lambda rhs: solve(np.zeros((len(rhs), 0)), np.zeros((0, len(rhs))), rhs)


@dataclass(frozen=True)
class Discretisation(ABC, Generic[P]):
    """One way to write solutions as unknowns, whose last ones belong to the moving symmetries."""

    problem: P

    @property
    def dynamics(self) -> Dynamics:
        return self.problem.dynamics

    @property
    def size(self) -> Array:
        """The typical size of each row."""
        return np.broadcast_to(self.problem.size, self.dynamics.dimension)

    @property
    @abstractmethod
    def solver(self) -> LinearSolver: ...

    @property
    def is_costly(self) -> bool:
        """Whether solves and spectra are iterative, so that a point takes a second or more."""
        return self.solver is TIGHT_GMRES

    @abstractmethod
    def spectrum(self, unknowns: Array) -> Array:
        """The eigenvalues, or the logarithms of the Floquet multipliers, by falling real part."""

    @abstractmethod
    def noise(self, spectrum: Array) -> Array:
        """How far each value's real part may be from zero, and the value still count as neutral."""

    @abstractmethod
    def nodes(self, unknowns: Array) -> tuple[Array, Array]:
        """Return states along the solution, (rows, nodes), and their weights in a mean."""

    @abstractmethod
    def solution(self, unknowns: Array) -> Solution:
        """The solution's motion alone, without its spectrum or its observables."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """The numbers and arrays that the subclass's `restored` needs, besides the dynamics."""

    def period(self, unknowns: Array) -> float | None:
        return None

    def preconditioned(self, unknowns: Array) -> P:
        """The problem, made ready for the `solver` near these unknowns."""
        return self.problem

    def is_resolved(self, unknowns: Array) -> bool:
        """Whether the resolution in time is good enough for the solution to count."""
        return True

    def refined(
        self, unknowns: Array, tangent: Array, unresolved: Array | None = None
    ) -> tuple[Self, Array, Array] | None:
        """Move a solution and a tangent to a resolution that suits them better, if there is one.

        Given a neighbour that is `unresolved`, the resolution is made to suit that instead.
        """
        return None

    def resized(self, size: Array) -> Self:
        return replace(self, problem=replace(self.problem, size=size))

    def with_moving(self, moving: tuple[int, ...], *vectors: Array) -> tuple[Self, list[Array]]:
        """Free the motion along other symmetries, and rewrite vectors of unknowns to suit."""
        old, rewritten = list(self.problem.moving), []
        for vector in vectors:
            motion, last = np.zeros(len(self.dynamics.symmetries)), len(vector) - len(old)
            motion[old] = vector[last:]
            rewritten.append(np.append(vector[:last], motion[list(moving)]))
        return replace(self, problem=replace(self.problem, moving=moving)), rewritten


@dataclass(frozen=True)
class Steady(Discretisation[SteadyState]):
    """Equilibria and travelling waves."""

    @property
    def has_matrix(self) -> bool:
        """Whether the Jacobian is formed. Without a stiff part, nothing would precondition it."""
        return self.dynamics.dimension <= MATRIX_ROWS or self.dynamics.stiff_part is None

    @property
    def solver(self) -> LinearSolver:
        return Factorising() if self.has_matrix else TIGHT_GMRES

    def spectrum(self, unknowns: Array) -> Array:
        found = (eigenvalues if self.has_matrix else leading_eigenvalues)(self.problem, unknowns)
        return without_pull(self.dynamics, found)

    def preconditioned(self, unknowns: Array) -> SteadyState:
        return self.problem if self.has_matrix else self.problem.preconditioned_at(unknowns)

    def noise(self, spectrum: Array) -> Array:
        least = _ROUNDING * abs(spectrum).max(initial=0.0)
        return (
            least if self.has_matrix else _ARNOLDI * self.problem.rate
        ) + _ILL_CONDITIONED * abs(spectrum)

    def nodes(self, unknowns: Array) -> tuple[Array, Array]:
        return self.problem.unpack(unknowns)[0][:, None], np.ones(1)

    def solution(self, unknowns: Array) -> Solution:
        state, speeds = self.problem.unpack(unknowns)
        named = {
            symmetry.name: speed * (abs(speed) > _AT_REST * self.problem.rate * symmetry.length)
            for symmetry, speed in zip(self.dynamics.symmetries, speeds.tolist(), strict=True)
        }
        return Solution(states=state[:, None], speed=named if self.dynamics.space else None)

    def stored(self) -> dict[str, Any]:
        return {"size": self.size, "moving": self.problem.moving, "rate": self.problem.rate}

    @classmethod
    def restored(cls, dynamics: Dynamics, stored: dict[str, Any]) -> Self:
        return cls(SteadyState(dynamics, stored["size"], tuple(stored["moving"]), stored["rate"]))


def row_sizes(dynamics: Dynamics, states: Array) -> Array:
    """The size of each row among some states, (rows, states). An angle's is half a turn."""
    moduli = dynamics.moduli
    states = np.where(moduli[:, None] > 0, 0.0, states)
    if has_few_rows(dynamics):
        return np.where(moduli > 0, moduli / 2, abs(states).max(1))
    return np.where(moduli > 0, moduli / 2, np.linalg.norm(states, axis=0).max())


def first_sizes(dynamics: Dynamics, states: Array) -> Array:
    """The `row_sizes`, but a row that is zero takes that of the largest, or else one."""
    sizes = row_sizes(dynamics, np.column_stack([states, dynamics.initial_state()]))
    largest = sizes[dynamics.moduli == 0].max(initial=0.0)
    largest = largest if largest > _NEGLIGIBLE else 1.0
    # A row that only [initial] makes other than zero may have been given a mere nudge.
    return np.where(row_sizes(dynamics, states) > _NEGLIGIBLE * largest, sizes, largest)


def has_few_rows(dynamics: Dynamics) -> bool:
    """Whether each row may have units of its own."""
    return dynamics.dimension <= _FEW_ROWS and dynamics.space is None
