"""A direction in space, and the basis of functions that a field is expanded in along it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse

# A fit of polynomials to values on a user's grid may amplify their noise by this much. Grids that
# crowd towards the walls stay below 10, and even ones pass 1,000 at a modest degree.
_AMPLIFICATION = 30
_SPLINE_DEGREE = 5  # which is as accurate as the finite differences that leave even grids


@dataclass(frozen=True)
class Direction(ABC):
    """A basis that is orthonormal in the mean, so that Σ coefficient² is a field's mean square.

    Its functions run from smooth to fine, so that a lower resolution keeps the first of them.
    """

    periodic: ClassVar[bool]  # Only then can a translation along it be a symmetry.

    name: str
    length: float
    modes: int
    start: float = 0.0  # the position of its lower end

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
        """Return `count` evenly spaced positions, each of which stands for an equal share."""

    def quadrature(self, count: int) -> Array:
        """Return the `count` positions from which `analysis` is most accurate."""
        return self.grid(count)

    def weights(self, count: int) -> Array:
        """Return the share of the direction that each point of the `quadrature` stands for."""
        return np.full(count, 1 / count)

    def curves(self, values: Array) -> tuple[Array, Array]:
        """Return the positions and the values by which to draw rows of values on a `grid`."""
        return self.grid(values.shape[-1]), values

    def export_grid(self, count: int) -> Array:
        """Return `count` positions that lose nothing of a field, with any walls among them."""
        return self.grid(count)

    @abstractmethod
    def synthesis(self, positions: Array) -> Array:
        """Return the basis functions' values at any positions: (positions, size)."""

    @abstractmethod
    def analysis(self, positions: Array) -> Array:
        """Return the weights that turn values at positions into coefficients: (positions, size)."""

    @abstractmethod
    def derivative(self, order: int = 1) -> Sparse:
        """Return the matrix that gives the coefficients of a derivative: (size, size)."""

    @abstractmethod
    def exponentials(self) -> Sparse:
        """Return a unitary matrix whose columns are the waves that translations leave unmixed."""

    @property
    @abstractmethod
    def parities(self) -> Array:
        """The sign that each basis function takes when the ends change places: (size,)."""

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

    @property
    def parities(self) -> Array:
        return np.append(1.0, np.tile([1.0, -1.0], self.modes))

    def grid(self, count: int) -> Array:
        return self.start + self.length / count * np.arange(count)

    def curves(self, values: Array) -> tuple[Array, Array]:
        """The end of a periodic direction is its start, so the first value is drawn again."""
        closed = np.concatenate([values, values[..., :1]], axis=-1)
        return self.start + np.linspace(0, self.length, closed.shape[-1]), closed

    def synthesis(self, positions: Array) -> Array:
        angles = np.outer(positions - self.start, self.wavenumbers)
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


class Legendre(Direction):
    """A direction between walls, with the first `modes` Legendre polynomials.

    A field with conditions at the walls is expanded in a `WallBasis`, which combines them.
    """

    periodic = False

    @property
    def indices(self) -> Array:
        return np.arange(self.modes)

    @property
    def wavenumbers(self) -> Array:
        """These are the wavenumbers of the sines that vanish at both walls."""
        return math.pi / self.length * (self.indices + 1)

    @property
    def mean_weights(self) -> Array:
        return 1.0 * (self.indices == 0)

    @property
    def parities(self) -> Array:
        return (-1.0) ** self.indices

    def grid(self, count: int) -> Array:
        """The positions are the centres of equal cells."""
        return self.start + self.length / count * (np.arange(count) + 0.5)

    def quadrature(self, count: int) -> Array:
        """The positions are Gauss's, which integrate polynomials of degree 2·count − 1 exactly."""
        return self.start + self.length / 2 * (_gauss(count)[0] + 1)

    def weights(self, count: int) -> Array:
        return _gauss(count)[1] / 2

    def export_grid(self, count: int) -> Array:
        """The positions are the extrema of a Chebyshev polynomial."""
        return self.start + self.length / 2 * (1 - np.cos(np.linspace(0, math.pi, count)))

    def synthesis(self, positions: Array) -> Array:
        reference = 2 * (positions - self.start) / self.length - 1
        values = np.polynomial.legendre.legvander(reference, self.modes - 1)
        return values * np.sqrt(2 * self.indices + 1)

    def analysis(self, positions: Array) -> Array:
        """Any distinct positions serve. Where no polynomial can be fitted safely, a spline is."""
        count, functions = len(positions), self.synthesis(positions)
        if np.allclose(positions, self.quadrature(count), rtol=0, atol=1e-13 * self.length):
            return functions * (self.indices < count) * self.weights(count)[:, None]
        roots = np.sqrt(abs(np.gradient(positions)))[:, None]
        weighted = roots * functions[:, :count]
        if np.linalg.cond(weighted) < _AMPLIFICATION:
            fit = roots * np.linalg.pinv(weighted).T
            return np.pad(fit, ((0, 0), (0, self.modes - fit.shape[1])))
        order, fine = positions.argsort(), self.quadrature(2 * max(count, self.modes))
        splines = scipy.interpolate.make_interp_spline(
            positions[order], np.eye(count)[order], min(_SPLINE_DEGREE, count - 1)
        )
        return splines(fine).T @ self.analysis(fine)

    def derivative(self, order: int = 1) -> Sparse:
        norms, gaps = np.sqrt(2 * self.indices + 1), self.indices - self.indices[:, None]
        first = 2 / self.length * np.outer(norms, norms) * ((gaps > 0) & (gaps % 2 == 1))
        return scipy.sparse.csr_array(np.linalg.matrix_power(first, order))

    def exponentials(self) -> Sparse:
        """No translation acts between walls, so the functions stay as they are."""
        return scipy.sparse.eye_array(self.modes)


@lru_cache(32)
def _gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and the weights of Gauss's quadrature from −1 to 1."""
    return np.polynomial.legendre.leggauss(count)
