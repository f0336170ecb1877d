"""Equilibria and travelling waves u(x − ct), which solve g(u) + c·∂u/∂x = 0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.solver.newton.root_problem import Linearisation, RootProblem
from qtui.solver.newton.translations import moving_symmetries, unit_rows
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.sparse_blocks import dense_blocks, matrix_functions

_ACCURACY = 1e-12  # of the state, relative to its size; rounding in g leaves about a hundredth
COARSE_ROWS = 400  # Their block costs as much as 60 products, and saves GMRES several hundred.
_COARSE_SHIFT = 1e-4  # keeps that block regular at a bifurcation, or on a continuum of solutions
_COLUMNS_AT_ONCE = 32  # of a Jacobian, so that they need little memory beside GMRES's vectors
_SLOW_ROWS = 5  # At an onset up to four rows have a linear rate of nearly zero, but hardly a fifth.


@dataclass(frozen=True)
class SteadyState(RootProblem):
    """The unknowns are the state, and then a speed for each of the `moving` symmetries.

    An equilibrium is a wave whose speeds come out as zero. Conserved rows keep the guess's values.
    A guess may converge to a uniform state, whose speed means nothing: `near` that state has none.
    """

    system: Dynamics
    size: Array | float  # the typical size of a state, or of each of its rows
    moving: tuple[int, ...] = ()  # numbers in `Dynamics.symmetries`
    rate: float = 1.0  # a typical rate of change of fields, which sets the preconditioner's shift
    coarse: tuple[Array, tuple[Array, Array]] | None = None  # some unknowns, and their block's LU

    @classmethod
    def near(cls, dynamics: Dynamics, state: Array, size: Array | float | None = None) -> Self:
        """The problem for a guess, with a free speed along each symmetry that moves it."""
        size = (float(np.linalg.norm(state)) or 1.0) if size is None else size
        moving = moving_symmetries(dynamics, state, size)
        return cls(dynamics, size, moving, _typical_rate(dynamics, state))

    @property
    def dynamics(self) -> Dynamics:
        return self.system

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, system=self.system.with_parameters(values))

    def preconditioned_at(self, unknowns: Array) -> Self:
        """Return the problem with a preconditioner that is exact for the longest waves here.

        The stiff part alone leaves GMRES hundreds of steps where advection is strong.
        """
        plain, count = replace(self, coarse=None), len(unknowns)
        apply, scales = plain.linearise(unknowns).apply, self._scales[:, None]
        speeds = np.arange(self.system.dimension, count)
        chosen = np.append(longest_waves(self.system, COARSE_ROWS), speeds)
        block = columns_of(lambda units: plain._precondition(apply(scales * units)), count, chosen)
        block = np.nan_to_num(block) + _COARSE_SHIFT * np.eye(len(chosen))
        return replace(self, coarse=(chosen, scipy.linalg.lu_factor(block)))

    def pack(self, state: Array, speeds: Array | None = None) -> Array:
        """Make the unknowns. Without speeds, take those that fit the state's motion best."""
        if speeds is not None:
            return np.append(state, speeds[list(self.moving)])
        if not self.moving:
            return state.astype(float)
        rate = self.system.rhs(state[:, None])[:, 0]
        return np.append(state, np.linalg.lstsq(self.neutral_directions(state).T, -rate)[0])

    def unpack(self, unknowns: Array) -> tuple[Array, Array]:
        """Return the state, and its speed along each of the system's symmetries."""
        state, speeds = unknowns[: self.system.dimension], np.zeros(len(self.system.symmetries))
        speeds[list(self.moving)] = unknowns[len(state) :]
        return state, speeds

    def neutral_directions(self, state: Array) -> Array:
        """How the state changes under each moving symmetry: (moving, rows)."""
        return np.reshape([generator @ state for generator in self._generators], (-1, len(state)))

    def residual(self, unknowns: Array) -> Array:
        state, speeds = np.split(unknowns, [self.system.dimension])
        rate = self.system.rhs(state[:, None])[:, 0] + speeds @ self.neutral_directions(state)
        return np.append(rate, np.zeros(len(speeds)))

    def jvp(self, unknowns: Array, vectors: Array) -> Array:
        """The Jacobian in the wave's frame, times each column of `vectors`."""
        state, speeds = np.split(unknowns, [self.system.dimension])
        products = self.system.jvp(np.repeat(state[:, None], vectors.shape[1], axis=1), vectors)
        for speed, generator in zip(speeds, self._generators, strict=True):
            products += speed * (generator @ vectors)
        return products

    def linearise(self, unknowns: Array) -> Linearisation:
        rows, conserved = self.system.dimension, self.system.conserved
        directions = self.neutral_directions(unknowns[:rows])
        phases, scales = unit_rows(directions), self._scales

        def apply(changes: Array) -> Array:
            """Take one change or a block of them, (unknowns, changes)."""
            block = changes.reshape(len(changes), -1)
            rates = self.jvp(unknowns, block[:rows]) + directions.T @ block[rows:]
            rates[conserved] = block[conserved]  # These rows of g are zero: they hold the value.
            return np.vstack([rates, phases @ block[:rows]]).reshape(changes.shape)

        # Each row may keep the residual that a tiny error of the unknowns would cause. Two errors
        # with scattered signs are unlikely both to cancel in a row.
        signs = np.cos(np.outer(np.arange(len(scales)) ** 2, [1, 2]))
        effects = apply(_ACCURACY * np.maximum(scales, abs(unknowns))[:, None] * signs)
        return Linearisation(
            self.residual(unknowns),
            apply,
            lambda: apply(np.eye(len(unknowns))),
            scales,
            self._precondition,
            np.nan_to_num(abs(effects), posinf=0.0).max(1),
        )

    def weights(self, unknowns: Array) -> Array:
        return self._scales**-2

    @property
    def _generators(self) -> list[Sparse]:
        return [self.system.symmetries[k].generator for k in self.moving]

    @cached_property
    def _scales(self) -> Array:
        """A large change of speed is one that turns the longest wave at the typical `rate`."""
        speeds = [self.rate * self.system.symmetries[k].length / math.tau for k in self.moving]
        return np.append(np.full(self.system.dimension, self.size), speeds)

    @cached_property
    def stiff_inverse(self) -> Sparse:
        """The inverse of the stiff part, shifted so far left that none of its waves is neutral.

        Without a stiff part it is the identity.
        """
        identity = scipy.sparse.eye_array(self.system.dimension, format="csr")
        if (stiff := self.system.stiff_part) is None:
            return identity
        growth = max(np.linalg.eigvals(blocks).real.max() for _, blocks in dense_blocks(stiff))
        shifted = stiff - (max(growth, 0.0) + self.rate) * identity
        return matrix_functions(shifted, lambda blocks: [np.linalg.inv(blocks)])[0]

    def _precondition(self, residual: Array) -> Array:
        """Take one residual or a block of them, (unknowns, residuals)."""
        rows = self.system.dimension
        state = (self.stiff_inverse @ residual[:rows]).T / self._scales[:rows]
        scaled = np.concatenate([state.T, residual[rows:] / np.max(self.size)])
        if self.coarse:
            chosen, factors = self.coarse
            scaled[chosen] = scipy.linalg.lu_solve(factors, scaled[chosen], check_finite=False)
        return scaled


def longest_waves(dynamics: Dynamics, most: int) -> Array:
    """Choose at most so many rows, with all the waves down to some length."""
    lengths = np.zeros(dynamics.dimension)
    if space := dynamics.space:
        lengths = np.tile(np.linalg.norm(space.wavenumbers, axis=0), len(dynamics.variables))
    limit = np.sort(lengths)[most] if most < len(lengths) else np.inf
    return np.flatnonzero(lengths < limit)


def columns_of(apply: Callable[[Array], Array], size: int, chosen: Array) -> Array:
    """Return the entries of a linear map in the chosen rows and columns, by its products."""
    parts = np.array_split(chosen, -(-len(chosen) // _COLUMNS_AT_ONCE))
    return np.hstack([apply(1.0 * (np.arange(size)[:, None] == part))[chosen] for part in parts])


def _typical_rate(dynamics: Dynamics, state: Array) -> float:
    """How fast the nonlinear terms change a state or, if they are weak, the slow linear ones do."""
    if (stiff := dynamics.stiff_part) is None:
        return 1.0
    nonlinear = dynamics.rhs(state[:, None])[:, 0] - stiff @ state
    rate = np.nan_to_num(np.linalg.norm(nonlinear) / (np.linalg.norm(state) or np.inf), posinf=0.0)
    linear = abs(stiff).sum(1)
    return float(np.sort(linear[linear > 0])[:_SLOW_ROWS].max(initial=rate)) or 1.0
