"""Solvers of Newton's linear equations, each with its way of shortening a step that fails."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.newton.root_problem import Linearisation

DENSE_ROWS = 200
"""Up to so many rows of state, whole Jacobians take less time than iterations on products do."""

_DAMPINGS = 8  # If 1/128 of Newton's step does not help, its direction is of no use.
_HOOKSTEPS = 14  # A hookstep turns downhill as it shortens, so shorter ones are still worth trying.
_NULL = 1e-9  # A least-norm solution takes smaller singular values for the integrator's error.
_EXHAUSTED = 1e-14  # A Krylov vector that shrinks to this share of itself is rounding alone.


class SingularError(ArithmeticError):
    """The linear equations have no unique solution."""


class Trial(NamedTuple):
    change: Array  # of the unknowns
    decrease: float  # the share of the residual's norm that it removes, to first order


class LinearSolver(Protocol):
    polishes: ClassVar[bool]  # whether a solve is cheap enough to spend on the last digits

    def inverse(self, linearisation: Linearisation) -> Callable[[Array], Array]:
        """Return the function that solves J x = b for a right-hand side b."""

    def trials(self, linearisation: Linearisation) -> Iterator[Trial]:
        """Yield Newton's step, cut to the linearisation's scales, and then ever shorter steps."""


def solver_for(rows: int) -> LinearSolver:
    """Choose the solver that suits a system with so many rows of state."""
    return Direct() if rows <= DENSE_ROWS else Gmres()


@dataclass(frozen=True)
class Direct:
    """LU factorisation, sparse or dense as the matrix is, with steps that are damped by halving.

    On a continuum of solutions the matrix is singular. `least_norm` then takes the shortest step.
    """

    polishes: ClassVar[bool] = True
    least_norm: bool = False

    def inverse(self, linearisation: Linearisation) -> Callable[[Array], Array]:
        matrix, scales = linearisation.matrix(), linearisation.scales
        if isinstance(matrix, np.ndarray):
            if not np.isfinite(matrix).all():
                raise SingularError
            if self.least_norm:
                return lambda rhs: np.linalg.lstsq(matrix, rhs)[0]
            factors, pivots, singular = scipy.linalg.lapack.dgetrf(matrix)
            if singular:
                raise SingularError
            return lambda rhs: scipy.linalg.lu_solve((factors, pivots), rhs, check_finite=False)
        if self.least_norm:  # This is Tikhonov's regularisation, without squaring the matrix.
            matrix = matrix @ scipy.sparse.diags_array(scales)
            null = _NULL * np.median(scales) * scipy.sparse.eye_array(len(scales))
            matrix = scipy.sparse.block_array([[matrix, -null], [null, matrix.T]], format="csc")
        try:
            solve = scipy.sparse.linalg.splu(matrix).solve
        except RuntimeError as error:  # This is how SuperLU reports a singular matrix.
            raise SingularError from error
        if self.least_norm:
            return lambda rhs: scales * solve(np.append(rhs, 0 * scales))[: len(scales)]
        return solve

    def trials(self, linearisation: Linearisation) -> Iterator[Trial]:
        change = self.inverse(linearisation)(-linearisation.residual)
        longest = _trusted_share(change / linearisation.scales)
        for halvings in range(_DAMPINGS):
            share = longest / 2**halvings
            yield Trial(share * change, share)


@dataclass(frozen=True)
class Gmres:
    """GMRES, preconditioned from the left, with Viswanath's (2007) hookstep.

    A hookstep is the best step of a given length in the Krylov space. It needs that space's basis,
    which SciPy's `gmres` does not return.
    """

    polishes: ClassVar[bool] = False
    tolerance: float = 1e-3  # Each of Newton's last steps then gains three digits.
    max_vectors: int = 500  # Memory is this many times that of the unknowns.

    def inverse(self, linearisation: Linearisation) -> Callable[[Array], Array]:
        def solve(rhs: Array) -> Array:
            basis, hessenberg, target = self._arnoldi(linearisation, rhs)
            return linearisation.scales * (np.linalg.lstsq(hessenberg, target)[0] @ basis)

        return solve

    def trials(self, linearisation: Linearisation) -> Iterator[Trial]:
        basis, hessenberg, target = self._arnoldi(linearisation, -linearisation.residual)
        left, singular, right = np.linalg.svd(hessenberg, full_matrices=False)
        gradient = singular * (target @ left)

        def step(damping: float) -> Array:
            """The Levenberg–Marquardt step, in the basis of the right singular vectors."""
            return gradient / (singular**2 + damping)

        def excess(log_damping: float, radius: float) -> float:
            return float(np.linalg.norm(step(np.exp(log_damping))) - radius)

        least = (_EXHAUSTED * singular[0]) ** 2
        longest = np.linalg.norm(step(least)) * _trusted_share(step(least) @ right @ basis)
        for halvings in range(_HOOKSTEPS if longest else 0):
            radius, damping = longest / 2**halvings, least
            bracket = np.log([least, 2 * np.linalg.norm(gradient) / radius])
            if excess(bracket[0], radius) > 0:
                damping = np.exp(scipy.optimize.brentq(excess, *bracket, (radius,), xtol=1e-3))
            coefficients = step(damping) @ right
            remaining = np.linalg.norm(target - hessenberg @ coefficients) / target[0]
            yield Trial(linearisation.scales * (coefficients @ basis), float(1 - remaining))

    def _arnoldi(self, linearisation: Linearisation, rhs: Array) -> tuple[Array, Array, Array]:
        """Grow the Krylov space of the scaled, preconditioned Jacobian until it holds a solution.

        Return its basis, (k, unknowns), and in that basis the Jacobian, (k + 1, k), and the rhs.
        """
        most, vector = min(self.max_vectors, len(rhs)), linearisation.precondition(rhs)
        basis, hessenberg = np.zeros((most + 1, len(rhs))), np.zeros((most + 1, most))
        target = np.append(np.linalg.norm(vector), np.zeros(most))
        basis[0] = vector / (target[0] or 1.0)
        # The residual lies along the left null vector of the Hessenberg matrix, which is built up
        # from a first entry of 1. The residual's share of the rhs is one over that vector's length.
        null = np.append(1.0, np.zeros(most))
        for k in range(1, most + 1):
            vector = linearisation.apply(linearisation.scales * basis[k - 1])
            vector = linearisation.precondition(vector)
            if not np.isfinite(before := np.linalg.norm(vector)):
                raise SingularError
            for _ in range(2):  # Gram–Schmidt twice keeps the basis orthogonal to rounding.
                overlaps = basis[:k] @ vector
                vector = vector - overlaps @ basis[:k]
                hessenberg[:k, k - 1] += overlaps
            hessenberg[k, k - 1] = length = np.linalg.norm(vector)
            if length <= _EXHAUSTED * before:
                break
            basis[k], null[k] = vector / length, -null[:k] @ hessenberg[:k, k - 1] / length
            if self.tolerance * np.linalg.norm(null) > 1:
                break
        return basis[:k], hessenberg[: k + 1, :k], target[: k + 1]


def _trusted_share(scaled_change: Array) -> float:
    """The largest share of a step that moves no unknown by more than its scale."""
    if not np.isfinite(reach := abs(scaled_change).max()):
        raise SingularError
    return 1 / max(1.0, float(reach))
