"""Whether the modes of a space resolve the fields in it."""

import numpy as np

from qtui.base.arrays import Array
from qtui.base.warning import coded
from qtui.systems.fields.space import Direction, Space

TOLERATED = 0.02  # of the variance. The spectrum of a resolved field has decayed far below it.


def coarsest(space: Space, states: Array) -> tuple[Direction, float]:
    """The direction whose top fifth of modes holds most of a field's variance, and that share."""
    # Between walls, only the coefficients of Legendre polynomials fall off as fast as the error.
    space, states = space.plain(), space.in_plain(states, lift=False)
    power = np.einsum("ij,ij->i", states, states, dtype=float).reshape(-1, space.size)[:, 1:]
    tops = [k[1:] > 0.8 * k.max() for k in space.indices]
    shares = [float((power[:, top].sum(1) / (power.sum(1) + 1e-300)).max()) for top in tops]
    return space.directions[np.argmax(shares)], max(shares)


def resolution_warning(space: Space, states: Array) -> str:
    direction, share = coarsest(space, states)
    if not share > TOLERATED:
        return ""
    return coded(
        "coarse-in-space",
        "The resolution is too low: the top fifth of the modes along {direction} holds "
        "{share:.1%} of a field's variance. The reference shares that fault, so the verdicts "
        "do not show it. Try --set space.{direction}.modes={modes}",
        direction=direction.name,
        share=share,
        modes=round(1.5 * direction.modes + 1),
    )
