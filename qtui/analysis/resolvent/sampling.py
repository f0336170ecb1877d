"""States and modes as values on a grid, along the directions in which the base state varies."""

from collections.abc import Callable, Sequence

import numpy as np

from qtui.analysis.resolvent.gains import SVD_ROWS
from qtui.analysis.resolvent.operator import Block
from qtui.base.arrays import Array
from qtui.systems.fields.space import Space

# For one such direction and for two: the points for each coefficient, and the fewest points. A
# picture is interpolated and takes the square of the memory, so it gets fewer than a curve.
_POINTS = {1: (2.0, 129), 2: (1.5, 33)}


class Sampler:
    """A system without a space has no grid, and its values are its variables."""

    def __init__(self, space: Space | None, variables: int, uniform: Sequence[str]) -> None:
        self._space, self._variables = space, variables
        directions = space.directions if space else ()
        across = [direction for direction in directions if direction.name not in uniform]
        each, fewest = _POINTS.get(len(across), (0, 0))
        points = {d.name: d.export_grid(max(fewest, round(each * d.size) | 1)) for d in across}
        self._grid = [points.get(direction.name, np.zeros(1)) for direction in directions]
        self.coordinates = list(points.values())
        self.shape = (variables, *map(len, self.coordinates))

    def state(self, state: Array) -> Array:
        """Sample one state: `shape`."""
        if self._space is None:
            return state[: self._variables]
        return self._space.values(state[:, None], self._grid).reshape(self.shape)

    def for_block(self, block: Block) -> Callable[[Array], Array]:
        """Return the function that samples a block's vectors, (size, n), as (n, *shape).

        A small block is sampled at many frequencies, so its basis is sampled once for all.
        """
        if block.size > SVD_ROWS:
            return lambda vectors: self._perturbations(block.to_state @ vectors)
        basis = self._perturbations(block.to_state.toarray()).reshape(block.size, -1)
        return lambda vectors: (vectors.T @ basis).reshape(-1, *self.shape)

    def _perturbations(self, vectors: Array) -> Array:
        """Sample perturbations, (rows, n), at the origin of the uniform directions: (n, *shape)."""
        if self._space is None:
            return vectors[: self._variables].T
        values = self._space.values(vectors, self._grid, lift=False)
        return values.swapaxes(0, 1).reshape(-1, *self.shape)
