"""The stopping rule: averages, distributions and the residual have all stopped improving."""

import numpy as np

from qtui.base.arrays import Array

_EARLIEST = 100  # Before that, half of the iterations are too few to show a trend.
_EARLIEST_IF_PATIENT = 500  # Averages often pause for some hundred iterations, and then move on.
WATCHED_FROM = _EARLIEST_IF_PATIENT // 3  # the iteration from which `improving` needs distances
_STILL_FALLING = 2.0  # over the latter half of the iterations: faster than their inverse


def settled(
    iterations: Array,
    residuals: Array,
    averages: Array,
    band: Array,
    *,
    patient: bool,
) -> bool:
    """Say whether, over the latter half of the iterations, no average has left its narrow `band`.

    `averages` is (records, 2, observables): means and standard deviations. That alone is the
    paper's rule. But averages also stand still for a while on a loop that is far from done, so a
    `patient` search waits longer, and for the residual's fall to slow down.
    """
    if iterations[-1] < (_EARLIEST_IF_PATIENT if patient else _EARLIEST):
        return False
    first = _halfway(iterations)
    if patient and residuals[first] > _STILL_FALLING * residuals[-1]:
        return False
    moved = np.ptp(averages[first:], axis=0) - 1e-12 * abs(averages[-1, 0])
    return not (moved > band).any()


def improving(distances: Array, tolerance: float) -> bool:
    """Say whether any distribution came nearer to chaos over the latter half of the iterations.

    A row of `distances` is an iteration, and then each observable's distance, which is measured in
    standard deviations as the `tolerance` is.
    """
    if len(distances) < 2:
        return True
    return bool((distances[_halfway(distances[:, 0]), 1:] - distances[-1, 1:] > tolerance).any())


def _halfway(iterations: Array) -> int:
    """Find the last record from the first half of the iterations."""
    return max(0, int(np.searchsorted(iterations, iterations[-1] / 2, "right")) - 1)
