"""From stretches of a trajectory to a value and its error."""

import numpy as np

from qtui.base.arrays import Array

_TRIMMED = 0.1  # of the stretches, at either end


def taper(count: int, *, periodic: bool = False) -> Array:
    """Weights for the segments of a stretch, with a sum of one.

    They leave out the ends, where tangents have not settled. Their smooth rise cancels whatever
    only swings to and fro; on a cycle that is all the error, and so there they are all rise.
    """
    inward = 0.5 - abs((np.arange(count) + 0.5) / count - 0.5)
    if periodic:
        weights = np.sin(np.pi / 2 * np.clip((inward - 0.2) / 0.3, 0, 1)) ** 6
    else:
        margin = min(0.2, max(0.04, 12 / count))
        weights = np.sin(np.pi / 2 * np.clip((inward - margin) / 0.12, 0, 1)) ** 2
    return weights / weights.sum()


def plain_mean(samples: Array) -> tuple[Array, Array]:
    """The mean along the first axis, and its standard error."""
    count = len(samples)
    spread = samples.std(0, ddof=1) if count > 1 else np.zeros(samples.shape[1:])
    return samples.mean(0), _student(count - 1) * spread / np.sqrt(count)


def trimmed_mean(samples: Array) -> tuple[Array, Array]:
    """The same for heavy tails: a trimmed mean, with Tukey and McLaughlin's standard error.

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
    """Widens an error from few samples, so that twice it still covers 95%."""
    return 1 + 1.25 / freedom + 2 / freedom**2 if freedom else 1.0
