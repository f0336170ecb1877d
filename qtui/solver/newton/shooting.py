"""Periodic and relative periodic orbits by multiple shooting, at a cost linear in the period.

The period is always an unknown. In a forced system the clock must wind round whole turns, and that
holds the period to the forcing's, even while a parameter changes it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.solver.newton.flow_maps import FlowMap, Tangents
from qtui.solver.newton.root_problem import Linearisation, RootProblem
from qtui.solver.newton.translations import moving_symmetries, translated, unit_rows
from qtui.systems.dynamics import Dynamics

_GOAL = 20  # The gaps can be closed to so many times the tolerance of a single time step.
_TRUSTED = 0.25  # One step may change the period, or a shift, by this share of a whole turn.


@dataclass(frozen=True)
class SegmentedOrbit:
    """States at equal steps of time around a loop. On an orbit, each flows to the next."""

    period: float
    points: Array  # (rows, segments)
    winding: Array | None = None  # how far each angle advances in a period, as in `Loop`
    shifts: Array = field(default_factory=lambda: np.zeros(0))  # along each symmetry, or none

    @property
    def duration(self) -> float:
        """The time that one segment takes."""
        return self.period / self.points.shape[1]

    def gaps(self, ends: Array) -> Array:
        """From the start of the next segment to the end of each, less the turns of the angles."""
        gaps = ends - _next(self.points)
        if self.winding is not None:
            gaps[:, -1] -= self.winding
        return gaps


@dataclass(frozen=True)
class MultipleShooting(RootProblem):
    """The unknowns are the points in turn, the period, and a shift for each `moving` symmetry.

    The orbit closes as (S u)(x + shift, period) = u(x, 0) + winding, where S is the discrete
    `symmetry`, if there is one. Conserved rows keep the guess's values.
    """

    flow: FlowMap
    size: Array | float  # the size of the attractor, or of each of its rows
    winding: Array | None = None
    moving: tuple[int, ...] = ()  # numbers in `Dynamics.symmetries`
    symmetry: Array | Sparse | None = None  # (rows, rows)

    @classmethod
    def near(
        cls,
        flow: FlowMap,
        guess: SegmentedOrbit,
        size: Array | float,
        symmetry: Array | Sparse | None = None,
    ) -> Self:
        """The problem for a guess, with a free shift along each symmetry that moves it."""
        moving = moving_symmetries(flow.dynamics, guess.points[:, 0], size)
        return cls(flow, size, guess.winding, moving, symmetry)

    @property
    def dynamics(self) -> Dynamics:
        return self.flow.dynamics

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, flow=self.flow.with_parameters(values))

    def pack(self, orbit: SegmentedOrbit) -> Array:
        shifts = [orbit.shifts[k] if len(orbit.shifts) else 0.0 for k in self.moving]
        return np.concatenate([orbit.points.T.ravel(), [orbit.period, *shifts]])

    def unpack(self, unknowns: Array) -> SegmentedOrbit:
        last, shifts = len(unknowns) - 1 - len(self.moving), np.zeros(len(self.dynamics.symmetries))
        shifts[list(self.moving)] = unknowns[last + 1 :]
        points = unknowns[:last].reshape(-1, self.dynamics.dimension).T
        return SegmentedOrbit(float(unknowns[last]), points, self.winding, shifts)

    def residual(self, unknowns: Array) -> Array:
        orbit = self.unpack(unknowns)
        ends = self.flow.ends(orbit.points, orbit.duration)
        return self._residual(orbit, self._mapped_back(orbit, ends))

    def tangents(self, orbit: SegmentedOrbit) -> Tangents:
        """Linearise the segments. The last one includes the symmetries that close the orbit."""
        ends, push, matrices = self.flow.linearise(orbit.points, orbit.duration)

        def push_around(vectors: Array, which: slice) -> Array:
            vectors = push(vectors, which)
            closes = which.stop == ends.shape[1]
            return self._mapped_back(orbit, vectors) if closes else vectors

        return Tangents(
            self._mapped_back(orbit, ends),
            push_around,
            lambda: self._mapped_back(orbit, matrices().swapaxes(0, 1)).swapaxes(0, 1),
        )

    def neutral_directions(self, states: Array) -> Array:
        """How states move in time and under each moving symmetry: (1 + moving, rows, states)."""
        symmetries = [self.dynamics.symmetries[k] for k in self.moving]
        return np.array([self.dynamics.rhs(states), *(s.generator @ states for s in symmetries)])

    def linearise(self, unknowns: Array) -> Linearisation:
        """The phase conditions keep the fastest point from sliding in time or in space."""
        orbit, conserved = self.unpack(unknowns), self.dynamics.conserved
        tangents, (rows, count) = self.tangents(orbit), orbit.points.shape
        directions = self.neutral_directions(tangents.ends).swapaxes(1, 2)
        fastest = int(np.linalg.norm(directions[0], axis=1).argmax())
        phases, anchor = unit_rows(directions[:, fastest]), (fastest + 1) % count
        # The period lengthens every segment, and a shift moves only the end of the last.
        directions[0] /= count
        directions[1:, :-1] = 0.0
        borders = directions.reshape(len(directions), -1)

        def apply(change: Array) -> Array:
            points = change[: rows * count].reshape(count, rows).T
            ends = tangents.push(points[:, :, None], slice(0, count))[:, :, 0]
            ends[conserved] = 0.0
            gaps = (ends - _next(points)).T.ravel() + change[rows * count :] @ borders
            return np.append(gaps, phases @ points[:, anchor])

        def matrix() -> Sparse:
            blocks = tangents.matrices()
            blocks[:, conserved] = 0.0  # The rows of these gaps then hold the next point's value.
            return _cyclic_matrix(blocks, borders, phases, anchor)

        scales = self._scales(orbit)
        row_sizes = np.append(scales[: rows * count], np.full(len(phases), scales[:rows].max()))

        def precondition(gaps: Array) -> Array:
            """Set each gap against the point that it ends at, as if the flow damped everything."""
            scaled, last = gaps / row_sizes, rows * count
            return np.concatenate(
                (-scaled[last - rows : last], -scaled[: last - rows], scaled[last:])
            )

        return Linearisation(
            self._residual(orbit, tangents.ends),
            apply,
            matrix,
            scales,
            precondition,
            _GOAL * self.flow.tolerance * max(row_sizes[-1], abs(orbit.points).max()),
        )

    def weights(self, unknowns: Array) -> Array:
        """The points count by their mean square, so that their number makes no difference."""
        orbit = self.unpack(unknowns)
        weights = self._scales(orbit) ** -2
        weights[: orbit.points.size] /= orbit.points.shape[1]
        return weights

    def _scales(self, orbit: SegmentedOrbit) -> Array:
        turns = [orbit.period, *(self.dynamics.symmetries[k].length for k in self.moving)]
        return np.append(np.full(orbit.points.shape[::-1], self.size), _TRUSTED * np.array(turns))

    def _residual(self, orbit: SegmentedOrbit, ends: Array) -> Array:
        return np.append(orbit.gaps(ends).T, np.zeros(1 + len(self.moving)))

    def _mapped_back(self, orbit: SegmentedOrbit, ends: Array) -> Array:
        """Apply the closing symmetries to the last segment's part of (rows, segments, ...)."""
        if self.symmetry is None and not self.moving:
            return ends
        ends, last = ends.copy(), ends[:, -1].reshape(len(ends), -1)
        last = last if self.symmetry is None else self.symmetry @ last
        last = translated(self.dynamics.symmetries, orbit.shifts, last)
        ends[:, -1] = last.reshape(ends[:, -1].shape)
        return ends


def _next(points: Array) -> Array:
    """Each point's successor. On a short orbit this is several times quicker than `np.roll`."""
    return np.concatenate((points[:, 1:], points[:, :1]), axis=1)


def _cyclic_matrix(blocks: Array, borders: Array, phases: Array, anchor: int) -> Sparse:
    """Write the Jacobian straight in compressed columns: sorting would cost more than a short LU.

    `blocks` are the tangent maps, (segments, rows, rows). `borders` are the columns of the period
    and the shifts, and `phases` the rows of the phase conditions on the point numbered `anchor`.
    """
    (count, size, _), extra = blocks.shape, len(borders)
    last, shape = count * size, (count, size, 1 + size + extra)
    index = np.arange(last, dtype=np.int32).reshape(count, size)
    # A point's column enters the gap before it, its segment's gap and, at the anchor, the phases.
    values, rows, used = np.empty(shape), np.empty(shape, np.int32), np.ones(shape, bool)
    values[:, :, 0], rows[:, :, 0] = -1.0, (index - size) % last
    values[:, :, 1:-extra], rows[:, :, 1:-extra] = blocks.swapaxes(1, 2), index[:, None]
    values[:, :, -extra:], rows[:, :, -extra:] = phases.T, last + np.arange(extra)
    used[:anchor, :, -extra:] = used[anchor + 1 :, :, -extra:] = False
    lengths = np.concatenate(([0], used.sum(2).ravel(), [last] * extra))
    entries = np.append(values[used], borders), np.append(rows[used], [index] * extra)
    return scipy.sparse.csc_array((*entries, lengths.cumsum(dtype=np.int32)), (last + extra,) * 2)
