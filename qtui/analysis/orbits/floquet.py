"""Floquet exponents by QR steps around the orbit, so that no product of matrices overflows."""

from itertools import pairwise

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.newton import Chain
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

_CONTRACTION = (
    4.0  # the most e-foldings in one step, so that the weakest direction keeps its digits
)
_SEPARATE = 1e-9


def fastest_rate(dynamics: Dynamics, states: Array) -> float:
    """From at most a hundred of the states."""
    return max(map(dynamics.fastest_rate, states[:, :: -(-states.shape[1] // 100)].T))


def floquet(flow: Flow, chain: Chain) -> tuple[list[float], float | None]:
    """The exponents, largest first, and the largest non-trivial multiplier if real and finite."""
    rate = fastest_rate(flow.dynamics, chain.points)
    parts = max(1, int(np.ceil(rate * chain.step / _CONTRACTION)))
    step = chain.step / parts
    _, tangents = flow.linearise(flow.shoot(chain.points, step, parts), step)
    logs = _log_eigenvalues(tangents)
    trivial = abs(logs).argmin()
    others = np.delete(logs, trivial)
    leading = others[others.real.argmax()]
    multiplier = None
    if abs(np.sin(leading.imag)) < 1e-4 and abs(leading.real) < 700:
        multiplier = float(np.exp(leading).real)
    return sorted((logs.real / chain.period).tolist(), reverse=True), multiplier


def _log_eigenvalues(factors: Array) -> Array:
    """The complex logarithms of the eigenvalues of factors[-1] @ ... @ factors[0].

    Going round with QR steps turns the product block triangular. Eigenvalues that share a block
    after a dozen rounds are of like size, so their block can be multiplied out safely.
    """
    dgeqrf, dorgqr = scipy.linalg.lapack.dgeqrf, scipy.linalg.lapack.dorgqr
    size = factors.shape[1]
    frame = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    triangles = np.empty_like(factors)
    for _ in range(12):
        first = frame
        for k, factor in enumerate(factors):
            triangles[k], reflectors, *_ = dgeqrf(factor @ frame)
            frame = dorgqr(triangles[k], reflectors)[0]
        turn = first.T @ frame
        cuts = [i for i in range(1, size) if abs(turn[i:, :i]).max() < _SEPARATE]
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
