"""The stability of a solution: eigenvalues of a steady state, and Floquet multipliers of an orbit.

The neutral directions of time, of symmetries and of conserved rows are projected out, so every
value that is returned tells of stability. A small system gets its whole spectrum from dense
matrices, and a large one its leading values from Arnoldi's method.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.solver.newton.shooting import MultipleShooting
from qtui.solver.newton.steady_state import SteadyState, columns_of, longest_waves
from qtui.solver.newton.translations import translated
from qtui.systems.tangents.propagator import Stepping

_ARNOLDI_TOLERANCE = 1e-9  # This leaves six digits where a value is ill-conditioned.
_ARNOLDI_VECTORS = 60  # Fewer make ARPACK restart so often that it misses repeated values.
_MOST_RESTARTS = 1000  # A flow needs some fifty. ARPACK raises an error after these.
_SPLITTING = 1e-6  # of repeated values: well above that tolerance, and below the digits shown
_DENSE_ROWS = 800  # Up to here a dense matrix is the quicker way to a steady state's eigenvalues,
_STIFF_DENSE_ROWS = 2000  # and up to here if the system is stiff,
_STIFF = 10  # which it is if the linear part is so many times faster than all the rest.
_ESTIMATING_ROWS = 400  # Their eigenvalues cost a twentieth of what Arnoldi's method does.
_ALL_KEPT, _STABLE_KEPT = 16, 12  # With more rows, so many stable eigenvalues are enough to list.
_POWER_STEPS = 16  # These give a fastest rate to some tens of per cent.
_COURANT = 0.25  # the step times that rate, at which the directions have about six digits
_STEPS_IN_FLOW = 12  # A longer flow takes fewer of Arnoldi's steps, but about as much work.
_INDEPENDENT = 1e-10  # The parts of conjugate eigenvectors repeat each other to within this.
_QR_ROUNDS = 12  # Values that so many rounds do not part are within a factor of six of each other.
_DECOUPLED = 1e-9  # A block of the turned frame that is smaller than this counts as zero.


def eigenvalues(problem: SteadyState, unknowns: Array, count: int | None = None) -> Array:
    """The eigenvalues in the frame of the wave, by falling real part.

    With a `count`, only so many are found, and without a matrix if the system is large.
    """
    state = problem.unpack(unknowns)[0]
    problem = SteadyState.near(problem.dynamics, state, problem.size)  # It may have become uniform.
    unknowns, dynamics, rows = problem.pack(state), problem.dynamics, len(state)
    neutral = _with_conserved(problem.neutral_directions(state), dynamics.conserved)
    jacobian = partial(problem.jvp, unknowns)
    if count is not None and rows > max(_DENSE_ROWS, 4 * count) and dynamics.stiff_part is not None:
        explicit = _explicit_rate(jacobian, dynamics.stiff_part)
        if abs(dynamics.stiff_part).sum(1).max() < _STIFF * explicit:
            values = _arnoldi(jacobian, neutral, count, "LR", problem.rate)
            return _by_real_part(values)[:count]
        if rows > _STIFF_DENSE_ROWS:
            return _by_real_part(_by_time_steps(problem, unknowns, neutral, count, explicit))[
                :count
            ]
    matrix = columns_of(jacobian, rows, np.arange(rows))
    if len(neutral):
        basis = _complement(neutral)
        matrix = basis.T @ matrix @ basis
    return _by_real_part(np.linalg.eigvals(matrix).astype(complex))[:count]


def leading_eigenvalues(problem: SteadyState, unknowns: Array) -> Array:
    """All eigenvalues of a small system. Of a large one, those that are unstable and a few more."""
    rows = problem.dynamics.dimension
    if rows <= _DENSE_ROWS or problem.dynamics.stiff_part is None:
        values = eigenvalues(problem, unknowns)
    else:  # The longest waves alone tell roughly how many to ask for.
        chosen = longest_waves(problem.dynamics, _ESTIMATING_ROWS)
        rough = np.linalg.eigvals(columns_of(partial(problem.jvp, unknowns), rows, chosen))
        count = int((rough.real > 0).sum()) + _STABLE_KEPT
        while len(values := eigenvalues(problem, unknowns, count)) == count and values[-1].real > 0:
            count *= 2
    if rows > _ALL_KEPT:
        values = values[: (values.real > 0).sum() + _STABLE_KEPT]
    return values[:-1] if len(values) and values[-1].imag > 0 else values  # no half of a pair


def _explicit_rate(jacobian: Callable[[Array], Array], stiff: Sparse) -> float:
    """Estimate the fastest rate of all that is not in the stiff part, by the power method."""
    vector, logs = np.random.default_rng(0).standard_normal((stiff.shape[0], 1)), []
    for _ in range(_POWER_STEPS):
        vector = jacobian(vector) - stiff @ vector
        logs.append(np.log(length := np.linalg.norm(vector) or np.finfo(float).tiny))
        vector /= length
    return float(np.exp(np.mean(logs[_POWER_STEPS // 2 :])))


def _by_time_steps(
    problem: SteadyState, unknowns: Array, neutral: Array, count: int, explicit_rate: float
) -> Array:
    """Find the leading directions from a short flow, which damps the stiff ones at no cost.

    The values then come from the Jacobian itself, in the space of those directions.
    """
    (state, speeds), dynamics = problem.unpack(unknowns), problem.dynamics
    step = _COURANT / max(explicit_rate, problem.rate)
    duration = _STEPS_IN_FLOW * step
    propagator = dynamics.propagator([], [], Stepping(np.full(len(state), problem.size), step=step))
    segment = propagator.advance(state[:, None], duration)

    def flow(block: Array) -> Array:
        return translated(
            dynamics.symmetries, duration * speeds, segment.push(block[:, None])[:, 0]
        )

    vectors = _arnoldi(flow, neutral, count, "LM", 1.0, vectors=True)
    basis = scipy.linalg.orth(np.hstack([vectors.real, vectors.imag]), _INDEPENDENT)
    return np.linalg.eigvals(basis.T @ problem.jvp(unknowns, basis)).astype(complex)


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


def _arnoldi(
    apply: Callable[[Array], Array],
    neutral: Array,
    count: int,
    which: str,
    scale: float = 0.0,
    *,
    vectors: bool = False,
) -> Array:
    """Run ARPACK in the complement of the neutral directions, which reflections give implicitly.

    One Krylov space holds a repeated value only once. So, given the values' `scale`, a tiny random
    diagonal splits them. Returns the values or, with `vectors`, the eigenvectors as columns.
    """
    skipped, rows = neutral.shape
    reflectors, factors = scipy.linalg.qr(neutral.T, mode="raw")[0]
    size, rng = rows - skipped, np.random.default_rng(0)
    # ARPACK's tolerance is relative, so a rate near zero would never converge without a shift.
    shift = scale * (which == "LR")
    diagonal = shift + _SPLITTING * scale * rng.standard_normal(size)

    def reflected(transpose: str, block: Array) -> Array:
        if not skipped:
            return block
        work = block.shape[1]
        return scipy.linalg.lapack.dormqr("L", transpose, reflectors, factors, block, work)[0]

    def whole(block: Array) -> Array:
        return reflected("N", np.vstack([np.zeros((skipped, block.shape[1])), block]))

    def product(vector: Array) -> Array:
        return reflected("T", apply(whole(vector[:, None])))[skipped:, 0] + diagonal * vector

    spare = _ARNOLDI_VECTORS * (2 if which == "LR" else 1)  # Rates lie closer than multipliers.
    found = scipy.sparse.linalg.eigs(
        scipy.sparse.linalg.LinearOperator((size, size), product, dtype=float),
        count + 1,  # The last may be one of a conjugate pair.
        which=which,
        v0=rng.standard_normal(size),
        ncv=min(size, max(2 * count + 3, spare)),
        maxiter=_MOST_RESTARTS,
        tol=_ARNOLDI_TOLERANCE,
        return_eigenvectors=vectors,
    )
    return whole(found[1].real) + 1j * whole(found[1].imag) if vectors else found - shift


def _by_real_part(values: Array) -> Array:
    return values[np.lexsort((-values.imag, -values.real))]
