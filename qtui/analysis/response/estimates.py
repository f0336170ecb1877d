"""From stretches of a trajectory to a value and its error."""

import numpy as np

from qtui.base.arrays import Array

_TRIMMED = 0.1  # of the stretches at either end, which keeps most of the mean's precision
_SETTLING = 12  # segments that a taper leaves out at either end,
_LEAST_MARGIN, _MOST_MARGIN = 0.04, 0.2  # but within these shares of the stretch
_RISE = 0.12  # the share over which its weights then rise


def taper(count: int, *, periodic: bool = False) -> Array:
    """Weights for the segments of a stretch, with a sum of one.

    They leave out the ends, where tangents have not settled. Their smooth rise cancels whatever
    only swings to and fro. On a cycle that is the only error, so they rise right to the middle.
    """
    inward = 0.5 - abs((np.arange(count) + 0.5) / count - 0.5)
    if periodic:
        rise = (inward - _MOST_MARGIN) / (0.5 - _MOST_MARGIN)
        weights = np.sin(np.pi / 2 * np.clip(rise, 0, 1)) ** 6
    else:
        margin = min(_MOST_MARGIN, max(_LEAST_MARGIN, _SETTLING / count))
        weights = np.sin(np.pi / 2 * np.clip((inward - margin) / _RISE, 0, 1)) ** 2
    return weights / weights.sum()


def plain_mean(samples: Array) -> tuple[Array, Array]:
    """The mean along the first axis, and its standard error."""
    count = len(samples)
    spread = samples.std(0, ddof=1) if count > 1 else np.zeros(samples.shape[1:])
    return samples.mean(0), _student(count - 1) * spread / np.sqrt(count)


def trimmed_mean(samples: Array) -> tuple[Array, Array]:
    """A trimmed mean, which suits heavy tails, with Tukey and McLaughlin's standard error.

    What trimming took away is added to the error, since a lopsided tail belongs to the mean.
    """
    count, cut = len(samples), round(_TRIMMED * len(samples))
    if not cut:
        return plain_mean(samples)
    kept = np.sort(samples, axis=0)[cut:-cut]
    spread = np.clip(samples, kept[0], kept[-1]).std(0, ddof=1)
    value, error = kept.mean(0), _student(len(kept) - 1) * spread * np.sqrt(count) / len(kept)
    return value, np.hypot(error, samples.mean(0) - value)


def _student(freedom: int) -> float:
    """The factor by which to widen an error from few samples, so that twice it covers 95%.

    It is a series in 1/freedom for half of Student's 97.5% quantile.
    """
    return 1 + 1.25 / freedom + 2 / freedom**2 if freedom else 1.0
