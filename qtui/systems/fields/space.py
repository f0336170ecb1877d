"""Periodic space, and the Fourier coefficients that stand for a field in it.

Along a direction a field is c_0 + √2 Σ (a_k cos(2πkx/length) + b_k sin(2πkx/length)), and its
coefficients stand in the order c_0, a_1, b_1, a_2, ... With two directions they are those of the
products, the second direction changing fastest. So their sum of squares is the field's mean square.
A state holds the fields one after another.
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


@dataclass(frozen=True)
class Direction:
    name: str
    length: float
    modes: int

    @property
    def size(self) -> int:
        return 2 * self.modes + 1

    @property
    def indices(self) -> Array:
        """The k of each coefficient."""
        return (np.arange(self.size) + 1) // 2

    @property
    def wavenumbers(self) -> Array:
        return math.tau / self.length * self.indices

    def grid(self, count: int) -> Array:
        return self.length / count * np.arange(count)

    def waves(self, positions: Array) -> Array:
        """The values of the basis: (positions, coefficients)."""
        angles = np.outer(positions, self.wavenumbers)
        waves = np.where(np.arange(self.size) % 2, np.cos(angles), np.sin(angles)) * math.sqrt(2)
        waves[:, 0] = 1.0
        return waves

    def derivative(self) -> Sparse:
        couplings = np.where(np.arange(1, self.size) % 2, 0.0, self.wavenumbers[1:])
        return scipy.sparse.diags_array([couplings, -couplings], offsets=[1, -1])

    def exponentials(self) -> Sparse:
        """The unitary matrix whose columns are exp(2πikx/length) for k = 0, 1, −1, 2, −2, ..."""
        pair = np.array([[1, 1], [1j, -1j]]) / math.sqrt(2)
        return scipy.sparse.block_diag([np.ones((1, 1)), *[pair] * self.modes])


@dataclass(frozen=True)
class Space:
    directions: tuple[Direction, ...]

    @classmethod
    def from_json(cls, described: Json) -> Self:
        return cls(tuple(Direction(name, **own) for name, own in described.items()))

    def as_json(self) -> Json:
        return {own.name: {"length": own.length, "modes": own.modes} for own in self.directions}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(own.size for own in self.directions)

    @property
    def size(self) -> int:
        """The coefficients of one field."""
        return math.prod(self.shape)

    def spread(self, values: Sequence[Array]) -> Array:
        """(directions, size): for each coefficient, its value in a list for each direction."""
        return np.array(np.meshgrid(*values, indexing="ij")).reshape(len(values), -1)

    @property
    def indices(self) -> Array:
        return self.spread([own.indices for own in self.directions])

    @property
    def wavenumbers(self) -> Array:
        return self.spread([own.wavenumbers for own in self.directions])

    def shells(self, axes: Sequence[int] | None = None) -> tuple[Array, float]:
        """Each coefficient's |k| along some directions, in whole steps, and the step."""
        axes = range(len(self.directions)) if axes is None else axes
        step = math.tau / min((self.directions[axis].length for axis in axes), default=math.inf)
        moduli = np.linalg.norm(self.wavenumbers[list(axes)], axis=0)
        return np.round(moduli / (step or 1.0)).astype(int), step

    def product(self, matrices: dict[int, Sparse]) -> Sparse:
        """The matrix that acts as these along their directions, and leaves the others alone."""
        factors = [
            matrices.get(axis, scipy.sparse.eye_array(n)) for axis, n in enumerate(self.shape)
        ]
        return pruned(reduce(scipy.sparse.kron, factors))

    def operator(self, operation: str) -> Sparse:
        """The matrix of one of the graph's `SPATIAL` operations."""
        kind, _, axis = operation.partition(" ")
        if kind == "d":
            return self.product({int(axis): self.directions[int(axis)].derivative()})
        if kind == "mean":
            return diagonal(self.indices[int(axis)] == 0)
        symbol = -(self.wavenumbers**2).sum(0)
        if kind == "inverse_laplace":
            symbol[1:] = 1 / symbol[1:]
        return diagonal(symbol)

    def grid(self, counts: Sequence[int]) -> list[Array]:
        return [own.grid(count) for own, count in zip(self.directions, counts, strict=True)]

    def values(self, states: Array, grid: Sequence[Array]) -> Array:
        """The fields on a grid: (fields, time points, x) or (fields, time points, x, y)."""
        values = np.moveaxis(states.reshape(-1, *self.shape, states.shape[1]), -1, 1)
        for own, positions in zip(self.directions, grid, strict=True):
            values = np.tensordot(values, own.waves(positions).astype(values.dtype), (2, 1))
        return values

    def states(self, values: Array, grid: Sequence[Array]) -> Array:
        """The inverse of `values`, on equal steps. Waves that the grid cannot show are zero."""
        for own, positions in zip(self.directions, grid, strict=True):
            waves = own.waves(positions) * (2 * own.indices < len(positions)) / len(positions)
            values = np.tensordot(values, waves, (2, 0))
        return np.moveaxis(values, 1, -1).reshape(-1, values.shape[1])

    def resampled(self, states: Array, earlier: "Space") -> Array:
        """States of another resolution, cut or padded to this one."""
        old = states.reshape(-1, *earlier.shape, states.shape[1])
        new = np.zeros((len(old), *self.shape, states.shape[1]), states.dtype)
        shared = (slice(None), *(slice(size) for size in map(min, self.shape, earlier.shape)))
        new[shared] = old[shared]
        return new.reshape(-1, states.shape[1])


def pruned(matrix: Sparse) -> Sparse:
    matrix = scipy.sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


def diagonal(values: Array) -> Sparse:
    return pruned(scipy.sparse.diags_array(values * 1.0))
