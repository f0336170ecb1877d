"""The domain of a field, as a product of one or two directions.

With two, a field's coefficients are those of the products of their basis functions, the second
direction changing fastest. A state holds the fields one after another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.base.files import Json
from qtui.systems.fields.direction import Direction, Fourier


@dataclass(frozen=True)
class Space:
    directions: tuple[Direction, ...]

    @classmethod
    def from_json(cls, described: Json) -> Self:
        return cls(tuple(Fourier(name, **extent) for name, extent in described.items()))

    def as_json(self) -> Json:
        return {d.name: {"length": d.length, "modes": d.modes} for d in self.directions}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(direction.size for direction in self.directions)

    @property
    def size(self) -> int:
        """The number of coefficients of one field."""
        return math.prod(self.shape)

    def spread(self, values: Sequence[Array]) -> Array:
        """Turn a value for each 1D coefficient into one for each product: (directions, size)."""
        return np.array(np.meshgrid(*values, indexing="ij")).reshape(len(values), -1)

    @property
    def indices(self) -> Array:
        return self.spread([direction.indices for direction in self.directions])

    @property
    def wavenumbers(self) -> Array:
        return self.spread([direction.wavenumbers for direction in self.directions])

    @property
    def mean_weights(self) -> Array:
        """The weight of each coefficient in a field's mean over space: (size,)."""
        return self.spread([direction.mean_weights for direction in self.directions]).prod(0)

    def means(self, states: Array) -> Array:
        """Return each field's mean over space: (fields,) of one state, or (fields, time points)."""
        weights = self.mean_weights
        fields = states.reshape(-1, self.size, *states.shape[1:])
        return np.tensordot(fields[:, weights != 0], weights[weights != 0], (1, 0))

    def shells(self, axes: Sequence[int] | None = None) -> tuple[Array, float]:
        """Return each coefficient's |k| along some directions in whole steps, and the step."""
        axes = range(len(self.directions)) if axes is None else axes
        step = math.tau / min((self.directions[axis].length for axis in axes), default=math.inf)
        moduli = np.linalg.norm(self.wavenumbers[list(axes)], axis=0)
        return np.round(moduli / (step or 1.0)).astype(int), step

    def product(self, matrices: dict[int, Sparse]) -> Sparse:
        """Return the matrix that acts as these along their directions, and on no other."""
        factors = [
            matrices.get(axis, scipy.sparse.eye_array(n)) for axis, n in enumerate(self.shape)
        ]
        return pruned(reduce(scipy.sparse.kron, factors))

    def operator(self, operation: str) -> Sparse:
        """Return the matrix of one of the graph's `SPATIAL` operations."""
        kind, _, axis = operation.partition(" ")
        if kind == "d":
            return self.product({int(axis): self.directions[int(axis)].derivative()})
        if kind == "mean":
            weights = pruned(self.directions[int(axis)].mean_weights[None])
            return self.product({int(axis): weights.T @ weights})
        terms = [self.product({k: d.derivative(2)}) for k, d in enumerate(self.directions)]
        laplacian = pruned(sum(terms[1:], terms[0]))
        if kind == "inverse_laplace":  # In periodic space it is diagonal, and zero on the mean.
            laplacian.data = 1 / laplacian.data
        return laplacian

    def grid(self, counts: Sequence[int]) -> list[Array]:
        return [d.grid(count) for d, count in zip(self.directions, counts, strict=True)]

    def values(self, states: Array, grid: Sequence[Array]) -> Array:
        """Evaluate the fields on a grid: (fields, time points, x), with a last axis for y."""
        values = np.moveaxis(states.reshape(-1, *self.shape, states.shape[1]), -1, 1)
        for direction, positions in zip(self.directions, grid, strict=True):
            functions = direction.synthesis(positions).astype(values.dtype)
            values = np.tensordot(values, functions, (2, 1))
        return values

    def states(self, values: Array, grid: Sequence[Array]) -> Array:
        """Find the coefficients from values on a `grid`. This is the inverse of `values`."""
        for direction, positions in zip(self.directions, grid, strict=True):
            values = np.tensordot(values, direction.analysis(positions), (2, 0))
        return np.moveaxis(values, 1, -1).reshape(-1, values.shape[1])

    def resampled(self, states: Array, earlier: "Space") -> Array:
        """Cut or pad states of an `earlier` resolution to fit this one."""
        old = states.reshape(-1, *earlier.shape, states.shape[1])
        new = np.zeros((len(old), *self.shape, states.shape[1]), states.dtype)
        shared = (slice(None), *(slice(size) for size in map(min, self.shape, earlier.shape)))
        new[shared] = old[shared]
        return new.reshape(-1, states.shape[1])


def pruned(matrix: Sparse) -> Sparse:
    """Return the matrix in compressed rows, without stored zeros."""
    matrix = scipy.sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


def diagonal(values: Array) -> Sparse:
    return pruned(scipy.sparse.diags_array(values * 1.0))
