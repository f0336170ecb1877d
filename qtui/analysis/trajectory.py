"""A trajectory at equal steps, and what can be read off it."""

from dataclasses import dataclass

import numpy as np

from qtui.base.arrays import Array


@dataclass(frozen=True)
class Trajectory:
    step: float
    states: Array  # (variables, times)
    origin: float = 0.0  # the time of the first state

    @property
    def duration(self) -> float:
        return self.step * self.states.shape[1]

    @property
    def size(self) -> float:
        """The root mean square distance from the mean."""
        return float(np.sqrt(self.states.var(1).sum()))

    def oscillations(self) -> int:
        """Count upward crossings of the mean, in the wide-ranging variable that has the most."""
        spread = self.states.std(1)
        wide = self.states[spread >= 0.3 * spread.max()]
        wide = (wide - wide.mean(1, keepdims=True)) / (wide.std(1, keepdims=True) + 1e-300)
        counts = [0]
        for row in wide:
            sides = row[abs(row) > 0.1] > 0  # The dead band keeps noise from counting.
            counts.append(int(np.count_nonzero(sides[1:] & ~sides[:-1])))
        return max(counts)

    def peaks(self) -> Array:
        """The times of the maxima of the variable that swings most. Every closed orbit has one."""
        row = self.states[self.states.std(1).argmax()]
        i = np.flatnonzero((row[1:-1] > row[:-2]) & (row[1:-1] >= row[2:])) + 1
        before, after = row[i] - row[i - 1], row[i] - row[i + 1]
        return (i + (before - after) / (2 * (before + after))) * self.step

    def at(self, times: Array) -> Array:
        """States between the samples, by cubic interpolation."""
        position = times / self.step
        i = np.clip(position.astype(int), 1, self.states.shape[1] - 3)
        u = position - i
        a, b, c, d = (self.states[:, i + k] for k in (-1, 0, 1, 2))
        return (u - 1) * (u - 2) * (b * (u + 1) / 2 - a * u / 6) + u * (u + 1) * (
            d * (u - 1) / 6 - c * (u - 2) / 2
        )
