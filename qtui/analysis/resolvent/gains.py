"""The leading singular values and vectors of the resolvent H = (iω − L)⁻¹ of one block.

A small block gets a full SVD. A larger one gets block Lanczos iterations, whose solves use a dense
LU factorisation or, if the matrix would be too large, GMRES with a dense part as preconditioner.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from qtui.analysis.resolvent.operator import Block
from qtui.base.arrays import Array, Sparse

SVD_ROWS = 150  # Beyond this, a full SVD costs more than the Lanczos iterations.
DENSE_ROWS = 3000  # A complex matrix of this size and its factors take 300 MB.

_TOLERANCE = 1e-6  # of a mode's residual. Its gain is then right to more digits than that.
_MOST_VECTORS = 400  # Gains that so many do not part lie too close for their modes to matter.
_COARSE_SHARE = 0.4  # of `DENSE_ROWS`, for a preconditioner. More would cost more than they save.
_SOLVE_TOLERANCE = 1e-7  # of GMRES, below the modes' tolerance
_RESTART, _RESTARTS = 200, 5  # GMRES holds the first number of vectors, and begins so often anew.
_SINGULAR = 1e-10  # A forcing that is this share of the terms that cancel in it is their error.

Solve = Callable[[Array], Array]


@dataclass(frozen=True)
class Modes:
    """H·forcing = gain·response for each mode, and both vectors have norm one."""

    gains: Array  # (modes,), largest first; infinite if H does not exist, NaN if it was not found
    forcing: Array  # (size, modes)
    response: Array  # (size, modes)
    error: float = 0.0  # a bound on the gains' relative error, if the iterations ended early

    @classmethod
    def missing(cls, gain: float, size: int, count: int) -> Self:
        unknown = np.full((size, count), np.nan, complex)
        return cls(np.full(count, gain), unknown, unknown)


class _NotSolved(ArithmeticError):
    """GMRES has not converged."""


@dataclass(frozen=True)
class BlockResolvent:
    """`pulse` is called often during long work, and may raise to end it."""

    block: Block
    pulse: Callable[[], None] = lambda: None

    @cached_property
    def _matrix(self) -> Array:
        return self.block.matrix()

    @cached_property
    def _inputs(self) -> Array:
        return self.block.inputs.toarray()

    def modes(self, omega: float, count: int) -> Modes:
        """Find up to `count` leading modes at an angular frequency."""
        size, count = self.block.size, min(count, len(self.block.forced))
        if size > DENSE_ROWS:
            try:
                return _lanczos(*self._iterative(omega), self.block, count, self.pulse)
            except (_NotSolved, np.linalg.LinAlgError):
                return Modes.missing(np.nan, size, count)
        operator = _shifted(self._matrix, omega)
        with suppress(np.linalg.LinAlgError):  # The operator is singular.
            if size <= SVD_ROWS:
                modes = _leading(np.linalg.solve(operator, self._inputs), self._inputs, count)
            else:
                modes = _lanczos(*_factorised(operator), self.block, count, self.pulse)
            response = abs(modes.response[:, 0])
            terms = np.linalg.norm(abs(self._matrix) @ response + abs(omega) * response)
            if modes.gains[0] * terms < 1 / _SINGULAR:
                return modes
        return Modes.missing(np.inf, size, count)

    def _iterative(self, omega: float) -> tuple[Solve, Solve]:
        """Return the products with H and with its adjoint, by GMRES."""
        block, shape = self.block, (self.block.size,) * 2

        def solver(apply: Solve, shift: complex, precondition: Solve) -> Solve:
            def preconditioned(vector: Array) -> Array:
                self.pulse()
                vector = precondition(vector)
                return shift * vector - apply(vector[:, None])[:, 0]

            operator = scipy.sparse.linalg.LinearOperator(shape, preconditioned, dtype=complex)

            def solve(rhs: Array) -> Array:
                solution, failed = scipy.sparse.linalg.gmres(
                    operator, rhs, rtol=_SOLVE_TOLERANCE, restart=_RESTART, maxiter=_RESTARTS
                )
                if failed:
                    raise _NotSolved
                return precondition(solution)

            return lambda vectors: np.column_stack([solve(rhs) for rhs in vectors.T])

        forward, adjoint = self._preconditioners(omega)
        return (
            solver(block.apply, 1j * omega, forward),
            solver(block.apply_adjoint, -1j * omega, adjoint),
        )

    @cached_property
    def _approximation(self) -> tuple[Array, Array, Array, Sparse]:
        """Approximate L by two matrices, each after its rows: one dense, and one sparse.

        Fields have all of L among their least damped waves, and the stiff part among the others.
        The Jacobian of ODEs is sparse as a whole.
        """
        block = self.block
        if (stiff := block.stiff_part()) is None:
            return np.zeros(0, int), np.zeros((0, 0)), np.arange(block.size), block.sparse_matrix()
        order = np.argsort(abs(stiff.diagonal()), kind="stable")
        coarse, fine = map(np.sort, np.split(order, [round(_COARSE_SHARE * DENSE_ROWS)]))
        return coarse, block.matrix(coarse), fine, stiff.tocsr()[fine][:, fine]

    def _preconditioners(self, omega: float) -> tuple[Solve, Solve]:
        coarse, dense, fine, sparse = self._approximation
        dense_solves = _factorised(_shifted(dense, omega)) if coarse.size else (np.copy, np.copy)
        shifted = 1j * omega * scipy.sparse.eye_array(len(fine)) - sparse
        try:
            factors = scipy.sparse.linalg.splu(shifted.tocsc())
        except RuntimeError as error:  # This is how SuperLU reports a singular matrix.
            raise np.linalg.LinAlgError from error

        def preconditioner(dense_solve: Solve, side: str) -> Solve:
            def solve(vector: Array) -> Array:
                out = np.empty(len(vector), complex)
                out[coarse], out[fine] = (
                    dense_solve(vector[coarse]),
                    factors.solve(vector[fine], side),
                )
                return out

            return solve

        return preconditioner(dense_solves[0], "N"), preconditioner(dense_solves[1], "H")


def _shifted(matrix: Array, omega: float) -> Array:
    """Return iω − L."""
    operator = -matrix.astype(complex)
    operator[np.diag_indices(len(matrix))] += 1j * omega
    return operator


def _factorised(operator: Array) -> tuple[Solve, Solve]:
    factors, pivots, singular = scipy.linalg.lapack.zgetrf(operator)
    if singular:
        raise np.linalg.LinAlgError
    return (
        lambda rhs: scipy.linalg.lu_solve((factors, pivots), rhs, check_finite=False),
        lambda rhs: scipy.linalg.lu_solve((factors, pivots), rhs, trans=2, check_finite=False),
    )


def _leading(responses: Array, forcings: Array, count: int) -> Modes:
    """Return the best modes within the span of orthonormal forcings, given their responses."""
    left, gains, right = np.linalg.svd(responses, full_matrices=False)
    return Modes(gains[:count], forcings @ right[:count].conj().T, left[:, :count])


def _lanczos(
    solve: Solve, solve_adjoint: Solve, block: Block, count: int, pulse: Callable[[], None]
) -> Modes:
    """Grow a space of forcings by the residuals of its best modes, until those vanish.

    That is the block Krylov space of H*H. Unlike ARPACK's single vector, a block finds repeated
    gains, which every symmetry of the base state gives.
    """
    inputs, dimension = block.inputs, len(block.forced)
    space, responses = np.zeros((dimension, 0), complex), np.zeros((block.size, 0), complex)
    added = np.random.default_rng(0).standard_normal((dimension, count)).astype(complex)
    while True:
        pulse()
        for _ in range(2):  # Gram–Schmidt twice keeps the space orthogonal to rounding.
            added = np.linalg.qr(added - space @ (space.conj().T @ added))[0]
        space, responses = np.hstack([space, added]), np.hstack([responses, solve(inputs @ added)])
        best = _leading(responses, space, count)
        residuals = inputs.conj().T @ solve_adjoint(best.response) / best.gains - best.forcing
        # Only what lies outside the space counts: the rest is the error of the solves.
        residuals -= space @ (space.conj().T @ residuals)
        errors, room = np.linalg.norm(residuals, axis=0), dimension - space.shape[1]
        converged = errors.max() <= _TOLERANCE or not room
        if converged or space.shape[1] >= max(_MOST_VECTORS, 10 * count):
            error = 0.0 if converged else float(errors.max())
            return Modes(best.gains, inputs @ best.forcing, best.response, error)
        added = residuals[:, errors > _TOLERANCE][:, :room]
