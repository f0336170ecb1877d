"""The orbits that a search has found, and the guesses that would only find them again.

A stretch of trajectory is compared by its marks: `MARKS` states at equal steps of time, an array
(variables, marks). Angles are points on circles here, so that their turns make no difference.
"""

import numpy as np

from qtui.analysis.metric import Metric
from qtui.analysis.orbits.finder import Find
from qtui.analysis.orbits.verification import equal_steps, segment_count
from qtui.analysis.reference import Reference
from qtui.base.arrays import Array
from qtui.solver.loop import Loop

MARKS = 16  # These are enough to tell apart the loops of a short orbit.

_SHADOW = 0.3  # A stretch within this share of the attractor's size of an orbit leads to it.
_SHADOW_PERIOD = 0.03  # Its length is then within this share of the period,
_SHADOW_OSCILLATIONS = 4  # or of so many oscillations, since only its two ends are uncertain.
_ALIKE = 0.1  # Stretches within this share of their extent of each other end alike.
_SAME_PERIOD, _SAME_SHAPE = 1e-6, 1e-4  # relative differences, far above the errors of an orbit


class Catalogue:
    def __init__(self, reference: Reference, longest: float) -> None:
        """`longest` is the greatest length of the stretches that will be compared."""
        self._reference, self._longest = reference, longest
        self.loops: list[Loop] = []
        # For each orbit and each of its repeats: its marks from each start, and its period.
        self._outlines: list[Array] = []  # (marks, variables, starts)
        self._periods = np.zeros(0)
        self._shrunk: list[Array] = []  # the marks of guesses that led to equilibria

    def __contains__(self, loop: Loop) -> bool:
        loop = bounded(loop, self._reference.metric)
        return any(same_orbit(loop, known) for known in self.loops)

    def add(self, find: Find) -> None:
        """Note a loop, or the `marks` of a guess that Newton's method shrank to an equilibrium."""
        if "marks" in find:
            self._shrunk.append(find["marks"])
            return
        self.loops.append(loop := bounded(Loop.from_arrays(find), self._reference.metric))
        count = 2 * MARKS * segment_count(loop.period, self._reference)
        states = equal_steps(loop, count)
        for repeats in range(1, int(self._longest / loop.period) + 1):
            places = np.arange(MARKS)[:, None] * repeats * count // MARKS + np.arange(count)
            self._outlines.append(states[:, places % count].swapaxes(0, 1).copy())
            self._periods = np.append(self._periods, repeats * loop.period)

    def shadows(self, period: float, marks: Array) -> bool:
        """Whether a stretch stays near a known orbit all along."""
        reference, apart = self._reference, abs(period - self._periods)
        limit = (_SHADOW * reference.size) ** 2
        spans = np.minimum(self._periods, _SHADOW_OSCILLATIONS * reference.oscillation)
        near = np.flatnonzero(apart < _SHADOW_PERIOD * spans)
        for k in near[apart[near].argsort()]:  # The likeliest comes first.
            outline = self._outlines[k]
            starts = ((outline[0] - marks[:, :1]) ** 2).sum(0) < limit
            gaps = ((outline.compress(starts, 2) - marks.T[:, :, None]) ** 2).sum(1)
            if (gaps.max(0) < limit).any():
                return True
        return False

    def would_shrink(self, marks: Array) -> bool:
        """Whether a stretch is like one that shrank to an equilibrium.

        Turns round an equilibrium close well, and would otherwise take most of Newton's steps.
        """
        limit = _ALIKE**2 * marks.var(1).sum()
        return any(((shrunk - marks) ** 2).sum(0).max() < limit for shrunk in self._shrunk)


def bounded(loop: Loop, metric: Metric) -> Loop:
    """Return the loop with its angles as points on circles."""
    if loop.winding is None:
        return loop
    return Loop.from_samples(loop.period, metric.bounded(loop.sample()), loop.modes)


def same_orbit(first: Loop, second: Loop) -> bool:
    """Whether one loop is the other, shifted in time. A mirror image is a different orbit."""
    if abs(first.period - second.period) > _SAME_PERIOD * first.period:
        return False
    modes = min(first.modes, second.modes) + 1
    a, b = first.coefficients[:, :modes], second.coefficients[:, :modes]
    cross, n = (a * b.conj()).sum(0), np.arange(modes)
    # Find the top of the correlation on a fine grid of shifts, and then by Newton's method.
    shift = 2 * np.pi * np.fft.irfft(cross, 16 * modes).argmax() / (16 * modes)
    for _ in range(3):
        turned = cross * np.exp(1j * n * shift)
        shift -= (n * turned.imag).sum() / (n**2 * turned.real).sum()
    mismatch = np.linalg.norm(a * np.exp(1j * n * shift) - b)
    return bool(mismatch < _SAME_SHAPE * np.linalg.norm(b[:, 1:]))
