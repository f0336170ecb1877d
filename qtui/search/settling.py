"""The stopping rule: the observables have converged, and the residual has stopped falling fast."""

import numpy as np

from qtui.base.arrays import Array

_EARLIEST = 100
_EARLIEST_IF_PATIENT = 500
_STILL_FALLING = 2.0  # over the latter half of the iterations: faster than their inverse


def settled(
    iterations: Array,
    residuals: Array,
    averages: Array,
    band: Array,
    *,
    patient: bool,
) -> bool:
    """Whether, over the latter half of the iterations, no average has left its narrow `band`.

    `averages` is (records, 2, observables): means and standard deviations. That alone is the
    paper's rule. But averages also stand still for a while on a loop that is far from done, so a
    `patient` search waits longer, and for the residual's fall to slow down.
    """
    if iterations[-1] < (_EARLIEST_IF_PATIENT if patient else _EARLIEST):
        return False
    first = max(0, np.searchsorted(iterations, iterations[-1] / 2, "right") - 1)
    if patient and residuals[first] > _STILL_FALLING * residuals[-1]:
        return False
    moved = np.ptp(averages[first:], axis=0) - 1e-12 * abs(averages[-1, 0])
    return not (moved > band).any()
