"""A trajectory at equal steps, and what can be read off it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qtui.base.arrays import Array


class Joint(NamedTuple):
    """The place where a stretch begins that does not follow on from the one before it."""

    column: int  # of the stretch's first state
    time: float  # of that state


@dataclass(frozen=True)
class Trajectory:
    """One unbroken stretch of motion, or several that stand side by side in `states`.

    Means and distributions may take all the states at once. Whatever relates a state to the next,
    such as a spectrum, a derivative, a recurrence, `peaks` or `at`, must work on the `stretches`.
    """

    step: float
    states: Array  # (variables, times)
    origin: float = 0.0  # the time of the first state
    joints: tuple[Joint, ...] = ()
    notes: tuple[str, ...] = ()  # what the reader of its file warns of

    @staticmethod
    def joined(parts: Sequence["Trajectory"]) -> "Trajectory":
        """Put trajectories of the same step side by side, with a joint between each two."""
        if len(parts) == 1:
            return parts[0]
        stretches = [stretch for part in parts for stretch in part.stretches()]
        columns = np.cumsum([stretch.states.shape[1] for stretch in stretches]).tolist()
        joints = map(Joint, columns, (stretch.origin for stretch in stretches[1:]))
        states = np.hstack([stretch.states for stretch in stretches])
        return Trajectory(parts[0].step, states, parts[0].origin, tuple(joints))

    def stretches(self) -> list["Trajectory"]:
        """Split the trajectory at its joints. The states are not copied."""
        origins = [self.origin, *(joint.time for joint in self.joints)]
        parts = np.hsplit(self.states, [joint.column for joint in self.joints])
        return [Trajectory(self.step, *pair) for pair in zip(parts, origins, strict=True)]

    def longest(self, most: int | None = None) -> "Trajectory":
        """The longest unbroken stretch, or the first `most` of its states."""
        stretch = max(self.stretches(), key=lambda stretch: stretch.duration)
        return replace(stretch, states=stretch.states[:, :most], notes=self.notes)

    def _labels(self) -> Array:
        """The number of the stretch that each state belongs to."""
        columns = [joint.column for joint in self.joints]
        return np.searchsorted(columns, np.arange(self.states.shape[1]), "right")

    @property
    def times(self) -> Array:
        counts = ((part.origin, part.states.shape[1]) for part in self.stretches())
        return np.concatenate([origin + self.step * np.arange(count) for origin, count in counts])

    @property
    def duration(self) -> float:
        """The time that the states cover, without the gaps between stretches."""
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
        counts, labels = [0], self._labels()
        for row in wide:
            clear = abs(row) > 0.1  # The dead band keeps noise from counting.
            above, together = row[clear] > 0, np.diff(labels[clear]) == 0
            counts.append(int(np.count_nonzero(above[1:] & ~above[:-1] & together)))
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
