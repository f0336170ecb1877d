"""The domain of a field, as a product of one or two directions.

With two, a field's coefficients are those of the products of their basis functions, the second
direction changing fastest. A state holds the fields one after another.

Between walls each field has a `WallBasis` of its own, and its coefficients are those of the field
minus its lift. Expressions are evaluated in the `plain` space, whose functions meet no conditions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.base.files import Json
from qtui.systems.fields.direction import Direction, Fourier, Legendre
from qtui.systems.fields.wall_basis import Condition, WallBasis


@dataclass(frozen=True)
class Space:
    directions: tuple[Direction, ...]
    conditions: tuple[tuple[Condition, ...], ...] = ()  # of each field, if there are walls

    @classmethod
    def from_json(cls, described: Json) -> Self:
        directions, conditions = [], []
        for name, extent in described.items():
            kind = Legendre if "walls" in extent else Fourier
            directions.append(
                kind(name, extent["length"], extent["modes"], extent.get("from", 0.0))
            )
            conditions += [
                tuple(map(Condition.from_json, rows)) for rows in extent.get("walls", ())
            ]
        return cls(tuple(directions), tuple(conditions))

    def as_json(self) -> Json:
        described = {}
        for direction in self.directions:
            extent: Json = {"length": direction.length, "modes": direction.modes}
            if direction.start or not direction.periodic:
                extent |= {"from": direction.start, "to": direction.start + direction.length}
            if not direction.periodic:
                extent["walls"] = [[each.as_json() for each in rows] for rows in self.conditions]
            described[direction.name] = extent
        return described

    def direction(self, name: str) -> Direction:
        return next(direction for direction in self.directions if direction.name == name)

    @property
    def wall_axis(self) -> int | None:
        """The direction that runs from one wall to the other, if there is one."""
        return next((axis for axis, d in enumerate(self.directions) if not d.periodic), None)

    @property
    def bases(self) -> list[WallBasis]:
        """The basis of each field across the walls. Periodic space has none."""
        walled = [direction for direction in self.directions if not direction.periodic]
        return [WallBasis(walled[0], conditions) for conditions in self.conditions]

    def of_field(self, field: int) -> "Space":
        """Return the space of a state that holds this field alone."""
        return replace(self, conditions=self.conditions[field : field + 1])

    def plain(self, factor: int = 1) -> "Space":
        """Return a space without conditions that holds products of `factor` fields across walls."""
        more = max(map(len, self.conditions), default=0)
        return Space(
            tuple(
                d if d.periodic else replace(d, modes=factor * (d.modes + more))
                for d in self.directions
            )
        )

    def expansion(self, plain: "Space") -> tuple[Sparse, Array]:
        """Return the matrix E and the lift with which E·state + lift is a state of `plain`.

        The columns of E are orthonormal, so Eᵀ projects back. It needs walls.
        """
        axis, matrices, lifts = self.wall_axis, [], []
        assert axis is not None
        for basis in self.bases:
            padding = (0, plain.shape[axis] - len(basis.lift))
            functions = scipy.sparse.csr_array(np.pad(basis.functions, (padding, (0, 0))))
            matrices.append(self.product({axis: functions}))
            factors = [direction.mean_weights for direction in self.directions]
            factors[axis] = np.pad(basis.lift, padding)
            lifts.append(self.spread(factors).prod(0))
        return pruned(scipy.sparse.block_diag(matrices)), np.concatenate(lifts)

    def in_plain(self, states: Array, *, lift: bool = True) -> Array:
        """Return states, (rows, time points), as coefficients of the `plain` space."""
        if not self.conditions:
            return states
        matrix, lifts = _expansion(self)
        return (matrix @ states + lift * lifts[:, None]).astype(np.result_type(states, np.float32))

    def reflection(self, axis: int) -> Sparse | None:
        """Return the matrix that mirrors each field along a direction, without its lift.

        It is for one field in periodic space, and for a whole state between walls. There it is
        None if the two walls of some field have conditions of different kinds.
        """
        if self.directions[axis].periodic:
            mirror = self.product({axis: diagonal(self.directions[axis].parities)})
            return pruned(scipy.sparse.block_diag([mirror] * max(1, len(self.conditions))))
        if any(basis.parities is None for basis in self.bases):
            return None
        mirrors = [self.product({axis: diagonal(np.array(b.parities))}) for b in self.bases]
        return pruned(scipy.sparse.block_diag(mirrors))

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
        """The weight of each coefficient in the mean over a space without conditions: (size,)."""
        return self.spread([direction.mean_weights for direction in self.directions]).prod(0)

    def means(self, states: Array) -> Array:
        """Return each field's mean over space: (fields,) of one state, or (fields, time points)."""
        if self.conditions:
            plain = self.in_plain(states.reshape(len(states), -1))
            return self.plain().means(plain).reshape(-1, *states.shape[1:])
        weights = self.mean_weights
        fields = states.reshape(-1, self.size, *states.shape[1:])
        return np.tensordot(fields[:, weights != 0], weights[weights != 0], (1, 0))

    def shells(self, axes: Sequence[int] | None = None) -> tuple[Array, float]:
        """Return each coefficient's |k| along some directions in whole steps, and the step."""
        axes = range(len(self.directions)) if axes is None else axes
        # Half a wave fits between walls, as a whole one does in a period twice as long.
        periods = [d.length * (1 if d.periodic else 2) for d in self.directions]
        step = math.tau / min((periods[axis] for axis in axes), default=math.inf)
        moduli = np.linalg.norm(self.wavenumbers[list(axes)], axis=0)
        return np.round(moduli / (step or 1.0)).astype(int), step

    def product(self, matrices: dict[int, Sparse]) -> Sparse:
        """Return the matrix that acts as these along their directions, and on no other."""
        factors = [
            matrices.get(axis, scipy.sparse.eye_array(n)) for axis, n in enumerate(self.shape)
        ]
        return pruned(reduce(scipy.sparse.kron, factors))

    def operator(self, operation: str) -> Sparse:
        """Return the matrix of one of the graph's `SPATIAL` operations. It is shared."""
        return _operator(self, operation)

    def _new_operator(self, operation: str) -> Sparse:
        kind, _, axis = operation.partition(" ")
        if kind == "adjoint":
            return pruned(self.operator(axis).T)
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

    def quadrature(self, counts: Sequence[int]) -> list[Array]:
        return [d.quadrature(count) for d, count in zip(self.directions, counts, strict=True)]

    def weights(self, counts: Sequence[int]) -> Array:
        """Return the share of the domain that each point of a `quadrature` stands for."""
        pairs = zip(self.directions, counts, strict=True)
        return self.spread([direction.weights(count) for direction, count in pairs]).prod(0)

    def values(self, states: Array, grid: Sequence[Array], *, lift: bool = True) -> Array:
        """Evaluate the fields on a grid: (fields, time points, x), with a last axis for y.

        A difference of states, such as a mode or an eigenvector, is evaluated without the `lift`.
        """
        if self.conditions:
            return self.plain().values(self.in_plain(states, lift=lift), grid)
        values = np.moveaxis(states.reshape(-1, *self.shape, states.shape[1]), -1, 1)
        for direction, positions in zip(self.directions, grid, strict=True):
            functions = direction.synthesis(positions).astype(values.dtype)
            values = np.tensordot(values, functions, (2, 1))
        return values

    def states(self, values: Array, grid: Sequence[Array]) -> Array:
        """Find the coefficients from values on a grid. This is the inverse of `values`."""
        if self.conditions:
            matrix, lifts = _expansion(self)
            return matrix.T @ (self.plain().states(values, grid) - lifts[:, None])
        for direction, positions in zip(self.directions, grid, strict=True):
            values = np.tensordot(values, direction.analysis(positions), (2, 0))
        return np.moveaxis(values, 1, -1).reshape(-1, values.shape[1])

    def resampled(self, states: Array, earlier: "Space") -> Array:
        """Cut or pad states of an `earlier` resolution to fit this one.

        Between walls, they are taken to have met the conditions of this space.
        """
        if self.conditions and self.shape != earlier.shape:
            modes = [direction.modes for direction in earlier.directions]
            directions = (replace(d, modes=n) for d, n in zip(self.directions, modes, strict=True))
            before = Space(tuple(directions), self.conditions)
            plain = self.plain().resampled(before.in_plain(states, lift=False), before.plain())
            return _expansion(self)[0].T @ plain
        old = states.reshape(-1, *earlier.shape, states.shape[1])
        new = np.zeros((len(old), *self.shape, states.shape[1]), states.dtype)
        shared = (slice(None), *(slice(size) for size in map(min, self.shape, earlier.shape)))
        new[shared] = old[shared]
        return new.reshape(-1, states.shape[1])


_operator = lru_cache(16)(Space._new_operator)  # A branch asks for them at every step.


@lru_cache(8)
def _expansion(space: Space) -> tuple[Sparse, Array]:
    return space.expansion(space.plain())


def pruned(matrix: Sparse) -> Sparse:
    """Return the matrix in compressed rows, without stored zeros."""
    matrix = scipy.sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


def diagonal(values: Array) -> Sparse:
    return pruned(scipy.sparse.diags_array(values * 1.0))
