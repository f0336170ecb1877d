"""A closed loop as stretches, so that it can stand in for a simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtui.analysis.response.estimates import taper
from qtui.base.arrays import Array
from qtui.solver.loop import Loop

_MARGIN = 30  # segments before and after a piece, over which the tangents settle
_SHORT = 400  # segments


@dataclass(frozen=True)
class LoopPieces:
    """The pieces overlap by half, under weights that add up to the same all along the loop.

    A short exact orbit is taken whole, many times round: it has a derivative and no scatter.
    """

    loop: Loop
    exact: bool
    segment: float  # roughly

    @property
    def whole(self) -> bool:
        return self.exact and self.loop.period < _SHORT * self.segment

    @property
    def count(self) -> int:
        return 1 if self.whole else int(np.clip(self.loop.period / self.segment // 24, 4, 32))

    @property
    def _stride(self) -> int:
        """Segments from one piece to the next."""
        return max(2, round(self.loop.period / self.segment / self.count))

    @property
    def duration(self) -> float:
        return self.loop.period / (self.count * self._stride)

    @cached_property
    def weights(self) -> Array:
        if self.whole:
            return taper(self._stride * 10 * -(-40 // self._stride), periodic=True)
        bell = np.sin(np.pi * (np.arange(2 * self._stride) + 0.5) / (2 * self._stride)) ** 2
        return np.pad(bell / bell.sum(), _MARGIN)

    @cached_property
    def _points(self) -> Array:
        total = self.count * self._stride
        finer = -(-(2 * self.loop.modes + 2) // total)
        return self.loop.sample(finer * total)[:, ::finer].copy()

    def points(self, numbers: range) -> Array:
        """(n, pieces, segments + 1)"""
        places = np.add.outer(self._stride * np.array(numbers), np.arange(len(self.weights) + 1))
        return self._points.take(places, axis=1, mode="wrap")
