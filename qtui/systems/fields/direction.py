"""A direction in space, and the basis of functions that a field is expanded in along it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse


@dataclass(frozen=True)
class Direction(ABC):
    """A basis that is orthonormal in the mean, so that Σ coefficient² is a field's mean square.

    Its functions run from smooth to fine, so that a lower resolution keeps the first of them.
    """

    periodic: ClassVar[bool]  # Only then can a translation along it be a symmetry.

    name: str
    length: float
    modes: int

    @property
    @abstractmethod
    def indices(self) -> Array:
        """The mode that each coefficient belongs to: (size,)."""

    @property
    @abstractmethod
    def wavenumbers(self) -> Array:
        """The inverse length scale of each basis function, by which spectra are binned: (size,)."""

    @property
    @abstractmethod
    def mean_weights(self) -> Array:
        """The mean of each basis function: (size,). These are also the coefficients of 1."""

    @abstractmethod
    def grid(self, count: int) -> Array:
        """Return the positions of the quadrature with `count` points."""

    @abstractmethod
    def synthesis(self, positions: Array) -> Array:
        """Return the basis functions' values at any positions: (positions, size)."""

    @abstractmethod
    def analysis(self, positions: Array) -> Array:
        """Return the weights that turn values on a `grid` into coefficients: (positions, size)."""

    @abstractmethod
    def derivative(self, order: int = 1) -> Sparse:
        """Return the matrix that gives the coefficients of a derivative: (size, size)."""

    @abstractmethod
    def exponentials(self) -> Sparse:
        """Return a unitary matrix whose columns are the waves that translations leave unmixed."""

    @property
    def size(self) -> int:
        return len(self.indices)


class Fourier(Direction):
    """A periodic direction, with the coefficients c_0, a_1, b_1, a_2, ... in this order.

    They stand for the field c_0 + √2 Σ (a_k cos(2πkx/length) + b_k sin(2πkx/length)).
    """

    periodic = True

    @property
    def indices(self) -> Array:
        return (np.arange(2 * self.modes + 1) + 1) // 2

    @property
    def wavenumbers(self) -> Array:
        return math.tau / self.length * self.indices

    @property
    def mean_weights(self) -> Array:
        return 1.0 * (self.indices == 0)

    def grid(self, count: int) -> Array:
        return self.length / count * np.arange(count)

    def synthesis(self, positions: Array) -> Array:
        angles = np.outer(positions, self.wavenumbers)
        waves = np.where(np.arange(self.size) % 2, np.cos(angles), np.sin(angles)) * math.sqrt(2)
        waves[:, 0] = 1.0
        return waves

    def analysis(self, positions: Array) -> Array:
        """Any equal steps serve as the grid. Waves that are too fine for it come out as zero."""
        return self.synthesis(positions) * (2 * self.indices < len(positions)) / len(positions)

    def derivative(self, order: int = 1) -> Sparse:
        couplings = np.where(np.arange(1, self.size) % 2, 0.0, self.wavenumbers[1:])
        first = scipy.sparse.diags_array([couplings, -couplings], offsets=[1, -1])
        return first if order == 1 else first.tocsr() @ self.derivative(order - 1)

    def exponentials(self) -> Sparse:
        """The columns are exp(2πikx/length) for k = 0, 1, −1, 2, −2, ..."""
        pair = np.array([[1, 1], [1j, -1j]]) / math.sqrt(2)
        return scipy.sparse.block_diag([np.ones((1, 1)), *[pair] * self.modes])
