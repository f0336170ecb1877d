"""The shadowing part of the response of averages, by least squares on segments.

A segment's tangent map is M, and b its response to a parameter. P takes out the direction of the
flow, which is only a shift in time. The tangents v at the segments' ends minimise

    Σ |v_i|² + ε⁻² Σ |v_(i+1) − P (M_i v_i + b_i)|².

For a large system v = Q a + u, where Q spans the leading directions and P M Q_i = Q_(i+1) R_i.
The rest, u, decays and is simply carried along; the sum above is then one for a, with R for M.
For a small system Q is the identity. Either way the result is linear in b, so its adjoint gives
every parameter at once.
"""

from typing import Protocol

import numpy as np
import scipy

from qtui.analysis.response.directions import Stretches, random_basis
from qtui.base.arrays import Array

SLACK = 0.01
"""The ε above. Without it, the rare places where growing and decaying directions touch dominate."""


class Shadowing(Protocol):
    """Both methods give each stretch's derivatives: (stretches, observables, parameters)."""

    def by_adjoint(self) -> Array:
        """Solve at a cost that grows with the number of observables."""

    def by_tangent(self, parameters: int) -> Array:
        """Solve at a cost that grows with the number of parameters."""


class Sections:
    """What happens at the end of each segment, where a tangent loses its part along the flow."""

    def __init__(self, stretches: Stretches, drive: tuple[int, ...], weights: Array) -> None:
        self._stretches, self.size = stretches, len(stretches.scales)
        self.weights = weights / stretches.duration
        self.free = np.ones(self.size, bool)
        self.free[[*drive, *stretches.held]] = False
        self._timing = np.isin(np.arange(self.size), drive)[:, None] if drive else 1.0
        rows = len(stretches.propagator.rates.values(stretches.points[:, :1, 0]))
        # At the end of each segment: g and the observables, and the observables' integrals.
        self.rates = np.empty((*stretches.shape, rows, 1))
        self.integrals = np.empty((*stretches.shape, rows - self.size))
        self._normals = np.empty((*stretches.shape, self.size, 1))

    def record_ends(self, ends: Array, at: int | slice = slice(None)) -> None:
        """Take note of where segments ended, which on a loop is not quite where the next begin."""
        size, shape = self.size, self.integrals[:, at].shape[:-1]
        rates = self._stretches.propagator.rates.values(ends[:size]).T.reshape(*shape, -1, 1).copy()
        rates[..., :size, :] /= self._stretches.scales[:, None]
        # A drive keeps the time. Otherwise the shift is the one that leaves the shortest tangent.
        normals = rates[..., :size, :] * self._timing
        self._normals[:, at] = normals / ((normals**2).sum(-2, keepdims=True) + 1e-300)
        self.rates[:, at] = rates
        self.integrals[:, at] = ends[size:].T.reshape(*shape, len(ends) - size)

    def subtract_means(self) -> None:
        """Take each stretch's average off the observables, once all ends are recorded."""
        means = np.einsum("i,sim->sm", self.weights, self.integrals)
        self.rates[:, :, self.size :, 0] -= means[:, None]

    def shifts(self, carried: Array, at: int | slice = slice(None)) -> Array:
        """The time by which each tangent runs ahead: (..., 1, vectors)."""
        return self._normals[:, at].swapaxes(-1, -2) @ carried[..., : self.size, :]

    def project(self, carried: Array, at: int | slice = slice(None)) -> Array:
        """Apply P: take the shift in time out of the tangents and out of the integrals' changes."""
        result = carried - self.rates[:, at] * self.shifts(carried, at)
        result[..., : self.size, :] *= self.free[:, None]
        return result

    def project_adjoint(self, adjoints: Array, at: int | slice = slice(None)) -> Array:
        """Apply the transpose of `project` to adjoints of the state and the integrals' weights."""
        count = adjoints.shape[-1]
        integrals = np.multiply.outer(self.weights[at], np.eye(count))
        integrals = np.broadcast_to(integrals, (*adjoints.shape[:-2], count, count))
        result = np.concatenate([adjoints * self.free[:, None], integrals], axis=-2)
        along = self.rates[:, at].swapaxes(-1, -2) @ result
        result[..., : self.size, :] -= self._normals[:, at] * along
        return result


class _LeastSquares:
    """Minimises the sum for a. Each of `maps` is an R, and `gains` say what a adds to a mean."""

    def __init__(self, maps: Array, gains: Array, slack: float) -> None:
        self._maps, self._gains, self._slack = maps, gains, slack

    def tangents(self, forcing: Array) -> Array:
        """The coordinates a at the start of each segment."""
        multipliers = self._solve(forcing)
        tangents = -self._maps.swapaxes(2, 3) @ multipliers
        tangents[:, 1:] += multipliers[:, :-1]
        return tangents

    def response(self, forcing: Array) -> Array:
        return (self._gains @ self.tangents(forcing)).sum(1)

    def adjoints(self) -> Array:
        """The derivative of `response` by the forcing."""
        gains = self._gains.swapaxes(2, 3)
        sources = -self._maps @ gains
        sources[:, :-1] += gains[:, 1:]
        return self._solve(sources)

    def _solve(self, sources: Array) -> Array:
        """Solve with the block tridiagonal matrix C Cᵀ + ε², where C a = a_(i+1) − R_i a_i."""
        count, size = self._maps.shape[1:3]
        columns = np.arange(size)[:, None]
        result = np.full(sources.shape, np.nan)
        for k, maps in enumerate(self._maps):
            blocks = np.zeros((count, size, 3 * size))  # each column, from its diagonal block down
            blocks[:, :, :size] = maps @ maps.swapaxes(1, 2) + (1 + self._slack**2) * np.eye(size)
            blocks[:-1, :, size : 2 * size] = -maps[1:].swapaxes(1, 2)
            bands = blocks[:, columns, columns + np.arange(2 * size)].reshape(-1, 2 * size).T
            *_, solution, failed = scipy.linalg.lapack.dpbsv(
                bands, sources[k].reshape(count * size, -1), lower=1, overwrite_ab=1
            )
            if not failed:
                result[k] = solution.reshape(sources.shape[1:])
        return result


class DenseShadowing:
    """Shadowing with whole tangent maps, for a small system."""

    def __init__(
        self, stretches: Stretches, drive: tuple[int, ...], weights: Array, slack: float = SLACK
    ) -> None:
        self._stretches, self.sections = stretches, Sections(stretches, drive, weights)
        size = self.sections.size
        self._groups = stretches.at_once(size)
        self.sections.record_ends(np.hstack([segments.ends for _, segments in self._groups]))
        self.sections.subtract_means()
        units = np.diag(self.sections.free.astype(float))
        carried = stretches.push_all(self._groups, units)
        maps, self._shifts = self.sections.project(carried), self.sections.shifts(carried)
        self.maps = maps[:, :, :size]
        gains = maps[:, :, size:] * self.sections.weights[:, None, None]
        self._squares = _LeastSquares(self.maps, gains, slack)

    def by_adjoint(self) -> Array:
        stretches, size = self._stretches, self.sections.size
        adjoints = self.sections.project_adjoint(self._squares.adjoints())
        adjoints = adjoints.reshape(-1, *adjoints.shape[2:])
        parts = []
        for part, segments in self._groups:
            stretches.tick(1.0)
            parts.append(stretches.pull(segments, adjoints[part])[:, size:])
        by_segment = np.concatenate(parts)
        return by_segment.reshape(*stretches.shape, *by_segment.shape[1:]).sum(1).swapaxes(1, 2)

    def by_tangent(self, parameters: int) -> Array:
        sections, size = self.sections, self.sections.size
        units = np.eye(size + parameters)[:, size:]
        forcing = sections.project(self._stretches.push_all(self._groups, units))
        direct = np.einsum("i,simp->smp", sections.weights, forcing[:, :, size:])
        return direct + self._squares.response(forcing[:, :, :size])

    def tangents(self, parameters: int) -> tuple[Array, Array]:
        """The tangent v at the start of each segment, and the time by which it shortens it."""
        sections, size = self.sections, self.sections.size
        carried = self._stretches.push_all(self._groups, np.eye(size + parameters)[:, size:])
        tangents = self._squares.tangents(sections.project(carried)[:, :, :size])
        return tangents, (self._shifts @ tangents + sections.shifts(carried))[:, :, 0]


class LeadingShadowing:
    """Shadowing on the leading `count` directions, which must include all that grow."""

    def __init__(
        self,
        stretches: Stretches,
        drive: tuple[int, ...],
        weights: Array,
        count: int,
        slack: float = SLACK,
    ) -> None:
        self._stretches = stretches
        self.sections = sections = Sections(stretches, drive, weights)
        size, shape = sections.size, stretches.shape
        observables = sections.rates.shape[2] - size
        basis = random_basis(shape[0], sections.free, count)
        self._bases = np.empty((*shape, size, count))  # at the end of each segment
        maps, gains = np.empty((*shape, count, count)), np.empty((*shape, observables, count))
        shifts = np.empty((*shape, 1, count))
        for i, segments in stretches.in_turn():
            sections.record_ends(segments.ends, i)
            carried = stretches.push(segments, basis)
            shifts[:, i], gains[:, i] = sections.shifts(carried, i), carried[:, size:]
            basis, maps[:, i] = np.linalg.qr(sections.project(carried, i)[:, :size])
            self._bases[:, i] = basis
        sections.subtract_means()
        gains -= sections.rates[:, :, size:] * shifts
        self._squares = _LeastSquares(maps, gains * sections.weights[:, None, None], slack)

    def by_adjoint(self) -> Array:
        stretches, size, leading = self._stretches, self.sections.size, self._squares.adjoints()
        rest, total = np.zeros((len(leading), size, leading.shape[3])), np.zeros(())
        for i, segments in stretches.in_turn(backwards=True):
            basis = self._bases[:, i]
            adjoints = rest + basis @ (leading[:, i] - basis.swapaxes(1, 2) @ rest)
            pulled = stretches.pull(segments, self.sections.project_adjoint(adjoints, i))
            rest, total = pulled[:, :size], total + pulled[:, size:]
        return total.swapaxes(1, 2)

    def by_tangent(self, parameters: int) -> Array:
        stretches, sections, size = self._stretches, self.sections, self.sections.size
        rest = np.tile(np.eye(size + parameters)[:, size:], (stretches.shape[0], 1, 1))
        forcing = np.empty((*stretches.shape, self._bases.shape[3], parameters))
        direct = np.zeros(())
        for i, segments in stretches.in_turn():
            carried, basis = sections.project(stretches.push(segments, rest), i), self._bases[:, i]
            forcing[:, i] = basis.swapaxes(1, 2) @ carried[:, :size]
            rest[:, :size] = carried[:, :size] - basis @ forcing[:, i]
            direct = direct + sections.weights[i] * carried[:, size:]
        return direct + self._squares.response(forcing)
