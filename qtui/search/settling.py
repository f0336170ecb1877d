"""The paper's stopping rule: the observables have converged, whatever the residual does."""

import numpy as np

from qtui.base.arrays import Array

_EARLIEST = 100


def settled(iterations: Array, averages: Array, spreads: Array, tolerance: float) -> bool:
    """Whether, over the latter half of the iterations, no average has left a narrow band.

    `averages` is (records, 2, observables): means and standard deviations. The band's width is
    `tolerance` times the reference's standard deviation, `spreads`.
    """
    if not tolerance or iterations[-1] < _EARLIEST:
        return False
    first = max(0, np.searchsorted(iterations, iterations[-1] / 2, "right") - 1)
    moved = np.ptp(averages[first:], axis=0) - 1e-12 * abs(averages[-1, 0])
    return not (moved > tolerance * spreads).any()
