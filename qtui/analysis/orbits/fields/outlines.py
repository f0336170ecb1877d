"""Outlines of orbits of fields, which are the same for every image of an orbit.

An outline is `Shooter.powers` at equal steps round an orbit: (features, instants).
"""

import numpy as np

from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.analysis.orbits.finder import Find
from qtui.base.arrays import Array

_INSTANTS = 16  # in a segment, so that no state is far from one of them
_HARMONICS = 8  # of an outline that are compared; they hold nearly all of it
_SHADOW = 0.03  # A loop within this share of an orbit's reach of it leads there.
_SHADOW_PERIOD = 0.01  # Its period is then within this share of the orbit's, or of a multiple.


def outline(shooter: Shooter, orbit: RelativeOrbit) -> Array:
    states = shooter.flow(orbit).sample(orbit.points, orbit.segments.duration, _INSTANTS)
    return shooter.powers(states)


def alike(first: Find, second: Find, tolerance: float) -> bool:
    """Whether two orbits have the same `period` and `outline`, wherever each begins.

    The periods must agree to this share. The outlines may differ by ten times as much.
    """
    if abs(first["period"] / second["period"] - 1) > tolerance:
        return False
    one, other = (
        abs(np.fft.rfft(find["outline"], norm="forward")[:, :_HARMONICS])
        for find in (first, second)
    )
    return bool(np.linalg.norm(one - other) < 10 * tolerance * np.linalg.norm(one))


def shadows(period: float, powers: Array, known: Find) -> bool:
    """Whether a loop with these powers at its points follows a known orbit, once or repeatedly."""
    repeats = round(period / float(known["period"]))
    if abs(period - repeats * known["period"]) > _SHADOW_PERIOD * period:
        return False
    amplitudes, points = np.sqrt(known["outline"]), powers.shape[1]
    instants = amplitudes.shape[1]
    places = np.arange(instants)[:, None] + np.arange(points) * repeats * instants // points
    gaps = amplitudes[:, places % instants] - np.sqrt(powers)[:, None]
    # The first term allows for the steps between the outline's instants.
    allowed = (np.diff(amplitudes) ** 2).sum(0).mean() / 4 + _SHADOW**2 * amplitudes.var(1).sum()
    return bool((gaps**2).sum(0).mean(1).min() < allowed)
