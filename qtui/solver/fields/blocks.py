"""Coordinates in which the norm is a sum of squares, and the mean Jacobian falls into blocks.

Along a direction in which the equations and the mean are homogeneous, each wave exp(ikx) stays
among its own kind. What remains may fall apart further, as where the mean is a single wave.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.fields.space import Sparse, diagonal, pruned
from qtui.systems.fields.sparse_blocks import dense_blocks, matrix_functions

_LARGEST = 256  # rows of a block
_PROBED = 2_000_000  # values at a time


def norm_roots(
    dynamics: Dynamics, units: list[float] | None, conserved: list[int]
) -> tuple[Sparse, Sparse]:
    """W^½ and its inverse, both zero on the `conserved` coefficients."""
    free = np.ones(dynamics.dimension)
    free[conserved] = 0.0
    mask = diagonal(free)
    if dynamics.norm is None:
        scales = np.array(units or 1.0)
        return diagonal(free / scales), diagonal(free * scales)

    def roots(blocks: Array) -> list[Array]:
        squares, axes = np.linalg.eigh(blocks)
        if not (squares[:, 0] > 1e-14 * squares[:, -1]).all():
            raise InputError(
                "The norm is zero or negative for some fluctuation of the fields. Give every field "
                'a positive weight, with its mean if that changes, or set norm = "auto".'
            )
        return [axes * squares[:, None] ** p @ axes.swapaxes(1, 2) for p in (0.5, -0.5)]

    root, inverse = matrix_functions(mask @ dynamics.norm @ mask + diagonal(1 - free), roots)
    return pruned(mask @ root), pruned(mask @ inverse)


def block_size(dynamics: FieldDynamics, axes: list[int]) -> int:
    """The rows that belong to one wave along these directions."""
    left = [size for axis, size in enumerate(dynamics.space.shape) if axis not in axes]
    return len(dynamics.variables) * math.prod(left)


def blocked_axes(dynamics: FieldDynamics) -> list[int]:
    """The homogeneous directions, and any other periodic one that would leave a block too large.

    L is averaged along those too. That gives less apt modes, but the same loops to choose from.
    """
    shape, axes = dynamics.space.shape, list(dynamics.homogeneous)
    for axis in np.argsort(shape).tolist():
        periodic = dynamics.space.directions[axis].periodic
        if periodic and axis not in axes and block_size(dynamics, axes) > _LARGEST:
            axes.append(axis)
    return sorted(axes)


@dataclass(frozen=True)
class Blocks:
    """The rows of z, block after block. A state's fluctuation is x = `to_state` z."""

    to_state: Sparse
    to_dual: Sparse  # whose adjoint gives z from x
    groups: list[Array]  # L in the blocks of each size: (blocks, size, size)
    coefficients: Array  # for each row, a coefficient of the state that has the same |k|
    wavenumbers: Array  # of each row: |k| along the blocked directions, in steps
    wavenumber_step: float
    diagonal: Array  # of the linear part with constant coefficients

    @classmethod
    def of(cls, dynamics: FieldDynamics, plan: Plan, report: Report = silent) -> Self:
        space, fields, axes = dynamics.space, len(dynamics.variables), blocked_axes(dynamics)
        waves = space.product({axis: space.directions[axis].exponentials() for axis in axes})
        free = np.setdiff1d(np.arange(dynamics.dimension), plan.conserved)
        waves = pruned(scipy.sparse.block_diag([waves] * fields))[:, free]
        root, inverse = norm_roots(dynamics, plan.units, plan.conserved)
        to_state, to_dual = pruned(inverse @ waves), pruned(root @ waves)

        signs = space.spread([np.arange(size) for size in space.shape])[axes]
        unsigned, signed = (
            np.tile(_labels(indices), fields) for indices in (space.indices[axes], signs)
        )
        jacobian = _jacobian(dynamics, np.array(plan.centre or plan.mean), unsigned, report)
        linear = (to_dual.conj().T @ jacobian @ to_state).tocoo()
        linear.data *= signed[free][linear.row] == signed[free][linear.col]
        rows, groups = zip(*dense_blocks(linear), strict=True)
        order = np.concatenate(rows, axis=None)
        to_state, to_dual = to_state[:, order], to_dual[:, order]
        shells, step = space.shells(axes)
        stiff = (to_dual.conj().T @ dynamics.nonlinear().linear @ to_state).diagonal()
        wavenumbers = np.tile(shells, fields)[free][order]
        return cls(to_state, to_dual, [*groups], free[order], wavenumbers, step, stiff)


def _labels(indices: Array) -> Array:
    """One number for each column of indices."""
    return (indices * 2048 ** np.arange(len(indices))[:, None]).sum(0)


def _jacobian(dynamics: FieldDynamics, mean: Array, labels: Array, report: Report) -> Sparse:
    """Its entries between coefficients of one label, a few rows at a time."""
    size, parts = dynamics.dimension, []
    width = max(8, _PROBED // size)
    for first in range(0, size, width):
        report(f"linearising about the mean, {first / size:.0%}")
        units = np.eye(size, min(width, size - first), -first)
        rows = dynamics.vjp_program()(np.broadcast_to(mean[:, None], units.shape), units).T
        rounding = 1e-11 * abs(rows).max(1, keepdims=True)
        rows[(labels[first : first + width, None] != labels) | (abs(rows) < rounding)] = 0.0
        parts.append(scipy.sparse.csr_array(rows))
    return scipy.sparse.vstack(parts)
