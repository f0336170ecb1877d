"""The Floquet exponents of an orbit of ODEs, down to the most contracting one."""

from typing import NamedTuple

import numpy as np

from qtui.base.arrays import Array, thinned
from qtui.solver.loop import Loop
from qtui.solver.newton.shooting import SegmentedOrbit
from qtui.solver.newton.spectrum import log_eigenvalues
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import OdeDynamics, as_ode

NEUTRAL = 1e-4
"""A double multiplier of 1 is found only to this, the square root of the tangents' error."""

_CONTRACTION = 4.0  # So few e-foldings in one QR step leave the weakest direction its digits.
_STIFF_PARTS = 4  # QR steps in a stiff segment, whose fastest decay no number of them could follow
_LOST = 1e-8  # A direction that one step shrinks to this share of the largest is mostly error.
_REAL = 1e-4  # For the same reason, a multiplier within this angle of the real axis is real.
_LARGEST_LOG = 700  # The exponential of more than this overflows.
_RATE_SAMPLES = 100  # Each takes the eigenvalues of a Jacobian.


def fastest_rate(dynamics: OdeDynamics, states: Array) -> float:
    """The largest modulus of the Jacobian's eigenvalues, over a sample of the states."""
    return max(map(dynamics.fastest_rate, thinned(states, _RATE_SAMPLES).T))


class Stability(NamedTuple):
    exponents: list[float | None]  # largest first; None for what contracts too fast to measure
    multiplier: float | None  # the largest non-trivial one, if it is real and finite
    continuum: bool  # whether a second multiplier is 1, as in a conservative system


def floquet(flow: Flow, orbit: SegmentedOrbit, loop: Loop) -> Stability:
    """Find the exponents by QR steps around the orbit, of which `loop` is the Fourier series.

    A forced system gets no trivial exponent, since its orbits cannot be shifted in time.
    """
    dynamics = as_ode(flow.dynamics)
    foldings = fastest_rate(dynamics, orbit.points) * orbit.duration
    parts = _STIFF_PARTS if flow.stiff else max(1, int(np.ceil(foldings / _CONTRACTION)))
    step = orbit.duration / parts
    _, tangents = flow.linearise(flow.shoot(orbit.points, step, parts), step)
    logs = log_eigenvalues(tangents)
    if flow.stiff:
        logs = _drop_unmeasurable(logs, tangents, dynamics, loop)
    nontrivial = np.delete(logs, np.nanargmin(abs(logs)))
    leading = max(nontrivial, key=lambda log: np.nan_to_num(log.real, nan=-np.inf), default=-np.inf)
    decays = np.sort(-(nontrivial if dynamics.forcing_period else logs).real / orbit.period)
    exponents = [None if np.isnan(decay) else -decay for decay in decays.tolist()]
    return Stability(exponents, real_multiplier(leading), bool((abs(nontrivial) < NEUTRAL).any()))


def real_multiplier(log: complex) -> float | None:
    """Return the multiplier with this logarithm, if it is real and within range."""
    real = abs(np.sin(log.imag)) < _REAL and abs(log.real) < _LARGEST_LOG
    return float(np.exp(log).real) if real else None


def _drop_unmeasurable(logs: Array, tangents: Array, dynamics: OdeDynamics, loop: Loop) -> Array:
    """Put NaN for the directions that some step shrinks into the integrator's error.

    If there is only one, it follows from the sum of all, which is the integral of the divergence.
    """
    singular = np.linalg.svd(tangents, compute_uv=False)
    kept = (singular > _LOST * singular[:, :1]).sum(1).min()
    logs = logs[np.argsort(-np.nan_to_num(logs.real, nan=-np.inf))]
    logs[kept:] = np.nan
    if kept == len(logs) - 1:
        divergence = np.mean([np.trace(dynamics.jacobian(state)) for state in loop.sample().T])
        logs[-1] = divergence * loop.period - logs[:-1].real.sum()
    return logs
