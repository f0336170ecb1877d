"""A line search for the strong Wolfe conditions."""

import math
from collections.abc import Callable
from dataclasses import dataclass

DECREASE, CURVATURE = 1e-4, 0.9  # the constants that are usual for quasi-Newton methods
_MAX_TRIALS = 40  # enough to shorten a step by a factor of 1e12


@dataclass(slots=True)
class Trial:
    step: float
    value: float
    slope: float


def wolfe_search(evaluate: Callable[[float], Trial], start: Trial, trial: Trial) -> Trial | None:
    """Return the accepted trial, which is the last one evaluated, or None if none was lower.

    `low` is the best trial so far, and a minimum lies between it and `high`. A trial that is not
    finite counts as too far.
    """
    low, high = start, None
    for _ in range(_MAX_TRIALS):
        enough = start.value + DECREASE * trial.step * start.slope
        if not (trial.value <= enough and trial.value < low.value and math.isfinite(trial.slope)):
            high = trial
        elif abs(trial.slope) <= -CURVATURE * start.slope:
            return trial
        else:
            if trial.slope * (trial.step - low.step) >= 0:
                high = low
            low = trial
        if high is not None and abs((high.step - low.step) * start.slope) < 1e-16 * abs(low.value):
            break
        trial = evaluate(4 * low.step if high is None else _between(low, high))
    return None if low is start else evaluate(low.step)


def _between(low: Trial, high: Trial) -> float:
    """Find the minimum of the cubic through two trials, and keep it away from both."""
    width = high.step - low.step
    a, b, rise = low.slope * width, high.slope * width, high.value - low.value
    square, cube = 3 * rise - 2 * a - b, a + b - 2 * rise
    discriminant = square * square - 3 * cube * a
    fraction = 0.1
    if 0 <= discriminant < math.inf and square + math.sqrt(discriminant) > 0:
        fraction = -a / (square + math.sqrt(discriminant))
    return low.step + width * min(0.9, max(0.1, fraction))
