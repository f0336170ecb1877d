"""The bias that a finite stretch leaves in Lyapunov exponents.

Two directions come apart at the rate of the gap between their exponents. Without a gap, as between
the two zeros of a conservative system, shear makes one grow like t and the other shrink like 1/t.
Their rates then miss by about 1/t, alike in every stretch, so no scatter shows it. The size of
that term is found from the difference between the first and the second half of a stretch.
"""

import numpy as np

from qtui.analysis.response.estimates import plain_mean
from qtui.base.arrays import Array

_SETTLED = 4.0  # e-foldings of a gap, after which two directions have come apart
_SIGNIFICANT = 3  # standard errors


def bias_weights(weights: Array) -> Array:
    """Return weights that pick out of the segments' rates what a term c/t adds to their mean."""
    count = len(weights)
    places = (np.arange(count) + 0.5) / count
    # The two halves fade into each other, so that what only swings to and fro still cancels.
    contrast = weights * np.cos(np.pi * places)
    contrast -= weights * contrast.sum()
    return contrast * (weights @ (1 / places)) / (contrast @ (1 / places))


def corrected(
    samples: Array, biases: Array, settling: float, *, whole: bool
) -> tuple[Array, Array]:
    """Take any clear bias off the samples, (stretches, exponents), and return its possible size.

    `settling` is the time before a stretch counts. The sum of a `whole` spectrum has no bias.
    """
    exponents, (bias, error) = samples.mean(0), plain_mean(biases)
    gaps = abs(exponents - exponents[:, None]) + np.diag(np.full(len(exponents), np.inf))
    close = np.where(np.isnan(gaps), np.inf, gaps).min(0) * settling < _SETTLED
    clear = abs(bias) > _SIGNIFICANT * error
    removed = np.where(clear, bias, 0.0)
    if whole and clear.any():
        removed[clear] -= removed[clear].mean()
    return samples - removed, np.where(close | clear, np.nan_to_num(bias), 0.0)
