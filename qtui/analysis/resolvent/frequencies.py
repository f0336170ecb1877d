"""The eigenvalues of a linearisation, and the frequencies at which its gains are worth finding."""

import math

import numpy as np

from qtui.analysis.pictures import round_step
from qtui.analysis.resolvent.gains import SVD_ROWS
from qtui.analysis.resolvent.operator import Block, Linearisation
from qtui.base.arrays import Array

LEADING = (
    4  # The least damped eigenvalues of this many blocks, and so many of each, shape the gains.
)

_EIGENVALUE_ROWS = 600  # All the eigenvalues of a block of this size take about a second.
_REACH = (
    2  # times the fastest leading rate, beyond which every gain falls as one over the frequency
)
_STEPS = (100, 20, 10)  # from zero to the highest frequency: for one small block, several, or large
_SHARP = (1e-8, 0.2)  # damping ratios of a resonance that is finite, yet could fall between steps


def leading_eigenvalues(block: Block) -> Array:
    """Return the least damped eigenvalues, (LEADING,), with NaN for those that are not known."""
    values = np.full(LEADING, np.nan, complex)
    if block.size <= _EIGENVALUE_ROWS:
        found = np.linalg.eigvals(block.matrix())
        values[: len(found)] = found[np.argsort(-found.real, kind="stable")][:LEADING]
    return values


def default_frequencies(linearisation: Linearisation, eigenvalues: Array, rate: float) -> Array:
    """Return round steps from zero, and the sharp resonances, in cycles per unit time.

    `eigenvalues` is (blocks, LEADING), and `rate` is a typical angular frequency of the motion, or
    0. Waves can travel either way, so with wavenumbers there are negative frequencies too.
    """
    blocks = linearisation.blocks
    least_stable = eigenvalues[np.argsort(-eigenvalues[:, 0].real, kind="stable")[:LEADING]]
    values = least_stable[np.isfinite(least_stable)]
    slowest = values[np.argsort(-values.real, kind="stable")[:LEADING]]
    highest = _REACH * max([rate, *abs(slowest), *abs(values.imag)]) / math.tau or 1.0
    large = max(block.size for block in blocks) > SVD_ROWS
    steps = _STEPS[2 if large else len(blocks) > 1]
    step = round_step(highest / steps)
    count, signed = math.ceil(highest / step), blocks[-1].wavenumber > 0
    grid = [float(f"{step * k:.6g}") for k in range(-count * signed, count + 1)]
    low, high = (ratio * abs(slowest.imag) for ratio in _SHARP)
    sharp = slowest.imag[(low < abs(slowest.real)) & (abs(slowest.real) < high)] / math.tau
    return np.unique([*grid, *(float(f"{f if signed else abs(f):.6g}") for f in sharp)])
