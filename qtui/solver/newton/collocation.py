"""Periodic and relative periodic orbits by collocation, for systems with dense Jacobians.

Unlike shooting, it takes no time steps, so stiffness costs nothing, and an orbit that lingers by a
saddle costs little. Each interval's duration is an unknown, with a phase condition of its own. The
mesh therefore moves with the orbit's spikes, and a step along a branch need not be shorter than
they are wide.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.newton.linear_solvers import SingularError
from qtui.solver.newton.radau_mesh import DEGREE, DERIVATIVE, QUADRATURE, Piecewise
from qtui.solver.newton.root_problem import Linearisation, RootProblem
from qtui.solver.newton.spectrum import log_eigenvalues
from qtui.solver.newton.translations import unit_rows
from qtui.systems.dynamics import Dynamics

_ACCURACY = 2e-10  # of the states, relative to their size; the mesh's own error is no smaller
_SMALL = 1e-3  # A row below this share of its size is held to an absolute accuracy.
_UNRESOLVED = 1e-4  # A smaller gap in Liouville's formula may be the quadrature's own error.
_STIFFNESS = 0.01  # of the mesh: where an interval spans a tenth of the size, it follows the orbit
_DURATION_WEIGHT = 0.1  # Durations that all grow threefold then count as a third of a large change.


@dataclass(frozen=True)
class Collocation(RootProblem):
    """The unknowns are the states at the collocation points, (intervals, DEGREE, rows), then the
    logarithms of the intervals' durations, and a speed for each of the `moving` symmetries.

    In the frame that has those speeds, the orbit closes as S x(period) = x(0) + winding, where S is
    the discrete `symmetry`, if there is one. Conserved rows keep the guess's values.
    """

    system: Dynamics
    size: Array  # the typical size of each row
    winding: Array | None = None
    moving: tuple[int, ...] = ()  # numbers in `Dynamics.symmetries`
    symmetry: Array | None = None  # (rows, rows)
    _latest: dict[bytes, Array] = field(default_factory=dict, init=False, compare=False)

    @property
    def dynamics(self) -> Dynamics:
        return self.system

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, system=self.system.with_parameters(values))

    def pack(self, path: Piecewise, speeds: Array) -> Array:
        """Make the unknowns, given a speed along each of the system's symmetries."""
        parts = path.values[:, 1:].ravel(), np.log(path.durations), speeds[list(self.moving)]
        return np.concatenate(parts)

    def unpack(self, unknowns: Array) -> tuple[Piecewise, Array]:
        """Return the orbit in its frame, and that frame's speed along each symmetry."""
        states, logarithms, moving = self.parts(unknowns)
        speeds = np.zeros(len(self.system.symmetries))
        speeds[list(self.moving)] = moving
        values = self.with_starts(states)
        if self.winding is not None:
            values[0, 0] -= self.winding
        return Piecewise(np.exp(logarithms), values), speeds

    def parts(self, vector: Array) -> tuple[Array, Array, Array]:
        """Split unknowns, or residuals, into those of the points, the intervals and the speeds."""
        rows, last = self.system.dimension, len(vector) - len(self.moving)
        middle = last - last // (DEGREE * rows + 1)
        return vector[:middle].reshape(-1, DEGREE, rows), vector[middle:last], vector[last:]

    def with_starts(self, states: Array) -> Array:
        """Put before each interval's points the end of the one before, without any winding."""
        values = np.empty((len(states), DEGREE + 1, states.shape[2]))
        values[:, 1:], values[1:, 0] = states, states[:-1, -1]
        values[0, 0] = states[-1, -1] if self.symmetry is None else self.symmetry @ states[-1, -1]
        return values

    def velocities(self, states: Array, speeds: Array) -> Array:
        """The velocities in the frame, at states whose last axis runs over the rows."""
        rates = self.system.rhs(states.reshape(-1, states.shape[-1]).T).T.reshape(states.shape)
        return rates + states @ self._frame(speeds).T if self.moving else rates

    def jacobians(self, states: Array, speeds: Array) -> Array:
        """The derivatives of the `velocities`, with one more axis for the columns."""
        rows = states.shape[-1]
        points = states.reshape(-1, rows).T
        units = np.repeat(np.eye(rows), points.shape[1], axis=1)
        products = self.system.jvp(np.tile(points, rows), units).reshape(rows, rows, -1)
        matrices = products.transpose(2, 0, 1).reshape(*states.shape, rows)
        return matrices + self._frame(speeds) if self.moving else matrices

    def residual(self, unknowns: Array) -> Array:
        path, speeds = self.unpack(unknowns)
        return self._residual(path, self.velocities(path.values[:, 1:], speeds))

    def linearise(self, unknowns: Array) -> Linearisation:
        (path, speeds), size = self.unpack(unknowns), self.size
        states, durations = path.values[:, 1:], path.durations[:, None, None]
        velocities = self.velocities(states, speeds)
        jacobians = durations[..., None] * self.jacobians(states, speeds)
        conserved = self.system.conserved
        jacobians[:, :, conserved, conserved] = -1.0  # A change of such a row would now die away.
        shifted = np.einsum("kij,npj->npik", self._generators, states)
        equations = _Equations(
            self,
            jacobians,
            -durations[..., None] * np.concatenate([velocities[..., None], shifted], axis=3),
            *self._phase_conditions(path, velocities),
            unit_rows(shifted.reshape(states.size, -1).T),
            partial(self._latest.__setitem__, unknowns.tobytes()),
        )
        self._latest.clear()
        # A row of a stiff equation changes so much when the state changes by its own size.
        effects = size + (abs(jacobians) @ (abs(states) + _SMALL * size)[..., None])[..., 0]
        effects = np.append(effects, np.ones(len(unknowns) - states.size))
        return Linearisation(
            self._residual(path, velocities),
            equations.apply,
            lambda: np.column_stack([equations.apply(unit) for unit in np.eye(len(unknowns))]),
            np.concatenate(
                [np.resize(size, states.size), np.ones(len(states)), self._fast(unknowns)]
            ),
            lambda residual: residual / effects,
            _ACCURACY * effects,
            equations.solve,
        )

    def log_multipliers(self, unknowns: Array) -> Array:
        """The complex logarithms of the Floquet multipliers, by falling real part.

        The neutral directions are left out. The mesh need not resolve the fastest decay, so
        Liouville's formula for the product of all the multipliers corrects the smallest.
        """
        if unknowns.tobytes() not in self._latest:  # Any solve leaves the intervals' maps there.
            solve, count = self.linearise(unknowns).solve, len(unknowns)
            assert solve
            solve(np.zeros((count, 0)), np.zeros((0, count)), np.zeros(count))
        (path, speeds), units = self.unpack(unknowns), np.eye(self.system.dimension)
        ends, held = path.values[:, -1], units[:, self.system.conserved]
        neutral = [
            self.velocities(ends, speeds)[:, :, None],
            np.einsum("kij,nj->nik", self._generators, ends),
            np.broadcast_to(held, (len(ends), *held.shape)),
        ]
        directions = np.concatenate(neutral, axis=2) / self.size[:, None]
        if (count := directions.shape[2]) == len(units):
            return np.zeros(0, complex)
        bases = np.linalg.qr(directions, mode="complete").Q
        maps = bases.swapaxes(1, 2) @ self._latest[unknowns.tobytes()] @ np.roll(bases, 1, 0)
        # The lower left block would be zero if the neutral directions were exact. In a stiff system
        # it exceeds the true factors, and Schur's complement takes it out of them.
        along = np.linalg.solve(maps[:, :count, :count], maps[:, :count, count:])
        factors = maps[:, count:, count:] - maps[:, count:, :count] @ along
        if len(factors) % 2:
            factors = np.concatenate([factors, np.eye(factors.shape[1])[None]])
        logs = log_eigenvalues(factors[1::2] @ factors[::2])  # Pairs lose nothing, and save half.
        logs = logs[np.lexsort((-logs.imag, -logs.real))]
        traces = np.trace(self.jacobians(path.values[:, 1:], speeds), axis1=2, axis2=3)
        missing = path.durations @ traces @ QUADRATURE - logs.real.sum()
        last = logs.real == logs[-1].real
        if missing < -_UNRESOLVED and (last.all() or logs[-1].real < -1):
            logs[last] += missing / last.sum()
        return logs

    def weights(self, unknowns: Array) -> Array:
        """The points count by their mean square, so that their number makes no difference."""
        count = len(self.parts(unknowns)[1])
        points = np.tile(self.size**-2.0, count * DEGREE) / (count * DEGREE)
        durations = np.full(count, _DURATION_WEIGHT / count)
        return np.concatenate([points, durations, self._fast(unknowns) ** -2.0])

    def _fast(self, unknowns: Array) -> Array:
        """The speeds that carry the frame once round each moving direction in a period."""
        period = np.exp(self.parts(unknowns)[1]).sum()
        return np.array([self.system.symmetries[k].length for k in self.moving]) / period

    @cached_property
    def _generators(self) -> Array:
        matrices = [self.system.symmetries[k].generator.toarray() for k in self.moving]
        return np.reshape(matrices, (-1, *[self.system.dimension] * 2))

    def _frame(self, speeds: Array) -> Array:
        return np.tensordot(speeds[list(self.moving)], self._generators, 1)

    def _residual(self, path: Piecewise, velocities: Array) -> Array:
        defects = DERIVATIVE @ path.values - path.durations[:, None, None] * velocities
        return np.append(defects, np.zeros(len(defects) + len(self.moving)))

    def _phase_conditions(self, path: Piecewise, velocities: Array) -> tuple[Array, Array]:
        """A change must be normal to the sliding of each interval's end along the orbit.

        Return each condition's weights on that end, (intervals, rows), and on the logarithms of
        the durations before and after it, (intervals, 2).
        """
        both = np.column_stack([path.durations, np.roll(path.durations, -1)])
        shorter = both.min(1, keepdims=True)
        return shorter * velocities[:, -1] / self.size**2, [
            _STIFFNESS,
            -_STIFFNESS,
        ] * shorter / both


@dataclass(frozen=True)
class _Equations:
    """The linearised equations: those at the points, then the phase conditions."""

    problem: Collocation
    jacobians: Array  # (intervals, DEGREE, rows, rows), times the durations
    columns: Array  # (intervals, DEGREE, rows, 1 + moving): by the duration and by the speeds
    end_weights: Array  # these two are the `_phase_conditions`
    duration_weights: Array
    frame_conditions: Array  # (moving, states): the orbit may not slide in space
    keep_transfers: Callable[[Array], None]

    def apply(self, change: Array) -> Array:
        states, durations, speeds = self.problem.parts(change)
        defects = DERIVATIVE @ self.problem.with_starts(states)
        defects -= (self.jacobians @ states[..., None])[..., 0]
        defects += self.columns[..., 0] * durations[:, None, None] + self.columns[..., 1:] @ speeds
        both = np.column_stack([durations, np.roll(durations, -1)])
        phases = (self.end_weights * states[:, -1]).sum(1) + (self.duration_weights * both).sum(1)
        return np.concatenate([defects.ravel(), phases, self.frame_conditions @ states.ravel()])

    def solve(self, columns: Array, rows: Array, rhs: Array) -> Array:
        """Solve the equations with these borders, by eliminating each interval's inner points.

        The `columns`, (equations, k), must be zero in the phase conditions. What remains is a
        sparse system in the ends, the durations, the speeds and the k further unknowns.
        """
        size, (count, _, width, _) = self.problem.size, self.jacobians.shape
        inner, moving = count * DEGREE * width, len(self.frame_conditions)
        shape, shared = (count, DEGREE, width, -1), moving + len(rows)
        given = np.column_stack([-columns[:inner], rhs[:inner]]).reshape(shape)
        maps = self._inner_maps(np.concatenate([-self.columns, given], axis=3) / size[:, None])
        ends = maps[:, -width:]
        self.keep_transfers(ends[:, :, :width])

        borders = np.zeros((shared, len(rhs)))
        borders[:moving, :inner], borders[moving:] = self.frame_conditions, rows
        through = (borders[:, :inner].reshape(shared, *shape[:3]) * size).swapaxes(0, 1)
        through = through.reshape(count, shared, DEGREE * width) @ maps
        through[:, :, width] += borders[:, inner : inner + count].T
        corner = borders[:, inner + count :] + through[:, :, width + 1 : -1].sum(0)
        blocks = [-ends[:, :, :-1], np.ones((count, width)), self.end_weights * size]
        blocks += [self.duration_weights, through[:, :, : width + 1], corner]
        entries = np.concatenate([block.ravel() for block in blocks])
        if not np.isfinite(entries).all():
            raise SingularError
        order, *pattern = _pattern(count, width, shared)
        try:
            factors = scipy.sparse.linalg.splu(scipy.sparse.csc_array((entries[order], *pattern)))
        except RuntimeError as error:  # This is how SuperLU reports a singular matrix.
            raise SingularError from error
        right = np.column_stack([ends[:, :, -1], rhs[inner : inner + count]])
        found = factors.solve(np.append(right, rhs[inner + count :] - through[:, :, -1].sum(0)))

        local, common = found[: right.size].reshape(count, -1), found[right.size :]
        inputs = np.empty(maps.shape[::2])
        inputs[:, :width], inputs[:, width] = np.roll(local[:, :-1], 1, axis=0), local[:, -1]
        inputs[:, width + 1 : -1], inputs[:, -1] = common, 1.0
        states = (maps @ inputs[:, :, None]).reshape(-1, width) * size
        return np.concatenate([states.ravel(), local[:, -1], common])

    def _inner_maps(self, forcings: Array) -> Array:
        """Express each interval's points by the end before it, and by each of the `forcings`.

        Return (intervals, DEGREE × rows, rows + forcings), with rows in units of their sizes.
        """
        size, (count, _, width, _) = self.problem.size, self.jacobians.shape
        slopes, ratios, points = _slopes(width), size / size[:, None], np.arange(DEGREE)
        matrices = np.tile(slopes[:, width:], (count, 1, 1))
        blocks = matrices.reshape(count, DEGREE, width, DEGREE, width)
        blocks[:, points, :, points] -= self.jacobians.swapaxes(0, 1) * ratios
        right = np.empty((count, DEGREE * width, width + forcings.shape[3]))
        right[:, :, :width] = -slopes[:, :width]
        right[:, :, width:] = forcings.reshape(count, DEGREE * width, -1)
        if (symmetry := self.problem.symmetry) is not None:
            right[0, :, :width] = right[0, :, :width] @ (symmetry * ratios)
        try:
            return np.linalg.solve(matrices, right)
        except np.linalg.LinAlgError as error:
            raise SingularError from error


@lru_cache(2)
def _slopes(rows: int) -> Array:
    return np.kron(DERIVATIVE, np.eye(rows))


@lru_cache(8)
def _pattern(count: int, rows: int, shared: int) -> tuple[Array, Array, Array]:
    """Sort the entries of `_Equations.solve` into compressed columns, once for each shape.

    Return their order, their rows in that order, and where each column starts.
    """
    local = np.arange(count * (rows + 1)).reshape(count, rows + 1)
    ends, durations, common = local[:, :-1], local[:, -1:], local.size + np.arange(shared)
    inputs = np.hstack([np.roll(ends, 1, axis=0), durations, np.tile(common, (count, 1))])
    blocks = [
        (ends[:, :, None], inputs[:, None]),
        (ends, ends),
        (durations, ends),
        (durations, np.hstack([durations, np.roll(durations, -1)])),
        (common[:, None], inputs[:, None, : rows + 1]),
        (common[:, None], common),
    ]
    row, column = np.hstack([np.reshape(np.broadcast_arrays(*block), (2, -1)) for block in blocks])
    order = np.lexsort((row, column))
    starts = np.append(0, np.bincount(column).cumsum())
    return order, row[order].astype(np.int32), starts.astype(np.int32)
