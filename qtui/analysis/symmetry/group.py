"""All the symmetries of a system, and the distance between states up to them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qtui.analysis.symmetry.detection import discrete_symmetries
from qtui.analysis.symmetry.element import DiscreteSymmetry
from qtui.analysis.symmetry.translation import Translations
from qtui.base.arrays import Array, Sparse
from qtui.base.files import Json
from qtui.systems.dynamics import Dynamics

_SAME = 1e-6  # Images of a random state are nearer than this only if they are the same.


class Match(NamedTuple):
    """For each state: the discrete symmetry, and then the shifts, that take it nearest a target."""

    distance: Array  # (points,): the length of the difference that remains
    element: Array  # (points,): a number in `SymmetryGroup.elements`
    shifts: Array  # (points, continuous symmetries), each within half a length of zero


@dataclass(frozen=True)
class SymmetryGroup:
    """Every symmetry is one of the `elements`, followed by shifts along `Dynamics.symmetries`."""

    dynamics: Dynamics
    elements: list[DiscreteSymmetry]  # The identity comes first.

    @classmethod
    def of(cls, dynamics: Dynamics) -> Self:
        group = cls(dynamics, discrete_symmetries(dynamics))
        directions = {d.name for d in dynamics.space.directions} if dynamics.space else set()
        if all(symmetry.name in directions for symmetry in dynamics.symmetries):
            return group
        # A change of sign or an exchange of two fields may be only a turn of their phase.
        state, kept = np.random.default_rng(0).standard_normal((dynamics.dimension, 1)), [0]
        for number, matrix in enumerate(group.matrices):
            if group.nearest(state, matrix @ state, kept).distance[0] > _SAME:
                kept.append(number)
        return cls(dynamics, [group.elements[number] for number in kept])

    @cached_property
    def matrices(self) -> list[Sparse]:
        return [element.matrix(self.dynamics.space) for element in self.elements]

    @cached_property
    def translations(self) -> Translations:
        return Translations(self.dynamics.symmetries, self.dynamics.dimension)

    def nearest(
        self, states: Array, targets: Array, elements: Iterable[int] | None = None
    ) -> Match:
        """Match each column of `states` with that of `targets`. Either may have a single column.

        Only the numbered `elements` are tried, if they are given.
        """
        states, targets = np.broadcast_arrays(states, targets)
        count = states.shape[1]
        best = Match(
            np.full(count, np.inf),
            np.zeros(count, int),
            np.zeros((count, len(self.dynamics.symmetries))),
        )
        for number in range(len(self.elements)) if elements is None else elements:
            images = self.matrices[number] @ states
            shifts = self.translations.best_shifts(images, targets)
            distance = np.linalg.norm(self.translations.apply(shifts, images) - targets, axis=0)
            better = distance < best.distance
            best.distance[better], best.shifts[better] = distance[better], shifts[better]
            best.element[better] = number
        return best

    def generators(self) -> list[DiscreteSymmetry]:
        """Choose a few simple elements of which all the others are products."""
        state, weights = np.random.default_rng(0).standard_normal((2, self.dynamics.dimension))
        images = [matrix @ state for matrix in self.matrices]
        marks = np.array(images) @ weights  # One number tells the image under each element.
        chosen: list[int] = []
        reached = {0}
        for number in range(len(images)):
            if number not in reached:
                chosen.append(number)
                reached.add(number)
                waiting = list(reached)
                while waiting:
                    image = images[waiting.pop()]
                    products = (weights @ (self.matrices[k] @ image) for k in chosen)
                    new = {int(abs(marks - mark).argmin()) for mark in products} - reached
                    reached |= new
                    waiting += new
        return [self.elements[number] for number in chosen]

    def described(self) -> Json:
        """Describe the group as `qtui inspect` does."""
        return {
            "continuous": [symmetry.name for symmetry in self.dynamics.symmetries],
            "generators": [element.name for element in self.generators()],
            "discrete": [element.name for element in self.elements[1:]],
        }
