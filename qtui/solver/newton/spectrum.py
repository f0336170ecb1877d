"""The stability of a solution: eigenvalues of a steady state, and Floquet multipliers of an orbit.

The neutral directions of time, of symmetries and of conserved rows are projected out, so every
value that is returned tells of stability. A small system gets its whole spectrum from dense
matrices, and a large one its leading values from Arnoldi's method.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.newton.shooting import MultipleShooting
from qtui.solver.newton.steady_state import SteadyState

_ARNOLDI_TOLERANCE = 1e-9  # This leaves six digits where a value is ill-conditioned.
_ARNOLDI_VECTORS = 60  # Fewer make ARPACK restart so often that it misses repeated values.
_QR_ROUNDS = 12  # Values that so many rounds do not part are within a factor of six of each other.
_DECOUPLED = 1e-9  # A block of the turned frame that is smaller than this counts as zero.


def eigenvalues(problem: SteadyState, unknowns: Array, count: int | None = None) -> Array:
    """The eigenvalues in the frame of the wave, by falling real part.

    With a `count`, only so many are found, without a matrix.
    """
    state = problem.unpack(unknowns)[0]
    problem = SteadyState.near(problem.dynamics, state, problem.size)  # It may have become uniform.
    unknowns = problem.pack(state)
    neutral = _with_conserved(problem.neutral_directions(state), problem.dynamics.conserved)
    if count is None or count + _ARNOLDI_VECTORS >= len(state):
        basis = _complement(neutral)
        values = np.linalg.eigvals(basis.T @ problem.jvp(unknowns, basis)).astype(complex)
    else:
        values = _arnoldi(lambda block: problem.jvp(unknowns, block), neutral, count, "LR")
    return _by_real_part(values)[:count]


def log_multipliers(problem: MultipleShooting, unknowns: Array, count: int | None = None) -> Array:
    """The complex logarithms of the Floquet multipliers, by falling real part.

    Those over the period are the exponents. With a `count`, only so many are found, without a
    matrix. A direction that one segment shrinks below the flow's tolerance gives only noise.
    """
    orbit = problem.unpack(unknowns)
    tangents, (rows, segments) = problem.tangents(orbit), orbit.points.shape
    directions = problem.neutral_directions(orbit.points).transpose(2, 0, 1)
    neutral = [_with_conserved(at_point, problem.dynamics.conserved) for at_point in directions]

    def monodromy(block: Array) -> Array:
        for segment in range(segments):
            block = tangents.push(block[:, None], slice(segment, segment + 1))[:, 0]
        return block

    if count is None or count + _ARNOLDI_VECTORS >= rows:
        bases = np.array([_complement(at_point) for at_point in neutral])
        factors = np.roll(bases, -1, axis=0).swapaxes(1, 2) @ tangents.matrices() @ bases
        with np.errstate(divide="ignore"):
            logs = log_eigenvalues(factors) if factors.size else np.zeros(0, complex)
    else:
        logs = np.log(_arnoldi(monodromy, neutral[0], count, "LM"))
    return _by_real_part(logs)[:count]


def log_eigenvalues(factors: Array) -> Array:
    """The complex logarithms of the eigenvalues of factors[-1] @ ... @ factors[0].

    Going round with QR steps turns the product block triangular without forming it, so nothing
    overflows. Eigenvalues that still share a block are of like size, so it can be multiplied out.
    """
    dgeqrf, dorgqr = scipy.linalg.lapack.dgeqrf, scipy.linalg.lapack.dorgqr
    size = factors.shape[1]
    frame = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    triangles = np.empty_like(factors)
    for _ in range(_QR_ROUNDS):
        first = frame
        for k, factor in enumerate(factors):
            triangles[k], reflectors, *_ = dgeqrf(factor @ frame)
            frame = dorgqr(triangles[k], reflectors)[0]
        turn = first.T @ frame
        cuts = [i for i in range(1, size) if abs(turn[i:, :i]).max() < _DECOUPLED]
        if len(cuts) == size - 1:
            break
    triangles = np.triu(triangles)
    logs = []
    for low, high in pairwise([0, *cuts, size]):
        blocks = triangles[:, low:high, low:high]
        if high - low == 1:
            growth, product = np.log(abs(blocks)).sum(), np.sign(blocks).prod(0)
        else:
            growth, product = 0.0, np.eye(high - low)
            for block in blocks:
                product = block @ product
                largest = abs(product).max()
                growth, product = growth + np.log(largest), product / largest
        values = np.linalg.eigvals(turn[low:high, low:high] @ product)
        logs += list(growth + np.log(values.astype(complex)))
    return np.array(logs)


def _with_conserved(directions: Array, conserved: Array) -> Array:
    """Add the unit vectors of the conserved rows to some directions, (directions, rows)."""
    return np.vstack([directions, conserved[:, None] == np.arange(directions.shape[1])])


def _complement(directions: Array) -> Array:
    """An orthonormal basis of what is normal to the directions: (rows, rows − directions)."""
    return np.linalg.qr(directions.T, mode="complete").Q[:, len(directions) :]


def _arnoldi(apply: Callable[[Array], Array], neutral: Array, count: int, which: str) -> Array:
    """Run ARPACK in the complement of the neutral directions, which reflections give implicitly."""
    skipped, rows = neutral.shape
    reflectors, factors = scipy.linalg.qr(neutral.T, mode="raw")[0]

    def reflected(transpose: str, vector: Array) -> Array:
        if not skipped:
            return vector
        return scipy.linalg.lapack.dormqr("L", transpose, reflectors, factors, vector, 1)[0]

    def product(vector: Array) -> Array:
        whole = reflected("N", np.append(np.zeros(skipped), vector)[:, None])
        return reflected("T", apply(whole))[skipped:, 0]

    size = rows - skipped
    return scipy.sparse.linalg.eigs(
        scipy.sparse.linalg.LinearOperator((size, size), product, dtype=float),
        count + 1,  # The last may be one of a conjugate pair.
        which=which,
        v0=np.random.default_rng(0).standard_normal(size),
        ncv=min(size, max(2 * count + 3, _ARNOLDI_VECTORS)),
        tol=_ARNOLDI_TOLERANCE,
        return_eigenvectors=False,
    )


def _by_real_part(values: Array) -> Array:
    return values[np.lexsort((-values.imag, -values.real))]
