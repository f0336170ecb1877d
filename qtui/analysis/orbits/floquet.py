"""Floquet exponents by QR steps around the orbit, so that no product of matrices overflows."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.loop import Loop
from qtui.solver.newton import Chain
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import as_ode

_CONTRACTION = (
    4.0  # the most e-foldings in one step, so that the weakest direction keeps its digits
)
_SEPARATE = 1e-9
_STIFF_PARTS = 4
_LOST = 1e-8
_NEUTRAL = 1e-4


def fastest_rate(dynamics: Dynamics, states: Array) -> float:
    """From at most a hundred of the states."""
    return max(map(as_ode(dynamics).fastest_rate, states[:, :: -(-states.shape[1] // 100)].T))


class Stability(NamedTuple):
    exponents: list[float | None]  # largest first; None for what contracts too fast to measure
    multiplier: float | None  # the largest non-trivial one, if it is real and finite
    continuum: bool  # whether that is 1, as among the closed orbits of a conservative system


def floquet(flow: Flow, chain: Chain, loop: Loop) -> Stability:
    """A forced system has no trivial exponent: its orbits cannot be shifted in time."""
    dynamics = flow.dynamics
    parts = max(1, int(np.ceil(fastest_rate(dynamics, chain.points) * chain.step / _CONTRACTION)))
    parts = _STIFF_PARTS if flow.stiff else parts
    step = chain.step / parts
    _, tangents = flow.linearise(flow.shoot(chain.points, step, parts), step)
    logs = _log_eigenvalues(tangents)
    if flow.stiff:
        logs = _measurable(logs, tangents, dynamics, loop)
    others = np.delete(logs, np.nanargmin(abs(logs)))
    leading = max(others, key=lambda log: np.nan_to_num(log.real, nan=-np.inf), default=-np.inf)
    multiplier = None
    if abs(np.sin(leading.imag)) < 1e-4 and abs(leading.real) < 700:
        multiplier = float(np.exp(leading).real)
    rates = np.sort(-(others if dynamics.forcing_period else logs).real / chain.period).tolist()
    exponents = [None if np.isnan(rate) else -rate for rate in rates]
    return Stability(exponents, multiplier, bool((abs(others) < _NEUTRAL).any()))


def _measurable(logs: Array, tangents: Array, dynamics: Dynamics, loop: Loop) -> Array:
    """NaN for the directions that some step shrinks into the integrator's error.

    If that is only one, it follows from the sum of all, which is the integral of the divergence.
    """
    singular = np.linalg.svd(tangents, compute_uv=False)
    kept = (singular > _LOST * singular[:, :1]).sum(1).min()
    logs = logs[np.argsort(-np.nan_to_num(logs.real, nan=-np.inf))]
    logs[kept:] = np.nan
    if kept == len(logs) - 1:
        divergence = np.mean(
            [np.trace(as_ode(dynamics).jacobian(state)) for state in loop.sample().T]
        )
        logs[-1] = divergence * loop.period - logs[:-1].real.sum()
    return logs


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
