"""The stopping rule: averages, distributions and the residual have all stopped improving."""

import math

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.plan import Plan

_EARLIEST = 100  # Before that, half of the iterations are too few to show a trend.
_EARLIEST_IF_PATIENT = 500  # Averages often pause for some hundred iterations, and then move on.
WATCHED_FROM = _EARLIEST_IF_PATIENT // 3  # the iteration from which distances must be known
# Factors by which the residual falls over the latter half of the iterations:
_FALLING_FAST = 2.0  # faster than their inverse
_FALLING = math.sqrt(2)  # faster than their inverse square root
_NEARLY_EXACT = 0.003  # the relative residual below which a held loop gains nothing from that fall
_USUAL_SCATTER = 0.03  # the distance between chaos and its stretches of 500 oscillations


def settled(
    iterations: Array,
    residuals: Array,
    averages: Array,
    band: Array,
    *,
    patient: bool,
    falling: float = _FALLING_FAST,
) -> bool:
    """Say whether, over the latter half of the iterations, no average has left its narrow `band`.

    `averages` is (records, 2, observables): means and standard deviations. That alone is the
    paper's rule. But averages also stand still for a while on a loop that is far from done, so a
    `patient` search waits longer, and until the residual falls by less than the factor `falling`.
    """
    if iterations[-1] < (_EARLIEST_IF_PATIENT if patient else _EARLIEST):
        return False
    first = _halfway(iterations)
    if patient and residuals[first] > falling * residuals[-1]:
        return False
    moved = np.ptp(averages[first:], axis=0) - 1e-12 * abs(averages[-1, 0])
    return not (moved > band).any()


def distributions_settled(
    history: tuple[Array, Array, Array],
    distances: Array,
    relative_residual: float,
    plan: Plan,
    tolerance: float,
    thresholds: Array,
) -> bool:
    """Say whether the averages have `settled`, and the distributions no longer near those of chaos.

    `history` holds the first three arguments of `settled`. A row of `distances` is an iteration,
    and then each observable's distance. Like the `tolerance`, they are in standard deviations.
    Where stretches of chaos themselves scatter more than usual, the tolerance grows in proportion.
    The largest distance and the mean one are watched, as some one of many always falls by chance.
    """
    if len(distances) < 2:
        return False
    tolerances = tolerance * np.fmax(1.0, thresholds / _USUAL_SCATTER)
    earlier, present = distances[_halfway(distances[:, 0]), 1:], distances[-1, 1:]
    before, now = earlier / tolerances, present / tolerances
    if before.max() - now.max() > 1 or before.mean() - now.mean() > 1:
        return False
    falling, matching = _FALLING_FAST, present <= thresholds
    if plan.held.groups and relative_residual < _NEARLY_EXACT:
        if matching.all():  # Its averages may wander on, but only within the scatter of chaos.
            return bool(distances[-1, 0] >= _EARLIEST_IF_PATIENT)
        falling = math.inf
    elif not (plan.held.groups or matching.all()):
        # An unheld loop first loses variance, and its distances stand still before it regains it.
        falling = _FALLING
    return settled(*history, tolerances * plan.spreads, patient=True, falling=falling)


def _halfway(iterations: Array) -> int:
    """Find the last record from the first half of the iterations."""
    return max(0, int(np.searchsorted(iterations, iterations[-1] / 2, "right")) - 1)
