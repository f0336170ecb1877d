"""A closed loop as stretches, so that it can stand in for a simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtui.analysis.response.estimates import taper
from qtui.base.arrays import Array
from qtui.solver.loop import Loop

_MARGIN = 30  # segments before and after a piece, over which the tangents settle
_SHORT = 400  # segments; a longer orbit has enough different pieces to give a scatter
_STRIDE = 24  # segments from one piece to the next, roughly,
_FEWEST_PIECES, _MOST_PIECES = 4, 32  # unless that gives too few for an error, or needlessly many


@dataclass(frozen=True)
class LoopPieces:
    """The pieces overlap by half, under weights that add up to the same all along the loop.

    A short exact orbit is taken whole, many times round: it has a derivative and no scatter.
    """

    loop: Loop
    exact: bool  # whether the loop is an orbit
    segment: float  # the duration that a segment should have, roughly

    @property
    def whole(self) -> bool:
        return self.exact and self.loop.period < _SHORT * self.segment

    @property
    def count(self) -> int:
        pieces = self.loop.period / self.segment // _STRIDE
        return 1 if self.whole else int(np.clip(pieces, _FEWEST_PIECES, _MOST_PIECES))

    @property
    def _stride(self) -> int:
        """The number of segments from one piece to the next."""
        return max(2, round(self.loop.period / self.segment / self.count))

    @property
    def duration(self) -> float:
        return self.loop.period / (self.count * self._stride)

    @cached_property
    def weights(self) -> Array:
        if self.whole:  # It goes round in tens of turns, for at least `_SHORT` segments.
            return taper(self._stride * 10 * -(-_SHORT // (10 * self._stride)), periodic=True)
        bell = np.sin(np.pi * (np.arange(2 * self._stride) + 0.5) / (2 * self._stride)) ** 2
        return np.pad(bell / bell.sum(), _MARGIN)

    @cached_property
    def _points(self) -> Array:
        total = self.count * self._stride
        finer = -(-(2 * self.loop.modes + 2) // total)
        return self.loop.sample(finer * total)[:, ::finer].copy()

    def points(self, numbers: range) -> Array:
        """The ends of these pieces' segments: (n, pieces, segments + 1)."""
        places = np.add.outer(self._stride * np.array(numbers), np.arange(len(self.weights) + 1))
        return self._points.take(places, axis=1, mode="wrap")
